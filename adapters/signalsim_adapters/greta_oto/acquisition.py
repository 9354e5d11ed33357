"""The acquisition engine: from the four words of a search to the four of its result."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from signalsim import Acquisition, Simulator
from signalsim_adapters.bindings import SignalChoice
from signalsim_adapters.greta_oto.codes import REPLICAS
from signalsim_adapters.tracking import audible_satellite

_SAMPLE_RATE = 2.046e6  # Hz, of the snapshot: two samples a chip
_SIGNALS = (("G", "L1CA", 1023), ("E", "E1", 4092), ("C", "B1C", 10230), ("G", "L1C", 10230))
_SPAN_UNIT = 682  # half chips
_FILTER_DELAY = 1.24  # half chips
_BINS = 8  # in a stride
_LAST_GPS_NUMBER = 32
_SBAS_OFFSET = 13  # number 33 is S20
_NOISE_MAGNITUDE = 64  # rms in 1 ms; the scale is not published, and firmware uses ratios
_CLOCKS_PER_BLOCK = 100_000


class Snapshot(NamedTuple):
    epoch: int
    offset: float  # Hz from the centre of L1 that were mixed to zero


class Search:
    def __init__(self, words: Sequence[int]) -> None:
        size, target, code, stride = words[:4]
        self.strides = max(size & 0x3F, 1)
        self.coherent_ms = max(size >> 8 & 0x3F, 1)
        self.noncoherent = max(size >> 16 & 0x7F, 1)
        self.success_ratio = (9 + (size >> 24 & 7)) / 8
        self.centre = ((target & 0xFFFFF ^ 0x80000) - 0x80000) * _SAMPLE_RATE / 2**20
        self.number = target >> 24 & 0x3F
        self.system, self.signal, self.code_length = _SIGNALS[target >> 30]
        self.span = max(code & 0x1F, 1)
        self.first_position = (code >> 8 & 0x1F) * _SPAN_UNIT
        self.bin_step = (stride & 0x3FFFFF) * _SAMPLE_RATE / 2**32 / _BINS
        if self.signal == "L1CA" and self.number > _LAST_GPS_NUMBER:
            self.system, self.number = "S", self.number - _SBAS_OFFSET

    def result(self, simulator: Simulator, snapshot: Snapshot) -> list[int]:
        sideband = 0 if self.signal == "L1CA" else max(-1, min(round(snapshot.offset / 1.023e6), 1))
        centre = self.centre + snapshot.offset - sideband * 1.023e6
        # Strides come in the order 0, +1, −1, +2 and so on, so an even count leans upwards.
        middle = centre + (1 - self.strides % 2) * self.bin_step * _BINS / 2
        cells = min(self.span * _SPAN_UNIT, 2 * self.code_length)
        choice = SignalChoice(self.system, self.signal)
        found = simulator.acquire(
            audible_satellite(simulator, f"{self.system}{self.number:02d}", choice),
            self.signal,
            replica=REPLICAS[sideband],
            doppler=middle,
            doppler_span=(_BINS * self.strides - 1) * self.bin_step,
            doppler_step=self.bin_step,
            first_code_phase=self._code_phase(cells - 1),
            code_span=cells / 2,
            code_step=0.5,
            coherent_ms=self.coherent_ms,
            noncoherent=self.noncoherent,
            epoch=snapshot.epoch,
        )
        return self._words(found, centre)

    def _code_phase(self, position: int) -> float:
        """A position is the time to the next start of the code, so it falls as the phase rises."""
        return (_FILTER_DELAY - self.first_position - position) / 2

    def _words(self, found: Acquisition, centre: float) -> list[int]:
        unit = _NOISE_MAGNITUDE * math.sqrt(self.coherent_ms) * self.noncoherent
        magnitudes = [round(unit * math.sqrt(peak.power)) for peak in found.peaks] + [0, 0]
        exponent = min(max(magnitudes[0].bit_length() - 8, 0), 15)
        noise = round(_SPAN_UNIT * unit * math.sqrt(math.pi) / 2) >> exponent
        success = magnitudes[0] > 0 and magnitudes[0] >= self.success_ratio * magnitudes[2]
        words = [success << 31 | exponent << 24 | min(noise, 0x7FFFF), 0, 0, 0]
        for rank, peak in enumerate(found.peaks):
            position = round(2 * (self._code_phase(0) - peak.code_phase)) % (2 * self.code_length)
            index = round((peak.doppler - centre) / self.bin_step + (_BINS - 1) / 2)
            magnitude = min(magnitudes[rank] >> exponent, 0xFF)
            words[1 + rank] = magnitude << 24 | (index & 0x1FF) << 15 | position
        return words


def blocks_needed(searches: Sequence[Search]) -> int:
    """How long a run takes at a clock of 100 MHz."""
    rounds = sum(
        search.strides * search.span * (1 + 6 * search.coherent_ms * search.noncoherent)
        for search in searches
    )
    return _SPAN_UNIT * (2 + rounds) // _CLOCKS_PER_BLOCK + 1
