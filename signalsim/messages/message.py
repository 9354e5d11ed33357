"""What every navigation message does: keep its system's time, and turn blocks into symbols."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import lru_cache
from typing import ClassVar, Generic, NamedTuple, TypeVar, cast

import numpy as np

from signalsim.constants import WEEK
from signalsim.messages import coding
from signalsim.messages.coding import Bits
from signalsim.messages.layout import Filled, Values, load_layout
from signalsim.messages.system_data import Almanacs, SystemData
from signalsim.navdata import Ephemeris
from signalsim.timescales import WEEK_ORIGINS, GpsTime

_Record = TypeVar("_Record", bound=Ephemeris)
_Kind = TypeVar("_Kind")

# Long enough that the signals which share a message, and overlapping requests, encode it once.
_KEPT_MS = 64_000


class Moment(NamedTuple):
    """The start of a frame."""

    gps_ms: int
    week: int  # in the system's own count
    week_ms: int

    @property
    def second(self) -> int:
        """The whole second of the system's week."""
        return self.week_ms // 1000

    def start_of(self, period: int) -> int:
        """The GPS second at which the present one of these periods began; a week restarts them."""
        return (self.gps_ms - self.week_ms % (1000 * period)) // 1000


class Schedule(Generic[_Kind]):
    """A repeating order of message types."""

    def __init__(self, *kinds: _Kind) -> None:
        self._slots = [
            (kind, kinds[:index].count(kind), kinds.count(kind)) for index, kind in enumerate(kinds)
        ]

    def __getitem__(self, index: int) -> tuple[_Kind, int]:
        """The type in that place, and how often it has been sent before."""
        rounds, slot = divmod(index, len(self._slots))
        kind, earlier, each_round = self._slots[slot]
        return kind, rounds * each_round + earlier


class Message(ABC):
    """One satellite's stream of frames: here, the shortest stretches that are coded on their own.

    A frame is composed of blocks, protected by its CRC or parity, and encoded into symbols.
    """

    name: ClassVar[str]
    layout_name: ClassVar[str]
    frame_ms: ClassVar[int]
    symbol_ms: ClassVar[int]
    width: ClassVar[int]  # bits of a protected frame
    delay_ms: ClassVar[int] = 0  # from the start of the week to its first frame

    def __init__(self, system: SystemData, satellite: str) -> None:
        self.system = system
        self.satellite = satellite
        self.number = int(satellite[1:])
        self.layout = load_layout(self.layout_name)
        self.bits = lru_cache(2)(self._bits)
        self._kept_symbols = lru_cache(_KEPT_MS // self.frame_ms + 2)(self._symbols)

    @abstractmethod
    def compose(self, moment: Moment) -> tuple[Filled, ...]:
        """The blocks of the frame that starts at this moment."""

    def protect(self, blocks: tuple[Filled, ...]) -> int:
        """The frame's bits with their CRC or parity."""
        return coding.with_crc(blocks[0].bits)

    @abstractmethod
    def encode(self, bits: int, start_ms: int) -> Bits:
        """The channel symbols for the protected bits of the frame that starts then."""

    def origin_ms(self, gps_ms: int) -> int:
        """The GPS time from which the weeks of this message are counted."""
        return 1000 * WEEK_ORIGINS[self.satellite[0]] + self.delay_ms

    def moment(self, gps_ms: int) -> Moment:
        return Moment(gps_ms, *divmod(gps_ms - self.origin_ms(gps_ms), 1000 * WEEK))

    def frame_start(self, gps_ms: int) -> int:
        return gps_ms - (gps_ms - self.origin_ms(gps_ms)) % self.frame_ms

    def frame_symbols(self, start_ms: int) -> Bits:
        return self._kept_symbols(start_ms)

    def stream(self, first_ms: int, end_ms: int) -> tuple[int, Bits]:
        """Every symbol that is on air in this span, and the time at which the first began."""
        start_ms = next_ms = self.frame_start(first_ms)
        frames = []
        while next_ms < end_ms:
            frames.append(self._kept_symbols(next_ms))
            next_ms += len(frames[-1]) * self.symbol_ms
        first, last = ((ms - start_ms) // self.symbol_ms for ms in (first_ms, end_ms - 1))
        return start_ms + first * self.symbol_ms, np.concatenate(frames)[first : last + 1]

    def _bits(self, start_ms: int) -> int:
        return self.protect(self.compose(self.moment(start_ms)))

    def _symbols(self, start_ms: int) -> Bits:
        symbols = self.encode(self.bits(start_ms), start_ms)
        # A leap second moves the frames of GLONASS, and cuts one short.
        length_ms = self.frame_start(start_ms + self.frame_ms) - start_ms
        return symbols[: length_ms // self.symbol_ms]


class EphemerisMessage(Message, Generic[_Record]):
    """A message that describes its satellite's orbit and clock."""

    set_period: ClassVar[int]  # s; the ephemeris changes only at multiples of this
    almanac_period: ClassVar[int]  # s; likewise for the almanac

    def __init__(self, system: SystemData, satellite: str) -> None:
        super().__init__(system, satellite)
        self.owner = f"{satellite} {self.name}"
        self._record_at = lru_cache(2)(self._find_record)
        self._values_of = lru_cache(2)(lambda record: Values(self.describe(record), self.owner))

    @abstractmethod
    def describe(self, record: _Record) -> Mapping[str, float]:
        """The values of all fields that change with the ephemeris."""

    def record(self, moment: Moment) -> _Record:
        return self._record_at(moment.start_of(self.set_period))

    def ephemeris(self, moment: Moment) -> Values:
        return self._values_of(self.record(moment))

    def almanacs(self, moment: Moment) -> Almanacs:
        return self.system.almanacs(moment.start_of(self.almanac_period))

    def utc(self, moment: Moment) -> Values:
        return self.system.utc(moment.start_of(self.set_period))

    def time_offset(self, other: str, moment: Moment) -> Values:
        return self.system.time_offset(other, moment.start_of(self.set_period))

    def _find_record(self, gps_second: int) -> _Record:
        record = self.system.orbits.broadcast(self.satellite, self.name, GpsTime(gps_second))
        return cast(_Record, record)
