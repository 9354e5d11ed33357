"""Instants, and the time scales that name them.

Follows IS-GPS-200, the Galileo, BeiDou and GLONASS ICDs, and the IERS list of leap seconds.
"""

import math
from bisect import bisect_right
from dataclasses import dataclass
from datetime import date, timedelta
from typing import NamedTuple, overload

from signalsim.constants import DAY, WEEK
from signalsim.errors import InputError

GPS_ORIGIN = date(1980, 1, 6)
MOSCOW_OFFSET = 3 * 3600  # s; GLONASS time is UTC plus this
_FIRST_GLONASS_YEAR = 1996

# Seconds of GPS time at which each system's week 0 began.
WEEK_ORIGINS = {"G": 0, "J": 0, "S": 0, "E": 1024 * WEEK, "C": 1356 * WEEK + 14}


class Calendar(NamedTuple):
    """A date and time in some scale. In UTC, `second` reaches 60 on a leap day."""

    year: int
    month: int
    day: int
    hour: int = 0
    minute: int = 0
    second: float = 0.0

    def __str__(self) -> str:
        milliseconds = min(round(self.second * 1000), int(self.second) * 1000 + 999)
        second = f"{milliseconds / 1000:06.3f}".removesuffix(".000")
        return f"{self.date()} {self.hour:02d}:{self.minute:02d}:{second}"

    def date(self) -> date:
        return date(self.year, self.month, self.day)


@dataclass(frozen=True)
class LeapSeconds:
    """Each UTC date from whose start GPS time is a new number of seconds ahead of UTC."""

    steps: tuple[tuple[date, int], ...]

    def on(self, day: date) -> int:
        """GPS time minus UTC on that UTC date, in s."""
        passed = bisect_right(self.steps, day, key=lambda step: step[0])
        return self.steps[passed - 1][1] if passed else 0

    def at(self, time: "GpsTime") -> int:
        """GPS time minus UTC, in s. It changes when the leap second ends."""
        return self.on(time.utc(self).date())

    def with_leap(self, first_day: date, change: int = 1) -> "LeapSeconds":
        """This table with one more leap second, just before the UTC date `first_day`."""
        earlier = [step for step in self.steps if step[0] < first_day]
        later = [(day, count + change) for day, count in self.steps if day > first_day]
        return LeapSeconds((*earlier, (first_day, self.on(first_day) + change), *later))


_LEAP_MONTHS = (
    *((1981, 7), (1982, 7), (1983, 7), (1985, 7), (1988, 1), (1990, 1), (1991, 1), (1992, 7)),
    *((1993, 7), (1994, 7), (1996, 1), (1997, 7), (1999, 1), (2006, 1), (2009, 1), (2012, 7)),
    *((2015, 7), (2017, 1)),
)
LEAP_SECONDS = LeapSeconds(
    tuple((date(year, month, 1), count) for count, (year, month) in enumerate(_LEAP_MONTHS, 1))
)


