"""Short steps for a server: one call of the kernel, into buffers that are used again."""

from typing import Any

from correlator_model._kernel import ffi, lib
from correlator_model.writes import WRITE_BYTES
from signalsim.cosim.session import Session

_ROWS = 2048
_SUMS = 2**15  # complex ones, over all rows and taps
_WRITES = ffi.typeof("cm_write[]")


class QuickSteps:
    def __init__(self, session: Session) -> None:
        self._session = session
        self._kernel = session.bank.kernel
        self._arrays = (
            ffi.new("int32_t[]", _ROWS),
            ffi.new("int64_t[]", _ROWS),
            ffi.new("double[]", 2 * _SUMS),
        )
        self._channel, self._epoch, self._iq = map(ffi.buffer, self._arrays)
        self._dumps = ffi.new("cm_dumps *", (0, 0, 0, *self._arrays))
        self._width = 0

    def step(self, epochs: object, writes: bytes) -> dict[str, Any] | None:
        """As `plain_dumps` of the session's step; None, with nothing done, if that is needed."""
        count, rest = divmod(len(writes), WRITE_BYTES)
        if rest or type(epochs) is not int or not 0 < epochs < _ROWS:
            return None
        kernel, dumps = self._kernel, self._dumps
        if (width := kernel.width) != self._width:
            self._width = dumps.width = width
            dumps.capacity = min(_ROWS, _SUMS // max(width, 1))
        outcome = lib.cm_try_step(kernel, ffi.from_buffer(_WRITES, writes), count, epochs, dumps)
        if outcome == lib.CM_STEP_DECLINED:
            return None
        rows = dumps.count
        return {
            "width": width,
            "channel": self._channel[: 4 * rows],
            "epoch": self._epoch[: 8 * rows],
            "iq": self._iq[: 16 * rows * width],
            "stop": self._session.take_stop() if outcome == lib.CM_STEP_STOPPED else None,
        }
