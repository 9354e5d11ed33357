"""A strapdown navigator in north, east and down that shares no code with SignalSim.

It has the usual two-sample coning and sculling corrections, and trapezoidal position updates.
"""

import math

import numpy as np
from scipy.spatial.transform import Rotation

RADIUS, FLATTENING, EARTH_RATE = 6378137.0, 1 / 298.257223563, 7.292115e-5
ECCENTRICITY_SQUARED = FLATTENING * (2 - FLATTENING)


def gravity(latitude, height):
    """In the series form of the Geodetic Reference System, with WGS 84's equatorial value."""
    square = math.sin(latitude) ** 2
    surface = 9.7803253359 * (
        1 + 5.2790414e-3 * square + 2.32718e-5 * square**2 + 1.262e-7 * square**3
    )
    return surface - (3.087691e-6 - 4.3977e-9 * square) * height + 0.7212e-12 * height**2


def cross(a, b):
    return np.array(
        [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]
    )


def frame_rates(place, velocity):
    """The rates of latitude, longitude and height, the Earth's rate and the transport rate."""
    latitude, _, height = place
    sine, cosine = math.sin(latitude), math.cos(latitude)
    root = math.sqrt(1 - ECCENTRICITY_SQUARED * sine**2)
    northward = velocity[0] / (RADIUS * (1 - ECCENTRICITY_SQUARED) / root**3 + height)
    eastward = velocity[1] / (RADIUS / root + height) / cosine
    return (
        np.array([northward, eastward, -velocity[2]]),
        np.array([EARTH_RATE * cosine, 0, -EARTH_RATE * sine]),
        np.array([eastward * cosine, -northward, -eastward * sine]),
    )


def navigate(place, velocity, roll_pitch_yaw, angles, velocities, interval):
    """Latitude, longitude and height after each pair of samples."""
    attitude = Rotation.from_euler("ZYX", roll_pitch_yaw[::-1]).as_matrix()
    turn, push = angles[0::2] + angles[1::2], velocities[0::2] + velocities[1::2]
    sculling = np.cross(angles[0::2], velocities[1::2]) + np.cross(velocities[0::2], angles[1::2])
    pushes = push + np.cross(turn, push) / 2 + np.cross(turn, np.cross(turn, push)) / 6
    pushes += 2 / 3 * sculling
    turns = Rotation.from_rotvec(turn + 2 / 3 * np.cross(angles[0::2], angles[1::2])).as_matrix()
    step, places, gained = 2 * interval, [], np.zeros(3)
    drift = frame_rates(place, velocity)[0]
    for body_turn, body_push in zip(turns, pushes, strict=True):
        middle, mean_velocity = place + drift * step / 2, velocity + gained / 2
        _, earth, transport = frame_rates(middle, mean_velocity)
        x, y, z = frame_turn = (earth + transport) * step
        push = attitude @ body_push
        gained = (
            push - cross(frame_turn, push) / 2 - cross(2 * earth + transport, mean_velocity) * step
        )
        gained[2] += gravity(middle[0], middle[2]) * step
        drift = frame_rates(middle, velocity + gained / 2)[0]
        place, velocity = place + drift * step, velocity + gained
        skew = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
        attitude = (np.eye(3) - skew + skew @ skew / 2) @ attitude @ body_turn
        places.append(place)
    return np.array(places)
