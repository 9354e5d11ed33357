"""Correlation shapes of stepped chip waveforms, for ideal codes and a brick-wall front end.

With ideal codes only a chip's overlap with its own copy survives averaging, so an unfiltered
shape is a polyline within one chip of zero. Filtering a polyline has a closed form in the sine
integral, so no shape depends on a numerical transform.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

# Both count in units of 1 / bandwidth, the width of the filter's impulse response.
_FILTERED_REACH = 64
_FILTERED_STEPS = 128
# Beyond this bandwidth (chip rates) the ripple is too small to be worth a finer table.
_WIDEST_RESOLVED = 64.0


@dataclass(frozen=True)
class Pulse:
    """The waveform of one chip in equal steps, times `pattern[chip % len(pattern)]`."""

    steps: tuple[complex, ...]
    pattern: tuple[int, ...] = (1,)


Waveform = tuple[Pulse, ...]
"""A sum of pulses that all carry the same code."""


@dataclass(frozen=True, eq=False)
class Shape:
    """A function of code offset: an odd number of values centred on 0, zero at both ends."""

    values: NDArray[np.complex128]
    steps_per_chip: int

    @property
    def reach(self) -> float:
        """The offset in chips beyond which the shape is zero."""
        return (len(self.values) // 2) / self.steps_per_chip

    def __call__(self, offsets: ArrayLike) -> NDArray[np.complex128]:
        """Interpolate linearly at `offsets` (chips)."""
        position = (np.asarray(offsets, dtype=np.float64) + self.reach) * self.steps_per_chip
        nodes = np.arange(len(self.values))
        return np.asarray(np.interp(position, nodes, self.values), dtype=np.complex128)


def scaled(waveform: Waveform, factor: complex) -> Waveform:
    """Multiply a waveform by a constant."""
    return tuple(
        Pulse(tuple(factor * step for step in pulse.steps), pulse.pattern) for pulse in waveform
    )


def step_table(waveform: Waveform) -> NDArray[np.complex128]:
    """Sum the pulses on their common grid: `table[chip % len(table), step]`."""
    chips = math.lcm(*(len(pulse.pattern) for pulse in waveform))
    steps = math.lcm(*(len(pulse.steps) for pulse in waveform))
    table = np.zeros((chips, steps), dtype=np.complex128)
    for pulse in waveform:
        table += np.outer(np.resize(pulse.pattern, chips), _on_grid(pulse, steps))
    return table


@lru_cache(maxsize=256)
def correlation_shape(signal: Waveform, replica: Waveform, bandwidth: float | None = None) -> Shape:
    """R(x), the mean of filtered_signal(u + x) * conj(replica(u)), with x in chips.

    `bandwidth` is two-sided, in chip rates. A tap reads R(signal - local code phase - tap).
    """
    steps = math.lcm(*(len(pulse.steps) for pulse in signal + replica))
    values = np.zeros(2 * steps + 1, dtype=np.complex128)
    for sent in signal:
        for local in replica:
            overlap = np.correlate(_on_grid(sent, steps), _on_grid(local, steps), "full")
            values[1:-1] += _mean_product(sent.pattern, local.pattern) * overlap / steps
    shape = Shape(values, steps)
    if bandwidth is not None:
        shape = _filtered(shape, bandwidth)
    shape.values.setflags(write=False)
    return shape


def noise_shape(replica: Waveform, bandwidth: float | None = None) -> Shape:
    """Rn(x), the replica against itself through |H|^2.

    The noise on taps i and j has E[n_i * conj(n_j)] proportional to Rn(tap[j] - tap[i]).
    """
    # For a brick wall |H|^2 = H.
    return correlation_shape(replica, replica, bandwidth)


def _on_grid(pulse: Pulse, steps: int) -> NDArray[np.complex128]:
    return np.repeat(np.array(pulse.steps, dtype=np.complex128), steps // len(pulse.steps))


def _mean_product(first: tuple[int, ...], second: tuple[int, ...]) -> float:
    chips = math.lcm(len(first), len(second))
    return float(np.mean(np.resize(first, chips) * np.resize(second, chips)))


def _filtered(polyline: Shape, bandwidth: float) -> Shape:
    """Write the polyline as a sum of corners |x - node| / 2, and filter each exactly."""
    from scipy.special import sici

    if not 0 < bandwidth < math.inf:
        raise ValueError(f"bandwidth must be positive and finite, not {bandwidth}")
    coarse = polyline.steps_per_chip
    refinement = math.ceil(_FILTERED_STEPS * min(bandwidth, _WIDEST_RESOLVED) / coarse)
    steps = coarse * refinement
    half = steps + math.ceil(steps * _FILTERED_REACH / bandwidth)

    offsets = np.arange(-half - steps, half + steps + 1) / steps
    angle = np.pi * bandwidth * offsets
    corner = (offsets * sici(angle)[0] + np.cos(angle) / (np.pi * bandwidth)) / np.pi
    slope_changes = np.diff(np.pad(polyline.values, 1), 2) * coarse
    values = np.zeros(2 * half + 1, dtype=np.complex128)
    for node, change in enumerate(slope_changes):
        first = 2 * steps - node * refinement
        values += change * corner[first : first + len(values)]

    # The ringing never ends: fade out its far half, so that the table ends at zero.
    fade = np.clip(2 * (half - np.abs(np.arange(-half, half + 1))) / (half - steps), 0, 1)
    return Shape(values * np.sin(np.pi / 2 * fade) ** 2, steps)
