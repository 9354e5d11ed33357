"""One antenna of one receiver: where it is and how it is turned when the clock reads some time."""

import math

import numpy as np

from correlator_model.rays import Floats
from signalsim.motion import Trajectory
from signalsim.motion.attitude import euler_rotation
from signalsim.propagation.clocks import ReceiverClock
from signalsim.propagation.geometry import Track, dot, length
from signalsim.propagation.polynomials import subdivided
from signalsim.scenario.receiver import Receiver

_CLOCK_ITERATIONS = 4  # each gains at least three digits
_TURN_SAMPLES = np.arange(8) / 8  # in each second
_SLOWEST_TURN = 1e-4  # rad/s; less than this needs no knots
_KNOTS_PER_RADIAN = 30
_FEWEST_TURN_KNOTS, _MOST_TURN_KNOTS = 20, 400  # a second
_AROUND_A_STEP = np.array([-3e-6, 2e-6])  # s


class Observer:
    def __init__(self, receiver: Receiver, trajectory: Trajectory, seed: int) -> None:
        self.trajectory = trajectory
        self.antenna = antenna = receiver.antenna
        stream = (receiver.name,) if receiver.name else ()
        self.clock = ReceiverClock(receiver.clock, trajectory, seed, *stream)
        self.has_ideal_clock = receiver.clock.is_ideal
        self._lever_arm = np.array(antenna.lever_arm)
        self._mounting = euler_rotation(np.radians([antenna.roll, antenna.pitch, antenna.yaw]))
        self._feels_turns = (
            self._lever_arm.any() or antenna.wind_up or antenna.pattern != "isotropic"
        )

    def track(self, readings: Floats) -> Track:
        bias, drift = self.clock.offset(readings)
        seconds = readings - bias
        position, velocity, _ = self.trajectory.state(seconds)
        if self._lever_arm.any():
            attitude = self.trajectory.attitude(seconds)
            swing = np.cross(self.trajectory.angular_velocity(seconds), self._lever_arm)
            position = position + dot(attitude, self._lever_arm)
            velocity = velocity + dot(attitude, swing[:, None])
        return Track(seconds, position, velocity, bias, drift)

    def axes(self, seconds: Floats) -> Floats:
        """The antenna's front, right and underside in ECEF, [axis, instant, 3], at GPS times."""
        attitude = self.trajectory.attitude(seconds)
        return np.stack([dot(attitude, axis) for axis in self._mounting.T])

    def knots(self, first: int, last: int) -> Floats:
        """The readings between two whole seconds, both included, that the motion needs."""
        early, late = self.gps_span(first, last)
        times = self.trajectory.knots(early, late)
        if self._feels_turns:
            times = np.concatenate((times, self._turn_knots(early - 1, late + 1)))
        if not self.has_ideal_clock:
            times = self.readings(np.concatenate((times, np.arange(early, late + 1.0))))
        return np.concatenate(
            (np.arange(first, last + 1.0), times[(times > first) & (times < last)])
        )

    def gps_span(self, first: float, last: float) -> tuple[int, int]:
        """Whole seconds of GPS time that enclose two readings."""
        ends = np.array([first, last], dtype=float)
        early, late = ends - self.clock.offset(ends)[0]
        return math.floor(early), math.ceil(late)

    def readings(self, seconds: Floats) -> Floats:
        """What the clock reads at some GPS times."""
        readings = seconds
        for _ in range(0 if self.has_ideal_clock else _CLOCK_ITERATIONS):
            readings = seconds + self.clock.offset(readings)[0]
        return readings

    def _turn_knots(self, first: int, last: int) -> Floats:
        """Close knots while the body turns, and some round each time when its rate may step."""
        seconds = np.arange(first, last, dtype=float)
        joins = self.trajectory.knots(first, last)
        samples = np.concatenate(((seconds[:, None] + _TURN_SAMPLES).ravel(), joins))
        rates = length(self.trajectory.angular_velocity(samples + _AROUND_A_STEP[1]))
        fastest = np.zeros(len(seconds))
        np.maximum.at(fastest, np.floor(samples).astype(np.intp) - first, rates)
        turning = fastest > _SLOWEST_TURN
        parts = np.clip(fastest * _KNOTS_PER_RADIAN, _FEWEST_TURN_KNOTS, _MOST_TURN_KNOTS)
        inner = joins[turning[np.floor(joins).astype(np.intp) - first]]
        steps = np.concatenate((inner, seconds[turning], seconds[turning] + 1))
        around_steps = (steps[:, None] + _AROUND_A_STEP).ravel()
        return np.concatenate((subdivided(seconds[turning], parts[turning]), around_steps))
