import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.special import sici

from correlator_model.shapes import Pulse, correlation_shape, noise_shape, scaled, step_table

FLAT = (Pulse((1,)),)
BOC = (Pulse((1, -1)),)
OFFSETS = np.linspace(-1.5, 1.5, 61) + 0.003


def triangle(x):
    return np.maximum(1 - np.abs(x), 0)


@st.composite
def waveforms(draw):
    values = st.sampled_from([0, 1, -1, 1j, 0.5 - 0.3j])
    steps = st.sampled_from([1, 2, 3, 4, 12]).flatmap(lambda n: st.tuples(*[values] * n))
    patterns = st.sampled_from([(1,), (1, -1), (1, 0, 0)])
    return tuple(draw(st.lists(st.builds(Pulse, steps, patterns), min_size=1, max_size=2)))


def test_bpsk_is_the_triangle_and_zero_outside():
    np.testing.assert_allclose(
        correlation_shape(FLAT, FLAT)(OFFSETS), triangle(OFFSETS), atol=1e-12
    )


def test_boc_has_side_peaks_of_one_half():
    expected = triangle(2 * OFFSETS) - triangle(2 * np.abs(OFFSETS) - 1) / 2
    np.testing.assert_allclose(noise_shape(BOC)(OFFSETS), expected, atol=1e-12)


def test_a_positive_offset_means_that_the_signal_is_ahead():
    late_half, early_half = (Pulse((0, 1)),), (Pulse((1, 0)),)
    shape = correlation_shape(late_half, early_half)
    np.testing.assert_allclose(shape([-0.5, 0, 0.5]), [0, 0, 0.5])


@pytest.mark.parametrize("bandwidth", [0.2, 1, 2, 7.3, 20, 500])
def test_filtered_bpsk_keeps_the_power_inside_the_band(bandwidth):
    half = np.pi * bandwidth / 2
    expected = 2 / np.pi * (sici(2 * half)[0] - np.sin(half) ** 2 / half)
    assert noise_shape(FLAT, bandwidth)(0) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("bandwidth", [1, 4, 14])
def test_filtered_boc_is_the_transform_of_its_textbook_spectrum(bandwidth):
    def spectrum(f):
        return (np.sinc(f / 2) * np.sin(np.pi * f / 2)) ** 2

    expected = [
        2 * quad(spectrum, 0, bandwidth / 2, weight="cos", wvar=2 * np.pi * x)[0] for x in OFFSETS
    ]
    np.testing.assert_allclose(correlation_shape(BOC, BOC, bandwidth)(OFFSETS), expected, atol=2e-4)


@pytest.mark.parametrize("bandwidth", [0, -1, np.inf, np.nan])
def test_a_meaningless_bandwidth_is_refused(bandwidth):
    with pytest.raises(ValueError, match="bandwidth"):
        correlation_shape(FLAT, FLAT, bandwidth)


@settings(derandomize=True, max_examples=40, deadline=None)
@given(waveforms(), waveforms(), st.sampled_from([None, 2.0, 5.5]))
def test_shapes_agree_with_sampled_and_filtered_chips(signal, replica, bandwidth):
    # One chip alone at a time, which is what remains of ideal codes after averaging.
    samples, length = 240, 240 * 128
    spectrum = 0
    for chip in range(6):
        sent, local = (step_table(waveform) for waveform in (signal, replica))
        sent, local = (
            np.fft.fft(np.repeat(table[chip % len(table)], samples // table.shape[1]), length)
            for table in (sent, local)
        )
        spectrum = spectrum + sent * local.conj() / (6 * samples)
    if bandwidth:
        frequency = np.abs(np.fft.fftfreq(length, 1 / samples))
        spectrum = spectrum * np.heaviside(np.round(bandwidth / 2 - frequency, 9), 0.5)
    lags = np.arange(-2 * samples, 2 * samples, 7)
    shape = correlation_shape(signal, replica, bandwidth)
    np.testing.assert_allclose(shape(lags / samples), np.fft.ifft(spectrum)[lags], atol=1e-3)
    assert len(shape.values) % 2 == 1
    assert shape.values[0] == shape.values[-1] == 0


@settings(derandomize=True, max_examples=25, deadline=None)
@given(
    waveforms(), st.sampled_from([None, 2.0]), st.lists(st.floats(-3, 3), min_size=1, max_size=8)
)
def test_noise_shapes_make_valid_covariances(replica, bandwidth, taps):
    covariance = noise_shape(scaled(replica, 1j), bandwidth)(np.subtract.outer(taps, taps))
    np.testing.assert_allclose(covariance, covariance.conj().T, atol=1e-9)
    assert np.linalg.eigvalsh(covariance).min() > -1e-9
