"""Builds a `Trajectory` from a scenario's section."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from signalsim.errors import InputError
from signalsim.geodesy import Floats
from signalsim.motion.attitude import AngleHistory, AttitudeRule
from signalsim.motion.dynamics import orbit_state
from signalsim.motion.geodesics import through_waypoints
from signalsim.motion.pieces import Cubic, Piece, Pose, axes_at, end_of, horizontal, unit
from signalsim.motion.segments import plan_segment
from signalsim.motion.tracks import follow_track
from signalsim.motion.trajectory import PlannedTrajectory, Sinusoid, Trajectory
from signalsim.scenario import Scenario, TrajectorySection
from signalsim.scenario.attitude import Oscillation
from signalsim.scenario.places import (
    LARGEST_DISTANCE,
    LARGEST_SPEED,
    SMALLEST_DISTANCE,
    CourseVelocity,
)
from signalsim.scenario.segments import LARGEST_ACCELERATION, LONGEST_DURATION

_CHECKPOINTS = np.linspace(0, 1, 33)
_DIRECTIONS = {"east": 0, "north": 1, "up": 2}


def build_trajectory(
    scenario: Scenario, section: TrajectorySection | None = None, key_path: str = "trajectory"
) -> Trajectory:
    """The scenario's own trajectory, or that of another `section` found at `key_path` in it.

    Another section may have no length: it then keeps its initial velocity for ever.
    """
    is_own = section is None
    section = section or scenario.trajectory
    if section.track:
        scenario.require_files(f"{key_path}.track")
    with _located(scenario, key_path):
        opening, recorded_angles = _opening(section)
        _check_limits(opening, 0.0)
    pieces = [opening] if opening.duration else []
    elapsed, carried_acceleration = opening.duration, 0.0
    for index, segment in enumerate(section.trajectory_list):
        start = end_of(pieces[-1] if pieces else opening, carried_acceleration)
        with _located(scenario, f"{key_path}.trajectoryList[{index}]"):
            piece, carried_acceleration = plan_segment(segment, start)
            _check_limits(piece, elapsed)
        if piece.duration:
            pieces.append(piece)
            elapsed += piece.duration
        else:
            carried_acceleration = start.carried_acceleration
    if is_own and elapsed < 0.001 - 1e-12:
        remedy = 'Give it one, as in "trajectoryList": [{"type": "Const", "duration": 60}].'
        raise scenario.error(key_path, "the trajectory has no duration", remedy)
    origin = opening.state(np.zeros(1)).position[0]
    sinusoids = [_sinusoid(oscillation, origin) for oscillation in section.oscillation]
    attitude = AttitudeRule(section.attitude, recorded_angles)
    return PlannedTrajectory(pieces or [opening], attitude, sinusoids)


@contextmanager
def _located(scenario: Scenario, key_path: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if error.file is not None:
            raise
        raise scenario.error(key_path, error.cause, error.remedy) from None


def _opening(section: TrajectorySection) -> tuple[Piece, AngleHistory | None]:
    """What comes before the segments: a track, waypoints, or a pose that lasts no time."""
    if section.track:
        return follow_track(section.track, section.corner_time)
    if section.waypoints:
        waypoints = sorted(section.waypoints, key=lambda waypoint: waypoint.time)
        seconds = np.array([waypoint.time for waypoint in waypoints])
        positions = np.array([waypoint.ecef() for waypoint in waypoints])
        return through_waypoints(seconds, positions, section.corner_time), None
    return Cubic(_initial_pose(section), 0.0), None


def _initial_pose(section: TrajectorySection) -> Pose:
    given = section.init_velocity
    if section.init_orbit:
        position, velocity = orbit_state(section.init_orbit)
    else:
        assert section.init_position is not None
        position = section.init_position.ecef()
        velocity = given.ecef(axes_at(position))
    east, north, up = axes_at(position)
    if section.init_position and isinstance(given, CourseVelocity):
        course = given.course_radians
        return Pose(position, velocity, east * math.sin(course) + north * math.cos(course))
    level = horizontal(velocity, up)
    return Pose(position, velocity, unit(level) if np.linalg.norm(level) > 1e-6 else north)


def _sinusoid(oscillation: Oscillation, origin: Floats) -> Sinusoid:
    direction = axes_at(origin)[_DIRECTIONS[oscillation.direction]]
    phase = math.radians(oscillation.phase)
    return Sinusoid(oscillation.amplitude * direction, oscillation.rate, phase)


def _check_limits(piece: Piece, start: float) -> None:
    if start + piece.duration > LONGEST_DURATION:
        raise InputError("the trajectory lasts more than a year", remedy="Times are in seconds.")
    elapsed = piece.duration * _CHECKPOINTS
    with np.errstate(all="ignore"):
        distance, speed, acceleration = np.linalg.norm(piece.state(elapsed), axis=-1)
    for is_within, fault in (
        (speed <= 2 * LARGEST_SPEED, f"faster than {2 * LARGEST_SPEED / 1000:g} km/s"),
        (acceleration <= 2 * LARGEST_ACCELERATION, "accelerating too hard"),
        (distance >= SMALLEST_DISTANCE, "deep inside the Earth"),
        (distance <= 2 * LARGEST_DISTANCE, f"more than {2 * LARGEST_DISTANCE:g} m away"),
    ):
        if not is_within.all():
            raise InputError(
                f"by {start + elapsed[is_within.argmin()]:.6g} s the vehicle is {fault}",
                remedy="Check the values and their units: metres, seconds and degrees.",
            )
