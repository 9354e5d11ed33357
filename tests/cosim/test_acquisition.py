"""The behavioural search, against detection theory and against an FFT search of IF samples."""

import json
import math

import numpy as np
import pytest
from hypothesis import given, settings, strategies
from scipy import fft, stats

import signalsim
from signalsim import InputError, Simulator
from signalsim.cosim.in_process import run_library
from signalsim.cosim.options import Options
from signalsim.cosim.session import Session
from support import samples
from support.lockstep import at_rest, run, serving

LEAST_P_VALUE = 1e-3
SIGNALS = {"output.systemSelect": [{"system": "Galileo", "signal": "E1"}]}


def first_in_view(sim, prefix="G"):
    return next(name for name in sim.visible() if name.startswith(prefix))


def out_of_view(sim):
    return next(name for n in range(1, 33) if (name := f"G{n:02d}") not in sim.visible())


def one_cell(sim, satellite, signal="L1CA", *, epoch=0, chips=0.0, hertz=0.0, **options):
    """A search of the one cell that lies so far from the truth."""
    truth = sim.truth(satellite, signal, epoch=epoch)
    return sim.acquire(
        satellite,
        signal,
        epoch=epoch,
        first_code_phase=truth.code_phase + chips,
        code_span=1e-9,
        doppler=truth.doppler + hertz,
        doppler_span=0,
        **options,
    )


def is_plausible(hits, trials, chance):
    return stats.binomtest(int(hits), trials, chance).pvalue > LEAST_P_VALUE


@pytest.fixture(scope="module")
def quiet():
    with Simulator(at_rest(2, cn0=40, **SIGNALS), noise=False) as sim:
        yield sim


@pytest.fixture(scope="module")
def noisy():
    with Simulator(at_rest(2), seed=3) as sim:
        yield sim


@pytest.mark.parametrize(("chips", "hertz"), [(0, 0), (0.25, 0), (-0.6, 0), (0, 250), (0.3, -1400)])
def test_a_cell_loses_the_triangle_and_the_sinc(quiet, chips, hertz):
    found = one_cell(quiet, first_in_view(quiet), chips=chips, hertz=hertz)
    expected = 1e4 * 1e-3 * ((1 - abs(chips)) * np.sinc(hertz * 1e-3)) ** 2
    assert (found.cells, found.peaks[0].power) == (1, pytest.approx(expected, rel=1e-3))


def test_bit_edges_cost_what_they_do_on_a_channel(quiet):
    satellite = first_in_view(quiet)
    with Simulator(at_rest(2, cn0=40), noise=False) as sim:
        sim.hand_over(satellite, "L1CA", (0,))
        signs = np.sign((prompts := sim.step(700).iq[:, 0]) / prompts[0]).real.round()
    expected = [10 * signs[first : first + 10].sum() ** 2 / 10 for first in range(0, 600, 7)]
    found = [one_cell(quiet, satellite, epoch=first, coherent_ms=10) for first in range(0, 600, 7)]
    assert min(expected) < 20
    assert [each.peaks[0].power for each in found] == pytest.approx(expected, abs=0.1)


def test_boc_has_side_peaks_and_a_sideband_has_none(quiet):
    satellite = first_in_view(quiet, "E")
    truth = quiet.truth(satellite, "E1")
    grid = {"first_code_phase": truth.code_phase - 2, "code_span": 4, "code_step": 0.125}
    grid |= {"doppler": truth.doppler, "doppler_span": 0}
    main, *sides = quiet.acquire(satellite, "E1", replica="boc11", **grid).peaks
    assert main.power == pytest.approx(1e4 * 4e-3 / 2 * 10 / 11, rel=0.01)
    assert sorted(side.code_phase - main.code_phase for side in sides) == pytest.approx([-0.5, 0.5])
    assert [side.power / main.power for side in sides] == pytest.approx([0.25, 0.25], abs=0.01)
    _, *sides = quiet.acquire(satellite, "E1", replica="upper", **grid).peaks
    assert all(side.power < 0.01 * main.power for side in sides)


