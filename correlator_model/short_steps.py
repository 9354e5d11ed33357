"""Steps of a few epochs, as a loop takes them: one call of the kernel, into arrays that stay."""

from typing import Any

import numpy as np

from correlator_model._kernel import ffi, lib
from correlator_model.bank import ChannelBank, Dumps
from correlator_model.writes import WRITE_BYTES

_ROWS = 2048
_SUMS = 2**14  # over all rows and taps
_WRITES = ffi.typeof("cm_write[]")


class ShortSteps:
    def __init__(self, bank: ChannelBank) -> None:
        self._kernel = bank.kernel
        self._channel, self._epoch = np.empty(_ROWS, np.int32), np.empty(_ROWS, np.int64)
        self._sums = np.empty(_SUMS, np.complex128)
        self._dumps = ffi.new("cm_dumps *")
        self._dumps.channel = ffi.from_buffer("int32_t[]", self._channel)
        self._dumps.epoch = ffi.from_buffer("int64_t[]", self._epoch)
        self._dumps.iq = ffi.from_buffer("double[]", self._sums)
        self._set_width(0)

    def step(self, epochs: object, writes: Any) -> Dumps | None:
        """Apply the writes and advance; the next step overwrites the dumps.

        None, with nothing done, if the step is long, needs Python or holds a mistake.
        """
        count, rest = divmod(len(writes), WRITE_BYTES)
        if rest or type(epochs) is not int or not 0 < epochs < _ROWS:
            return None
        kernel, dumps = self._kernel, self._dumps
        if kernel.width != self._width:
            self._set_width(kernel.width)
        outcome = lib.cm_try_step(kernel, ffi.from_buffer(_WRITES, writes), count, epochs, dumps)
        if outcome == lib.CM_STEP_DECLINED:
            return None
        rows = dumps.count
        return Dumps(self._channel[:rows], self._epoch[:rows], self._iq[:rows])

    def _set_width(self, width: int) -> None:
        self._width = self._dumps.width = width
        rows = self._dumps.capacity = min(_ROWS, _SUMS // max(width, 1))
        self._iq = self._sums[: rows * width].reshape(rows, width)
