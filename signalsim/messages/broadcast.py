"""What each satellite puts on its codes: message symbols and secondary chips, at their times."""

from dataclasses import dataclass, field
from functools import cache

import numpy as np
from numpy.typing import NDArray

from signalsim.errors import InputError
from signalsim.messages import bcnav, cnav, coding, d1_d2, fillers, galileo, glonass, lnav
from signalsim.messages.coding import Bits
from signalsim.messages.message import Message
from signalsim.messages.system_data import SystemData
from signalsim.navdata import Orbits
from signalsim.signals import Component, Signal
from signalsim.systems import SYSTEMS
from signalsim.timescales import WEEK_ORIGINS, GpsTime

Signs = NDArray[np.int8]

# By system, then by the name of the message or, where that has two forms, of the component.
_CIVIL: dict[str, type[Message]] = {"L2CM": cnav.L2Cnav, "L5I": cnav.L5Cnav, "CNAV-2": cnav.Cnav2}
_MESSAGES: dict[str, dict[str, type[Message]]] = {
    "G": {"LNAV": lnav.GpsLnav, **_CIVIL},
    "J": {"LNAV": lnav.QzssLnav, **_CIVIL},
    "E": {
        "E1B": galileo.E1Inav,
        "E5BI": galileo.E5bInav,
        "F/NAV": galileo.Fnav,
        "C/NAV": fillers.GalileoCnav,
    },
    "C": {
        "D1": d1_d2.D1,
        "D2": d1_d2.D2,
        "B-CNAV1": bcnav.Bcnav1,
        "B-CNAV2": bcnav.Bcnav2,
        "B-CNAV3": bcnav.Bcnav3,
        "PPP-B2b": fillers.PppB2b,
    },
    "R": {"GNAV": glonass.Gnav},
    "S": {"SBAS": fillers.Sbas},
}


@dataclass(frozen=True, eq=False)
class Frame:
    """The shortest stretch of a message that is coded on its own: a subframe, page or string."""

    satellite: str
    message: str
    blocks: tuple[str, ...]
    """What it holds, such as ("subframe 2",)."""
    start_ms: int
    """Transmit time of its first symbol: milliseconds of GPS time since 1980-01-06."""
    symbol_ms: int
    fields: dict[str, float] = field(repr=False)
    """The values as a receiver decodes them, in SI units with angles in radians."""
    bits: Bits = field(repr=False)
    """With CRC or parity, but before error-correction coding and interleaving."""
    symbols: Bits = field(repr=False)
    """Logic levels as sent, before any secondary code."""

    @property
    def end_ms(self) -> int:
        """Where the next frame starts."""
        return self.start_ms + len(self.symbols) * self.symbol_ms


class Broadcast:
    """The messages of every satellite. Times are transmit times, on the satellite's own clock."""

    def __init__(self, orbits: Orbits) -> None:
        self._systems = {letter: SystemData(orbits, letter) for letter in SYSTEMS}
        self._messages: dict[tuple[str, type[Message]], Message] = {}
        self._carried: dict[tuple[str, Component], Message | None] = {}

    def symbols(self, satellite: str, signal: Signal, first_ms: int, count: int) -> Signs:
        """Data symbol times secondary chip, ±1, for each component and millisecond."""
        first_ms = int(first_ms)
        signs = np.empty((len(signal.components), count), np.int8)
        for row, component in zip(signs, signal.components if count else (), strict=False):
            periods = _periods(satellite, component)
            if message := self.message(satellite, component):
                start_ms, levels = message.stream(first_ms, first_ms + count)
            else:
                origin_ms, length_ms = 1000 * WEEK_ORIGINS[signal.system], periods.shape[1]
                start_ms = first_ms - (first_ms - origin_ms) % length_ms
                levels = np.zeros((first_ms + count - 1 - start_ms) // length_ms + 1, np.uint8)
            row[:] = periods.take(levels, axis=0).ravel()[first_ms - start_ms :][:count]
        return signs

    def frame(self, satellite: str, signal: Signal, time: GpsTime) -> Frame:
        """The frame that is being sent at that time."""
        message = self.data_message(satellite, signal)
        # The nanosecond keeps an instant given as a frame's start out of the frame before it.
        start_ms = message.frame_start(1000 * time.seconds + int(1000 * time.fraction + 1e-6))
        blocks = message.compose(message.moment(start_ms))
        return Frame(
            satellite,
            message.name,
            tuple(filled.block.name for filled in blocks),
            start_ms,
            message.symbol_ms,
            {name: value for filled in blocks for name, value in filled.fields().items()},
            coding.to_array(message.protect(blocks), message.width),
            message.frame_symbols(start_ms).copy(),
        )

    def data_message(self, satellite: str, signal: Signal) -> Message:
        """The one message of a signal."""
        messages = [m for part in signal.components if (m := self.message(satellite, part))]
        if len(messages) > 1:
            raise InputError(
                f"{signal.name} carries both {' and '.join(m.name for m in messages)}",
                remedy='Ask for one sideband, "E5a" or "E5b".',
            )
        return messages[0]

    def message(self, satellite: str, component: Component) -> Message | None:
        """The message on a component; None on a pilot. Signals with the same message share it."""
        if (satellite, component) not in self._carried:
            message = None
            if name := component.message(satellite):
                kinds = _MESSAGES[satellite[0]]
                kind = kinds.get(component.name) or kinds[name]
                fresh = kind(self._systems[satellite[0]], satellite)
                message = self._messages.setdefault((satellite, kind), fresh)
            self._carried[satellite, component] = message
        return self._carried[satellite, component]


@cache
def _periods(satellite: str, component: Component) -> Signs:
    """The signs in each millisecond of a symbol, or of a pilot's secondary code, at both levels."""
    secondary = component.secondary(satellite)
    if len(secondary):
        signs = np.repeat(1 - 2 * secondary.astype(np.int8), component.period_ms)
    else:
        signs = np.ones(component.symbol_ms(satellite) or 1000, np.int8)
    return np.stack([signs, -signs])
