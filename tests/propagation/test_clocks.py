import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from signalsim import Simulator
from signalsim.errors import InputError
from signalsim.motion import build_trajectory
from signalsim.propagation import Sky, source_of
from signalsim.propagation.clocks import ReceiverClock, SatelliteClocks
from signalsim.scenario.clock import Clock
from support.atmosphere import scenario_with

AVERAGING_TIMES = np.array([0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100])
NOISES = [
    {"h0": 1e-20},
    {"h-1": 1e-20},
    {"h-2": 1e-20},
    {"type": "TCXO"},
    {"type": "OCXO"},
]


def receiver_clock(seed=1, segments=({"type": "Const", "duration": 60},), **keys):
    trajectory = {
        "initPosition": {"latitude": 48, "longitude": 11},
        "initVelocity": {"speed": 100, "course": 30},
        "trajectoryList": list(segments),
    }
    motion = build_trajectory(scenario_with(trajectory=trajectory))
    return ReceiverClock(Clock.model_validate(keys), motion, seed)


def whole_error(clock, first_epoch, last_epoch, every=1):
    """Time and frequency error, [2, epoch]."""
    smooth = clock.offset(np.arange(first_epoch, last_epoch + 1, every) / 1000)
    return np.array(smooth) + clock.noise(first_epoch, last_epoch)[::every].T


def allan_deviation(time_error, step, averaging_time):
    lag = round(averaging_time / step)
    bend = time_error[..., 2 * lag :] - 2 * time_error[..., lag:-lag] + time_error[..., : -2 * lag]
    return np.sqrt(np.mean(bend**2) / 2) / averaging_time


def theory(levels, time):
    white, flicker, random_walk = levels
    return np.sqrt(
        white / (2 * time) + 2 * np.log(2) * flicker + 2 * np.pi**2 / 3 * random_walk * time
    )


@pytest.mark.parametrize("keys", NOISES, ids=str)
def test_the_receivers_allan_deviation_is_within_a_tenth_from_10_ms_to_100_s(keys, figures):
    # Each estimate rests on 600 or more averaging times, so it scatters by 3 % at most.
    clock = receiver_clock(**keys)
    dense = whole_error(clock, 0, 2_000_000, every=10)[0]
    sparse = clock.offset(np.arange(200_000.0))[0]
    # The fast part is stationary, so one stretch of it can be repeated.
    sparse += np.resize(clock.noise(0, 2_000_000)[::1000, 0], len(sparse))
    ratios = [
        allan_deviation(*((dense, 0.01) if time <= 3 else (sparse, 1)), time)
        / theory(Clock.model_validate(keys).noise_levels, time)
        for time in AVERAGING_TIMES
    ]
    figures["largest error, %"] = 100 * np.abs(np.subtract(ratios, 1)).max()
    assert ratios == pytest.approx(np.ones(9), abs=0.1)


@pytest.mark.parametrize(
    "kind",
    ["rubidium", *(pytest.param(kind, marks=pytest.mark.slow) for kind in ("caesium", "maser"))],
)
def test_the_satellites_allan_deviation_is_within_a_tenth_from_10_ms_to_100_s(kind, figures):
    scenario = scenario_with(satelliteClocks={"system": "GPS", "type": kind, "resolution": 0.01})
    clocks = SatelliteClocks(scenario.satellite_clocks, 1)
    seconds = np.arange(200_000) / 100
    errors = np.array([clocks.offset([f"G{n:02d}"], seconds)[0, 0] for n in range(1, 21)])
    measured = [allan_deviation(errors, 0.01, time) for time in AVERAGING_TIMES]
    ratios = measured / theory(scenario.satellite_clocks[0].noise_levels, AVERAGING_TIMES)
    figures["largest error, %"] = 100 * np.abs(np.subtract(ratios, 1)).max()
    assert ratios == pytest.approx(np.ones(9), abs=0.1)


@pytest.mark.parametrize(
    ("keys", "variance"),
    [({"h0": 1e-20}, 1e-20 * 3600 / 2), ({"h-2": 1e-20}, 2 * np.pi**2 / 3 * 1e-20 * 3600**3)],
    ids=["white", "random walk"],
)
def test_noise_starts_from_zero_and_spreads_as_theory_says(keys, variance):
    scenario = scenario_with(satelliteClocks={"system": "GPS", **keys})
    names = scenario.satellite_clocks[0].satellites
    clocks = [SatelliteClocks(scenario.satellite_clocks, seed) for seed in range(4)]
    start, later = (
        np.concatenate([each.offset(names, np.array([time]))[0] for each in clocks])
        for time in (0.0, 3600.0)
    )
    assert not start.any()
    assert np.mean(later**2) / variance == pytest.approx(1, abs=3 * np.sqrt(2 / len(later)))


@given(first=st.integers(-2, 40_000), before=st.integers(0, 3000), after=st.integers(0, 3000))
def test_any_stretch_can_be_made_alone(first, before, after):
    keys = {"type": "TCXO", "gSensitivity": [1e-9] * 3, "jumps": {"time": 1.25, "size": 1e-8}}
    alone = whole_error(receiver_clock(**keys), first, first)
    among = whole_error(receiver_clock(**keys), first - before, first + after)
    assert alone[:, 0].tolist() == among[:, before].tolist()


def test_the_last_hour_of_a_week_is_as_precise_as_the_first():
    clock = receiver_clock(type="OCXO")
    measured = allan_deviation(whole_error(clock, 604_000_000, 604_020_000)[0], 0.001, 0.01)
    assert measured == pytest.approx(theory(Clock(type="OCXO").noise_levels, 0.01), rel=0.1, abs=0)


