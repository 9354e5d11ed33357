"""Jammers in the correlator model, against closed forms and against correlated samples."""

import numpy as np
import pytest
from hypothesis import given as given_any
from hypothesis import settings, strategies

from signalsim import reference_trajectory, spreading_code
from signalsim.cosim import Simulator
from signalsim.signals import system_signal
from support.jammers import CLOSED_FORMS, KINDS, decibels, dumps_of, jammed, open_on_truth, received
from support.samples import PLACE, selection

WAVES = [name for name, kind in KINDS.items() if kind["type"] in ("cw", "swept", "pulsed")]
NOISES = [name for name in KINDS if name not in WAVES]
ALL_KINDS = [received(kind) for kind in KINDS.values()]
FINE_RATE = 40.0003  # MHz, at which little of a sampled replica aliases


def difference(given, *arguments, **keys):
    """The RMS of model minus samples, as a share of the samples' RMS."""
    model = dumps_of(given, *arguments, **keys)
    samples = dumps_of(given, *arguments, backend="samples", **keys)
    return np.linalg.norm(model - samples) / np.linalg.norm(samples)


def effective_cn0_error(kind, backend, seconds):
    """In dB, over 32 codes whose carriers are spread so that they meet a tone in every way."""
    jammer, separation = CLOSED_FORMS[kind]
    given = jammed(received(jammer), seconds=seconds, cn0=10, sampleFreq=12.0003)
    is_narrow = kind in ("cw", "pulsed")
    with Simulator(given, backend=backend) as simulator:
        for index in range(256 if is_narrow else 32):
            offset = (index - 127.5) * 331.0 if is_narrow else 0
            keys = {"code_phase": 31.7 * (index % 32), "carrier_freq": offset}
            simulator.open_channel(f"G{index % 32 + 1:02}", "L1CA", (0,), **keys)
        noise = np.mean(np.abs(simulator.step(simulator.last_epoch).iq) ** 2) / 2
    return decibels((1 + 1e7 * separation) / noise)


@pytest.mark.parametrize("backend", ["model", pytest.param("samples", marks=pytest.mark.slow)])
@pytest.mark.parametrize("kind", CLOSED_FORMS)
def test_effective_cn0_meets_the_closed_form(kind, backend, figures):
    figures["error, dB"] = error = effective_cn0_error(kind, backend, 0.2)
    assert abs(error) < 0.5


@pytest.mark.parametrize("line", [1, 42, -300])
def test_a_tone_passes_through_a_line_of_the_code(line):
    given = jammed(received({"type": "cw", "frequency": 1575.42 + line / 1000}, 90), cn0=-50)
    with Simulator(given, noise=False) as simulator:
        simulator.open_channel("G01", "L1CA", (0, 0.25), integration_ms=20)
        simulator.open_channel("G01", "L1CA", (0, 0.25), integration_ms=20, carrier_freq=50)
        on_line, beside = simulator.step(20).iq
    strength = np.fft.fft(1 - 2.0 * spreading_code("G01", "L1CA"))[line] / 1023
    expected = 20 * np.sqrt(2e6) * abs(strength) * np.sinc(line / 1023)
    assert abs(on_line[0]) == pytest.approx(expected, rel=1e-4)
    assert on_line[1] / on_line[0] == pytest.approx(np.exp(-0.5j * np.pi * line / 1023))
    assert abs(beside[0]) < 1e-4 * expected


@pytest.mark.parametrize("kind", WAVES)
def test_waves_give_the_dumps_that_their_samples_give(kind, figures):
    jammer = {**KINDS[kind], "start": 0.0034}
    error = difference(jammed(received(jammer, 90), seconds=0.06, sampleFreq=FINE_RATE))
    figures["RMS difference, %"] = 100 * error
    assert error < 0.07


@pytest.mark.slow
@pytest.mark.parametrize(
    "signal",
    [("E", "E1"), ("G", "L1C"), ("G", "L2C"), ("G", "L2P"), ("G", "L5"), ("E", "E5"), ("R", "G1")],
    ids=lambda key: key[1],
)
def test_waves_agree_with_samples_on_other_replicas(signal, figures):
    signal = system_signal(*signal)
    megahertz = signal.carrier / 1e6 + (15.1 if signal.name == "E5" else 0.31)
    rate = 900.0003 if signal.chip_rate > 1e7 else 150.0003
    keys = {"systemSelect": selection(signal), "sampleFreq": rate, "seconds": 0.014}
    keys["sections"] = {"initTime": {"type": "GPS", "week": 2295, "second": 86_400.071}}
    for kind in ("cw", "swept"):
        given = jammed(received({**KINDS[kind], "frequency": megahertz}, 90), **keys)
        channel = {"secondary_chip": 3} if signal.name == "L5" else {}
        error = difference(given, signal.name, (0.1, 0, -9.3), channel)
        figures[f"{kind}: RMS difference, %"] = 100 * error
        assert error < 0.07


