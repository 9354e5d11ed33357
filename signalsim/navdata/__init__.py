"""Satellite orbits and clocks, and the navigation data that describe them."""

from signalsim.navdata.formats.rinex_writer import write_navigation
from signalsim.navdata.orbits import Orbits, States
from signalsim.navdata.records import (
    Almanac,
    Ephemeris,
    GlonassAlmanac,
    Ionosphere,
    KeplerAlmanac,
    KeplerEphemeris,
    LeapNotice,
    StateEphemeris,
    TimeOffset,
)

__all__ = [
    "Almanac",
    "Ephemeris",
    "GlonassAlmanac",
    "Ionosphere",
    "KeplerAlmanac",
    "KeplerEphemeris",
    "LeapNotice",
    "Orbits",
    "StateEphemeris",
    "States",
    "TimeOffset",
    "write_navigation",
]
