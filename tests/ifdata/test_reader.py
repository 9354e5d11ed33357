import numpy as np
import pytest

from signalsim import InputError, spreading_code
from signalsim.ifdata import IfSamples
from signalsim.signals import system_signal
from support.samples import alone, scenario, selection


@pytest.fixture(scope="module")
def samples():
    return IfSamples(scenario(0.05, format="IQ2"))


def test_blocks_join_up(samples):
    blocks = list(samples.blocks(49_999, first=3))
    assert [len(block) for block in blocks] == [49_999, 49_999, 29_999]
    assert np.array_equal(np.concatenate(blocks), samples.read(0, len(samples))[3:])
    assert set(blocks[0].real) == {-3, -1, 1, 3}


@pytest.mark.parametrize("request_", [(-1, 1), (0, 130_001), (0.5, 1), (0, "1"), (130_001, 0)])
def test_a_stretch_outside_the_scenario_is_refused(samples, request_):
    with pytest.raises(InputError, match="Give a whole number from 0 to"):
        samples.read(*request_)


def test_truth_predicts_the_samples_and_their_bit_edges():
    samples = IfSamples(alone(scenario(9, noise=False, centerFreq=1575.3)))
    first = 15_600_123
    (truth,) = samples.truth(first)
    numbers = first + np.arange(2_600_000)
    elapsed = (numbers - first) / samples.rate
    chips = (truth.code_phase + truth.code_freq * elapsed).astype(int) % 1023
    mixer_phase = (1575.42e6 - samples.mixer) * numbers / samples.rate
    replica = np.exp(2j * np.pi * (truth.carrier_phase + truth.doppler * elapsed + mixer_phase))
    replica *= 1 - 2.0 * spreading_code(truth.satellite, "L1CA")[chips]
    amplitude = np.sqrt(2 * 10 ** (truth.cn0 / 10) / samples.rate)
    symbols = samples.read(first, len(numbers)) / replica / amplitude

    assert np.abs(symbols[:1000] ** 2 - 1).max() < 1e-3
    smooth = np.sign(np.convolve(np.sign(symbols.real[:1_000_000]), np.ones(5), "same"))
    edges = first + 1 + np.flatnonzero(np.diff(smooth))
    bits = (edges - truth.symbol_edge) * truth.code_freq / samples.rate / 20460
    assert len(bits) > 3
    assert np.abs(bits - bits.round()).max() * 52_000 < 2  # samples


def test_bands_are_coherent_and_their_noise_is_independent():
    signals = selection(system_signal("G", "L1CA"), system_signal("G", "L2C"))
    bands = [{"label": "L1", "centerFreq": 1575.42}, {"label": "L2", "centerFreq": 1227.6}]
    given = scenario(cn0=0, systemSelect=signals, bands=bands)
    one, two = (IfSamples(given, band=label) for label in ("L1", "L2"))
    for low, high in zip(two.truth(1000), one.truth(1000), strict=True):
        assert low.doppler * 154 == pytest.approx(high.doppler * 120, abs=5)
    assert abs(np.vdot(one.read(0, 40_000), two.read(0, 40_000))) / 40_000 < 4 * 2 / 200
    with pytest.raises(InputError, match="no band 'L5'"):
        IfSamples(given, band="L5")