def test_waves_agree_with_samples_behind_a_filter_in_motion_and_under_a_restless_nco():
    track = {"initPosition": {**PLACE, "altitude": 900}, "initVelocity": {"speed": 0, "up": 50}}
    jammers = [{**KINDS[kind], "trajectory": track, "power": 10} for kind in WAVES]
    outside = received({"type": "cw", "frequency": 1578}, 120)
    receiver = {"bandwidth": 4, "clock": {"bias": 1e-4, "drift": 1e-6, "h0": 1e-19}}
    given = jammed(*jammers, outside, sampleFreq=FINE_RATE, sections={"receiver": receiver})
    results = []
    for backend in ("model", "samples"):
        with Simulator(given, noise=False, backend=backend) as simulator:
            channel, dumps = open_on_truth(simulator), []
            for step in range(30):
                channel.set_nco(
                    carrier_freq=700.0 * (step % 5), code_freq=1.023e6 + 40 * (step % 3)
                )
                dumps.append(simulator.step().iq)
            results.append(np.concatenate(dumps))
    assert np.linalg.norm(results[0] - results[1]) < 0.07 * np.linalg.norm(results[1])


@pytest.mark.parametrize("kind", NOISES)
def test_noise_has_the_covariance_that_its_samples_give(kind, figures):
    given = jammed(received(KINDS[kind], 90), seconds=1, sampleFreq=4.1)
    model, samples = (
        iq.T @ iq.conj() / len(iq) for iq in (dumps_of(given), dumps_of(given, backend="samples"))
    )
    figures["largest difference, %"] = 100 * np.abs(model - samples).max() / model[0, 0].real
    assert np.abs(model - samples).max() < 4 * np.sqrt(2 / 1000) * model[0, 0].real


def test_pulses_of_noise_fall_in_the_dumps_of_their_times():
    jammer = {"type": "matched", "pulsePeriod": 0.01, "pulseWidth": 0.0015, "start": 0.023}
    with Simulator(jammed(received(jammer, 130), cn0=-50), noise=False) as simulator:
        simulator.open_channel("G01", "L1CA", (0,))
        dumps = simulator.step(50)
    assert dumps.epoch[np.abs(dumps.iq[:, 0]) > 1].tolist() == [24, 25, 34, 35, 44, 45]


def test_no_result_depends_on_steps_or_on_a_restore():
    given = jammed(*ALL_KINDS, seconds=30.05, cn0=45)
    with Simulator(given) as simulator:
        simulator.step(29_950)
        open_on_truth(simulator, integration_ms=3)
        simulator.step(20)
        snapshot = simulator.snapshot()
        whole = simulator.step(80).iq
    with Simulator(given) as simulator:
        simulator.restore(snapshot)
        assert np.array_equal(np.concatenate([simulator.step().iq for _ in range(80)]), whole)


@pytest.mark.parametrize("backend", ["model", "samples"])
@pytest.mark.filterwarnings("ignore:.*does nothing")
def test_jammers_that_are_silent_or_far_from_the_carrier_change_nothing(backend):
    silent = [{**jammer, "start": 10} for jammer in ALL_KINDS]
    far = [{**jammer, "frequency": 1176.45} for jammer in ALL_KINDS]
    with_them, without = (
        dumps_of(jammed(*jammers, cn0=45), noise=True, backend=backend)
        for jammers in (silent + far, [])
    )
    assert np.array_equal(with_them, without)


@pytest.mark.parametrize("backend", ["model", "samples"])
def test_a_jammer_is_heard_from_poses_that_are_fed_in(backend):
    given = jammed(
        {"type": "cw", "frequency": 1575.462, "position": {**PLACE, "altitude": 900}, "power": 30}
    )
    start = reference_trajectory(given, [0])
    latitude, longitude = start.latitude[0], start.longitude[0]
    up = np.array([*np.cos(latitude) * np.array([np.cos(longitude), np.sin(longitude)]), 0.5])
    with Simulator(given, noise=False, backend=backend) as simulator:
        simulator.open_channel("G01", "L1CA", (0,))
        for epoch in (10, 90):
            simulator.set_pose(epoch, velocity=19.0294 * up)
        prompts = simulator.step(80).iq[20:, 0]
    doppler = np.angle(prompts[1:] / prompts[:-1]).mean() * 1000 / (2 * np.pi)
    assert doppler == pytest.approx(100, abs=0.1)


def test_a_search_sees_the_effective_cn0():
    def peak(*jammers):
        with Simulator(jammed(*jammers, cn0=45), noise=False) as simulator:
            return simulator.acquire(simulator.visible()[0], "L1CA").peaks[0].power

    jammer, separation = CLOSED_FORMS["noise"]
    assert peak() / peak(received(jammer)) == pytest.approx(1 + 1e7 * separation, rel=1e-3)


def spread(low, high):
    return strategies.floats(np.log10(low), np.log10(high)).map(
        lambda power: 10**power * (1 - 1e-9)
    )


@settings(max_examples=12, deadline=None, derandomize=True)
@given_any(spread(1.1e-6, 1000), spread(1.1e-6, 200), strategies.floats(1500, 1650))
def test_no_sweep_or_pulse_puts_more_into_a_dump_than_it_has(period, bandwidth, frequency):
    jammers = (
        {"type": "swept", "bandwidth": bandwidth, "sweepTime": period},
        {"type": "pulsed", "pulsePeriod": period, "pulseWidth": period / 10},
    )
    for jammer in jammers:
        given = jammed(received({**jammer, "frequency": frequency}, 90), seconds=0.005)
        assert np.abs(dumps_of(given)).max() < np.sqrt(2e6)
