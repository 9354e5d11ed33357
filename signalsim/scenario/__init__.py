"""Scenario files: one pydantic model a section, and `Scenario` at their root."""

from signalsim.scenario.model import Scenario
from signalsim.scenario.power import PowerSchedule
from signalsim.scenario.trajectory import TrajectorySection

__all__ = ["PowerSchedule", "Scenario", "TrajectorySection"]
