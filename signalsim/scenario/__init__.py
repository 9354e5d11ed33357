"""Scenario files: one pydantic model a section, and `Scenario` at their root."""

from signalsim.scenario.model import Scenario, checked_scenario
from signalsim.scenario.power import PowerSchedule
from signalsim.scenario.trajectory import TrajectorySection

__all__ = ["PowerSchedule", "Scenario", "TrajectorySection", "checked_scenario"]
