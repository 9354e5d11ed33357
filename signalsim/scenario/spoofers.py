"""The entries of `spoofers`."""

from typing import Self

from pydantic import Field, model_validator

from signalsim.scenario.attitude import Instant
from signalsim.scenario.base import OneOrMany, SectionError
from signalsim.scenario.multipath import Span
from signalsim.scenario.places import Position
from signalsim.scenario.satellites import SatelliteChoice
from signalsim.scenario.trajectory import TrajectorySection


class Spoofer(Span):
    """A transmitter that sends the signals that a receiver somewhere else would get."""

    position: Position | None = Field(None, description="Where it stands.")
    trajectory: TrajectorySection | None = Field(None, description="In place of position.")
    false_position: Position | None = Field(None, description="By default, the target's own.")
    false_trajectory: TrajectorySection | None = Field(
        None, description="In place of falsePosition."
    )
    target: TrajectorySection | None = Field(
        None, description="Where it takes its victim to be; by default the scenario's trajectory."
    )
    satellites: OneOrMany[SatelliteChoice] = Field(
        (), description="Those that it imitates; by default all in view at the false position."
    )
    power: float | None = Field(
        None, ge=-200, le=100, description="Radiated for each signal, dBm; in place of advantage."
    )
    advantage: float = Field(
        3.0, ge=-100, le=100, description="dB above the true signals at the target."
    )
    aligned: bool = Field(False, description="It sends early by the flight time to the target.")
    code_offset: float = Field(0.0, ge=-3e8, le=3e8, description="Metres added to pseudoranges.")
    phase: float = Field(0.0, ge=-720, le=720, description="Degrees added to its carriers.")
    pull_rate: float = Field(0.0, ge=-1e4, le=1e4, description="m/s at which its ranges grow.")
    pull_start: Instant | None = Field(None, description="By default, its start.")
    pull_carrier: bool = Field(True, description="Whether the carrier follows the pull.")

    @model_validator(mode="after")
    def _check_choices(self) -> Self:
        if (self.position is None) == (self.trajectory is None):
            remedy = "Give exactly one of position and trajectory."
            raise SectionError("it is not clear where the spoofer is", remedy)
        if self.false_position and self.false_trajectory:
            remedy = "Keep one of falsePosition and falseTrajectory."
            raise SectionError("it is not clear what the spoofer pretends", remedy)
        if self.power is not None and "advantage" in self.model_fields_set:
            remedy = "Keep one of power and advantage."
            raise SectionError("it is not clear how strong the spoofer is", remedy)
        return self
