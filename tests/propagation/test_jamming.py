"""Jammers' paths and spectra, and what observations make of them."""

import numpy as np
import pytest

from signalsim.outputs.observations import observe
from signalsim.propagation import Sky
from signalsim.propagation.jammer_waveforms import PulseTrain, Sweep
from signalsim.signals import system_signal
from support.jammers import CLOSED_FORMS, NOISE_FLOOR, decibels, jammed, received
from support.samples import PLACE, selection

ABOVE = {**PLACE, "altitude": PLACE["altitude"] + 10_000}


def jamming(*arguments, **keys):
    return Sky(jammed(*arguments, **keys)).jammers[0]


@pytest.mark.parametrize(("pattern", "gain"), [("isotropic", 0), ("patch", 4)])
def test_power_follows_friis_and_the_antenna(pattern, gain):
    jammer = {"type": "cw", "position": ABOVE, "power": 30, "start": 0.02, "end": 0.05}
    sections = {"receiver": {"antennas": {"pattern": pattern}}}
    arrival = jamming(jammer, sections=sections).arrival(0, 100)
    loss = 32.448 + 20 * np.log10(10) + 20 * np.log10(1575.42)  # for km and MHz
    assert np.flatnonzero(arrival.amplitude).tolist() == list(range(20, 50))
    assert decibels(arrival.amplitude[20] ** 2) == pytest.approx(
        30 - loss + gain - NOISE_FLOOR, abs=0.002
    )
    assert arrival.delay == pytest.approx(10_000 / 299_792_458, abs=1e-14)


def test_a_rising_jammer_and_a_fast_clock_both_lower_its_frequency():
    track = {"initPosition": ABOVE, "initVelocity": {"speed": 0, "up": 100}}
    track["trajectoryList"] = [{"type": "Const", "duration": 1}]
    jammer = {"type": "cw", "trajectory": track, "power": 30}
    arrival = jamming(jammer, sections={"receiver": {"clock": {"drift": 1e-7}}}).arrival(10, 90)
    assert np.diff(arrival.delay) * 1000 == pytest.approx(100 / 299_792_458 + 1e-7, rel=1e-4)


def test_lines_are_those_of_the_sampled_waveforms():
    seconds = (np.arange(2**16) + 0.5) / 2**16 * 1e-5
    frequencies = np.arange(-80, 81) * 1e5
    waveforms = {
        Sweep(1e-5, 8e6): np.exp(2j * np.pi * (-4e6 * seconds + 4e11 * seconds**2)),
        PulseTrain(1e-5, 2.5e-6): seconds < 2.5e-6,
    }
    for waveform, samples in waveforms.items():
        lines = [np.mean(samples * np.exp(-2j * np.pi * each * seconds)) for each in frequencies]
        assert waveform.lines(frequencies) == pytest.approx(lines, abs=1e-6)


@pytest.mark.parametrize("kind", CLOSED_FORMS)
def test_observed_cn0_is_the_effective_one(kind, figures):
    jammer, separation = CLOSED_FORMS[kind]
    cn0 = observe(jammed(received(jammer), cn0=45)).cn0
    figures["error, dB"] = error = np.abs(cn0 - 45 + decibels(1 + 1e7 * separation)).max()
    assert error < 0.05


@pytest.mark.parametrize(
    ("sent", "heard", "expected"),
    [
        (("G", "L1CA"), ("G", "L1CA"), 2 / 3 / 1.023e6),
        (("G", "L5"), ("G", "L5"), 2 / 3 / 10.23e6),
        # The integral of the product of the correlation shapes; 1/11 of E1's power is on BOC(6,1).
        (("E", "E1"), ("G", "L1CA"), (10 / 11 / 6 + 1 / 11 / 216) / 1.023e6),
        (("G", "L5"), ("G", "L1CA"), 0),
    ],
)
def test_spectral_separation_between_signals(sent, heard, expected):
    system = {"G": "GPS", "E": "Galileo"}[sent[0]]
    signal = system_signal(*heard)
    jammer = jamming(received({"type": "matched", "system": system, "signal": sent[1]}))
    covariance = jammer.covariance(signal.carrier, signal, signal.replica(), [0])
    assert covariance[0, 0].real == pytest.approx(expected, rel=0.002)


def test_wide_noise_acts_like_thermal_noise_on_observations():
    def observed(*jammers, cn0):
        keys = {"observations": {"noise": True}, "sections": {"receiver": {"bandwidth": 8}}}
        chosen = selection(system_signal("G", "L1CA"), system_signal("E", "E1"))
        return observe(jammed(*jammers, cn0=cn0, seconds=3, systemSelect=chosen, **keys))

    noise = received({"type": "noise", "bandwidth": 20}, decibels(9 * 20e6))
    with_jammer, weaker = observed(noise, cn0=45), observed(cn0=35)
    assert with_jammer.cn0 == pytest.approx(weaker.cn0, abs=0.01, nan_ok=True)
    assert with_jammer.pseudorange == pytest.approx(weaker.pseudorange, abs=0.02, nan_ok=True)


def test_a_tone_on_the_carrier_spares_the_code_loop():
    def ranges(*jammers):
        return observe(jammed(*jammers, cn0=45, observations={"noise": True})).pseudorange

    assert ranges(received({"type": "cw"})) == pytest.approx(ranges(), abs=1e-6)


def test_observations_follow_slow_pulses_and_sweeps():
    pulsed = {"type": "pulsed", "pulsePeriod": 4, "pulseWidth": 1.5, "start": 1}
    cn0 = observe(jammed(received(pulsed), cn0=45, seconds=7, interval=1)).cn0[:, 0]
    jammed_cn0 = 45 - decibels(1 + 1e7 / 1.023e6)
    assert cn0 == pytest.approx(np.where([0, 1, 1, 0, 0, 1, 1, 0], jammed_cn0, 45), abs=0.02)

    swept = {"type": "swept", "bandwidth": 2.046, "sweepTime": 4}
    cn0 = observe(jammed(received(swept), cn0=45, seconds=3, interval=1)).cn0[:, 0]
    assert cn0 == pytest.approx(45 - decibels(1 + np.sinc([-1, -0.5, 0, 0.5]) ** 2 / 0.1023))
