"""Almanacs as mean orbits, and mean orbits as almanacs.

Follows IS-GPS-200 20.3.3.5.2 and the GLONASS ICD 5.1 appendix A.3.2, where an almanac's elements
are those that osculate at the ascending node.
"""

import math
from dataclasses import replace

from signalsim.constants import DAY
from signalsim.navdata import mean_orbits
from signalsim.navdata.dynamics import EARTH, mean_motion
from signalsim.navdata.issuing import Issuer
from signalsim.navdata.message_types import HOUR
from signalsim.navdata.records import (
    Almanac,
    Ephemeris,
    GlonassAlmanac,
    KeplerAlmanac,
    KeplerEphemeris,
    week_and_second,
)
from signalsim.timescales import MOSCOW_OFFSET, GpsTime, LeapSeconds

_TOA_STEP = {"E": 600}  # s, where it is not the usual
_USUAL_TOA_STEP = 4096  # s


def almanac_day(system: str, time: GpsTime, leap_seconds: LeapSeconds) -> int:
    """The start of the day for which one set of almanacs is sent."""
    if system != "R":
        return time.seconds - week_and_second(system, time.seconds)[1] % DAY
    moscow_day = (time.seconds - leap_seconds.at(time) + MOSCOW_OFFSET) // DAY
    reading = moscow_day * DAY - MOSCOW_OFFSET
    return reading + leap_seconds.at(GpsTime(reading))


def orbit_of(almanac: Almanac) -> KeplerEphemeris:
    if isinstance(almanac, GlonassAlmanac):
        return _glonass_orbit(almanac)
    return KeplerEphemeris(
        satellite=almanac.satellite,
        message=mean_orbits.MEAN,
        time=almanac.time,
        clock_time=almanac.time,
        sqrt_a=almanac.sqrt_a,
        e=almanac.e,
        i0=almanac.i0,
        omega0=almanac.omega0,
        omega=almanac.omega,
        m0=almanac.m0,
        omega_dot=almanac.omega_dot,
        af0=almanac.af0,
        af1=almanac.af1,
    )


def almanac_of(record: Ephemeris, day: int, time: int | None, leap_seconds: LeapSeconds) -> Almanac:
    """A record's orbit as an almanac for the day from `day`, referred to `time` if one is given."""
    issuer = Issuer.from_record(record, record.time, leap_seconds)
    if record.message == "GNAV":
        return _glonass_almanac(issuer, time or day)
    step = _TOA_STEP.get(record.satellite[0], _USUAL_TOA_STEP)
    noon = day + 12 * HOUR
    time = time or noon - week_and_second(record.satellite, noon)[1] % step
    # An almanac has no rate of inclination: the value at the record's own time serves best.
    orbit = mean_orbits.carried(replace(issuer.orbit, idot=0.0), time)
    # An almanac has no correction to the mean motion, so its axis takes that up.
    gm = EARTH[record.satellite[0]].gm
    return KeplerAlmanac(
        satellite=record.satellite,
        time=orbit.time,
        sqrt_a=(math.sqrt(gm) / mean_motion(orbit)) ** (1 / 3),
        e=orbit.e,
        i0=orbit.i0,
        omega0=orbit.omega0,
        omega=orbit.omega,
        m0=orbit.m0,
        omega_dot=orbit.omega_dot,
        af0=orbit.af0,
        af1=orbit.af1,
        health=int(not issuer.healthy),
    )


def _glonass_almanac(issuer: Issuer, day: int) -> GlonassAlmanac:
    orbit = mean_orbits.carried(issuer.orbit, day)
    rate = mean_motion(orbit)
    node_second = (_mean_anomaly_at_node(orbit.e, orbit.omega) - orbit.m0) % math.tau / rate
    at_node = mean_orbits.osculating_elements(orbit, node_second)
    return GlonassAlmanac(
        satellite=orbit.satellite,
        time=day,
        node_second=node_second,
        node_longitude=at_node.node,
        inclination=at_node.inclination,
        e=at_node.e,
        omega=math.remainder(at_node.perigee, math.tau),
        period=math.tau / rate,
        af0=orbit.af0 + orbit.af1 * node_second,
        frequency_channel=issuer.frequency_channel,
        health=int(not issuer.healthy),
    )


def _glonass_orbit(almanac: GlonassAlmanac) -> KeplerEphemeris:
    gm, spin = EARTH["R"]
    whole, fraction = divmod(almanac.node_second, 1)
    time, rate = almanac.time + int(whole), math.tau / almanac.period
    a = (gm / rate**2) ** (1 / 3)
    node = almanac.node_longitude + spin * fraction
    anomaly = _mean_anomaly_at_node(almanac.e, almanac.omega) - rate * fraction
    for _ in range(3):
        elements = (a, almanac.e, almanac.inclination, node, almanac.omega, anomaly)
        orbit = mean_orbits.mean_orbit_osculating(
            almanac.satellite, time, mean_orbits.Elements(*elements)
        )
        a *= (mean_motion(orbit) / rate) ** (2 / 3)
    return replace(orbit, af0=almanac.af0)


def _mean_anomaly_at_node(e: float, omega: float) -> float:
    anomaly = math.atan2(-math.sqrt(1 - e * e) * math.sin(omega), e + math.cos(omega))
    return anomaly - e * math.sin(anomaly)
