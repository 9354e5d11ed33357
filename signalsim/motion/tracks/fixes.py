"""What the reader of each track format hands over, and the parsing that they share."""

import math
import re
from array import array
from dataclasses import dataclass, field
from datetime import UTC, datetime

from signalsim.constants import DAY
from signalsim.errors import InputError
from signalsim.timescales import GPS_ORIGIN, LEAP_SECONDS

NUMBER = re.compile(r"[+-]?(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eEdD][+-]?[0-9]{1,3})?")


@dataclass
class Fixes:
    """The points of a track file. What a point lacks is NaN."""

    is_ecef: bool = False
    # The value of the last digit of the horizontal coordinates and of the height, in their units.
    last_digits: list[float] = field(default_factory=lambda: [math.inf, math.inf])
    # Flat rows of line, time (s), and x, y, z (m) or latitude, longitude (degrees), height (m).
    rows: "array[float]" = field(default_factory=lambda: array("d"))
    angles_deg: "array[float]" = field(default_factory=lambda: array("d"))  # roll, pitch, yaw

    def add(self, line: int, time: float, first: float, second: float, third: float) -> None:
        self.rows.extend((line, time, first, second, third))

    def horizontal(self, text: str, line: int, scale: float = 1.0) -> float:
        """Read a coordinate other than a height, and note how finely it is written."""
        return self._noted(0, text, line, scale)

    def height(self, text: str | None, line: int, scale: float = 1.0) -> float:
        return self._noted(1, text, line, scale) if text and text.strip() else math.nan

    def _noted(self, kind: int, text: str, line: int, scale: float) -> float:
        value = number(text, line)
        mantissa, _, exponent = text.strip().lower().replace("d", "e").partition("e")
        place = int(exponent or 0) - len(mantissa.partition(".")[2])
        self.last_digits[kind] = min(self.last_digits[kind], scale * 10.0 ** min(place, 9))
        return value * scale


def at_line(line: float, cause: str, remedy: str) -> InputError:
    return InputError(cause, remedy=remedy, place=f"line {line:.0f}")


def number(text: str, line: int) -> float:
    text = text.strip()
    value = float(text.lower().replace("d", "e")) if NUMBER.fullmatch(text) else math.nan
    if not abs(value) < 1e20:
        cause = f"{text[:40]!r} is not a usable number" if text else "a number is missing"
        raise at_line(line, cause, "Give one without unit or thousands marks, or delete the line.")
    return value


def is_date(text: str) -> bool:
    """Whether a date or a time of day is meant, in whatever form."""
    return ":" in text or re.match(r"[0-9]{1,4}[-/][0-9]{1,2}[-/][0-9]", text) is not None


class DateReader:
    """Turns ISO 8601 dates into seconds since the first one read, leap seconds included."""

    def __init__(self) -> None:
        self._first: int | None = None

    def seconds(self, text: str, line: int) -> float:
        written, in_leap_second = re.subn(r"(:59):60", r"\1:59", text.strip().replace("/", "-"))
        try:
            time = datetime.fromisoformat(written)
            time = time.astimezone(UTC) if time.tzinfo else time
        except (ValueError, OverflowError):
            cause = f"{text.strip()[:40]!r} is not a time"
            raise at_line(line, cause, "Write times as 2024-01-31T12:00:00.5Z.") from None
        whole = (time.date() - GPS_ORIGIN).days * DAY + LEAP_SECONDS.on(time.date())
        whole += time.hour * 3600 + time.minute * 60 + time.second + in_leap_second
        self._first = whole if self._first is None else self._first
        return whole - self._first + time.microsecond / 1e6
