"""How far each signal's clock lies behind the broadcast one.

Follows IS-GPS-200 20.3.3.3.3.2 and 30.3.3.3.1.1, the Galileo OS SIS ICD 5.1.5, the BeiDou ICDs and
the GLONASS ICD 5.1 table 4.5. A signal with a pilot has its pilot's delay.
"""

from collections.abc import Mapping

from signalsim.navdata.message_types import DELAY_GRIDS
from signalsim.navdata.records import Ephemeris

# Squared ratios of the L1 frequency to others, all being multiples of 10.23 MHz.
_L2, _L5, _E5B, _E6 = ((154 / multiple) ** 2 for multiple in (120, 115, 118, 125))

Terms = Mapping[str, float]

_GPS_SIGNALS: dict[str, Terms] = {
    "L1CA": {"tgd": 1, "isc_l1ca": -1},
    "L1P": {"tgd": 1},
    "L2P": {"tgd": _L2},
    "L1C": {"tgd": 1, "isc_l1cp": -1},
    "L2C": {"tgd": 1, "isc_l2c": -1},
    "L5": {"tgd": 1, "isc_l5q": -1},
}
_SIGNALS: dict[str, dict[str, Terms]] = {
    "G": _GPS_SIGNALS,
    "J": _GPS_SIGNALS,
    # From the I/NAV clock. E5 and E6 have no broadcast term: E5 takes the mean of its two halves.
    "E": {
        "E1": {"bgd_e1e5b": 1},
        "E5a": {"bgd_e1e5b": 1, "bgd_e1e5a": _L5 - 1},
        "E5b": {"bgd_e1e5b": _E5B},
        "E5": {"bgd_e1e5b": (1 + _E5B) / 2, "bgd_e1e5a": (_L5 - 1) / 2},
        "E6": {"bgd_e1e5b": _E6},
    },
    "C": {
        "B1I": {"tgd1": 1},
        "B2I": {"tgd2": 1},
        "B3I": {},
        "B1C": {"tgd_b1cp": 1},
        "B2a": {"tgd_b2ap": 1},
        "B2b": {"tgd_b2bi": 1},
    },
    "R": {"G1": {}, "G2": {"delta_tau_n": 1}},
    "S": {"L1CA": {}},
}

# For a term that no record gives: the first of these whose source is known, and otherwise zero.
_GPS_FALLBACKS: dict[str, Terms] = {
    "tgd": {},
    "isc_l1ca": {},
    "isc_l1cp": {},
    "isc_l2c": {"tgd": 1 - _L2},
    "isc_l5q": {"tgd": 1 - _L5},
}
_FALLBACKS: dict[str, dict[str, Terms]] = {
    "G": _GPS_FALLBACKS,
    "J": _GPS_FALLBACKS,
    "E": {"bgd_e1e5a": {"bgd_e1e5b": 1}, "bgd_e1e5b": {"bgd_e1e5a": 1}},
    "C": {
        "tgd1": {"tgd_b1cp": 1},
        "tgd2": {"tgd_b2bi": 1, "tgd_b2ap": 1},
        "tgd_b1cp": {"tgd1": 1},
        "tgd_b2ap": {"tgd2": 1},
        "tgd_b2bi": {"tgd2": 1},
    },
    "R": {"delta_tau_n": {}},
    "S": {},
}
# Data and pilot share one ray, so the data component's term is broadcast to say so.
_GPS_DATA_TERMS: dict[str, Terms] = {"isc_l5i": {"isc_l5q": 1}, "isc_l1cd": {"isc_l1cp": 1}}
_DATA_TERMS: dict[str, dict[str, Terms]] = {
    "G": _GPS_DATA_TERMS,
    "J": _GPS_DATA_TERMS,
    "C": {"isc_b1cd": {}, "isc_b2ad": {}},
}


def complete_delays(system: str, known: Mapping[str, float]) -> dict[str, float]:
    """Every term that the system's messages carry."""
    delays = dict(known)

    def derive(name: str, sources: Terms) -> float:
        values = (factor * delays[source] for source, factor in sources.items() if source in delays)
        return DELAY_GRIDS[name].nearest(next(values, 0.0))

    for name, sources in _FALLBACKS[system].items():
        if name not in delays:
            delays[name] = derive(name, sources)
    for name, sources in _DATA_TERMS.get(system, {}).items():
        delays[name] = derive(name, sources)
    return delays


def clock_shift(message: str, delays: Mapping[str, float]) -> float:
    """A message's clock minus that of its system's basic message, in s."""
    return delays["bgd_e1e5a"] - delays["bgd_e1e5b"] if message == "F/NAV" else 0.0


def signal_delay(record: Ephemeris, signal: str) -> float:
    """The record's clock minus the clock of the named signal, in s."""
    system = record.satellite[0]
    delays = complete_delays(system, record.delays)
    terms = _SIGNALS[system][signal].items()
    return clock_shift(record.message, delays) + sum(delays[name] * share for name, share in terms)
