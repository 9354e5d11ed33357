"""Small scenarios and measuring tools for the tests of motion."""

import numpy as np

from signalsim.geodesy import ecef_to_geodetic, local_axes
from signalsim.motion import build_trajectory
from signalsim.motion.attitude import euler_angles
from signalsim.scenario import Scenario

PLACE = {"latitude": 48, "longitude": 11, "altitude": 500}


def segment(kind, **keys):
    return {"type": kind, **keys}


def moving(*segments, speed=0, course=0, up=0, **keys):
    """A `trajectory` section that starts at PLACE."""
    velocity = {"speed": speed, "course": course, "up": up}
    return {"initPosition": PLACE, "initVelocity": velocity, "trajectoryList": segments, **keys}


def scenario(trajectory=None, **sections):
    start = {"year": 2024, "month": 1, "day": 1}
    trajectory = trajectory or moving(segment("Const", duration=60))
    return Scenario.from_dict({"initTime": start, "trajectory": trajectory, **sections})


def build(trajectory):
    return build_trajectory(scenario(trajectory))


def local(vectors, position):
    """East, north and up at a position, or at one position a vector."""
    return np.einsum("...ij,...j->...i", local_axes(*ecef_to_geodetic(position)[:2]), vectors)


def angles_deg(trajectory, seconds):
    position = trajectory.state(seconds).position
    return np.degrees(euler_angles(trajectory.attitude(seconds), position))


def hermite_errors(trajectory):
    """The worst errors in position and velocity of interpolating between its knots."""
    from scipy.interpolate import CubicHermiteSpline

    last = np.ceil(trajectory.duration)
    knots = np.union1d(np.arange(last + 1), trajectory.knots(0, last))
    curve = CubicHermiteSpline(knots, *trajectory.state(knots)[:2])
    wide = np.diff(knots) > 1e-4
    seconds = (knots[:-1, None] + np.diff(knots)[:, None] * (0.21, 0.5, 0.79))[wide].ravel()
    position, velocity, _ = trajectory.state(seconds)
    errors = (curve(seconds) - position, curve(seconds, 1) - velocity)
    return [np.linalg.norm(error, axis=1).max() for error in errors]
