"""Positions and velocities, as `initPosition` and `initVelocity` give them."""

import math
from typing import Annotated, Literal, Self, TypeAlias

import numpy as np
from pydantic import Field, model_validator

from signalsim.geodesy import Floats, geodetic_to_ecef
from signalsim.scenario.base import ByType, Section, SectionError

LOWEST_HEIGHT = -100e3  # m
LARGEST_DISTANCE = 1e9  # m from the Earth's centre, well beyond the Moon
LARGEST_SPEED = 1e5  # m/s
SMALLEST_DISTANCE = 6.25e6  # m from the Earth's centre: the lowest height, under a pole

_METRES_PER_SECOND = {"mps": 1.0, "kph": 1 / 3.6, "knot": 1852 / 3600, "mph": 0.44704}
_SEXAGESIMAL_PLACES = {"d": 0, "dm": 1, "dms": 2}

Speed: TypeAlias = Annotated[float, Field(ge=-LARGEST_SPEED, le=LARGEST_SPEED)]
_Coordinate: TypeAlias = Annotated[float, Field(ge=-LARGEST_DISTANCE, le=LARGEST_DISTANCE)]


class GeodeticPosition(Section):
    """A position on the WGS 84 ellipsoid."""

    type: Literal["LLA"] = "LLA"
    format: Literal["d", "dm", "dms", "rad"] = Field(
        "d", description="Degrees, dddmm.mmm, dddmmss.sss or radians."
    )
    latitude: float = Field(description="Positive north.")
    longitude: float = Field(description="Positive east.")
    altitude: float = Field(
        0.0, ge=LOWEST_HEIGHT, le=LARGEST_DISTANCE, description="Above the ellipsoid, m."
    )

    def ecef(self) -> Floats:
        latitude, longitude = self._degrees("latitude"), self._degrees("longitude")
        return geodetic_to_ecef(math.radians(latitude), math.radians(longitude), self.altitude)

    def _degrees(self, key: str) -> float:
        written: float = getattr(self, key)
        if self.format == "rad":
            return math.degrees(written)
        whole, fraction = abs(written), 0.0
        for _ in range(_SEXAGESIMAL_PLACES[self.format]):
            whole, sixtieths = divmod(whole, 100)
            if sixtieths >= 60:
                raise SectionError(
                    f'{written} has 60 or more minutes or seconds in format "{self.format}"',
                    'For decimal degrees set "format" to "d".',
                    at=[key],
                )
            fraction = (fraction + sixtieths) / 60
        return math.copysign(whole + fraction, written)

    @model_validator(mode="after")
    def _check_ranges(self) -> Self:
        for key, limit in (("latitude", 90), ("longitude", 360)):
            if abs(self._degrees(key)) > limit + 1e-9:
                raise SectionError(
                    f"a {key} of {self._degrees(key):g}° is outside -{limit}° to {limit}°",
                    'Check that latitude and longitude are not swapped, and their "format".',
                    at=[key],
                )
        return self


class EcefPosition(Section):
    """A position in Earth-centred, Earth-fixed coordinates, m."""

    type: Literal["ECEF"]
    x: _Coordinate
    y: _Coordinate
    z: _Coordinate

    def ecef(self) -> Floats:
        return np.array([self.x, self.y, self.z])

    @model_validator(mode="after")
    def _check_depth(self) -> Self:
        if math.hypot(self.x, self.y, self.z) < SMALLEST_DISTANCE:
            raise SectionError("this point is deep inside the Earth", "Give x, y and z in metres.")
        return self


Position: TypeAlias = Annotated[GeodeticPosition | EcefPosition, ByType(default="LLA")]


class _Velocity(Section):
    speed_unit: Literal["mps", "kph", "knot", "mph"] = Field(
        "mps", description="Unit of every speed in this object."
    )
    angle_unit: Literal["degree", "rad"] = Field("degree", description="Unit of the course.")

    def _scaled(self, *components: float) -> Floats:
        return np.array([part * _METRES_PER_SECOND[self.speed_unit] for part in components])


class CourseVelocity(_Velocity):
    """Speed over ground, course and rate of climb."""

    type: Literal["SCU"] = "SCU"
    speed: Speed = Field(0.0, description="Horizontal speed.")
    course: float = Field(0.0, ge=-720, le=720, description="Clockwise from north.")
    up: Speed = Field(0.0, description="Vertical speed.")

    @property
    def course_radians(self) -> float:
        return self.course if self.angle_unit == "rad" else math.radians(self.course)

    def ecef(self, axes: Floats) -> Floats:
        course = self.course_radians
        east, north = self.speed * math.sin(course), self.speed * math.cos(course)
        return self._scaled(east, north, self.up) @ axes


class LocalVelocity(_Velocity):
    """A velocity in east, north and up."""

    type: Literal["ENU"]
    east: Speed = 0.0
    north: Speed = 0.0
    up: Speed = 0.0

    def ecef(self, axes: Floats) -> Floats:
        return self._scaled(self.east, self.north, self.up) @ axes


class EcefVelocity(_Velocity):
    """A velocity in Earth-centred, Earth-fixed axes."""

    type: Literal["ECEF"]
    x: Speed = 0.0
    y: Speed = 0.0
    z: Speed = 0.0

    def ecef(self, axes: Floats) -> Floats:
        return self._scaled(self.x, self.y, self.z)


Velocity: TypeAlias = Annotated[
    CourseVelocity | LocalVelocity | EcefVelocity, ByType(default="SCU")
]
