"""Where each value stands in a RINEX navigation record (RINEX 4.02, tables A8 to A33)."""

from typing import NamedTuple

FIELD_WIDTH = 19
UNKNOWN = 0.999999999999e9
STATE_NAMES = ("x", "y", "z", "vx", "vy", "vz", "ax", "ay", "az")  # in km, km/s and km/s²
KILOMETRE = 1000.0  # m

_KEPLER = """
    af0 af1 af2
    {} crs delta_n m0
    cuc e cus sqrt_a
    {} cic omega0 cis
    i0 crc omega omega_dot
"""
_LEGACY = _KEPLER.format("iode", "toe")
_CNAV = (
    _KEPLER.format("a_dot", "top")
    + """
    idot delta_n_dot ura_ned0 ura_ned1
    ura_ed health tgd ura_ned2
    isc_l1ca isc_l2c isc_l5i isc_l5q
"""
)
_BCNAV = (
    _KEPLER.format("a_dot", "toe")
    + """
    idot delta_n_dot orbit_type top
    sisai_oe sisai_ocb sisai_oc1 sisai_oc2
"""
)
_GALILEO = _LEGACY + "idot source week -  accuracy health bgd_e1e5a bgd_e1e5b  sent"
_D1 = _LEGACY + "idot - week -  accuracy health tgd1 tgd2  sent iodc"
_BCNAV_END = " tgd_b1cp tgd_b2ap  sismai health integrity iodc  sent - - iode"


class Layout(NamedTuple):
    label: str  # the message's name in RINEX 4
    names: tuple[str, ...]  # of the values that follow the epoch; "-" is a spare
    optional_lines: int = 0  # at the end

    @property
    def lines(self) -> int:
        return len(self.names) // 4 + 1


def _layout(label: str, names: str, optional_lines: int = 0) -> Layout:
    return Layout(label, tuple(names.split()), optional_lines)


LAYOUTS = {
    "LNAV": _layout(
        "LNAV", _LEGACY + "idot l2_code week l2p_flag accuracy health tgd iodc sent fit"
    ),
    "CNAV": _layout("CNAV", _CNAV + "sent wn_op"),
    "CNAV-2": _layout("CNV2", _CNAV + "isc_l1cd isc_l1cp - -  sent wn_op"),
    "I/NAV": _layout("INAV", _GALILEO),
    "F/NAV": _layout("FNAV", _GALILEO),
    "D1": _layout("D1", _D1),
    "D2": _layout("D2", _D1),
    "B-CNAV1": _layout("CNV1", _BCNAV + "isc_b1cd -" + _BCNAV_END),
    "B-CNAV2": _layout("CNV2", _BCNAV + "- isc_b2ad" + _BCNAV_END),
    "B-CNAV3": _layout("CNV3", _BCNAV + "sismai health integrity tgd_b2bi  sent"),
    "GNAV": _layout(
        "FDMA",
        "af0 af1 sent  x vx ax health  y vy ay channel  z vz az en  status delta_tau_n ft -",
        optional_lines=1,  # it came with version 3.05
    ),
    "SBAS": _layout("SBAS", "af0 af1 sent  x vx ax health  y vy ay accuracy  z vz az iode"),
}

# Galileo's "data sources": the signals that carried the set, and the pair that its clock is for.
GALILEO_SOURCES = {"I/NAV": 0b1000000101, "F/NAV": 0b0100000010}

# The two letters that stand for a time scale in names such as "GAGP".
TIME_SCALES = {"GP": "G", "GL": "R", "GA": "E", "BD": "C", "QZ": "J", "SB": "S", "UT": "UTC"}


class IonosphereLayout(NamedTuple):
    header_labels: tuple[str, ...]  # in RINEX 3, four coefficients a line
    system: str
    record_labels: tuple[str, ...]  # in RINEX 4
    terms: int


IONOSPHERE_LAYOUTS = {
    "GPS": IonosphereLayout(("GPSA", "GPSB"), "G", ("LNAV", "CNVX"), 8),
    "QZSS": IonosphereLayout(("QZSA", "QZSB"), "J", ("LNAV", "CNVX"), 8),
    "BDS": IonosphereLayout(("BDSA", "BDSB"), "C", ("D1D2",), 8),
    "NeQuick": IonosphereLayout(("GAL",), "E", ("IFNV",), 3),
    "BDGIM": IonosphereLayout((), "C", ("CNVX",), 9),
}
