"""Faults injected into a running simulation. They change the rays, so every backend sees them."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from correlator_model.rays import Floats, Ray, RayBlock, epoch_seconds
from signalsim.propagation import Sky
from signalsim.propagation.polynomials import source_of


class Fault(NamedTuple):
    satellite: str | None  # None: all of them
    first_epoch: int
    end_epoch: int | None = None  # of the change in gain; None: never
    gain: float = 1.0  # a factor on the amplitude
    phase_step: float = 0.0  # cycles
    frequency_step: float = 0.0  # Hz


class FaultySky:
    """The sky's rays with the faults in them."""

    def __init__(self, sky: Sky) -> None:
        self.faults: list[Fault] = []
        self.last_epoch = sky.last_epoch
        self.follow(sky, sky.block_epochs)

    def follow(self, sky: Sky, block_epochs: int) -> None:
        self._sky = sky
        self.block_epochs = block_epochs

    def symbols(self, ray: Ray, first_ms: int, count: int) -> NDArray[np.int8]:
        return self._sky.symbols(ray, first_ms, count)

    def rays(
        self, first_epoch: int, last_epoch: int, satellites: Iterable[str] | None = None
    ) -> RayBlock:
        block = self._sky.rays(first_epoch, last_epoch, satellites)
        if not self.faults:
            return block
        edges = [edge for fault in self.faults for edge in (fault.first_epoch, fault.end_epoch)]
        block = _with_knots(block, epoch_seconds([edge for edge in edges if edge is not None]))
        for fault in self.faults:
            _apply(fault, block)
        return block


def _with_knots(block: RayBlock, times: Floats) -> RayBlock:
    """A copy of the block whose intervals are also split at `times`."""
    knots = np.union1d(block.knots, times[(times > block.knots[0]) & (times < block.knots[-1])])
    interval = np.searchsorted(block.knots, knots[:-1], side="right") - 1
    shift = knots[:-1] - block.knots[interval]

    def moved(polynomials: NDArray[Any]) -> NDArray[Any]:
        # Taylor's shift, by repeated synthetic division.
        terms = polynomials[:, interval]
        degree = terms.shape[-1] - 1
        for lowest in range(degree):
            for power in range(degree - 1, lowest - 1, -1):
                terms[..., power] += shift * terms[..., power + 1]
        return terms

    return replace(
        block,
        knots=knots,
        code_delay=moved(block.code_delay),
        carrier_phase=moved(block.carrier_phase),
        gain=moved(block.gain),
    )


def _apply(fault: Fault, block: RayBlock) -> None:
    starts = block.knots[:-1]
    elapsed = starts - epoch_seconds(fault.first_epoch)
    after = elapsed >= 0
    end = math.inf if fault.end_epoch is None else epoch_seconds(fault.end_epoch)
    ramp = fault.frequency_step * np.stack((elapsed * after, after), axis=-1, dtype=float)
    for index, ray in enumerate(block.rays):
        if fault.satellite in (None, source_of(ray)[0]):
            block.gain[index, after & (starts < end)] *= fault.gain
            block.carrier_phase[index, after, 0] += fault.phase_step
            block.carrier_phase[index, :, :2] += ramp
            # As in a real change of speed, the code follows the carrier.
            block.code_delay[index, :, :2] -= ramp / ray.carrier
