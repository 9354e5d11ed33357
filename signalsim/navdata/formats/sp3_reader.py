"""Reads precise orbits and clocks (the IGS formats SP3-a to SP3-d)."""

import math
import re
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path

from signalsim.errors import InputError
from signalsim.navdata.formats.text import Line, numbered_lines, parse_file
from signalsim.timescales import MOSCOW_OFFSET, Calendar, GpsTime

# ECEF position in m and clock in s, by satellite and by GPS seconds since 1980.
PreciseStates = dict[str, dict[float, tuple[float, float, float, float]]]

_MISSING_CLOCK = 999_999  # µs
_TIME_SCALES: dict[str, Callable[[Calendar], GpsTime]] = {
    **dict.fromkeys(("GPS", "GAL", "QZS", "IRN", "ccc"), GpsTime.from_gps_calendar),
    "BDT": lambda calendar: GpsTime.from_gps_calendar(calendar) + 14,
    "TAI": lambda calendar: GpsTime.from_gps_calendar(calendar) - 19,
    "UTC": GpsTime.from_utc,
    "GLO": lambda calendar: GpsTime.from_utc(calendar) - MOSCOW_OFFSET,
}


def read_sp3(path: Path) -> PreciseStates:
    """The epochs that have a position. A missing clock is NaN."""
    return parse_file(path, lambda text: _parsed(numbered_lines(text)))


def _parsed(lines: list[Line]) -> PreciseStates:
    if not lines or not re.match(r"#[a-d ][PV ]\d{4}", lines[0].text):
        raise InputError(
            "this is not an SP3 file",
            remedy="If the server sent a login page instead, log in and download it again.",
            place="line 1",
        )
    if lines[-1].text != "EOF":
        raise lines[-1].error('the file ends without "EOF"')
    to_gps_time = _time_scale(lines)
    states: PreciseStates = defaultdict(dict)
    time = None
    for line in lines:
        if line.text.startswith("* "):
            time = _epoch(line, to_gps_time)
        elif line.text.startswith("P") and time is not None:
            x, y, z, clock = (line.real(line.text[at : at + 14]) for at in range(4, 60, 14))
            satellite = f"{line.text[1].strip() or 'G'}{line.whole(line.text[2:4]):02d}"
            if 6e3 < math.hypot(x, y, z) < 1e6:  # a missing position is all zeros
                seconds = clock * 1e-6 if abs(clock) < _MISSING_CLOCK else math.nan
                states[satellite][time] = (x * 1e3, y * 1e3, z * 1e3, seconds)
    return states


def _time_scale(lines: list[Line]) -> Callable[[Calendar], GpsTime]:
    line = next((line for line in lines if line.text.startswith("%c")), None)
    if line and line.text[9:12] not in _TIME_SCALES:
        raise line.error(f"the time scale {line.text[9:12]!r} is not known")
    return _TIME_SCALES[line.text[9:12] if line else "GPS"]


def _epoch(line: Line, to_gps_time: Callable[[Calendar], GpsTime]) -> float:
    _, *words, second = line.fields(7)
    year, month, day, hour, minute = map(line.whole, words)
    calendar = Calendar(year, month, day, hour, minute, line.real(second))
    return line.locate(lambda: to_gps_time(calendar)) - GpsTime(0)
