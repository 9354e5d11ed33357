"""The built-in constellations, for runs without navigation files.

Slots are those of the GPS SPS Performance Standard (5th edition, with all six slots expanded), the
Galileo OS Service Definition Document 1.1, the GLONASS ICD 5.1, BDS-OS-PS-3.0 and PS-QZSS. What
those leave open is as broadcast on 2024-01-01: GLONASS channels, the phasing of BeiDou and QZSS,
BeiDou's second generation, and SBAS longitudes. Clocks and group delays are invented, at
realistic sizes.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache

from signalsim.navdata import mean_orbits
from signalsim.navdata.issuing import Issuer
from signalsim.navdata.message_types import (
    DELAY_GRIDS,
    MESSAGE_TYPES,
    basic_message,
    is_beidou_geostationary,
)
from signalsim.navdata.records import KeplerEphemeris
from signalsim.timescales import Calendar, GpsTime, LeapSeconds

GLONASS_CHANNELS = {
    f"R{slot:02d}": channel
    for slot, channel in enumerate(
        (1, -4, 5, 6) * 2 + (-2, -7, 0, -1) * 2 + (4, -3, 3, 2) * 2, start=1
    )
}

# Degrees: each plane's right ascension, and the argument of latitude of each of its slots.
_GPS_PLANES = {
    288.85: (239.54, 144.40, 117.96, 343.09, 13.22),
    348.85: (66.33, 37.77, 144.75, 281.39, 175.79),
    48.85: (83.29, 343.21, 311.08, 220.43, 195.73),
    108.85: (106.64, 254.09, 229.39, 6.57, 138.77),
    168.85: (168.46, 274.01, 52.08, 23.52, 305.10),
    228.85: (210.30, 331.87, 305.43, 76.62, 106.76),
}
# By plane, and in each by slot.
_BEIDOU_3_MEO = (
    *(28, 43, 34, 44, 35, 29, 30, 27),
    *(21, 22, 19, 20, 32, 41, 33, 42),
    *(46, 37, 23, 25, 24, 26, 45, 36),
)
# Degrees at the 2024 epoch: longitude of the node and argument of latitude.
_BEIDOU_FIRST_SLOT = (51.7, -2.5)
_BEIDOU_2_MEO = {11: (54.3, 64.9), 12: (53.6, 111.3), 14: (172.2, 306.1)}
# Degrees at that epoch: mean longitude and argument of latitude.
_BEIDOU_IGSO = {
    **{6: (108.7, 218.2), 7: (103.6, 101.3), 8: (104.5, 336.3), 9: (92.7, 199.7)},
    **{10: (93.6, 91.7), 13: (94.2, 327.7), 16: (109.7, 219.5)},
    **{38: (118.0, 350.0), 39: (118.0, 230.0), 40: (118.0, 110.0)},
}
_BEIDOU_GEO = {1: 144.6, 2: 84.0, 3: 110.6, 4: 160.0, 5: 58.7, 59: 140.0, 60: 80.0, 61: 110.5}
_SBAS_GEO = {23: 23.5, 27: 55.0, 28: 83.0, 31: -117.0, 33: -129.0, 35: -125.0, 36: 5.0, 37: 127.0}

_GEOSYNCHRONOUS_RADIUS = 42_164_137.0  # m
_EPOCH_2024 = GpsTime.from_gps_calendar(Calendar(2024, 1, 1, 12)).seconds

# The greatest size of each invented term, in s. The others follow from these.
_DELAY_SIZES = {
    "G": {"tgd": 12e-9},
    "J": {"tgd": 5e-9},
    "E": {"bgd_e1e5a": 5e-9, "bgd_e1e5b": 5e-9},
    "C": {"tgd1": 15e-9, "tgd2": 10e-9},
    "R": {"delta_tau_n": 5e-9},
}
_CLOCK_RATE_SIZE = 6e-12  # s/s
_CLOCK_BIAS_SIZE = 5e-4  # s


def nominal_issuers(system: str, leap_seconds: LeapSeconds) -> dict[str, Issuer]:
    return {
        orbit.satellite: Issuer(
            orbit, leap_seconds, frequency_channel=GLONASS_CHANNELS.get(orbit.satellite, 0)
        )
        for orbit in _constellation(system)
    }


@cache
def _constellation(system: str) -> list[KeplerEphemeris]:
    return [_with_clock(orbit) for orbit in _CONSTELLATIONS[system]()]


def _orbit(
    satellite: str,
    time: int,
    a: float,
    inclination_deg: float,
    node_longitude_deg: float,
    latitude_deg: float,
    e: float = 0.0,
    perigee_deg: float = 0.0,
) -> KeplerEphemeris:
    angles_deg = (inclination_deg, node_longitude_deg, perigee_deg, latitude_deg - perigee_deg)
    elements = mean_orbits.Elements(a, e, *map(math.radians, angles_deg))
    orbit = mean_orbits.mean_orbit(satellite, time, elements)
    if is_beidou_geostationary(satellite):
        orbit = mean_orbits.with_fixed_plane(orbit)
    return mean_orbits.station_kept(orbit) if mean_orbits.is_geosynchronous(orbit) else orbit


def _geostationary(satellite: str, longitude_deg: float) -> KeplerEphemeris:
    return _orbit(satellite, _EPOCH_2024, _GEOSYNCHRONOUS_RADIUS, 0.0, longitude_deg, 0.0)


def _walker(
    node_deg: float, latitude_deg: float, spacing_deg: float = 45.0
) -> list[tuple[float, float]]:
    """Node and argument of latitude of each slot in the pattern 24/3/1."""
    return [
        (node_deg + 120 * plane, latitude_deg + 15 * plane + spacing_deg * slot)
        for plane in range(3)
        for slot in range(8)
    ]


def _gps() -> Iterator[KeplerEphemeris]:
    time, hour_angle_deg = GpsTime.from_gps_calendar(Calendar(2017, 1, 1)).seconds, 100.765
    slots = ((node, latitude) for node, plane in _GPS_PLANES.items() for latitude in plane)
    for number, (node, latitude) in enumerate(slots, 1):
        yield _orbit(f"G{number:02d}", time, 26_559_800.0, 55.0, node - hour_angle_deg, latitude)


def _galileo() -> Iterator[KeplerEphemeris]:
    time, hour_angle_deg = GpsTime.from_utc(Calendar(2016, 11, 21)).seconds, 60.426
    for number, slot in enumerate(_walker(317.632 - hour_angle_deg, 180.153), 1):
        yield _orbit(f"E{number:02d}", time, 29_599_801.0, 56.0, *slot)


def _glonass() -> Iterator[KeplerEphemeris]:
    time = GpsTime.from_utc(Calendar(1982, 12, 31, 21)).seconds
    for number, slot in enumerate(_walker(251.25, 145.4436, spacing_deg=-45.0), 1):
        yield _orbit(f"R{number:02d}", time, 25_478_136.0, 64.8, *slot)


def _beidou() -> Iterator[KeplerEphemeris]:
    medium = dict(zip(_BEIDOU_3_MEO, _walker(*_BEIDOU_FIRST_SLOT), strict=True)) | _BEIDOU_2_MEO
    for number, slot in medium.items():
        yield _orbit(f"C{number:02d}", _EPOCH_2024, 27_906_137.0, 55.0, *slot)
    for number, (longitude, latitude) in _BEIDOU_IGSO.items():
        slot = (longitude - latitude, latitude)
        yield _orbit(f"C{number:02d}", _EPOCH_2024, _GEOSYNCHRONOUS_RADIUS, 55.0, *slot)
    for number, longitude in _BEIDOU_GEO.items():
        yield _geostationary(f"C{number:02d}", longitude)


def _qzss() -> Iterator[KeplerEphemeris]:
    for number, latitude in ((2, 182.0), (3, 62.0), (4, 302.0)):
        slot = (139.0 - latitude, latitude)
        yield _orbit(f"J{number:02d}", _EPOCH_2024, 42_165e3, 41.0, *slot, 0.075, 270.0)
    # As inclined as the real one: LNAV's elements are singular exactly on the equator.
    yield _orbit("J07", _EPOCH_2024, _GEOSYNCHRONOUS_RADIUS, 0.08, 127.0, 0.0)


def _sbas() -> Iterator[KeplerEphemeris]:
    for number, longitude in _SBAS_GEO.items():
        yield _geostationary(f"S{number}", longitude)


_CONSTELLATIONS: dict[str, Callable[[], Iterator[KeplerEphemeris]]] = {
    "G": _gps,
    "E": _galileo,
    "R": _glonass,
    "C": _beidou,
    "J": _qzss,
    "S": _sbas,
}


def _with_clock(orbit: KeplerEphemeris) -> KeplerEphemeris:
    """Gives each satellite its own clock, so that a receiver that ignores a term is found out."""
    system, number = orbit.satellite[0], int(orbit.satellite[1:])
    bias, rate, *shares = (2 * (number * math.sqrt(prime) % 1) - 1 for prime in (2, 3, 5, 7))
    grids = MESSAGE_TYPES[basic_message(orbit.satellite)].grids
    # An SBAS clock is steered so closely that its field spans a microsecond.
    scale = min(1.0, grids["af0"].highest / 2 / _CLOCK_BIAS_SIZE)
    sizes = _DELAY_SIZES.get(system, {}).items()
    return replace(
        orbit,
        af0=bias * scale * _CLOCK_BIAS_SIZE,
        af1=grids["af1"].nearest(rate * scale * _CLOCK_RATE_SIZE),
        delays={
            name: DELAY_GRIDS[name].nearest(size * share)
            for (name, size), share in zip(sizes, shares, strict=False)
        },
    )