def test_the_reported_frequency_adds_up_to_the_time_error():
    time_error, frequency = whole_error(receiver_clock(type="TCXO", drift=1e-7), 0, 60_000)
    integral = np.cumsum(frequency[1:] + frequency[:-1]) / 2000
    assert np.abs(time_error[1:] - time_error[0] - integral).max() < 3e-11


def test_seeds_give_different_noise():
    first, second = (receiver_clock(seed, type="TCXO").noise(0, 9) for seed in (1, 2))
    assert (first != second).all()


def test_bias_and_drift_are_a_polynomial_with_nothing_to_add_each_epoch():
    clock = receiver_clock(bias=1e-4, drift=1e-6, driftRate=1e-9)
    assert np.ravel(clock.offset(np.array([100.0]))) == pytest.approx([2.05e-4, 1.1e-6], rel=1e-12)
    assert clock.noise(0, 1000) is None


def test_a_jump_is_sharp_at_its_own_time():
    clock = receiver_clock(jumps=[{"time": 5, "size": -3e-8}, {"time": 2.345, "size": 1e-8}])
    time_error, frequency = whole_error(clock, 0, 8000)
    seconds = np.arange(8001) / 1000
    expected = 1e-8 * np.maximum(seconds - 2.345, 0) - 3e-8 * np.maximum(seconds - 5, 0)
    assert time_error == pytest.approx(expected, abs=1e-20)
    assert frequency == pytest.approx(1e-8 * (seconds >= 2.345) - 3e-8 * (seconds >= 5), abs=1e-20)


def test_g_sensitivity_follows_the_force_in_the_vehicles_axes():
    segments = [
        {"type": "Const", "duration": 5},
        {"type": "ConstAcc", "duration": 10, "acceleration": 9.80665},
        {"type": "HorizontalTurn", "duration": 10, "acceleration": 2 * 9.80665},
    ]
    clock = receiver_clock(segments=segments, gSensitivity=[1e-9, -3e-9, 5e-9])
    time_error, frequency = whole_error(clock, 0, 25_000)
    assert frequency[[2000, 10_000, 20_000]] == pytest.approx([0, 1e-9, -6e-9], abs=2e-11)
    assert time_error[[5000, 15_000, 25_000]] == pytest.approx([0, 1e-8, -5e-8], abs=5e-10)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "no noise"),
        ({"type": "cesium"}, 'Did you mean "caesium"'),
        ({"type": "maser", "resolution": 0.3}, "Choose from 0.01"),
        ({"h-1": -1e-20}, "Give at least 0"),
    ],
)
def test_a_mistake_in_the_section_is_named(keys, message):
    with pytest.raises(InputError, match=message):
        scenario_with(satelliteClocks={"system": "GPS", **keys})


def change_of_rays(**sections):
    """What some sections do to the code delay and to the carrier's delay, in s."""
    seconds = np.arange(20_000, 23_001) / 1000
    plain, changed = (
        Sky(scenario_with(**keys), seed=1).rays(20_000, 23_000) for keys in ({}, sections)
    )
    before, after = plain.at(seconds), changed.at(seconds)
    carrier = (before.carrier_phase - after.carrier_phase) / plain.rays[0].carrier
    return [source_of(ray)[0] for ray in plain.rays], after.code_delay - before.code_delay, carrier


def test_the_receivers_oscillator_moves_code_and_carrier_together_on_all_rays():
    keys = {"type": "TCXO", "jumps": {"time": 21.5, "size": 1e-8}}
    _, code, carrier = change_of_rays(receiver={"clock": keys})
    expected = np.broadcast_to(whole_error(receiver_clock(**keys), 20_000, 23_000)[0], code.shape)
    assert np.abs(carrier - code).max() < 1e-15
    assert np.abs(code - expected).max() < 1e-5 * np.abs(expected).max()


def test_a_satellites_clock_moves_code_and_carrier_together_on_its_own_rays():
    names, _, _ = change_of_rays()
    sections = {"satelliteClocks": {"system": "GPS", "svid": int(names[2][1:]), "type": "caesium"}}
    _, code, carrier = change_of_rays(**sections)
    clocks = SatelliteClocks(scenario_with(**sections).satellite_clocks, 1)
    ahead, _ = clocks.offset(names, np.arange(20_000, 23_001) / 1000)
    assert np.flatnonzero(np.abs(ahead).max(axis=1) > 1e-12).tolist() == [2]
    assert np.abs([code + ahead, carrier + ahead]).max() < 1e-15


def test_the_model_and_the_samples_agree_on_a_tcxo(figures):
    # In samples, other satellites would add their cross-correlation.
    satellite, *others = Sky(scenario_with(1)).visible(0)
    hidden = {"system": "GPS", "svid": [int(name[1:]) for name in others]}
    output = {"sampleFreq": 4.1, "config": {"maskOut": hidden}}
    scenario = scenario_with(1, receiver={"clock": {"type": "TCXO"}}, output=output)

    def prompts(backend):
        with Simulator(scenario, seed=1, noise=False, backend=backend) as simulator:
            truth = simulator.truth(satellite, "L1CA")
            simulator.open_channel(
                satellite,
                "L1CA",
                (0,),
                code_phase=truth.code_phase,
                code_freq=truth.code_freq,
                carrier_phase=truth.carrier_phase,
                carrier_freq=truth.doppler,
            )
            return simulator.step(1000).iq[:, 0]

    model, samples = (prompts(backend) for backend in ("model", "samples"))
    wander = np.unwrap(np.angle(model**2)) / 2
    difference = np.angle(samples / model)
    figures["wander, °"] = np.degrees(np.ptp(wander))
    figures["RMS difference, °"] = np.degrees(difference.std())
    assert np.ptp(wander) > 0.3
    assert difference.std() < 0.01
