"""Builds a `Trajectory` from a scenario's section."""

import math

import numpy as np

from signalsim.errors import InputError
from signalsim.motion.pieces import Cubic, Piece, Pose, axes_at, end_of, horizontal, unit
from signalsim.motion.segments import plan_segment
from signalsim.motion.trajectory import PiecewiseTrajectory, Trajectory
from signalsim.scenario import Scenario, TrajectorySection
from signalsim.scenario.places import CourseVelocity


def build_trajectory(
    scenario: Scenario, section: TrajectorySection | None = None, key_path: str = "trajectory"
) -> Trajectory:
    """The scenario's own trajectory, or that of another `section` found at `key_path` in it.

    Another section may have no segments: it then keeps its initial velocity for ever.
    """
    if section is None and not scenario.trajectory.trajectory_list:
        remedy = 'Add "trajectoryList": [{"type": "Const", "duration": 60}].'
        raise scenario.error(key_path, "the trajectory has no length", remedy)
    section = section or scenario.trajectory
    pose = _initial_pose(section)
    pieces: list[Piece] = []
    for index, segment in enumerate(section.trajectory_list):
        try:
            piece, carried_acceleration = plan_segment(segment, pose)
        except InputError as error:
            place = f"{key_path}.trajectoryList[{index}]"
            raise scenario.error(place, error.cause, error.remedy) from None
        if piece.duration > 0:
            pieces.append(piece)
            pose = end_of(piece, carried_acceleration)
    return PiecewiseTrajectory(pieces or [Cubic(pose, 0.0)])


def _initial_pose(section: TrajectorySection) -> Pose:
    position = section.init_position.ecef()
    east, north, up = axes = axes_at(position)
    given = section.init_velocity
    velocity = given.ecef(axes)
    if isinstance(given, CourseVelocity):
        course = given.course_radians
        return Pose(position, velocity, east * math.sin(course) + north * math.cos(course))
    level = horizontal(velocity, up)
    return Pose(position, velocity, unit(level) if np.linalg.norm(level) > 1e-6 else north)
