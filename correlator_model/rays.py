"""Rays: the arriving copies of signals, as piecewise polynomials of receiver time."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]

EPOCH = 1e-3  # s


class Ray(NamedTuple):
    """One arriving copy of one signal."""

    source: Hashable  # rays with equal sources carry the same codes
    carrier: float  # Hz, nominal
    kind: str = "direct"  # or "echo", "spoofer"; truth is the direct ray


class RayValues(NamedTuple):
    """Every ray of a block at some instants: arrays of [ray, instant]."""

    code_delay: Floats  # s; transmit time is receiver time minus this
    code_delay_rate: Floats  # s/s
    carrier_phase: Floats  # cycles, unwrapped, without a component's fixed phase
    doppler: Floats  # Hz
    gain: NDArray[np.complex128]  # |gain|² is C/N0 in Hz


@dataclass(frozen=True)
class RayBlock:
    """Rays from `first_epoch` to `last_epoch`, both included.

    Interval k runs from knots[k] up to but without knots[k + 1], and its polynomials are in
    powers of (t − knots[k]), lowest first. Neighbouring intervals need not join, so a step in
    power or phase is exact. The first and last intervals continue outwards.
    """

    rays: tuple[Ray, ...]
    first_epoch: int
    last_epoch: int
    knots: Floats  # [interval + 1], s from epoch 0, rising
    code_delay: Floats  # [ray, interval, 4], s
    carrier_phase: Floats  # [ray, interval, 4], cycles
    gain: NDArray[np.complex128]  # [ray, interval, 2], √Hz; zero while a ray is absent
    # [epoch − first_epoch, 2]: the oscillator's time error (s), which adds to every delay and is
    # linear between epochs, and the frequency error (s/s) that truth reports.
    clock_noise: Floats | None = None

    def at(self, seconds: ArrayLike) -> RayValues:
        """Evaluate every ray at receiver times in s from epoch 0."""
        times = np.atleast_1d(np.asarray(seconds, dtype=float))
        interval = np.searchsorted(self.knots[1:-1], times, side="right")
        elapsed = times - self.knots[interval]
        delay, delay_rate = _cubic(self.code_delay[:, interval], elapsed)
        phase, doppler = _cubic(self.carrier_phase[:, interval], elapsed)
        gain = self.gain[:, interval, 0] + self.gain[:, interval, 1] * elapsed
        if self.clock_noise is not None:
            epochs = np.arange(self.first_epoch, self.last_epoch + 1)
            bias, drift = (np.interp(times / EPOCH, epochs, row) for row in self.clock_noise.T)
            carriers = np.array([ray.carrier for ray in self.rays])[:, None]
            delay, delay_rate = delay + bias, delay_rate + drift
            phase, doppler = phase - carriers * bias, doppler - carriers * drift
        return RayValues(delay, delay_rate, phase, doppler, gain)


def epoch_seconds(epoch: ArrayLike) -> Floats:
    """The time of an epoch. Dividing makes it equal to a knot written as a decimal number."""
    return np.asarray(np.divide(epoch, 1000.0))


def hermite(knots: Floats, values: Floats, rates: Floats) -> Floats:
    """The cubics [..., interval, 4] that have the given values and rates [..., knot]."""
    width = np.diff(knots)
    slope = np.diff(values) / width
    first, last = rates[..., :-1], rates[..., 1:]
    square = (3 * slope - 2 * first - last) / width
    cube = (first + last - 2 * slope) / width**2
    return np.stack((values[..., :-1], first, square, cube), axis=-1)


def _cubic(coefficients: Floats, x: Floats) -> tuple[Floats, Floats]:
    c0, c1, c2, c3 = np.moveaxis(coefficients, -1, 0)
    return c0 + x * (c1 + x * (c2 + x * c3)), c1 + x * (2 * c2 + x * 3 * c3)
