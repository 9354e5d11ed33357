"""The sample backend, against the model and against a correlator written out in NumPy."""

import numpy as np
import pytest

from signalsim import InputError, spreading_code
from signalsim.cosim import Simulator
from signalsim.ifdata import IfSamples
from signalsim.signals import system_signal
from support.samples import alone, scenario, selection

CA, L5, P, G1 = (
    system_signal(*key) for key in (("G", "L1CA"), ("G", "L5"), ("G", "L2P"), ("R", "G1"))
)
TRUE_CODES = {"receiver": {"correlation": "code"}}


def on_truth(simulator, signal="L1CA", satellite=None, **options):
    satellite = satellite or simulator.visible()[0]
    truth = simulator.truth(satellite, signal)
    settings = {
        "code_phase": truth.code_phase,
        "whole_chips": truth.whole_chips,
        "code_freq": truth.code_freq,
        "carrier_phase": truth.carrier_phase,
        "carrier_freq": truth.doppler,
        "integration_ms": 1,
    }
    return simulator.open_channel(satellite, signal, **settings | options)


def assert_backends_agree(given, run, tolerance=0.01):
    results = []
    for backend in ("model", "samples"):
        with Simulator(given, noise=False, backend=backend) as simulator:
            results.append(np.concatenate([dumps.iq for dumps in run(simulator)]))
    model, samples = results
    assert np.sqrt(np.mean(np.abs(model - samples) ** 2)) < tolerance * np.abs(model).max()


def test_dumps_are_sums_over_the_very_samples_of_the_file():
    given = scenario(format="IQ8", sampleFreq=2.6003, centerFreq=1575.3)
    with Simulator(given, backend="samples") as simulator:
        options = {"code_phase": 500.3, "code_freq": 1.0231e6, "carrier_freq": 1234.5}
        simulator.open_channel("G02", "L1CA", taps=(0.25, -700), **options)
        dumps = simulator.step(40)

    samples = IfSamples(given).read(0, 110_000)
    seconds = np.arange(len(samples)) / 2.6003e6
    chips = 500.3 + 1.0231e6 * seconds
    mixed = samples * np.exp(-2j * np.pi * (1234.5 + 120e3) * seconds) / 25 / np.sqrt(2600.3)
    code = 1 - 2.0 * spreading_code("G02", "L1CA")
    for column, tap in enumerate((0.25, -700)):
        products = mixed * code[np.floor(chips + tap).astype(int) % 1023]
        sums = [products[chips // 1023 == piece].sum() for piece in range(1, len(dumps) + 1)]
        assert np.median(np.abs(dumps.iq[:, column] - sums)) < 1e-3


@pytest.mark.parametrize(
    ("keys", "loss"),
    [({}, 0), ({"real": True, "sampleFreq": 5.1}, 0), ({"format": "IQ2"}, 0.55)],
    ids=str,
)
def test_noise_has_the_models_scale_and_correlation(keys, loss):
    with Simulator(alone(scenario(4, 40, **keys)), backend="samples") as simulator:
        on_truth(simulator, taps=(0, 10, 10.5))
        prompt, early, late = simulator.step(4000).iq.T
    limit = 4 / np.sqrt(4000)
    assert early.var() / 2 == pytest.approx(1, abs=limit)
    assert np.mean(early * late.conj()) / 2 == pytest.approx(0.5, abs=limit + 0.04)
    amplitude = np.sqrt(2 * 10 ** ((40 - loss) / 10) * 1e-3)
    assert np.sqrt(np.mean(np.abs(prompt) ** 2) - 2) == pytest.approx(amplitude, abs=limit)


def test_step_size_and_other_channels_change_nothing():
    with Simulator(scenario(0.3), backend="samples") as simulator:
        on_truth(simulator)
        whole = simulator.step(250).iq
    with Simulator(scenario(0.3), backend="samples") as simulator:
        on_truth(simulator)
        steps = [simulator.step(7)]
        on_truth(simulator, satellite=simulator.visible()[1])
        steps += [simulator.step() for _ in range(243)]
    assert np.array_equal(np.concatenate([each.iq[each.channel == 0] for each in steps]), whole)


def test_jumps_faults_and_snapshots_act_as_in_the_model():
    def run(simulator):
        channel = on_truth(simulator)
        yield simulator.step(10)
        saved = simulator.snapshot()
        channel.jump(cycles=0.2)
        yield simulator.step(10)
        channel.jump(chips=0.3)
        simulator.inject(cn0=40, phase_step=0.25, frequency_step=50)
        yield simulator.step(150)
        simulator.restore(saved)
        yield simulator.step(20)

    assert_backends_agree(alone(scenario(0.3, sections=TRUE_CODES, sampleFreq=10)), run)


def test_a_wiped_pilot_and_a_second_band_need_no_output_section():
    def run(simulator):
        chip = simulator.truth(simulator.visible()[0], "L5").secondary_chip
        on_truth(simulator, "L5", secondary_chip=chip, integration_ms=10)
        on_truth(simulator, "L1CA")
        yield simulator.step(45)

    keys = {"type": None, "sampleFreq": None, "systemSelect": selection(CA, L5)}
    assert_backends_agree(alone(scenario(sections=TRUE_CODES, **keys)), run, 0.003)


def test_the_week_long_code_runs_on_past_its_table():
    def run(simulator):
        on_truth(simulator, "L2P")
        yield simulator.step(250)

    given = scenario(0.3, sections=TRUE_CODES, sampleFreq=21, systemSelect=selection(P))
    assert_backends_agree(alone(given), run)


@pytest.mark.parametrize("keys", [{"sampleFreq": 10}, {"sampleFreq": 16, "real": True}], ids=str)
def test_the_filter_gives_the_models_rounded_peak(keys):
    def run(simulator):
        on_truth(simulator, taps=np.linspace(-2, 2, 17).tolist())
        yield simulator.step(30)

    receiver = {"receiver": {"correlation": "code", "bandwidth": 2.5}}
    assert_backends_agree(alone(scenario(sections=receiver, **keys)), run, 0.005)


@pytest.mark.filterwarnings("ignore:GPS L1CA")
def test_a_run_crosses_blocks_of_rays_to_its_very_end():
    with Simulator(alone(scenario(30.05, sampleFreq=1.1)), noise=False, backend="samples") as sim:
        sim.step(29_950)
        on_truth(sim, taps=(0,))
        prompt = sim.step(100).iq[:, 0]
    assert np.abs(prompt.real) == pytest.approx(np.sqrt(2 * 10**4.7 * 1e-3), rel=0.005)


@pytest.mark.filterwarnings("ignore:GLONASS")
def test_a_signal_outside_the_samples_is_refused_and_the_run_goes_on():
    given = scenario(systemSelect=selection(CA, G1), centerFreq=1575.42)
    with Simulator(given, backend="samples") as simulator:
        with pytest.raises(InputError, match="do not hold GLONASS G1"):
            simulator.open_channel("R01", "G1")
        on_truth(simulator, satellite="G02")
        assert len(simulator.step(10)) == 9
