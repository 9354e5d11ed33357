"""The correlator model in plain NumPy: slow, short, and the standard that the kernel is held to.

It covers one channel whose NCO frequencies may change at every epoch, by less than the steps at
which the kernel stops averaging. docs/correlator-model.md explains the formulas.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from correlator_model.bank import Nco
from correlator_model.blocks import HISTORY, RaySupply
from correlator_model.randomness import complex_normal
from correlator_model.rays import EPOCH, Floats, epoch_seconds
from correlator_model.tuning import Tuning

Complexes = NDArray[np.complex128]


def correlate(
    supply: RaySupply,
    tuning: Tuning,
    start: Nco,
    carrier_freq: Floats,
    code_freq: Floats,
    origin_ms: int = 0,
) -> tuple[NDArray[np.int64], Complexes]:
    """The epoch of each whole 1 ms piece, and its noise-free sums [piece, tap].

    The channel opens at epoch 0 with the phases of `start`. The frequencies are those written at
    epochs 0, 1, 2 and so on.
    """
    # Arrays over epochs start at −1, so that every piece has a prev2.
    epochs = np.arange(-1, len(carrier_freq) + 1)
    carrier_freq, code_freq = np.r_[carrier_freq[0], carrier_freq], np.r_[code_freq[0], code_freq]
    local_phase = start.carrier_phase + _integral(carrier_freq)
    local_code = start.code_phase + _integral(code_freq)

    # A piece ends wherever the local code reaches a multiple of its length.
    length = tuning.chips_per_piece
    numbers = np.arange(np.ceil(local_code[1] / length) + 1, np.floor(local_code[-1] / length) + 1)
    cur = np.searchsorted(local_code, numbers * length)
    prev, prev2 = cur - 1, cur - 2
    alpha = (numbers * length - local_code[prev]) / (local_code[cur] - local_code[prev])

    def before(values: Floats) -> Floats:
        return np.asarray((1 - alpha) / 2 * values[prev2] + (1 + alpha) / 2 * values[prev])

    def after(values: Floats) -> Floats:
        return np.asarray((2 - alpha) / 2 * values[prev] + alpha / 2 * values[cur])

    def weighted(first: NDArray[Any], second: NDArray[Any]) -> NDArray[Any]:
        return np.asarray((1 - alpha) * first + alpha * second)

    def mean(values: Floats) -> Floats:
        return weighted(before(values), after(values))

    block = supply.rays(-HISTORY, int(epochs[-1]))
    rays = block.at(epoch_seconds(epochs))
    gains = block.at(epoch_seconds(epochs + 0.5)).gain
    sums = np.zeros((len(numbers), len(tuning.taps)), complex)
    for index, ray in enumerate(block.rays):
        if ray.source != tuning.source:
            continue
        doppler, gain = rays.doppler[index], gains[index]
        frequency = weighted(
            before(doppler) - carrier_freq[prev2], after(doppler) - carrier_freq[prev]
        )
        phase = mean(rays.carrier_phase[index] - local_phase)
        amplitude = np.sqrt(2 * EPOCH) * weighted(gain[prev2], gain[prev])
        peak = amplitude * np.sinc(frequency * EPOCH) * np.exp(2j * np.pi * phase)

        sent_ms = epochs - 1000 * rays.code_delay[index]
        code = mean((sent_ms + origin_ms % tuning.period_ms) * length - local_code)
        offsets = tuning.wrap(code[:, None] - np.array(tuning.taps))
        symbol_ms = np.floor(mean(sent_ms)).astype(int)
        symbols = supply.symbols(ray, origin_ms + int(symbol_ms[0]), int(np.ptp(symbol_ms)) + 1)
        for term in tuning.terms:
            signs = symbols[term.component, symbol_ms - symbol_ms[0]]
            sums += (peak * signs)[:, None] * term.shape(offsets)
    return epochs[cur], sums


def noise(tuning: Tuning, key: int, epochs: NDArray[np.int64]) -> Complexes:
    """The noise [piece, tap] of pieces delivered at rising epochs, at most two at each."""
    is_second = np.r_[False, np.diff(epochs) == 0]
    index = (256 * epochs + 128 * is_second)[:, None] + np.arange(len(tuning.taps))
    return complex_normal(key, index) @ tuning.noise_factor.T


def _integral(rates: Floats) -> Floats:
    """At each epoch from −1, and zero at epoch 0."""
    sums: Floats = np.r_[0, np.cumsum(rates / 1000)]
    return sums - float(sums[1])
