"""The `trajectory` section: how a receiver or a transmitter moves."""

from pydantic import Field

from signalsim.scenario.base import OneOrMany, Section
from signalsim.scenario.places import CourseVelocity, Position, Velocity
from signalsim.scenario.segments import Segment


class TrajectorySection(Section):
    """A start, and the segments that follow from it."""

    name: str = ""
    init_position: Position
    init_velocity: Velocity = Field(default_factory=CourseVelocity)
    trajectory_list: OneOrMany[Segment] = Field(
        (), description="Each segment starts where the one before it ended."
    )
