"""Mean orbits: Kepler elements with steady rates, from which a set can be issued for any time.

Rates and periodic terms are those of first order in J2 (Kozai 1959; Montenbruck and Gill, Satellite
Orbits, 3.2). Recovering elements from a state follows their section 2.2.4.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from signalsim.navdata.dynamics import (
    EARTH,
    GEO_TILT,
    J2,
    J2_RADIUS,
    Floats,
    mean_motion,
    motion_at,
    turn_about_x,
    turn_about_z,
)
from signalsim.navdata.records import Ephemeris, KeplerEphemeris, week_and_second

MEAN = "mean"  # stands for the message of a mean orbit, which is not sent as it is
_GEOSYNCHRONOUS_SQRT_A = 6493.4  # √m


class Elements(NamedTuple):
    """An ellipse and a place on it, in the inertial frame that is the Earth's at that instant."""

    a: float
    e: float
    inclination: float
    node: float
    perigee: float
    mean_anomaly: float


def mean_orbit(satellite: str, time: int, elements: Elements) -> KeplerEphemeris:
    """The orbit of those mean elements under J2, with a perfect clock."""
    gm, spin = EARTH[satellite[0]]
    a, e, inclination = elements[:3]
    rate = math.sqrt(gm / a**3)
    oblateness = J2 * (J2_RADIUS / (a * (1 - e * e))) ** 2
    cosine, sine_squared = math.cos(inclination), math.sin(inclination) ** 2
    # A record has no rate of perigee, so that is added to the mean anomaly's, as in real ones.
    # With `a` the mean radius, the two come to this.
    delta_n = rate * oblateness * (0.75 * (1 - 1.5 * sine_squared) + 1.5 * cosine**2)
    return KeplerEphemeris(
        satellite=satellite,
        message=MEAN,
        time=time,
        clock_time=time,
        sqrt_a=math.sqrt(a),
        e=e,
        i0=inclination,
        omega0=elements.node + spin * week_and_second(satellite, time)[1],
        omega=elements.perigee,
        m0=elements.mean_anomaly,
        delta_n=delta_n,
        omega_dot=-1.5 * rate * oblateness * cosine,
        crc=a * oblateness * sine_squared / 4,
        cus=oblateness * sine_squared / 8,
    )


def mean_orbit_through(record: Ephemeris) -> KeplerEphemeris:
    """The mean orbit with the record's state and clock at its reference time."""
    return replace(
        _through_state(record.satellite, record.time, _inertial_state(record)),
        clock_time=getattr(record, "clock_time", record.time),
        af0=record.af0,
        af1=record.af1,
        delays=record.delays,
        accuracy=record.accuracy,
    )


def mean_orbit_osculating(satellite: str, time: int, elements: Elements) -> KeplerEphemeris:
    """The mean orbit that touches that ellipse at `time`."""
    orbit = mean_orbit(satellite, time, elements)
    ellipse = replace(orbit, delta_n=0.0, omega_dot=0.0, crc=0.0, cus=0.0)
    return _through_state(satellite, time, _inertial_state(ellipse))


def osculating_elements(record: Ephemeris, age: float = 0.0) -> Elements:
    return _osculating(_inertial_state(record, age), EARTH[record.satellite[0]].gm)


def carried(orbit: KeplerEphemeris, time: int) -> KeplerEphemeris:
    """The same orbit and clock, referred to another time. Not for the tilted frame."""
    age, clock_age = time - orbit.time, time - orbit.clock_time
    # omega0 counts from the start of the week, so it also takes up the Earth's turn between weeks.
    between_weeks = age - (week_and_second(orbit.satellite, time)[1] - orbit.toe)
    earth_turn = EARTH[orbit.satellite[0]].rotation_rate * between_weeks
    return replace(
        orbit,
        time=time,
        clock_time=time,
        m0=math.remainder(orbit.m0 + mean_motion(orbit) * age, math.tau),
        omega0=math.remainder(orbit.omega0 + orbit.omega_dot * age - earth_turn, math.tau),
        i0=orbit.i0 + orbit.idot * age,
        af0=orbit.af0 + (orbit.af1 + orbit.af2 * clock_age) * clock_age,
        af1=orbit.af1 + 2 * orbit.af2 * clock_age,
    )


