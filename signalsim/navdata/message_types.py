"""What each navigation message can carry, and how each system schedules its sets.

Field widths and scales are those of IS-GPS-200, -705 and -800, the Galileo OS SIS ICD, the BeiDou
and GLONASS ICDs and RTCA DO-229. Validity limits are those of RTKLIB 2.4.3.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from signalsim.navdata.records import Ephemeris
from signalsim.signals import BEIDOU_GEOSTATIONARY
from signalsim.timescales import MOSCOW_OFFSET, GpsTime, LeapSeconds

HOUR = 3600  # s


class Grid(NamedTuple):
    """The values that a field can hold: whole steps from `lowest` to `highest`."""

    step: float
    lowest: float
    highest: float
    wraps: bool = False

    def nearest(self, value: float) -> float:
        count = round(value / self.step)
        if self.wraps:
            half_turn = round(math.pi / self.step)
            return ((count + half_turn) % (2 * half_turn) - half_turn) * self.step
        return min(max(count * self.step, self.lowest), self.highest)


def _signed(bits: int, power: int, unit: float = 1.0, centre: float = 0.0) -> Grid:
    # The lowest two's complement value is left out: some fields use it for "not available".
    step = 2.0**power * unit
    reach = (2 ** (bits - 1) - 1) * step
    return Grid(step, centre - reach, centre + reach)


def _unsigned(bits: int, power: int) -> Grid:
    return Grid(2.0**power, 0.0, (2**bits - 1) * 2.0**power)


def _angles(bits: int) -> dict[str, Grid]:
    step = math.tau / 2**bits
    grid = Grid(step, -math.pi, math.pi - step, wraps=True)
    return dict.fromkeys(("m0", "omega", "omega0", "i0"), grid)


def _each(names: str, grid: Grid) -> dict[str, Grid]:
    return dict.fromkeys(names.split(), grid)


_LEGACY_ORBIT = {
    **_angles(32),
    "sqrt_a": _unsigned(32, -19),
    "e": _unsigned(32, -33),
    "delta_n": _signed(16, -43, math.pi),
    "omega_dot": _signed(24, -43, math.pi),
    "idot": _signed(14, -43, math.pi),
    **_each("cuc cus cic cis", _signed(16, -29)),
    **_each("crc crs", _signed(16, -5)),
}
# These messages send the axis as a difference, in steps of 2 mm, which is left to their encoders.
_MODERN_ORBIT = {
    **_angles(33),
    "e": _unsigned(33, -34),
    "a_dot": _signed(25, -21),
    "delta_n": _signed(17, -44, math.pi),
    "delta_n_dot": _signed(23, -57, math.pi),
    "omega_dot": _signed(19, -44, math.pi),
    "idot": _signed(15, -44, math.pi),
    **_each("cuc cus", _signed(21, -30)),
    **_each("cic cis", _signed(16, -30)),
    **_each("crc crs", _signed(24, -8)),
}
_LNAV = _LEGACY_ORBIT | {"af0": _signed(22, -31), "af1": _signed(16, -43), "af2": _signed(8, -55)}
_CNAV = _MODERN_ORBIT | {
    "omega_dot": _signed(17, -44, math.pi, centre=-2.6e-9 * math.pi),
    "af0": _signed(26, -35),
    "af1": _signed(20, -48),
    "af2": _signed(10, -60),
}
_GALILEO = _LEGACY_ORBIT | {
    "af0": _signed(31, -34),
    "af1": _signed(21, -46),
    "af2": _signed(6, -59),
}
_BEIDOU_CLOCK_RATES = {"af1": _signed(22, -50), "af2": _signed(11, -66)}
_D1 = {
    **_LEGACY_ORBIT,
    **_each("cuc cus cic cis", _signed(18, -31)),
    **_each("crc crs", _signed(18, -6)),
    "af0": _signed(24, -33),
    **_BEIDOU_CLOCK_RATES,
}
_BCNAV = _MODERN_ORBIT | {"af0": _signed(25, -34)} | _BEIDOU_CLOCK_RATES
_GNAV = {"af0": _signed(22, -30), "af1": _signed(11, -40)}
_SBAS = {"af0": _signed(12, -31), "af1": _signed(8, -40)}

STATE_GRIDS = {
    "GNAV": {
        "position": (_signed(27, -11, 1e3),) * 3,
        "velocity": (_signed(24, -20, 1e3),) * 3,
        "acceleration": (_signed(5, -30, 1e3),) * 3,
    },
    "SBAS": {
        "position": (_signed(30, 0, 0.08), _signed(30, 0, 0.08), _signed(25, 0, 0.4)),
        "velocity": (_signed(17, 0, 625e-6), _signed(17, 0, 625e-6), _signed(18, 0, 4e-3)),
        "acceleration": (_signed(10, 0, 125e-7), _signed(10, 0, 125e-7), _signed(10, 0, 625e-7)),
    },
}
DELAY_GRIDS = {
    "tgd": _signed(8, -31),
    **_each("isc_l1ca isc_l2c isc_l5i isc_l5q isc_l1cd isc_l1cp", _signed(13, -35)),
    **_each("bgd_e1e5a bgd_e1e5b", _signed(10, -32)),
    **_each("tgd1 tgd2", _signed(10, 0, 1e-10)),
    **_each("tgd_b1cp tgd_b2ap tgd_b2bi isc_b1cd isc_b2ad", _signed(12, -34)),
    "delta_tau_n": _signed(5, -30),
}


@dataclass(frozen=True)
class MessageType:
    time_step: int  # s, of toe and toc
    grids: Mapping[str, Grid]
    issues: int  # fresh issue numbers stay below this; a prime, so that they seldom repeat
    fault_bits: int  # the health bits that make the satellite unusable
    unhealthy: int  # the health of a satellite that is marked so


_GPS_MODERN = MessageType(300, _CNAV, 239, 0b100, 0b111)
_BEIDOU_LEGACY = MessageType(8, _D1, 1, 1, 1)
_BEIDOU_MODERN = MessageType(300, _BCNAV, 59, 0b11, 1)
MESSAGE_TYPES = {
    "LNAV": MessageType(16, _LNAV, 239, 0b111111, 0b111111),
    "CNAV": _GPS_MODERN,
    "CNAV-2": MessageType(300, _CNAV, 239, 1, 1),
    "I/NAV": MessageType(60, _GALILEO, 1021, 0b111000111, 0b010010010),
    "F/NAV": MessageType(60, _GALILEO, 1021, 0b000111000, 0b010010010),
    "D1": _BEIDOU_LEGACY,
    "D2": _BEIDOU_LEGACY,
    "B-CNAV1": _BEIDOU_MODERN,
    "B-CNAV2": _BEIDOU_MODERN,
    "B-CNAV3": _BEIDOU_MODERN,
    "GNAV": MessageType(900, _GNAV, 1, 0b111, 1),
    "SBAS": MessageType(16, _SBAS, 251, 0b100000, 0b111111),
}
# QZSS satellites in service flag whichever of L1 C/A and L1 C/B they do not send.
_SPARED_HEALTH_BITS = {("J", "LNAV"): 0b010001}


@dataclass(frozen=True)
class Schedule:
    messages: tuple[str, ...]  # in order of preference
    validity: int  # s for which a set serves after its reference time
    lead: int  # s for which it serves before
    interval: int  # s between the reference times of fresh sets
    latest_past: bool = False  # a set takes over at its reference time, not half-way to it


SCHEDULES = {
    "G": Schedule(("LNAV", "CNAV", "CNAV-2"), 2 * HOUR, 2 * HOUR, 2 * HOUR),
    "J": Schedule(("LNAV", "CNAV", "CNAV-2"), 2 * HOUR, 2 * HOUR, HOUR),
    "E": Schedule(("I/NAV", "F/NAV"), 4 * HOUR, 600, 600, latest_past=True),
    "C": Schedule(("D1", "D2", "B-CNAV1", "B-CNAV2", "B-CNAV3"), 6 * HOUR, 6 * HOUR, HOUR),
    "R": Schedule(("GNAV",), 1800, 1800, 1800),
    "S": Schedule(("SBAS",), 360, 360, 256),
}


def is_beidou_geostationary(satellite: str) -> bool:
    return satellite[0] == "C" and int(satellite[1:]) in BEIDOU_GEOSTATIONARY


def basic_message(satellite: str) -> str:
    """The message that RINEX 3 holds for a satellite."""
    return "D2" if is_beidou_geostationary(satellite) else SCHEDULES[satellite[0]].messages[0]


def is_healthy(record: Ephemeris) -> bool:
    spared = _SPARED_HEALTH_BITS.get((record.satellite[0], record.message), 0)
    return not record.health & MESSAGE_TYPES[record.message].fault_bits & ~spared


def issue_number(message: str, time: int) -> int:
    """An issue of data for a fresh set, unlike those of the sets around it."""
    kind = MESSAGE_TYPES[message]
    return 1 + time // kind.time_step % kind.issues


def quarter_hour(time: int, leap_seconds: LeapSeconds) -> int:
    """The count tb of GLONASS: quarter hours into the Moscow day."""
    return round((time - leap_seconds.at(GpsTime(time)) + MOSCOW_OFFSET) / 900) % 96