@pytest.mark.parametrize(
    ("system", "signal"),
    [
        *[("GPS", name) for name in ("L1CA", "L1C", "L2C", "L5")],
        *[("Galileo", name) for name in ("E1", "E5a", "E6")],
        *[("BDS", name) for name in ("B1C", "B1I")],
        ("GLONASS", "G1"),
    ],
)
def test_the_default_search_finds_the_truth(system, signal):
    scenario = at_rest(1, cn0=55, **{"output.systemSelect": [{"system": system, "signal": signal}]})
    with Simulator(scenario, seed=1) as sim:
        sim.step(123)
        prefix = {"GPS": "G", "Galileo": "E", "BDS": "C21", "GLONASS": "R"}[system]
        satellite = first_in_view(sim, prefix)
        found, truth = sim.acquire(satellite, signal), sim.truth(satellite, signal)
        assert (found.detected, found.epoch, sim.epoch) == (True, 123, 123)
    assert abs(found.code_phase - truth.code_phase) < 0.5
    assert abs(found.doppler - truth.doppler) < 500


@pytest.mark.parametrize(
    ("signal", "cn0", "looks", "gain"),
    [("L1CA", 38, 1, 1e-3), ("L1CA", 31, 10, 1e-3), ("E1", 33, 3, 4e-3 / 2)],
)
def test_misses_follow_marcums_q(signal, cn0, looks, gain, figures):
    trials = 500
    with Simulator(at_rest(2, cn0=cn0, **SIGNALS), seed=5) as sim:
        satellite = first_in_view(sim, "E" if signal == "E1" else "G")
        found = [
            one_cell(sim, satellite, signal, epoch=epoch, noncoherent=looks)
            for epoch in range(trials)
        ]
    theory = stats.ncx2(2 * looks, 2 * looks * 10 ** (cn0 / 10) * gain, scale=1 / (2 * looks))
    hits, chance = sum(each.detected for each in found), theory.sf(found[0].threshold)
    figures["detected"], figures["theory"] = hits / trials, chance
    assert 0.2 < chance < 0.8
    assert is_plausible(hits, trials, chance)
    powers = [each.peaks[0].power for each in found]
    assert stats.kstest(powers, theory.cdf).pvalue > LEAST_P_VALUE


@pytest.mark.parametrize("looks", [1, 5])
def test_false_alarms_of_independent_cells_follow_chi_squared(noisy, looks, figures):
    trials, absent = 600, out_of_view(noisy)
    grid = {"code_step": 1, "doppler_step": 1000, "noncoherent": looks, "false_alarm": 0.2}
    found = [noisy.acquire(absent, "L1CA", epoch=epoch, **grid) for epoch in range(trials)]
    cells, cell = 1023 * 11, stats.chi2(2 * looks, scale=1 / (2 * looks))
    alarms = sum(each.detected for each in found)
    figures["false alarms, for 0.2"] = alarms / trials
    assert found[0].cells == cells
    assert cell.cdf(found[0].threshold) ** cells == pytest.approx(0.8)
    assert is_plausible(alarms, trials, 0.2)
    for rank in range(3):
        tails = [cell.sf(each.peaks[rank].power) for each in found]
        assert stats.kstest(tails, stats.beta(rank + 1, cells - rank).cdf).pvalue > LEAST_P_VALUE
    places = [[each.code_phase / 1023, (each.doppler + 5500) / 11000] for each in found]
    for place, parts in zip(np.transpose(places), (10, 11), strict=True):
        assert stats.chisquare(np.histogram(place, parts, (0, 1))[0]).pvalue > LEAST_P_VALUE


