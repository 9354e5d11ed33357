"""The angle and velocity increments of a strapdown inertial unit that rides the trajectory."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from signalsim.constants import EARTH_ROTATION_RATE, EPOCHS_PER_SECOND
from signalsim.errors import InputError, warn
from signalsim.geodesy import Floats, ecef_to_geodetic
from signalsim.motion.building import build_trajectory
from signalsim.motion.gravity import earth_rate_cross, field_gravity, vertical_gravity
from signalsim.motion.imu_errors import Triad
from signalsim.motion.pieces import as_times
from signalsim.motion.trajectory import Trajectory, rotation_vector
from signalsim.scenario import Scenario, checked_scenario

_STEPS_PER_SECOND = 250
_STEPS_PER_BLOCK = 5000
_GAUSS_POINTS = 0.5 + np.array([-0.5, 0.5]) / math.sqrt(3)
_GRAVITY_MODELS = {"vertical": vertical_gravity, "field": field_gravity}
_HIGHEST_FOR_VERTICAL_GRAVITY = 50e3  # m


class ImuIncrements(NamedTuple):
    """What an inertial unit reports, one row an interval, in forward, right and down axes."""

    seconds: Floats  # the end of each interval, from the scenario's start
    angle: Floats  # [interval, 3], rad: the integral of the angular rate against inertial space
    velocity: Floats  # [interval, 3], m/s: the integral of the specific force


class Imu:
    """The scenario's inertial unit. No value depends on what was asked for before."""

    def __init__(
        self, scenario: Scenario, seed: int | None = None, *, trajectory: Trajectory | None = None
    ) -> None:
        self._trajectory = trajectory or build_trajectory(checked_scenario(scenario))
        self._gravity = _GRAVITY_MODELS[scenario.imu.gravity]
        seed = scenario.seed if seed is None else seed
        self.gyroscope = Triad(scenario.imu, "gyroscope", seed)
        self.accelerometer = Triad(scenario.imu, "accelerometer", seed)
        self._warned_of_height = False

    def epochs(self, first: int, last: int) -> ImuIncrements:
        """One row for each millisecond from epoch `first` to epoch `last`."""
        return self.increments(np.arange(first, last + 1) / EPOCHS_PER_SECOND)

    def increments(self, edges: ArrayLike) -> ImuIncrements:
        """One row for each interval between rising `edges`, in seconds from the start."""
        times, duration = as_times(edges), self._trajectory.duration
        if not (np.all(np.diff(times) > 0) and np.all((times >= 0) & (times <= duration + 1e-6))):
            raise InputError(
                "the IMU's sample times do not rise, or lie outside the trajectory",
                remedy=f"Give rising times from 0 to {duration:.12g} s.",
            )
        angle, velocity = np.zeros((2, len(times[1:]), 3))
        for first in range(0, len(angle), _STEPS_PER_BLOCK):
            rows = slice(first, first + _STEPS_PER_BLOCK)
            block = times[first : first + _STEPS_PER_BLOCK + 1]
            true_angle, true_velocity = self._true_increments(block)
            angle[rows] = self.gyroscope.measure(block, true_angle)
            velocity[rows] = self.accelerometer.measure(block, true_velocity)
        return ImuIncrements(times[1:], angle, velocity)

    def _true_increments(self, edges: Floats) -> Floats:
        """Angle and velocity [2, interval, 3], summed over short steps that span no knot."""
        sums = np.zeros((len(edges) - 1, 6))
        span = _STEPS_PER_BLOCK // _STEPS_PER_SECOND
        for second in range(int(edges[0]) // span * span, math.ceil(edges[-1]), span):
            first, last = max(edges[0], second), min(edges[-1], second + span)
            ticks = np.arange(int(first * _STEPS_PER_SECOND), last * _STEPS_PER_SECOND)
            candidates = (edges, ticks / _STEPS_PER_SECOND, self._trajectory.knots(first, last))
            nodes = np.unique(np.clip(np.concatenate(candidates), first, last))
            np.add.at(sums, np.searchsorted(edges, nodes[:-1], "right") - 1, self._steps(nodes))
        return sums.reshape(-1, 2, 3).swapaxes(0, 1)

    def _steps(self, nodes: Floats) -> Floats:
        """Angle and velocity increments [step, 6], by two-point Gauss quadrature."""
        widths = np.diff(nodes)[:, None]
        times = np.append(nodes[:-1, None] + widths * (0.0, *_GAUSS_POINTS), nodes[-1])
        position, velocity, acceleration = self._trajectory.state(times)
        attitude = self._trajectory.attitude(times)
        self._check_height(position[-1])

        def integral(values: Floats) -> Floats:
            return widths * (values[1::3] + values[2::3]) / 2

        turns = rotation_vector(attitude[:-1].swapaxes(1, 2) @ attitude[1:])
        angle = turns.reshape(-1, 3, 3).sum(axis=1) + EARTH_ROTATION_RATE * integral(attitude[:, 2])
        force = acceleration + 2 * earth_rate_cross(velocity) - self._gravity(position)
        # What quadrature misses of the change in velocity: a step, or the fastest shaking.
        missed = np.diff(velocity[::3], axis=0) - integral(acceleration)
        gained = integral(_in_body(attitude, force)) + _in_body(attitude[2::3], missed)
        return np.hstack((angle, gained))

    def _check_height(self, position: Floats) -> None:
        if self._gravity is not vertical_gravity or self._warned_of_height:
            return
        if ecef_to_geodetic(position)[2] > _HIGHEST_FOR_VERTICAL_GRAVITY:
            self._warned_of_height = True
            warn(
                "the IMU's gravity formula is meant for heights below "
                f'{_HIGHEST_FOR_VERTICAL_GRAVITY / 1000:g} km; set "imu": {{"gravity": "field"}}'
            )


def _in_body(attitude: Floats, vectors: Floats) -> Floats:
    in_body: Floats = np.einsum("kij,ki->kj", attitude, vectors)
    return in_body