def with_perigee_of(orbit: KeplerEphemeris, time: int) -> KeplerEphemeris:
    """The orbit with its perigee where J2 will have turned it by then.

    The rate of the mean anomaly already holds that turn, so their sum is kept.
    """
    oblateness = J2 * (J2_RADIUS / (orbit.sqrt_a**2 * (1 - orbit.e**2))) ** 2
    rate = 1.5 * mean_motion(orbit) * oblateness * (2 - 2.5 * math.sin(orbit.i0) ** 2)
    turn = math.remainder(rate * (time - orbit.time), math.tau)
    return replace(orbit, omega=math.remainder(orbit.omega + turn, math.tau), m0=orbit.m0 - turn)


def is_geosynchronous(orbit: KeplerEphemeris) -> bool:
    return abs(orbit.sqrt_a - _GEOSYNCHRONOUS_SQRT_A) < 10


def station_kept(orbit: KeplerEphemeris) -> KeplerEphemeris:
    """A geosynchronous orbit whose size is trimmed so that its longitude never drifts."""
    gm, spin = EARTH[orbit.satellite[0]]
    rate = spin - orbit.omega_dot - orbit.delta_n
    return replace(orbit, sqrt_a=(math.sqrt(gm) / rate) ** (1 / 3))


def with_fixed_plane(orbit: KeplerEphemeris) -> KeplerEphemeris:
    """A nearly equatorial orbit with no rate or harmonic that the tilted frame could not hold."""
    rate = orbit.delta_n + orbit.omega_dot * math.cos(orbit.i0)
    return replace(orbit, delta_n=rate, omega_dot=0.0, idot=0.0, crc=0.0, cus=0.0)


def tilted(orbit: KeplerEphemeris) -> KeplerEphemeris:
    """An orbit with a fixed plane, in the frame of BeiDou's geostationary ephemerides."""
    week_turn = EARTH[orbit.satellite[0]].rotation_rate * orbit.toe
    perigee_and_normal = np.array([[math.cos(orbit.omega), math.sin(orbit.omega), 0], [0, 0, 1]])
    untilted = turn_about_z(turn_about_x(perigee_and_normal, orbit.i0), orbit.omega0 - week_turn)
    inclination, node, perigee = _orientation(*turn_about_x(untilted, -GEO_TILT))
    return replace(orbit, tilted=True, i0=inclination, omega0=node + week_turn, omega=perigee)


def _through_state(satellite: str, time: int, target: Floats) -> KeplerEphemeris:
    # J2 moves the state by one part in 10⁴, so each round gains four digits.
    gm, aim = EARTH[satellite[0]].gm, target
    for _ in range(2):
        aim = aim + target - _inertial_state(mean_orbit(satellite, time, _osculating(aim, gm)))
    return mean_orbit(satellite, time, _osculating(aim, gm))


def _inertial_state(record: Ephemeris, age: float = 0.0) -> Floats:
    (position,), (velocity,), _ = motion_at([record], np.array([age]))
    spin = EARTH[record.satellite[0]].rotation_rate
    return np.array([position, velocity + spin * np.array([-position[1], position[0], 0])])


def _osculating(state: Floats, gm: float) -> Elements:
    position, velocity = state
    radius = math.hypot(*position)
    a = 1 / (2 / radius - float(velocity @ velocity) / gm)
    e_cosine, e_sine = 1 - radius / a, float(position @ velocity) / math.sqrt(gm * a)
    e, anomaly = math.hypot(e_cosine, e_sine), math.atan2(e_sine, e_cosine)
    true_anomaly = math.atan2(math.sqrt(1 - e * e) * math.sin(anomaly), math.cos(anomaly) - e)
    inclination, node, latitude = _orientation(position, np.cross(position, velocity))
    return Elements(a, e, inclination, node, latitude - true_anomaly, anomaly - e_sine)


def _orientation(direction: Floats, normal: Floats) -> tuple[float, float, float]:
    """A plane's inclination and node, and the angle from the node to a direction in it."""
    inclination = math.atan2(math.hypot(normal[0], normal[1]), normal[2])
    node = math.atan2(normal[0], -normal[1])
    along, across, _ = turn_about_x(turn_about_z(direction, -node), -inclination)
    return inclination, node, math.atan2(across, along)
