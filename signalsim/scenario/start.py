"""The `initTime` section: when the scenario starts, in any system's time scale."""

from typing import Annotated, Literal, TypeAlias

from pydantic import AfterValidator, Field

from signalsim.constants import DAY, WEEK
from signalsim.errors import InputError
from signalsim.scenario.base import ByType, Section
from signalsim.scenario.satellites import SYSTEMS_BY_NAME
from signalsim.timescales import Calendar, GpsTime, LeapSeconds


def _whole_milliseconds(second: float) -> float:
    if abs(second * 1000 - round(second * 1000)) > 1e-5:
        raise InputError(
            f"a scenario starts on a whole millisecond, which {second} is not",
            remedy="Round it to three decimals.",
        )
    return second


_Second: TypeAlias = Annotated[float, Field(ge=0, lt=WEEK), AfterValidator(_whole_milliseconds)]


class UtcStart(Section):
    """A UTC date and time."""

    type: Literal["UTC"] = "UTC"
    year: int = Field(ge=1980, le=2199)
    month: int = Field(ge=1, le=12)
    day: int = Field(ge=1, le=31)
    hour: int = Field(0, ge=0, le=23)
    minute: int = Field(0, ge=0, le=59)
    second: _Second = Field(0.0, description="Below 60, or below 61 in a leap second.")

    def instant(self, leaps: LeapSeconds) -> GpsTime:
        calendar = Calendar(self.year, self.month, self.day, self.hour, self.minute, self.second)
        return GpsTime.from_utc(calendar, leaps)


class WeekStart(Section):
    """A week and second in one system's own time scale."""

    type: Literal["GPS", "BDS", "Galileo"]
    week: int = Field(ge=0, le=9999, description="Full week number, in the system's own count.")
    second: _Second = Field(0.0, description="Second of the week.")

    def instant(self, leaps: LeapSeconds) -> GpsTime:
        return GpsTime.from_week(self.week, self.second, SYSTEMS_BY_NAME[self.type].letter)


class GlonassStart(Section):
    """A day and second of GLONASS time, which is UTC plus three hours."""

    type: Literal["GLONASS"]
    leap_year: int = Field(ge=1, le=50, description="Four-year interval, 1 from 1996.")
    day: int = Field(ge=1, le=1461, description="Day in the interval, from 1.")
    second: _Second = Field(0.0, description="Second of the Moscow day.")

    def instant(self, leaps: LeapSeconds) -> GpsTime:
        if self.second >= DAY:
            raise InputError(f"a day has no second {self.second:g}", remedy=f"Stay below {DAY}.")
        return GpsTime.from_glonass(self.leap_year, self.day, self.second, leaps)


Start: TypeAlias = Annotated[UtcStart | WeekStart | GlonassStart, ByType(default="UTC")]