def fft_search(received, code, rate, dopplers, looks):
    """[bin, lag] of mean powers; each sum begins where its replica does."""
    size = round(rate / 1000)
    replica = fft.fft(code[np.arange(size) * len(code) // size], 2 * size).conj()
    wipe_off = np.exp(-2j * np.pi * np.outer(dopplers, np.arange(2 * size) / rate))
    wipe_off, replica = wipe_off.astype(np.complex64), replica.astype(np.complex64)

    def search(first):
        blocks = (received[(first + look) * size :][: 2 * size] for look in range(looks))
        sums = (fft.ifft(fft.fft(block * wipe_off) * replica)[:, :size] for block in blocks)
        return sum(np.abs(each) ** 2 for each in sums) / (looks * size)

    return search


@pytest.mark.slow
@pytest.mark.parametrize(("cn0", "looks", "trials"), [(41, 1, 1500), (37, 4, 600)])
def test_an_fft_search_of_samples_has_the_same_statistics(cn0, looks, trials, figures):
    rate, step, dopplers = 2.5e6, 1023 / 2500, np.arange(-4000, 4001, 500)
    epochs = range(0, trials * (looks + 1), looks + 1)
    scenario = samples.alone(samples.scenario(epochs.stop / 1000 + 0.1, cn0, sampleFreq=2.5))
    received = samples.synthesizer(scenario).read(0, 2500 * epochs.stop)
    received = (received / received.std()).astype(np.complex64)
    grid = {"code_step": step, "doppler_span": 8000, "noncoherent": looks, "false_alarm": 0.2}
    with Simulator(scenario, seed=1) as sim:
        for case, satellite in (("present", sim.visible()[0]), ("absent", out_of_view(sim))):
            code = 1.0 - 2 * signalsim.spreading_code(satellite, "L1CA")
            search = fft_search(received, code, rate, dopplers, looks)
            modelled = [sim.acquire(satellite, "L1CA", epoch=epoch, **grid) for epoch in epochs]
            real = []
            for power in map(search, epochs):
                row, lag = np.unravel_index(power.argmax(), power.shape)
                real.append((-lag * step % 1023, dopplers[row], power.max()))
            both = np.array([real, [each.peaks[0] for each in modelled]])
            counts = {"detected": both[..., 2] > modelled[0].threshold}
            if case == "present":
                truths = [sim.truth(satellite, "L1CA", epoch=epoch) for epoch in epochs]
                chips = np.abs(both[..., 0] - [truth.code_phase for truth in truths])
                hertz = np.abs(both[..., 1] - [truth.doppler for truth in truths])
                counts["at the truth"] = (chips < 1) & (hertz < 1000)
                counts["in the nearest cell"] = (chips < step / 2) & (hertz < 250)
            for name, hits in counts.items():
                shares = hits.mean(axis=1)
                figures[f"{case}, {name}"] = "FFT {:.3f}, model {:.3f}".format(*shares)
                table = [[each.sum(), trials - each.sum()] for each in hits]
                assert stats.fisher_exact(table).pvalue > LEAST_P_VALUE, name
            figures[f"{case}, mean peak"] = "FFT {:.2f}, model {:.2f}".format(*both[..., 2].mean(1))
            assert stats.ks_2samp(*both[..., 2]).pvalue > LEAST_P_VALUE


@settings(max_examples=30)
@given(
    first=strategies.floats(-2000, 2000),
    span=strategies.floats(0.01, 1500),
    step=strategies.sampled_from([0.25, 0.5, 0.7, 3]),
    bins=strategies.integers(1, 30),
    looks=strategies.integers(1, 3),
)
def test_peaks_lie_on_the_grid_in_falling_order(noisy, first, span, step, bins, looks):
    found = noisy.acquire(
        first_in_view(noisy),
        "L1CA",
        first_code_phase=first,
        code_span=span,
        code_step=step,
        doppler_span=500 * (bins - 1),
        noncoherent=looks,
        peaks=5,
    )
    phases, dopplers, powers = np.transpose(found.peaks)
    cells = (phases - first + 1e-6) % 1023 / step
    assert cells == pytest.approx(cells.round(), abs=1e-4)
    assert cells.max() < found.cells / bins
    assert set(dopplers) <= set(500 * np.arange(bins) - 250 * (bins - 1))
    assert list(powers) == sorted(powers, reverse=True)
    assert powers[-1] > 0


def test_a_peak_at_the_seam_of_the_code_counts_once(quiet):
    satellite = first_in_view(quiet)
    truth = quiet.truth(satellite, "L1CA")
    grid = {"first_code_phase": truth.code_phase + 0.2, "doppler": truth.doppler, "doppler_span": 0}
    assert len(quiet.acquire(satellite, "L1CA", **grid).peaks) == 1


def test_a_search_depends_on_the_seed_and_its_epoch_alone():
    def search(seed, steps):
        with Simulator(at_rest(3), seed=seed) as sim:
            sim.step(steps)
            return sim.acquire(first_in_view(sim), "L1CA", epoch=40)

    early, late = search(1, 40), search(1, 2900)
    assert np.array(early.peaks) == pytest.approx(np.array(late.peaks), rel=1e-6)
    assert search(2, 40).peaks[1] != early.peaks[1]


def test_an_echo_has_a_peak_of_its_own():
    echo = {"system": "GPS", "delay": 5 * 293.052, "attenuation": 6, "doppler": 500}
    with Simulator(at_rest(1, multipath={"echoes": [echo]}), noise=False) as sim:
        truth = sim.truth(satellite := first_in_view(sim), "L1CA")
        grid = {"first_code_phase": truth.code_phase, "doppler": truth.doppler}
        direct, late, *_ = sim.acquire(satellite, "L1CA", **grid).peaks
    assert (direct.code_phase - late.code_phase) % 1023 == pytest.approx(5)
    assert late.doppler - direct.doppler == pytest.approx(500)
    assert late.power / direct.power == pytest.approx(10**-0.6, rel=1e-3)


def test_an_outage_hides_the_signal():
    with Simulator(at_rest(1), seed=1) as sim:
        satellite = first_in_view(sim)
        sim.inject(satellite, outage=0.1)
        found = [sim.acquire(satellite, "L1CA", epoch=epoch).detected for epoch in (0, 100)]
    assert found == [False, True]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"satellite": "G99"}, "G99"),
        ({"signal": "L9"}, "L9"),
        ({"component": "pilot"}, "pilot"),
        ({"doppler": math.nan}, "doppler"),
        ({"doppler_span": -1}, "doppler_span"),
        ({"doppler_step": 0}, "doppler_step"),
        ({"doppler_step": 1}, "at most 1024 Doppler bins"),
        ({"first_code_phase": math.inf}, "first_code_phase"),
        ({"code_span": 0}, "code_span"),
        ({"code_span": math.nan}, "code_span"),
        ({"code_step": 0.001}, "code_step"),
        ({"coherent_ms": 1.5}, "coherent_ms"),
        ({"noncoherent": 0}, "noncoherent"),
        ({"coherent_ms": 20, "noncoherent": 1000}, "at most 10000 ms"),
        ({"false_alarm": 1}, "false_alarm"),
        ({"peaks": 0}, "peaks"),
        ({"epoch": -1}, "epoch"),
        ({"epoch": 1999}, "needs signal up to epoch 2001"),
        ({"signal": "L2P"}, "code cells"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*systemSelect")
def test_bad_arguments_are_refused(noisy, arguments, message):
    with pytest.raises(InputError, match=message):
        noisy.acquire(**{"satellite": first_in_view(noisy), "signal": "L1CA", **arguments})


def test_a_connection_finds_what_a_simulator_does(noisy):
    search = {"satellite": first_in_view(noisy), "signal": "L1CA", "noncoherent": 2, "peaks": 5}
    with serving(at_rest(2), seed=3) as server, signalsim.connect(server.endpoint) as remote:
        with pytest.raises(InputError, match="peaks"):
            remote.acquire(**search | {"peaks": 0})
        assert remote.acquire(**search) == noisy.acquire(**search)


C_SEARCH = r"""
signalsim *sim = signalsim_connect(NULL);
signalsim_acquisition found;
signalsim_search search = {
    .satellite = "%s", .signal = "L1CA", .doppler = 100, .doppler_span = 9000, .doppler_step = 200,
    .first_code_phase = 0.1, .code_span = 1022, .code_step = 0.4, .coherent_ms = 2,
    .noncoherent = 3, .false_alarm = 1e-6};
int present = signalsim_acquire(sim, &search, &found);
printf("[%%.17g", found.threshold);
for (int rank = 0; rank < found.peak_count; rank++)
    printf(", [%%.17g, %%.17g, %%.17g]", found.peaks[rank].code_phase, found.peaks[rank].doppler,
           found.peaks[rank].power);
printf("]\n");
fflush(stdout);
signalsim_search elsewhere = {.satellite = "%s", .signal = "L1CA"};
int absent = signalsim_acquire(sim, &elsewhere, &found);
search.noncoherent = -1;
int refused = signalsim_acquire(sim, &search, &found) == -1;
refused = refused && strstr(signalsim_error(), "noncoherent");
int unnamed = signalsim_acquire(sim, &(signalsim_search){0}, &found);
signalsim_close(sim);
return !(present == 1 && absent == 0 && refused && unnamed == -1);
"""


@pytest.mark.parametrize("transport", ["zeromq", "in process"])
def test_c_finds_what_python_does(noisy, transport, compile_main, capfd):
    satellite = first_in_view(noisy)
    program = compile_main(C_SEARCH % (satellite, out_of_view(noisy)), shared=transport != "zeromq")
    if transport == "zeromq":
        with serving(at_rest(2), seed=3) as server:
            printed = run(program, SIGNALSIM_ENDPOINT=server.endpoint).stdout
    else:
        assert run_library(program, Session(at_rest(2), Options(seed=3))) == 0
        printed = capfd.readouterr().out
    found = noisy.acquire(
        satellite,
        "L1CA",
        doppler=100,
        doppler_span=9000,
        doppler_step=200,
        first_code_phase=0.1,
        code_span=1022,
        code_step=0.4,
        coherent_ms=2,
        noncoherent=3,
        false_alarm=1e-6,
    )
    assert json.loads(printed) == [found.threshold, *map(list, found.peaks)]
