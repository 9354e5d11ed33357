"""Jammers in the samples."""

import numpy as np
import pytest
from scipy.signal import welch

from signalsim.ifdata.synthesis import in_order
from signalsim.propagation import split_by_antenna
from support.jammers import KINDS, jammed, received
from support.samples import PLACE, synthesizer

RATE = 5.0003e6


def waveform(given, first=0, count=200_000):
    """In units of the root of a J/N0 of 90 dB-Hz."""
    made = synthesizer(given, noise=False)
    return made.read(first, count) / made.unit_amplitude / 10**4.5


def alone(jammer, **keys):
    return jammed(received(jammer, 90), **keys)


def frequencies_of(samples):
    return np.angle(samples[1:] * samples[:-1].conj()) * RATE / (2 * np.pi)


def test_a_tone_has_its_power_frequency_and_span():
    samples = waveform(alone({**KINDS["cw"], "start": 0.01, "end": 0.03}))
    on = np.flatnonzero(np.abs(samples) > 0.5)
    assert (on[0], on[-1]) == pytest.approx((0.01 * RATE, 0.03 * RATE), abs=1)
    assert np.abs(samples[on]) == pytest.approx(1, abs=1e-3)
    assert frequencies_of(samples[on]).mean() == pytest.approx(311_200, abs=0.01)


@pytest.mark.parametrize("period", [1e-3, 0.5])
def test_a_sweep_rises_across_its_band(period):
    samples = waveform(alone({"type": "swept", "bandwidth": 2, "sweepTime": period}))
    place = (np.arange(1, len(samples)) - 0.5) / RATE / period % 1
    assert np.median(np.abs(frequencies_of(samples) - 2e6 * (place - 0.5))) < 2e3


@pytest.mark.parametrize("period", [1e-3, 1])
def test_pulses_come_at_their_times(period):
    jammer = {"type": "pulsed", "pulsePeriod": period, "pulseWidth": 1e-4, "start": 0.0123}
    samples = waveform(alone(jammer))
    age = np.arange(len(samples)) / RATE - 0.0123
    expected = (age % period < 1e-4) & (age >= 0)
    assert np.count_nonzero((np.abs(samples) > 0.5) != expected) <= 2


@pytest.mark.parametrize(
    ("kind", "density"),
    [
        ("noise", lambda frequencies: (np.abs(frequencies - 0.5e6) < 0.75e6) / 1.5e6),
        ("matched", lambda frequencies: np.sinc(frequencies / 1.023e6) ** 2 / 1.023e6),
    ],
)
def test_noise_is_gaussian_with_its_spectrum(kind, density):
    samples = waveform(alone(KINDS[kind]))
    frequencies, measured = welch(samples, RATE, nperseg=256, detrend=False, return_onesided=False)
    expected = density(frequencies)
    error = np.abs(measured - expected) / expected.max()
    assert np.quantile(error, 0.97) < 4 / np.sqrt(len(samples) / 256)
    power = np.abs(samples) ** 2
    assert power.mean() == pytest.approx(expected.mean() * RATE, rel=0.02)
    assert np.mean(power**2) / power.mean() ** 2 == pytest.approx(2, abs=0.05)


@pytest.mark.parametrize(
    ("jammer", "share"),
    [
        ({"type": "cw", "frequency": 1579}, 0),
        ({"type": "pulsed", "frequency": 1579, "pulsePeriod": 1, "pulseWidth": 5e-6}, 0),
        ({"type": "noise", "frequency": 1600, "bandwidth": 10}, 0),
        ({"type": "noise", "bandwidth": 20}, 0.25),
        ({"type": "swept", "bandwidth": 20, "sweepTime": 1e-4}, 0.25),
    ],
)
def test_what_lies_outside_the_band_does_not_alias(jammer, share):
    power = np.mean(np.abs(waveform(alone(jammer))) ** 2)
    assert power == pytest.approx(share, rel=0.02, abs=1e-6)


@pytest.mark.parametrize("bandwidth", [None, 4])
def test_no_sample_depends_on_the_stretch_or_the_threads(bandwidth):
    placed = [
        {**kind, "position": {**PLACE, "altitude": 900}, "power": 0} for kind in KINDS.values()
    ]
    receiver = {"bandwidth": bandwidth, "clock": {"h0": 1e-21, "gSensitivity": [1e-9] * 3}}
    given = jammed(*placed, sections={"receiver": receiver})
    whole = synthesizer(given).read(0, 40_000)
    assert np.array_equal(synthesizer(given).read(23_457, 1001), whole[23_457:24_458])
    made = synthesizer(given)
    blocks = [block.stored for block in in_order(made.tasks(range(40_000), 8000), threads=3)]
    assert np.array_equal(made.band.format.decode(np.concatenate(blocks)), whole)


def test_antennas_hear_the_same_noise_with_the_phase_of_their_paths():
    jammer = {"type": "noise", "bandwidth": 2, "position": {**PLACE, "altitude": 900}, "power": 0}
    antennas = [{"name": "low"}, {"name": "high", "leverArm": [0, 0, -0.05]}]
    parts = split_by_antenna(jammed(jammer, sections={"receiver": {"antennas": antennas}}))
    low, high = (waveform(part, count=20_000) for part in parts.values())
    coherence = np.vdot(low, high) / np.linalg.norm(low) / np.linalg.norm(high)
    assert coherence == pytest.approx(np.exp(2j * np.pi * 0.05 / 0.190294), abs=1e-3)


def test_the_seed_sets_the_waveform():
    one, other = (waveform(alone(KINDS["noise"], sections={"seed": seed})) for seed in (1, 2))
    assert abs(np.mean(one * other.conj())) < 0.02


def test_without_noise_an_integer_format_leaves_room_for_the_jammer():
    assert np.abs(waveform(alone(KINDS["cw"], format="IQ8"))).mean() == pytest.approx(1, abs=0.02)
