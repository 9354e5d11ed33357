"""The `imu` section: an inertial unit's errors, in the units of data sheets."""

from typing import Annotated, Literal, TypeAlias

from pydantic import Field

from signalsim.scenario.base import Section

_Value: TypeAlias = Annotated[float, Field(ge=-1e6, le=1e6)]
_Spread: TypeAlias = Annotated[float, Field(ge=0, le=1e6)]
PerAxis: TypeAlias = _Spread | tuple[_Value, _Value, _Value]
"""A standard deviation from which the seed draws each axis, or the three values themselves."""

Grade: TypeAlias = Literal["ideal", "navigation", "tactical", "industrial", "consumer"]


class SensorErrors(Section):
    """The errors of three gyroscopes or accelerometers. What is absent comes from the grade."""

    bias: PerAxis = Field(0.0, description="Degrees/h, or mg.")
    scale: PerAxis = Field(0.0, description="Parts per million.")
    misalignment: PerAxis = Field(0.0, description="Milliradians.")
    random_walk: _Spread = Field(0.0, description="White noise: degrees/√h, or m/s/√h.")
    bias_walk: _Spread = Field(0.0, description="Wander of the bias: degrees/h/√h, or mg/√h.")


class ImuSection(Section):
    """An inertial measurement unit at the vehicle's origin, along its body axes."""

    grade: Grade = "ideal"
    gyroscope: SensorErrors = Field(default_factory=SensorErrors)
    accelerometer: SensorErrors = Field(default_factory=SensorErrors)
    gravity: Literal["vertical", "field"] = Field(
        "vertical", description="Normal gravity down the local vertical, or its whole vector."
    )
