"""Where orbits come from: `ephemeris`, `almanac`, `navigationData` and the `orbits` section."""

import math
from datetime import date, timedelta
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from signalsim.scenario.base import ByType, InputPath, OneOrMany, Section, SectionError
from signalsim.scenario.satellites import SatelliteChoice
from signalsim.timescales import LEAP_SECONDS, Calendar, GpsTime, LeapSeconds


class OrbitSource(Section):
    """A navigation or almanac file."""

    type: str = Field("", description="Free text: the file's content decides its format.")
    name: InputPath
    extrapolate: bool = Field(
        False, description="Carry its orbits to dates that it does not cover."
    )


class LeapSecond(Section):
    """A leap second at the end of that UTC day."""

    year: int = Field(ge=1980, le=2199)
    month: int = Field(ge=1, le=12)
    day: int = Field(ge=1, le=31)

    @property
    def following_day(self) -> date:
        return date(self.year, self.month, self.day) + timedelta(1)

    @model_validator(mode="after")
    def _check_date(self) -> Self:
        GpsTime.from_utc(Calendar(self.year, self.month, self.day))
        return self


class Unhealthy(SatelliteChoice):
    """Satellites that go on transmitting, but say that they are not to be used."""

    start: float | None = Field(None, description="Seconds into the run; all along if absent.")
    end: float | None = Field(None, description="Seconds into the run; for ever if absent.")

    @property
    def interval(self) -> tuple[float, float]:
        return (
            -math.inf if self.start is None else self.start,
            math.inf if self.end is None else self.end,
        )

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.interval[0] >= self.interval[1]:
            raise SectionError("it ends before it starts", "Give a later end.", at=["end"])
        return self


class IntegratedTruth(Section):
    """Orbits integrated under the Earth, Sun and Moon, with broadcast sets fitted to them."""

    type: Literal["integrated"]
    degree: int = Field(8, ge=2, le=8, description="Degree and order of the Earth's gravity field.")


class PreciseTruth(Section):
    """Orbits and clocks from SP3 files, while the navigation files are broadcast."""

    type: Literal["SP3"]
    name: OneOrMany[InputPath]


class OrbitOptions(Section):
    """How orbits and navigation data are chosen and changed."""

    prefer: OneOrMany[
        Literal["LNAV", "CNAV", "CNAV-2", "I/NAV", "F/NAV", "D1", "B-CNAV1", "B-CNAV2", "B-CNAV3"]
    ] = Field((), description="Message types whose records are used before others.")
    selection: Literal["nearest", "transmitted"] = Field(
        "nearest", description="Change sets as RTKLIB does, or when the new one was first received."
    )
    system_offsets: bool = Field(
        False, description="Set each system's time off from GPS time as the files say."
    )
    leap_second: LeapSecond | None = None
    unhealthy: OneOrMany[Unhealthy] = ()
    truth: Annotated[IntegratedTruth | PreciseTruth, ByType()] | None = None

    @property
    def leap_seconds(self) -> LeapSeconds:
        """The published leap seconds, and the scheduled one unless it is among them."""
        if self.leap_second is None or self.leap_second.following_day in dict(LEAP_SECONDS.steps):
            return LEAP_SECONDS
        return LEAP_SECONDS.with_leap(self.leap_second.following_day)
