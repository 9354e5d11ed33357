"""A block of rays as the kernel reads it."""

import math
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from correlator_model.blocks import RaySupply
from correlator_model.rays import RayBlock, epoch_seconds
from signalsim.ifdata._kernel import ffi
from signalsim.ifdata.bands import Band
from signalsim.ifdata.spreading import Spreading, has_long_code, transmitted_terms
from signalsim.propagation import source_of
from signalsim.signals import Signal, find_signal

# Scenes are alike from one to the next, so each takes over the code tables of the last.
Spreadings = dict[tuple[str, str], Spreading]

_EARLIEST_EPOCH = -2  # that a sky has rays for
_SPARE_MS = 4  # of symbols and long codes at either end


class Scene:
    """The rays that a band holds during `epochs`, with their codes and symbols."""

    def __init__(
        self,
        supply: RaySupply,
        band: Band,
        epochs: range,
        settings: dict[str, Any],
        known: Spreadings,
    ) -> None:
        self.epochs = epochs
        self.spreadings: Spreadings = {}
        self._supply = supply
        self._start_ms = settings["start_ms"]
        self._known = known
        self._pinned: list[Any] = []
        first, last = (
            min(max(epoch, _EARLIEST_EPOCH), supply.last_epoch) for epoch in (epochs[0], epochs[-1])
        )
        block = supply.rays(first, last)
        delays_ms = 1000 * block.at(epoch_seconds(np.linspace(epochs[0], epochs[-1], 9))).code_delay
        rays = [self._ray(block, row, band, delays_ms[row]) for row in rows_in_band(block, band)]
        self._known = {}
        self._rays = ffi.new("IfRay[]", rays)
        fields = {
            "ray_count": len(rays),
            "rays": self._rays,
            "interval_count": len(block.knots) - 1,
            "knots": self._pin(block.knots),
            "clock_noise": ffi.NULL if block.clock_noise is None else self._pin(block.clock_noise),
            "first_epoch": block.first_epoch,
            "last_epoch": block.last_epoch,
        }
        self.struct = ffi.new("IfScene *", settings | fields)

    def _ray(
        self, block: RayBlock, row: int, band: Band, delays_ms: NDArray[np.float64]
    ) -> dict[str, Any]:
        ray = block.rays[row]
        satellite, name = source_of(ray)
        sent = range(
            self._start_ms + self.epochs.start - math.ceil(delays_ms.max()) - _SPARE_MS,
            self._start_ms + self.epochs.stop - math.floor(delays_ms.min()) + _SPARE_MS,
        )
        spreading = self._spreading(satellite, find_signal(satellite, name), sent)
        symbols = spreading.stream_symbols(self._supply.symbols(ray, sent.start, len(sent)))
        return {
            "code": spreading.code,
            "symbols": self._pin(symbols, "int8_t[]"),
            "first_symbol_ms": sent.start,
            "symbol_count": len(sent),
            "code_delay": self._pin(block.code_delay[row]),
            "carrier_phase": self._pin(block.carrier_phase[row]),
            "gain": self._pin(block.gain[row].astype(np.complex128, copy=False)),
            "carrier": ray.carrier,
            "offset_millihertz": round(1000 * (Fraction(ray.carrier) - band.mixer)),
        }

    def _spreading(self, satellite: str, signal: Signal, sent: range) -> Spreading:
        terms, key = transmitted_terms(signal), (satellite, signal.name)
        if has_long_code(signal):
            spreading = Spreading(satellite, signal, terms, sent)
            self._pinned.append(spreading)
            return spreading
        if key not in self.spreadings:
            self.spreadings[key] = self._known.get(key) or Spreading(satellite, signal, terms)
        return self.spreadings[key]

    def _pin(self, array: NDArray[Any], kind: str = "double[]") -> Any:
        """A pointer to the array's values that stays valid as long as the scene."""
        self._pinned.append(ffi.from_buffer(kind, np.ascontiguousarray(array)))
        return self._pinned[-1]


def rows_in_band(block: RayBlock, band: Band) -> list[int]:
    return [
        row
        for row, ray in enumerate(block.rays)
        if band.carries(find_signal(*source_of(ray)), ray.carrier)
    ]
