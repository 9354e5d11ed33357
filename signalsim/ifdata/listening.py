"""What the kernel needs to correlate samples: a band's recent samples, and a channel's replica."""

import math
from fractions import Fraction
from types import TracebackType
from typing import Any

import numpy as np

from signalsim.ifdata._kernel import ffi, lib
from signalsim.ifdata.spreading import Spreading, has_long_code
from signalsim.ifdata.synthesis import Synthesizer
from signalsim.signals import Replica, Signal

PIECE_CORRELATOR: int = lib.if_piece_correlator()
"""The address of a `cm_correlator` whose channels each have a `Listener`."""

_HISTORY = 3  # epochs that a piece may reach back, even on a slow code NCO
_FEED_SAMPLES = 2**19
_FEED_EPOCHS = (16, 100)  # least and most
_LONG_CODE_PIECES = 100


class Feed:
    """The samples of one band, a few epochs at a time."""

    def __init__(self, synthesizer: Synthesizer) -> None:
        self.synthesizer = synthesizer
        band = synthesizer.band
        self._per_epoch = band.rate / 1000
        self._epochs = range(0)
        # A dump's amplitude is √(2·C/N0·T), and mixing keeps half of a real signal's.
        sum_of_unit_signal = synthesizer.unit_amplitude * self._per_epoch / (1 + band.format.real)
        fields = {
            "path": synthesizer.path,
            "rate_millihertz": int(1000 * band.rate),
            "scale": math.sqrt(2e-3) / sum_of_unit_signal,
        }
        self.struct = ffi.new("IfFeed *", fields)

    def forget(self) -> None:
        self._epochs = range(0)

    def prepare(self, epoch: int, horizon: int) -> int:
        """Hold samples for steps from `epoch`; return how far they reach, `horizon` at most."""
        if epoch not in self._epochs:
            length = int(np.clip(_FEED_SAMPLES // self._per_epoch, *_FEED_EPOCHS))
            self._epochs = range(epoch, min(epoch + length, horizon))
            first = max(math.floor((epoch - _HISTORY) * self._per_epoch), 0)
            count = math.ceil(self._epochs.stop * self._per_epoch) + 1 - first
            samples = self.synthesizer.read(first, count).astype(np.complex64, copy=False)
            self._samples = self.struct.samples = ffi.from_buffer("float[]", samples)
            self.struct.first_sample, self.struct.count = first, count
        return self._epochs.stop


class Listener:
    """One channel's replica, and the feed that it hears."""

    def __init__(
        self,
        feed: Feed,
        satellite: str,
        signal: Signal,
        replica: Replica,
        carrier: float,
        taps: tuple[float, ...],
    ) -> None:
        self.feed = feed
        self.failure: BaseException | None = None  # of a call from the kernel, to be raised later
        self._code = satellite, signal
        self._terms = [((index,), waveform) for index, waveform in replica.terms]
        self._reach_ms = math.ceil(1000 * max(map(abs, taps)) / signal.chip_rate) + 1
        offset = round(1000 * (Fraction(carrier) - feed.synthesizer.band.mixer))
        self._struct = ffi.new("IfListener *", {"feed": feed.struct, "offset_millihertz": offset})
        if has_long_code(signal):
            self._callback = ffi.callback("bool(int64_t)", self._fetch, onerror=self._fail)
            self._struct.fetch_codes = self._callback
            self._struct.last_piece = -1  # none yet
        else:
            self._tabulate(None)

    def pointer(self) -> Any:
        """For the channel's tuning. The listener lives as long as this does."""
        return ffi.gc(self._struct, lambda _: self)

    def _tabulate(self, span: range | None) -> None:
        self._spreadings = [Spreading(*self._code, (term,), span) for term in self._terms]
        for index, spreading in enumerate(self._spreadings):
            self._struct.codes[index] = spreading.code

    def _fetch(self, piece: int) -> bool:
        last = piece + _LONG_CODE_PIECES
        self._tabulate(range(piece - self._reach_ms, last + 1 + self._reach_ms))
        self._struct.first_piece, self._struct.last_piece = piece, last
        return True

    def _fail(self, _: object, failure: BaseException, __: TracebackType | None) -> None:
        self.failure = failure
