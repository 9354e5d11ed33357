"""The entries of `trajectoryList` (SignalSim Design Description 1.5, chapter 2)."""

from collections.abc import Mapping
from typing import Annotated, ClassVar, Literal, Self, TypeAlias

from pydantic import Field, model_validator

from signalsim.constants import DAY
from signalsim.scenario.base import ByType, Section, SectionError
from signalsim.scenario.places import LARGEST_SPEED, Position, Speed, Velocity

LONGEST_DURATION = 366 * DAY  # s
LARGEST_ACCELERATION = 1e5  # m/s²
LARGEST_JERK = 1e7  # m/s³

Duration: TypeAlias = Annotated[float, Field(gt=0, le=LONGEST_DURATION, description="Seconds.")]
_Integrated: TypeAlias = Annotated[float, Field(gt=0, le=31 * DAY, description="Seconds.")]
Acceleration: TypeAlias = Annotated[float, Field(ge=-LARGEST_ACCELERATION, le=LARGEST_ACCELERATION)]


class _Segment(Section):
    synonyms: ClassVar[Mapping[str, str]] = {"time": "duration"}

    def _given(self, *keys: str) -> list[str]:
        return [key for key in keys if getattr(self, key) is not None]

    def _require_two(self, *keys: str) -> Self:
        given = self._given(*keys)
        if len(given) != 2:
            raise SectionError(
                f"this segment takes two of {', '.join(keys)}, but has {_listed(given)}",
                "Add one more." if len(given) == 1 else "Give exactly two; the third follows.",
            )
        return self


def _listed(keys: list[str]) -> str:
    return " and ".join(keys) or "none"


class Const(_Segment):
    """A straight line in ECEF at constant velocity."""

    type: Literal["Const"]
    duration: Duration


class ConstAcc(_Segment):
    """Constant acceleration along the velocity. Give two of duration, acceleration and speed."""

    type: Literal["ConstAcc"]
    duration: Duration | None = None
    acceleration: Acceleration | None = Field(None, description="m/s².")
    speed: float | None = Field(None, ge=0, le=LARGEST_SPEED, description="Final speed, m/s.")

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        return self._require_two("duration", "acceleration", "speed")


class VerticalAcc(_Segment):
    """Constant acceleration along local up. Give two of duration, acceleration and speed."""

    type: Literal["VerticalAcc"]
    duration: Duration | None = None
    acceleration: Acceleration | None = Field(None, description="m/s², positive up.")
    speed: Speed | None = Field(None, description="Final vertical speed, m/s.")

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        return self._require_two("duration", "acceleration", "speed")


class Jerk(_Segment):
    """Constant jerk along the velocity. Give two of duration, rate and acceleration."""

    type: Literal["Jerk"]
    duration: Duration | None = None
    rate: float | None = Field(None, ge=-LARGEST_JERK, le=LARGEST_JERK, description="m/s³.")
    acceleration: Acceleration | None = Field(None, description="Final acceleration, m/s².")

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        return self._require_two("duration", "rate", "acceleration")


class HorizontalTurn(_Segment):
    """A circle in the local horizontal.

    Give two of: duration; angle; one of rate, acceleration and radius.
    """

    type: Literal["HorizontalTurn"]
    duration: Duration | None = None
    angle: float | None = Field(None, ge=-1e9, le=1e9, description="Degrees, clockwise positive.")
    rate: float | None = Field(None, description="Degrees/s, clockwise positive.")
    acceleration: Acceleration | None = Field(None, description="Centripetal, m/s².")
    radius: float | None = Field(None, description="Metres.")

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        tightness = self._given("rate", "acceleration", "radius")
        given = self._given("duration", "angle") + tightness
        if len(given) != 2 or len(tightness) > 1:
            raise SectionError(
                f"a turn cannot be worked out from {_listed(given)}",
                "Give two of: duration; angle; one of rate, acceleration and radius.",
            )
        if self.radius == 0:
            remedy = "To turn on the spot, give duration and angle."
            raise SectionError("a turn cannot have a radius of 0", remedy, at=["radius"])
        return self


class Cruise(_Segment):
    """Level travel along a geodesic, at the speed over ground and the height of its start."""

    type: Literal["Cruise"]
    duration: _Integrated


class Orbit(_Segment):
    """Free fall in the Earth's gravity: an orbit or a ballistic arc."""

    type: Literal["Orbit"]
    duration: _Integrated


class LocalAcceleration(Section):
    """An acceleration in east, north and up, m/s²."""

    east: Acceleration = 0.0
    north: Acceleration = 0.0
    up: Acceleration = 0.0


class Propagate(_Segment):
    """Constant acceleration in the local level frame, which moves with the vehicle."""

    type: Literal["Propagate"]
    duration: _Integrated
    position: Position | None = Field(None, description="Takes effect at once, as a jump.")
    velocity: Velocity | None = Field(None, description="Takes effect at once, as a step.")
    acceleration: LocalAcceleration = Field(default_factory=LocalAcceleration)


Segment: TypeAlias = Annotated[
    Const | ConstAcc | VerticalAcc | Jerk | HorizontalTurn | Cruise | Orbit | Propagate, ByType()
]
