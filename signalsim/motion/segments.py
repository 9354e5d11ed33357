"""Turns each entry of `trajectoryList` into a piece (SignalSim Design Description, chapter 2)."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from signalsim.errors import InputError
from signalsim.geodesy import Floats
from signalsim.motion.dynamics import free_fall, propagate
from signalsim.motion.geodesics import cruise
from signalsim.motion.pieces import Cubic, Piece, Pose, Turn, unit
from signalsim.scenario import segments

_AT_REST = 1e-9  # m/s; braking to a halt leaves a rounding error with a direction of its own
_INSTANT = 1e-100  # s; dividing by less could overflow
_FASTEST_TURN = math.radians(36_000)  # rad/s

Planned = tuple[Piece, float]
"""A piece, and the acceleration that it hands to a following Jerk."""


def plan_segment(segment: segments.Segment, start: Pose) -> Planned:
    return _PLANNERS[segment.type](segment, start)


def _const(segment: segments.Const, start: Pose) -> Planned:
    return Cubic(start, segment.duration), 0.0


def _const_acc(segment: segments.ConstAcc, start: Pose) -> Planned:
    change = None if segment.speed is None else segment.speed - _speed(start)
    duration, acceleration = _ramp(segment.duration, segment.acceleration, change, "speed")
    return Cubic(start, duration, acceleration * _direction(start)), acceleration


def _vertical_acc(segment: segments.VerticalAcc, start: Pose) -> Planned:
    up = start.up
    climb = float(start.velocity @ up)
    change = None if segment.speed is None else segment.speed - climb
    duration, acceleration = _ramp(segment.duration, segment.acceleration, change, "speed")
    # A Jerk acts along the velocity, which in a dive points the other way than `up`.
    diving = (climb + acceleration * duration) < -math.sqrt(max(_speed(start) ** 2 - climb**2, 0))
    return Cubic(start, duration, acceleration * up), -acceleration if diving else acceleration


def _jerk(segment: segments.Jerk, start: Pose) -> Planned:
    initial, direction = start.carried_acceleration, _direction(start)
    change = None if segment.acceleration is None else segment.acceleration - initial
    duration, jerk = _ramp(segment.duration, segment.rate, change, "acceleration")
    return Cubic(start, duration, initial * direction, jerk * direction), initial + jerk * duration


def _horizontal_turn(segment: segments.HorizontalTurn, start: Pose) -> Planned:
    angle = None if segment.angle is None else math.radians(segment.angle)
    duration, rate = _ramp(segment.duration, _turn_rate(segment, _speed(start)), angle, "angle")
    if abs(rate) > _FASTEST_TURN or abs(rate) * _speed(start) > segments.LARGEST_ACCELERATION:
        raise InputError(
            f"a turn of {math.degrees(abs(rate)):.3g}°/s is too tight",
            remedy=f"Stay within {math.degrees(_FASTEST_TURN):.0f}°/s "
            f"and {segments.LARGEST_ACCELERATION:g} m/s².",
        )
    return Turn(start, duration, rate), 0.0


def _turn_rate(segment: segments.HorizontalTurn, speed: float) -> float | None:
    if segment.rate is not None:
        return math.radians(segment.rate)
    if speed < _AT_REST and (segment.radius is not None or segment.acceleration is not None):
        raise InputError(
            "the vehicle is at rest here, so a radius or an acceleration gives no turn rate",
            remedy="Gather speed first, or give two of duration, angle and rate.",
        )
    if segment.radius is not None:
        return speed / segment.radius
    return None if segment.acceleration is None else segment.acceleration / speed


def _ramp(
    duration: float | None, rate: float | None, change: float | None, target: str
) -> tuple[float, float]:
    """Duration and rate from any two of the three. The sign of the change overrules the rate's."""
    if duration is not None:
        return duration, (change or 0.0) / max(duration, _INSTANT) if rate is None else rate
    assert rate is not None
    assert change is not None
    if abs(change) < _AT_REST:
        return 0.0, rate
    if abs(change) > abs(rate) * segments.LONGEST_DURATION:
        raise InputError(
            f"at a rate of change of {abs(rate):g} this segment never reaches its {target}",
            remedy=f"Let the {target} change faster, or give a duration in place of the rate.",
        )
    return abs(change / rate), math.copysign(rate, change)


def _speed(pose: Pose) -> float:
    return float(np.linalg.norm(pose.velocity))


def _direction(pose: Pose) -> Floats:
    return pose.heading if _speed(pose) < _AT_REST else unit(pose.velocity)


_PLANNERS: dict[str, Callable[[Any, Pose], Planned]] = {
    "Const": _const,
    "ConstAcc": _const_acc,
    "VerticalAcc": _vertical_acc,
    "Jerk": _jerk,
    "HorizontalTurn": _horizontal_turn,
    "Cruise": lambda segment, start: (cruise(start, segment.duration), 0.0),
    "Orbit": lambda segment, start: (free_fall(start, segment.duration), 0.0),
    "Propagate": lambda segment, start: (propagate(start, segment), 0.0),
}
