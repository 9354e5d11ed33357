"""The `attitude` and `oscillation` keys of a trajectory."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Annotated, Literal, Self, TypeAlias

from pydantic import Field, model_validator

from signalsim.scenario.base import Section, SectionError
from signalsim.scenario.segments import LONGEST_DURATION

_HIGHEST_FREQUENCY = 200.0  # Hz
_STRONGEST_SHAKING = 2000.0  # m/s²
_FASTEST_SHAKING = 1e4  # m/s

Instant: TypeAlias = Annotated[
    float, Field(ge=0, le=LONGEST_DURATION, description="Seconds from the start.")
]
_Angle: TypeAlias = Annotated[float, Field(ge=-720, le=720, description="Degrees.")]
_Rate: TypeAlias = Annotated[float, Field(ge=-36_000, le=36_000, description="Degrees/s.")]


def require_apart(times: Sequence[float], key: str, least_step: float) -> None:
    """Refuse two entries of the list under `key` whose times all but coincide."""
    for earlier, later in pairwise(sorted(range(len(times)), key=times.__getitem__)):
        if times[later] - times[earlier] < least_step * (1 - 1e-6):
            raise SectionError(
                f"time {times[later]:g} is too near that of {key}[{earlier}]",
                f"Keep them at least {least_step:g} s apart.",
                at=[key, later, "time"],
            )


class Angles(Section):
    """Yaw about the down axis, then pitch, then roll."""

    roll: _Angle = 0.0
    pitch: _Angle = 0.0
    yaw: _Angle = 0.0


class TimedAngles(Angles):
    """The angles at one time."""

    time: Instant


class Attitude(Angles):
    """How the body is turned: the angles count from the frame that `follow` names."""

    follow: Literal["velocity", "heading", "north"] = Field(
        "velocity", description="Nose along the velocity, level on its heading, or level and north."
    )
    bank: bool = Field(False, description="Roll into turns as an aircraft does.")
    roll_rate: _Rate = 0.0
    pitch_rate: _Rate = 0.0
    yaw_rate: _Rate = 0.0
    angles: tuple[TimedAngles, ...] = Field((), description="Further angles that vary with time.")

    @model_validator(mode="after")
    def _check_times(self) -> Self:
        require_apart([entry.time for entry in self.angles], "angles", 0.001)
        return self


class Oscillation(Section):
    """A displacement of amplitude·sin(rate·t + phase), added to the whole trajectory."""

    amplitude: float = Field(ge=0, le=1e6, description="Metres.")
    frequency: float | None = Field(None, gt=0, description="Hz.")
    period: float | None = Field(None, gt=0, description="Seconds.")
    angular_frequency: float | None = Field(None, gt=0, description="Radians/s.")
    phase: _Angle = 0.0
    direction: Literal["up", "east", "north"] = Field("up", description="At the start point.")

    @property
    def rate(self) -> float:
        """In rad/s."""
        if self.period is not None:
            return math.tau / self.period
        return self.angular_frequency or math.tau * (self.frequency or 0.0)

    @model_validator(mode="after")
    def _check_rate(self) -> Self:
        if [self.frequency, self.period, self.angular_frequency].count(None) != 2:
            remedy = "Give exactly one of frequency, period and angularFrequency."
            raise SectionError("it is not clear how fast this oscillation is", remedy)
        if (
            self.rate > math.tau * _HIGHEST_FREQUENCY
            or self.amplitude * self.rate > _FASTEST_SHAKING
            or self.amplitude * self.rate**2 > _STRONGEST_SHAKING
        ):
            raise SectionError(
                "this oscillation is too violent",
                f"Stay within {_HIGHEST_FREQUENCY:g} Hz, {_FASTEST_SHAKING:g} m/s "
                f"and {_STRONGEST_SHAKING:g} m/s².",
            )
        return self
