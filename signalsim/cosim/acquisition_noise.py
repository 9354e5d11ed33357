"""The noise of a search grid, without drawing every cell of it.

A cell's power is the mean of `looks` squared magnitudes. Noise is correlated along code and
Doppler, separably, and independent between looks.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import count

import numpy as np
from numpy.typing import NDArray

from correlator_model.randomness import complex_normal, uniform
from correlator_model.rays import Floats
from correlator_model.shapes import Shape
from correlator_model.tuning import triangular_factor

Complexes = NDArray[np.complex128]

_BATCH = 32  # candidates


@dataclass(frozen=True)
class GridNoise:
    shapes: tuple[Shape, ...]  # the replica's correlation with itself is their sum
    code_step: float  # chips
    bin_step: float  # the Doppler step times the coherent time
    looks: int

    @property
    def variance(self) -> float:
        """Of I or Q in 1 ms; below 1 behind a filter."""
        return float(sum(shape(np.zeros(1))[0].real for shape in self.shapes))

    def field(self, key: int, cells: NDArray[np.int64], bins: int) -> Complexes:
        """[look, code cell, bin] of unit mean power."""
        white = _white(key, 0, (self.looks, len(cells), bins))
        return self._code_factor(cells) @ white @ _bin_factor(self.bin_step, bins).T

    def strongest_peaks(self, key: int, cells: int, bins: int) -> Iterator[tuple[int, int, float]]:
        """The code cell, bin and power of the peaks of noise alone, strongest first.

        The largest of as many independent cells are drawn directly. Each is given neighbours,
        conditioned on its value, and kept if it tops them: that makes the expected number of
        peaks above any level exact.
        """
        from scipy.special import gammainccinv

        total, log_rest = cells * bins, 0.0
        for first in count(0, _BATCH):
            ranks = np.arange(first, min(first + _BATCH, total))
            if not len(ranks):
                return
            spacing, across, up = uniform(key, 3 * ranks + np.arange(3)[:, None])
            logs = log_rest + np.cumsum(np.log(spacing) / (total - ranks))
            log_rest = logs[-1]
            powers = gammainccinv(self.looks, -np.expm1(logs)) / self.looks
            cell, bin_ = (across * cells).astype(int), (up * bins).astype(int)
            around = self._neighbours(key ^ 1, first, powers)
            around[cell == 0, 0] = around[cell == cells - 1, 2] = 0
            around[bin_ == 0, :, 0] = around[bin_ == bins - 1, :, 2] = around[:, 1, 1] = 0
            for kept in np.flatnonzero(around.max(axis=(1, 2)) < powers):
                yield int(cell[kept]), int(bin_[kept]), float(powers[kept])

    def _neighbours(self, key: int, first: int, powers: Floats) -> Floats:
        """[candidate, 3, 3] of powers, given the one in the middle."""
        factor = np.kron(self._code_factor(np.arange(3)), _bin_factor(self.bin_step, 3))
        free = _white(key, first * self.looks * 9, (len(powers), self.looks, 9)) @ factor.T
        # The looks can be turned into one another, so the first may hold all of the power.
        wanted = np.zeros((len(powers), self.looks))
        wanted[:, 0] = np.sqrt(powers * self.looks)
        given = free + (wanted - free[..., 4])[..., None] * (factor @ factor[4].conj())
        around: Floats = np.mean(np.abs(given) ** 2, axis=1).reshape(-1, 3, 3)
        return around

    def _code_factor(self, cells: NDArray[np.int64]) -> Complexes:
        offsets = (cells[None, :] - cells[:, None]) * self.code_step
        covariance = np.add.reduce([shape(offsets) for shape in self.shapes])
        return triangular_factor(covariance / self.variance)


@lru_cache(maxsize=8)
def _bin_factor(step: float, bins: int) -> Complexes:
    places = np.arange(bins) * step
    return triangular_factor(np.sinc(places[None, :] - places[:, None]).astype(complex))


def _white(key: int, first: int, shape: tuple[int, int, int]) -> Complexes:
    indices = first + np.arange(np.prod(shape)).reshape(shape)
    white: Complexes = complex_normal(key, indices) / np.sqrt(2)
    return white