@dataclass(frozen=True, order=True)
class GpsTime:
    """An instant: whole seconds of GPS time since 1980-01-06, plus a fraction in [0, 1).

    Adding seconds gives an instant, and the difference of two instants is seconds.
    """

    seconds: int
    fraction: float = 0.0

    @classmethod
    def from_gps_calendar(cls, calendar: Calendar) -> "GpsTime":
        return cls(_seconds_to_minute(calendar)) + _checked_second(calendar, minute_length=60)

    @classmethod
    def from_utc(cls, calendar: Calendar, leaps: LeapSeconds = LEAP_SECONDS) -> "GpsTime":
        minute_start = _seconds_to_minute(calendar)
        today, minute_length = calendar.date(), 60
        if (calendar.hour, calendar.minute) == (23, 59) and today < date.max:
            minute_length += leaps.on(today + timedelta(1)) - leaps.on(today)
        return cls(minute_start + leaps.on(today)) + _checked_second(calendar, minute_length)

    @classmethod
    def from_week(cls, week: int, second: float, system: str = "G") -> "GpsTime":
        """From a full week number and seconds of week, both in that system's own count."""
        return cls(WEEK_ORIGINS[system] + week * WEEK) + second

    @classmethod
    def from_glonass(
        cls, interval: int, day: int, second: float, leaps: LeapSeconds = LEAP_SECONDS
    ) -> "GpsTime":
        """From the four-year interval (1 from 1996), its day (from 1) and the Moscow second."""
        moscow_day = date(_FIRST_GLONASS_YEAR + 4 * (interval - 1), 1, 1) + timedelta(day - 1)
        utc_day = moscow_day - timedelta(second < MOSCOW_OFFSET)
        midnight = (moscow_day - GPS_ORIGIN).days * DAY - MOSCOW_OFFSET
        return cls(midnight + leaps.on(utc_day)) + second

    @classmethod
    def from_milliseconds(cls, milliseconds: int) -> "GpsTime":
        seconds, rest = divmod(milliseconds, 1000)
        return cls(seconds, rest / 1000)

    def __add__(self, seconds: float) -> "GpsTime":
        whole = math.floor(seconds)
        carry, fraction = divmod(self.fraction + float(seconds - whole), 1.0)
        return GpsTime(self.seconds + whole + int(carry), fraction)

    @overload
    def __sub__(self, other: "GpsTime") -> float: ...
    @overload
    def __sub__(self, other: float) -> "GpsTime": ...
    def __sub__(self, other: "GpsTime | float") -> "float | GpsTime":
        if isinstance(other, GpsTime):
            return (self.seconds - other.seconds) + (self.fraction - other.fraction)
        return self + -other

    def __str__(self) -> str:
        return f"{self.gps_calendar()} GPS time"

    @property
    def milliseconds(self) -> int:
        """The nearest whole millisecond since 1980-01-06."""
        return self.seconds * 1000 + round(self.fraction * 1000)

    def week_and_second(self, system: str = "G") -> tuple[int, float]:
        """The full week number and seconds of week in that system's own count."""
        week, second = divmod(self.seconds - WEEK_ORIGINS[system], WEEK)
        return week, second + self.fraction

    def gps_calendar(self) -> Calendar:
        days, second = divmod(self.seconds, DAY)
        return _calendar(GPS_ORIGIN + timedelta(days), second, self.fraction)

    def utc(self, leaps: LeapSeconds = LEAP_SECONDS) -> Calendar:
        days = self.seconds // DAY
        if self.seconds - days * DAY < leaps.on(GPS_ORIGIN + timedelta(days)):
            days -= 1
        day = GPS_ORIGIN + timedelta(days)
        return _calendar(day, self.seconds - days * DAY - leaps.on(day), self.fraction)

    def glonass(self, leaps: LeapSeconds = LEAP_SECONDS) -> tuple[int, int, float]:
        """The four-year interval, the day in it and the second of the Moscow day."""
        days, second = divmod(self.seconds - leaps.at(self) + MOSCOW_OFFSET, DAY)
        day = GPS_ORIGIN + timedelta(days)
        intervals = (day.year - _FIRST_GLONASS_YEAR) // 4
        first_day = date(_FIRST_GLONASS_YEAR + 4 * intervals, 1, 1)
        return intervals + 1, (day - first_day).days + 1, second + self.fraction


def resolve_week(short_week: int, bits: int, near: GpsTime, system: str = "G") -> int:
    """The full week nearest to `near` whose lowest `bits` bits are those of `short_week`."""
    period = 1 << bits
    current, _ = near.week_and_second(system)
    return current + (short_week - current + period // 2) % period - period // 2


def _seconds_to_minute(calendar: Calendar) -> int:
    try:
        days = (calendar.date() - GPS_ORIGIN).days
    except (ValueError, OverflowError) as error:
        raise InputError(
            f"there is no date {calendar.year}-{calendar.month:02d}-{calendar.day:02d}",
            remedy="Check year, month and day.",
        ) from error
    if not (0 <= calendar.hour < 24 and 0 <= calendar.minute < 60):
        raise InputError(
            f"there is no time {calendar.hour:02d}:{calendar.minute:02d}",
            remedy="Hours run from 0 to 23 and minutes from 0 to 59.",
        )
    return days * DAY + calendar.hour * 3600 + calendar.minute * 60


def _checked_second(calendar: Calendar, minute_length: int) -> float:
    if not 0 <= calendar.second < minute_length:
        raise InputError(
            f"that minute has no second {calendar.second:g}",
            remedy="Seconds run from 0 to below 60; 23:59:60 exists only in UTC on a leap day.",
        )
    return calendar.second


def _calendar(day: date, second_of_day: int, fraction: float) -> Calendar:
    # A leap second lengthens the last minute of the day.
    minutes = min(second_of_day // 60, 24 * 60 - 1)
    second = second_of_day - 60 * minutes + fraction
    return Calendar(day.year, day.month, day.day, *divmod(minutes, 60), second)
