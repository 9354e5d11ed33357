"""Field values that the messages with Keplerian elements share (IS-GPS-200 and its kin)."""

import math
from bisect import bisect_left

from signalsim.constants import DAY
from signalsim.messages.layout import Values
from signalsim.navdata import KeplerAlmanac, KeplerEphemeris

ALMANAC_INCLINATION = 0.30 * math.pi  # the reference of GPS and BeiDou

_ELEMENTS = (
    *("toe", "sqrt_a", "e", "i0", "omega0", "omega", "m0", "delta_n", "omega_dot", "idot"),
    *("a_dot", "delta_n_dot", "cuc", "cus", "crc", "crs", "cic", "cis", "toc", "af0", "af1", "af2"),
)
_ALMANAC_ELEMENTS = ("sqrt_a", "e", "omega0", "omega", "m0", "omega_dot", "af0", "af1")
# The largest range error, in m, of each accuracy index; the next index means no prediction.
_ACCURACY_LIMITS = (2.4, 3.4, 4.85, 6.85, 9.65, 13.65, *(24 * 2**power for power in range(9)))

_EARTH_ORIENTATION = ("pm_x", "pm_x_dot", "pm_y", "pm_y_dot", "delta_ut", "delta_ut_dot")
_STEADY_EARTH = [
    Values({"t_eop": day * DAY, **dict.fromkeys(_EARTH_ORIENTATION, 0)}) for day in range(7)
]


def earth_orientation(second_of_week: int) -> Values:
    """The simulated Earth has no polar motion, and its UT1 is UTC."""
    return _STEADY_EARTH[second_of_week // DAY]


def ephemeris_values(record: KeplerEphemeris) -> dict[str, float]:
    """Orbit, clock and group delays."""
    return {name: getattr(record, name) for name in _ELEMENTS} | dict(record.delays)


def accuracy_index(record: KeplerEphemeris) -> int:
    """The URA index of GPS, QZSS and BeiDou."""
    return bisect_left(_ACCURACY_LIMITS, math.inf if record.accuracy < 0 else record.accuracy)


def almanac_values(record: KeplerAlmanac, reference_inclination: float) -> dict[str, float]:
    values = {f"alm_{name}": getattr(record, name) for name in _ALMANAC_ELEMENTS}
    return values | {"alm_delta_i": record.i0 - reference_inclination}


def reduced_almanac_values(record: KeplerAlmanac, reference_axis: float) -> dict[str, float]:
    return {
        "red_prn": int(record.satellite[1:]),
        "red_delta_a": record.sqrt_a**2 - reference_axis,
        "red_omega0": record.omega0,
        "red_phi0": record.m0 + record.omega,
    }


def gps_almanac_values(record: KeplerAlmanac) -> dict[str, float]:
    """The almanac of a GPS or QZSS satellite, less the references for its kind of orbit."""
    eccentricity, inclination = 0.0, ALMANAC_INCLINATION
    if record.satellite.startswith("J"):
        is_geostationary = record.satellite >= "J07"
        eccentricity, inclination = (0.0, 0.0) if is_geostationary else (0.06, 0.25 * math.pi)
    return almanac_values(record, inclination) | {"alm_e": record.e - eccentricity}
