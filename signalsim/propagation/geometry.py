"""The path of light from satellites to a receiver, on the turning Earth.

Follows IS-GPS-200, 20.3.3.4.3.3 and 20.3.3.4.3.4, with the Earth's turn applied exactly.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from signalsim.constants import EARTH_ROTATION_RATE, SPEED_OF_LIGHT
from signalsim.geodesy import Floats
from signalsim.navdata import Orbits

TYPICAL_FLIGHT_TIME = 0.075  # s


class Track(NamedTuple):
    """Where an antenna is at some readings of the receiver's clock."""

    seconds: Floats  # [instant], GPS time from the start
    position: Floats  # [instant, 3], ECEF
    velocity: Floats  # [instant, 3]
    lag: Floats  # s, the reading minus `seconds`
    lag_rate: Floats  # s per second of the reading


class Paths(NamedTuple):
    """Straight paths [satellite, instant], in the Earth-fixed axes of the instant of reception."""

    position: Floats  # [..., 3], of the satellite when the signal left
    velocity: Floats  # [..., 3]
    direction: Floats  # [..., 3], unit vector from the receiver to the satellite
    flight_time: Floats  # s
    flight_time_rate: Floats  # s/s
    clock_bias: Floats  # s, of the satellite when the signal left
    clock_drift: Floats  # s/s
    valid: NDArray[np.bool_]  # whether the satellite has an orbit then


def trace(orbits: Orbits, satellites: Sequence[str], track: Track, guess: Floats) -> Paths:
    """Solve for the flight times by one Newton step from `guess` [satellite, instant].

    The range is out by about 0.3 m times the square of the guess's error in s, so a second step
    from any guess, or a first from one good to a microsecond, leaves only rounding.
    """
    position, velocity, bias, drift, valid = orbits.states(satellites, track.seconds - guess)
    turn = EARTH_ROTATION_RATE * guess
    cosine, sine = np.cos(turn), np.sin(turn)
    position, velocity = _turned(position, cosine, sine), _turned(velocity, cosine, sine)
    inertial_velocity = velocity.copy()
    inertial_velocity[..., 0] -= EARTH_ROTATION_RATE * position[..., 1]
    inertial_velocity[..., 1] += EARTH_ROTATION_RATE * position[..., 0]

    sight = position - track.position
    distance = length(sight)
    direction = sight / distance[..., None]
    closing_speed = SPEED_OF_LIGHT + dot(direction, inertial_velocity)
    step = (distance - SPEED_OF_LIGHT * guess) / closing_speed
    return Paths(
        position=position - inertial_velocity * step[..., None],
        velocity=velocity,
        direction=direction,
        flight_time=guess + step,
        flight_time_rate=dot(direction, velocity - track.velocity) / closing_speed,
        clock_bias=bias - drift * step,
        clock_drift=drift,
        valid=valid,
    )


def trace_roughly(orbits: Orbits, satellites: Sequence[str], track: Track) -> Paths:
    """Paths whose directions are good to 10⁻⁵ rad and whose flight times seed `trace`."""
    guess = np.full((len(satellites), len(track.seconds)), TYPICAL_FLIGHT_TIME)
    return trace(orbits, satellites, track, guess)


def dot(first: Floats, second: Floats) -> Floats:
    """Written out, so that rounding never depends on the shapes of the arrays."""
    product = first * second
    return product[..., 0] + product[..., 1] + product[..., 2]


def length(vectors: Floats) -> Floats:
    return np.sqrt(dot(vectors, vectors))


def _turned(vectors: Floats, cosine: Floats, sine: Floats) -> Floats:
    x, y = vectors[..., 0], vectors[..., 1]
    return np.stack((cosine * x + sine * y, cosine * y - sine * x, vectors[..., 2]), axis=-1)
