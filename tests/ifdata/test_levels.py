"""Noise against Gaussian theory, and C/N0 as a receiver would measure it."""

import numpy as np
import pytest
from scipy import signal as spectra
from scipy import stats

from signalsim.ifdata.synthesis import VECTOR_PATHS
from signalsim.signals import system_signal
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
def test_tails_hold_beyond_six_sigma():
    made = synthesizer(alone(scenario(60, SILENT, sampleFreq=100)))
    radii, counts, total = np.array([5.0, 5.5, 6.0]), 0, 2**30
    for task in made.tasks(range(total)):
        size = np.abs(task().stored.view(np.complex64))
        counts += np.sum(size[size > 5, None] > radii, axis=0)
    expected = total * np.exp(-(radii**2) / 2)  # 4001, 290 and 16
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


def measured_cn0(made, count):
    """From the fit of the ideal waveform, and the density of what is left about the carrier."""
    rate, band = float(made.band.rate), made.band
    ideal = direct_samples(made.sky, made.sky.start.milliseconds, rate, float(band.mixer), 0, count)
    ideal = ideal.real if band.format.real else ideal
    ideal /= np.sqrt(np.mean(np.abs(ideal) ** 2))
    samples = made.read(0, count)
    amplitude = np.vdot(ideal, samples) / count
    rest = np.mean(np.abs(samples - amplitude * ideal) ** 2)
    return 10 * np.log10(abs(amplitude) ** 2 / rest * rate / (1 + band.format.real))


@pytest.mark.parametrize(
    ("keys", "loss"),
    [
        ({"format": "CF32"}, 0),
        ({"format": "IQ8"}, 0),
        ({"format": "IQ16", "sampleFreq": 4.1}, 0),
        ({"format": "IQ8", "sampleFreq": 5.1, "real": True}, 0),
        (
            {
                "format": "IQ12",
                "sampleFreq": 4.1,
                "systemSelect": selection(system_signal("E", "E1")),
            },
            0,
        ),
        # The classical losses of quantising white noise.
        ({"format": "IQ4"}, 0.05),
        ({"format": "IQ2"}, 0.55),
        ({"format": "IQ1"}, 1.96),
    ],
    ids=lambda each: str(each)[:45],
)
def test_cn0_is_as_requested(keys, loss):
    made = synthesizer(alone(scenario(0.4, 47, **keys)))
    # The estimate's deviation is 8.7 / √(2·C/N0·T) = 0.043 dB.
    assert measured_cn0(made, made.count - 9000) == pytest.approx(47 - loss, abs=0.15)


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
