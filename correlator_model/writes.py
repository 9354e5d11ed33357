"""Writes to channels, checked when they are made and packed to travel with the next step."""

from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from correlator_model._kernel import ffi, lib

WRITE_DTYPE = np.dtype([("channel", "<i4"), ("field", "<i4"), ("value", "<f8")])
WRITE_BYTES = WRITE_DTYPE.itemsize

_WRITES, _INT64S, _DOUBLES = (ffi.typeof(f"{kind}[]") for kind in ("cm_write", "int64_t", "double"))


class Field(IntEnum):
    CARRIER_FREQ = lib.CM_CARRIER_FREQ
    CODE_FREQ = lib.CM_CODE_FREQ
    CARRIER_PHASE = lib.CM_CARRIER_PHASE
    CODE_PHASE = lib.CM_CODE_PHASE
    CARRIER_JUMP = lib.CM_CARRIER_JUMP
    CODE_JUMP = lib.CM_CODE_JUMP
    CODE_SLEW = lib.CM_CODE_SLEW
    INTEGRATION = lib.CM_INTEGRATION
    DUMP_SHIFT = lib.CM_DUMP_SHIFT
    SECONDARY_CHIP = lib.CM_SECONDARY_CHIP


class RefusedWriteError(ValueError):
    def __init__(self, cause: str, remedy: str) -> None:
        super().__init__(f"{cause}. {remedy}")
        self.cause = cause
        self.remedy = remedy


def refusal(chip_rates: Any, write: Any) -> RefusedWriteError:
    """The error for a cm_write that the kernel will not take."""
    name = ffi.string(lib.cm_field_name(write.field)).decode()
    remedy = ffi.string(lib.cm_refusal(chip_rates, write)).decode()
    return RefusedWriteError(f"channel {write.channel}: {name} cannot be {write.value:g}", remedy)


def check_value(field: Field, value: float, chip_rate: float) -> None:
    """Refuse a value that a channel of this chip rate would refuse as a write."""
    remedy = lib.cm_refusal([chip_rate], (0, field, value))
    if remedy:
        name = ffi.string(lib.cm_field_name(field)).decode()
        raise RefusedWriteError(f"{name} cannot be {value:g}", ffi.string(remedy).decode())


class WriteQueue:
    """Each method queues all of its writes, or raises and queues none."""

    def __init__(self) -> None:
        self.chip_rates = ffi.new("double[]", lib.CM_MAX_CHANNELS)  # 0 where no channel is open
        self._packed = bytearray()

    def add(self, channel: int, *changes: tuple[Field, float | None]) -> None:
        writes = ffi.new(
            _WRITES, [(channel, field, value) for field, value in changes if value is not None]
        )
        for write in writes:
            if lib.cm_refusal(self.chip_rates, write):
                raise refusal(self.chip_rates, write)
        self._packed += ffi.buffer(writes)

    def add_ncos(
        self, channels: ArrayLike, carrier_freq: ArrayLike | None, code_freq: ArrayLike | None
    ) -> None:
        ids = np.asarray(channels)
        if ids.ndim != 1 or (ids.dtype.kind not in "iu" and ids.size):
            raise TypeError("channels must be a list of whole numbers")
        count = len(ids)
        writes = ffi.new(_WRITES, 2 * count)
        packed = lib.cm_pack_ncos(
            self.chip_rates,
            count,
            ffi.from_buffer(_INT64S, np.ascontiguousarray(ids, np.int64)),
            _values(carrier_freq, count),
            _values(code_freq, count),
            writes,
        )
        if packed < 0:
            raise refusal(self.chip_rates, writes[-1 - packed])
        self._packed += ffi.buffer(writes, packed * WRITE_BYTES)

    def take(self) -> bytearray:
        packed, self._packed = self._packed, bytearray()
        return packed


def _values(values: ArrayLike | None, count: int) -> Any:
    if values is None:
        return ffi.NULL
    array = np.asarray(values)
    if array.dtype.kind not in "fiu":
        raise TypeError("frequencies must be real numbers")
    if array.shape != (count,):
        if array.ndim:
            raise TypeError(f"there are {count} channels, but values of shape {array.shape}")
        array = np.full(count, array)
    return ffi.from_buffer(_DOUBLES, np.ascontiguousarray(array, np.float64))
