"""`"correlation": "code"` as a user meets it."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from signalsim import Simulator, spreading_code
from signalsim.signals import CATALOGUE, system_signal
from support.signal_scenarios import scenario_with, senders

L1CA = system_signal("G", "L1CA")
STRONG_CN0 = 62


def sky_with_one_strong_satellite(correlation, **options):
    """A simulator, its only satellite, and one that is not there."""
    sim = Simulator(scenario_with([L1CA], receiver={"correlation": correlation}), **options)
    strong, *others = sim.visible()
    for satellite in others:
        sim.inject(satellite, outage=10)
    sim.inject(strong, cn0=STRONG_CN0)
    return sim, strong, others[0]


def strongest_cross_correlation(strong, absent):
    """The lag and size of the largest product of the two codes at an offset of 1 kHz."""
    first, second = (1.0 - 2 * spreading_code(name, "L1CA") for name in (strong, absent))
    tone = np.exp(-2j * np.pi * np.arange(1023) / 1023)
    sums = [abs(np.mean(first * tone * np.roll(second, -lag))) for lag in range(1023)]
    return int(np.argmax(sums)), max(sums)


@pytest.mark.parametrize(("correlation", "locks"), [("code", True), ("ideal", False)])
def test_a_loop_locks_falsely_a_kilohertz_from_a_strong_neighbour(correlation, locks):
    sim, strong, absent = sky_with_one_strong_satellite(correlation, seed=3)
    lag, size = strongest_cross_correlation(strong, absent)
    truth = sim.truth(strong, "L1CA")
    doppler = truth.doppler + 1000 + 5
    channel = sim.open_channel(
        absent,
        "L1CA",
        code_phase=truth.code_phase + lag - 0.2,
        code_freq=truth.code_freq,
        carrier_freq=doppler,
    )
    prompts = []
    while sim.epoch < 2000:
        for early, prompt, late in sim.step().iq:
            phase_error = np.arctan(prompt.imag / prompt.real) / (2 * np.pi)
            code_error = 0.5 * (abs(early) - abs(late)) / (abs(early) + abs(late))
            doppler += 0.8 * phase_error
            channel.set_nco(
                carrier_freq=doppler + 40 * phase_error, code_freq=truth.code_freq + 8 * code_error
            )
            prompts.append(prompt)

    settled = np.array(prompts[1000:])
    in_phase_power = np.mean(settled.real**2 - settled.imag**2)
    expected = 2e-3 * 10 ** (STRONG_CN0 / 10) * size**2
    assert in_phase_power == pytest.approx(expected if locks else 0, abs=0.15 * expected)
    if locks:
        assert doppler - sim.truth(strong, "L1CA").doppler == pytest.approx(1000, abs=2)


def test_side_lobes_of_a_gold_code_take_its_three_values():
    sim, strong, _ = sky_with_one_strong_satellite("code", noise=False)
    truth = sim.truth(strong, "L1CA")
    sim.open_channel(
        strong,
        "L1CA",
        range(64),
        code_phase=truth.code_phase,
        code_freq=truth.code_freq,
        carrier_phase=truth.carrier_phase,
        carrier_freq=truth.doppler,
    )
    peak, *lobes = sim.step(3).iq[0]
    assert set(np.round(np.real(lobes / peak) * 1023)) == {-65, -1, 63}


@pytest.mark.parametrize("name", ["E1", "E5"])
def test_true_codes_follow_jumps_wipe_off_and_new_blocks_like_ideal_ones(name):
    signal, runs = system_signal("E", name), []
    for correlation in ("ideal", "code"):
        scenario = scenario_with([signal], seconds=70, receiver={"correlation": correlation})
        with Simulator(scenario, noise=False) as sim:
            satellite, *others = senders(sim, signal)
            for other in others:
                sim.inject(other, outage=100)
            sim.step(59_970)
            channel = sim.hand_over(satellite, name, integration_ms=1, wipe_secondary=True)
            pieces = []
            for turn in range(12):
                channel.jump(cycles=0.3)
                channel.set_nco(carrier_freq=channel.nco.carrier_freq + 700 * (-1) ** turn)
                pieces.append(sim.step(5).iq)
        runs.append(np.concatenate(pieces))
    ideal, true = runs
    # Each of the signal's codes adds side lobes of about 1 / sqrt(chips) of the amplitude.
    lobes = np.sqrt(2e-3 * 10**4.5 * 1000 / signal.chip_rate)
    assert 0.2 * lobes < np.sqrt(np.mean(np.abs(true - ideal) ** 2)) < 1.5 * lobes


@pytest.mark.slow
@settings(derandomize=True, max_examples=20, deadline=None)
@given(
    signal=st.sampled_from(CATALOGUE),
    bandwidth=st.sampled_from([None, 0.1, 3, 1000]),
    taps=st.lists(st.floats(-6, 6) | st.floats(-1e6, 1e6), min_size=2, max_size=5),
    rate_error=st.sampled_from([0, 1e-4, -0.09, 0.09]),
    carrier_freq=st.floats(-1e4, 1e4) | st.floats(-1e8, 1e8),
)
def test_a_tap_depends_on_no_other_and_on_no_step_size(
    signal, bandwidth, taps, rate_error, carrier_freq
):
    receiver = {"correlation": "code", "bandwidth": bandwidth}
    scenario, runs = scenario_with([signal], receiver=receiver), []
    for chosen, steps in ((taps, [24]), (taps[-1:], [1, 20, 3])):
        with Simulator(scenario, noise=False) as sim:
            sim.open_channel(
                senders(sim, signal)[0],
                signal.name,
                chosen,
                integration_ms=1,
                code_phase=-2.5 * signal.chip_rate / 1000,
                code_freq=signal.chip_rate * (1 + rate_error),
                carrier_freq=carrier_freq,
            )
            runs.append(np.concatenate([sim.step(epochs).iq[:, -1] for epochs in steps]))
    assert len(runs[0]) >= 18
    np.testing.assert_allclose(*runs, atol=1e-9, equal_nan=False)


@pytest.mark.parametrize(("satellite", "lobe"), [("G07", 63), ("G08", -65)])
def test_early_and_late_noise_share_the_side_lobe_of_the_code(satellite, lobe):
    scenario = scenario_with([L1CA], seconds=30, receiver={"correlation": "code"})
    with Simulator(scenario, seed=5) as sim:
        sim.inject(outage=30)
        sim.open_channel(satellite, "L1CA", (0.5, -0.5))
        early, late = sim.step(30_000).iq.T
    correlation = np.mean(early * late.conj()).real / 2
    assert correlation == pytest.approx(lobe / 1023, abs=4 / np.sqrt(2 * len(early)))
