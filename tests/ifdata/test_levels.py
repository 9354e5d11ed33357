"""Noise against Gaussian theory, and C/N0 as a receiver would measure it."""

import numpy as np
import pytest
from scipy import signal as spectra
from scipy import stats

from signalsim.ifdata import main_lobe, title
from signalsim.ifdata.synthesis import VECTOR_PATHS
from signalsim.signals import CATALOGUE
from support.samples import alone, direct_samples, scenario, selection, synthesizer

SILENT = 0  # dB-Hz


def noise(count, seed=0, **options):
    given = alone(scenario(60, SILENT, {"seed": seed}, sampleFreq=100))
    return synthesizer(given, **options).read(0, count)


@pytest.fixture(scope="module")
def many():
    return noise(2**23)


def test_noise_is_gaussian_far_into_its_tails(many):
    values = many.view(np.float32)
    edges = np.array([-np.inf, *np.arange(-4.5, 4.6, 0.25), np.inf])
    expected = len(values) * np.diff(stats.norm.cdf(edges))
    counts = np.bincount(((values + 4.75) * 4).clip(0, len(edges) - 2).astype(np.int8))
    assert stats.chisquare(counts, expected).pvalue > 1e-3


@pytest.mark.slow
def test_tails_hold_beyond_six_sigma(figures):
    made = synthesizer(alone(scenario(60, SILENT, sampleFreq=100)))
    radii, counts, total = np.array([5.0, 5.5, 6.0]), 0, 2**30
    for task in made.tasks(range(total)):
        size = np.abs(task().stored.view(np.complex64))
        counts += np.sum(size[size > 5, None] > radii, axis=0)
    expected = total * np.exp(-(radii**2) / 2)  # 4001, 290 and 16
    figures["samples beyond 5, 5.5 and 6 σ"] = counts.tolist()
    assert np.all(np.abs(counts - expected) < 3.5 * np.sqrt(expected))


def test_noise_is_white_and_circular(many):
    samples = many[: 2**20].astype(complex)
    limit = 5.5 * 2 / np.sqrt(len(samples))  # for the largest of a million lags
    for series in (samples, np.abs(samples) ** 2 / np.sqrt(2) - np.sqrt(2)):
        correlation = np.fft.ifft(np.abs(np.fft.fft(series)) ** 2) / len(series)
        assert correlation[0].real == pytest.approx(2, rel=0.01)
        assert np.abs(correlation[1:]).max() < limit
    assert abs(np.mean(samples**2)) < limit


def test_the_seed_alone_fixes_the_noise(many):
    for path in VECTOR_PATHS:
        assert np.abs(noise(50_000, vector_path=path) - many[:50_000]).max() < 1e-3
    assert abs(np.vdot(noise(50_000, seed=1), many[:50_000])) / 50_000 < 4 * 2 / np.sqrt(50_000)


def measured_cn0(given):
    """From the fit of the noise-free waveform, whatever its size, and the power of what is left."""
    made = synthesizer(given)
    clean = synthesizer(given.with_values({"output.format": "CF32"}), noise=False)
    match = clean_power = power = 0
    for first in range(0, made.count, 2**15):
        count = min(2**15, made.count - first)
        samples, ideal = made.read(first, count), clean.read(first, count)
        match += float(np.vdot(ideal, samples).real)
        clean_power += float(np.vdot(ideal, ideal).real)
        power += float(np.vdot(samples, samples).real)
    signal = match**2 / clean_power
    bandwidth = float(made.band.rate) / (1 + made.band.format.real)
    return 10 * np.log10(signal / (power - signal) * bandwidth)


@pytest.mark.parametrize(
    ("keys", "loss"),
    [
        ({"format": "CF32"}, 0),
        ({"format": "IQ8"}, 0),
        ({"format": "IQ16", "sampleFreq": 4.1}, 0),
        ({"format": "IQ8", "sampleFreq": 5.1, "real": True}, 0),
        # The classical losses of quantising white noise.
        ({"format": "IQ4"}, 0.05),
        ({"format": "IQ2"}, 0.55),
        ({"format": "IQ1"}, 1.96),
    ],
    ids=lambda each: "-".join(map(str, each.values())) if isinstance(each, dict) else None,
)
def test_cn0_is_as_requested(keys, loss, figures):
    error = measured_cn0(alone(scenario(5, 44, **keys))) - 44
    figures["C/N0 less the request, dB"] = error
    # The estimate's deviation is 8.7 / √(2·C/N0·T) = 0.017 dB.
    assert error == pytest.approx(-loss, abs=0.07)


def test_cn0_is_as_requested_for_every_signal(figures):
    errors = {}
    for signal in CATALOGUE:
        rate = round(2.3 * main_lobe(signal) / 1e6 + 9 * bool(signal.channel_spacing), 4)
        keys = {"format": "IQ8", "sampleFreq": rate, "systemSelect": selection(signal)}
        cn0 = 10 * np.log10(rate * 1e6) - 6  # so 500,000 samples give a deviation of 0.018 dB
        errors[title(signal)] = measured_cn0(alone(scenario(0.5 / rate, cn0, **keys))) - cn0
    figures["largest C/N0 error, dB"] = max(errors.values(), key=abs)
    assert errors == pytest.approx(dict.fromkeys(errors, 0), abs=0.08)


def test_noise_keeps_its_level_as_satellites_come_and_go():
    full, single = scenario(format="IQ16"), alone(scenario(format="IQ16"))
    rest = []
    for given in (full, single):
        made = synthesizer(given)
        rays = direct_samples(made.sky, made.sky.start.milliseconds, 2.6e6, 1575.42e6, 0, 50_000)
        rest.append(made.read(0, 50_000) - made.unit_amplitude * rays)
    assert np.median(np.abs(rest[0] - rest[1])) < 1
    assert rest[0].real.std() == pytest.approx(3277, rel=0.015)


@pytest.mark.parametrize("real", [False, True])
def test_without_noise_the_signals_fill_the_range(real):
    made = synthesizer(scenario(0.1, 20, format="IQ8", noise=False, real=real, sampleFreq=5.1))
    assert made.read(0, 200_000).real.std() == pytest.approx(25, rel=0.03)


@pytest.mark.parametrize("real", [False, True])
def test_filtered_noise_fills_the_pass_band_alone(real):
    given = scenario(0.2, SILENT, {"receiver": {"bandwidth": 2}}, sampleFreq=8, real=real)
    made = synthesizer(given)
    samples = made.read(0, 2**20)
    frequencies, density = spectra.welch(
        samples, 8e6, nperseg=1024, detrend=False, return_onesided=real
    )
    away = np.abs(frequencies - float(made.band.intermediate))
    assert samples.real.std() == pytest.approx(1, rel=0.006)
    assert density[away > 1.06e6].max() < 1e-5 * density[away < 0.95e6].min()
    # So a carrier of this amplitude, in the pass band, has a C/N0 of 1 Hz.
    power = made.unit_amplitude**2 / (1 + real)
    assert density[away < 0.95e6].mean() == pytest.approx(power, rel=0.01)
