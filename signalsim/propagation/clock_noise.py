"""Power-law oscillator noise (IEEE Std 1139), of which any stretch can be made alone.

The time error is a sum of cubic B-splines with independent Gaussian coefficients, whose spacing
doubles from one octave to the next. One octave's spectrum is flat up to about half the inverse of
its spacing and then falls as f⁻⁸, so variances that follow a power of the spacing add up to a power
law. Each octave is subdivided into the next finer one, which costs two numbers a sample in all.
"""

from collections.abc import Sequence

import numpy as np

from correlator_model.randomness import complex_normal
from signalsim.geodesy import Floats

# The integral of u^(n − 1)·sinc⁸(u) from 0 to ∞, where the time error's spectrum falls as f⁻ⁿ.
_SPECTRUM_MOMENTS = np.array([0.036114992, 0.008443432, 0.002485195])
# Coefficients used as samples are rougher than their spline. With these shares of the finest
# octave's variance (a least-squares fit), the Allan deviation is within 5 % from one step up.
_FINEST_SHARES = np.array([0.644, 0.252, 0.088])
_LONGEST_SPACING = 1e5  # s; the Allan deviation holds up to about here
_COUNTER_BITS = 48  # of an octave's own

# From four coefficients, the powers 0 to 3 of the cubic between the middle two.
_B_SPLINE = np.array([[1, 4, 1, 0], [-3, 0, 3, 0], [3, -6, 3, 0], [-1, 3, -3, 1]]) / 6
_THROUGH_SAMPLES = np.array([[0, 2, 0, 0], [-1, 0, 1, 0], [2, -5, 4, -1], [-1, 3, -3, 1]]) / 2


class PowerLawNoise:
    """The time errors of like clocks, one for each key, which start near zero.

    `levels` are h0, h-1 and h-2. With `complete`, the samples `step` apart hold all faster noise
    too; without it, that is left to a finer instance. With `octaves`, slower noise is left to a
    coarser one.
    """

    def __init__(
        self,
        levels: Sequence[float],
        step: float,
        *,
        complete: bool,
        octaves: int | None = None,
    ) -> None:
        self._step = step
        self._basis = _THROUGH_SAMPLES if complete else _B_SPLINE
        count = octaves or int(np.ceil(np.log2(_LONGEST_SPACING / step))) + 1
        spacing = step * 2.0 ** np.arange(count)[:, None]
        variances = np.log(2) / (8 * np.pi**2 * _SPECTRUM_MOMENTS) * levels * spacing ** (1, 2, 3)
        if complete:
            variances[0] *= _FINEST_SHARES
        self._sigmas = np.sqrt(variances.sum(axis=1))
        # White frequency noise has no memory, so taking out its first value would add a drift.
        self._wandering_sigmas = self._sigmas * (variances[:, 1:].sum(axis=1) > variances[:, 0])
        self._unbounded = octaves is None
        self._origins: dict[int, Floats] = {}

    def samples(self, keys: Sequence[int], first: int, last: int) -> Floats:
        """[key, step from `first` to `last`], in s."""
        samples = _subdivide(self._sigmas, keys, first, last)
        if self._unbounded:
            offset, slope = self._origin(keys)
            samples -= offset + slope * np.arange(first, last + 1)
        return samples

    def at(self, keys: Sequence[int], seconds: Floats) -> tuple[Floats, Floats]:
        """The time error and its rate, [key, instant]; a cubic between whole steps."""
        place = seconds / self._step
        before = np.floor(place).astype(np.int64)
        first, part = before.min(), place - before
        samples = self.samples(keys, first - 1, before.max() + 2)
        a, b, c, d = (samples[:, before - first + shift] for shift in range(4))
        c0, c1, c2, c3 = (w * a + x * b + y * c + z * d for w, x, y, z in self._basis)
        rate = (c1 + part * (2 * c2 + part * 3 * c3)) / self._step
        return c0 + part * (c1 + part * (c2 + part * c3)), rate

    def _origin(self, keys: Sequence[int]) -> Floats:
        """What the slow octaves happen to give at time zero: an offset and a slope, [2, key, 1]."""
        new = [key for key in keys if key not in self._origins]
        if new:
            offsets = _subdivide(self._sigmas, new, 0, 0)[:, 0]
            before, _, after = _subdivide(self._wandering_sigmas, new, -1, 1).T
            self._origins.update(
                zip(new, np.stack((offsets, (after - before) / 2), 1), strict=True)
            )
        return np.array([self._origins[key] for key in keys]).T[..., None]


def _subdivide(sigmas: Floats, keys: Sequence[int], first: int, last: int) -> Floats:
    """The finest octave's coefficients, with all coarser octaves folded in."""
    # Each octave runs from an even to an odd index, since a draw gives a pair of numbers.
    pairs = [range(first // 2, last // 2 + 1)]
    for _ in sigmas[1:]:
        pairs.append(range((pairs[-1].start - 1) // 2, pairs[-1].stop // 2 + 1))
    counters = np.concatenate(
        [
            np.arange(span.start, span.stop) + (octave << _COUNTER_BITS)
            for octave, span in enumerate(pairs)
        ]
    )
    normal = complex_normal(np.array(keys, np.uint64)[:, None], counters).view(np.float64)
    octaves = np.split(normal, np.cumsum([2 * len(span) for span in pairs[:-1]]), axis=1)
    total: Floats = sigmas[-1] * octaves[-1]
    for octave in reversed(range(len(sigmas) - 1)):
        start = pairs[octave].start - 1 - 2 * pairs[octave + 1].start
        coarse = total[:, start : start + len(pairs[octave]) + 2]
        total = sigmas[octave] * octaves[octave]
        total[:, 0::2] += 0.75 * coarse[:, 1:-1] + 0.125 * (coarse[:, :-2] + coarse[:, 2:])
        total[:, 1::2] += 0.5 * (coarse[:, 1:-1] + coarse[:, 2:])
    return total[:, first % 2 :][:, : last - first + 1]
