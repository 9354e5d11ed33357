"""What satellites broadcast about orbits, clocks, the ionosphere and time scales.

Follows IS-GPS-200, -705 and -800, IS-QZSS-PNT, the Galileo OS SIS ICD, the BeiDou and GLONASS ICDs
and RTCA DO-229, and keeps their symbols. Units are m, s and rad throughout. Every field named
`time` or `…_time` counts seconds of GPS time since 1980-01-06, whatever the system.

Records compare and hash by identity, so they can key a cache.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

from signalsim.constants import WEEK
from signalsim.timescales import WEEK_ORIGINS

Vector = tuple[float, float, float]


@dataclass(frozen=True, eq=False, slots=True, kw_only=True)
class KeplerEphemeris:
    """Orbit and clock of a GPS, QZSS, Galileo or BeiDou satellite."""

    satellite: str
    message: str  # "LNAV", "CNAV", "CNAV-2", "I/NAV", "F/NAV", "D1", "D2", "B-CNAV1" to "B-CNAV3"
    time: int  # the instant that toe names
    clock_time: int  # the instant that toc names
    transmit_time: float | None = None  # when it was first received, where a file says so

    sqrt_a: float
    e: float
    i0: float
    omega0: float  # longitude of the node at the start of the week of toe
    omega: float
    m0: float
    delta_n: float = 0.0
    omega_dot: float = 0.0  # the whole rate, with no reference value taken out
    idot: float = 0.0
    a_dot: float = 0.0
    delta_n_dot: float = 0.0
    cuc: float = 0.0
    cus: float = 0.0
    crc: float = 0.0
    crs: float = 0.0
    cic: float = 0.0
    cis: float = 0.0
    tilted: bool = False  # the elements are in the frame of BeiDou's geostationary satellites

    af0: float = 0.0
    af1: float = 0.0
    af2: float = 0.0

    iode: int = 0  # IODnav in Galileo's messages, AODE in D1 and D2
    iodc: int = 0  # AODC in D1 and D2
    health: int = 0  # the bits as RINEX packs them for this message; 0 is good
    accuracy: float = 2.0  # m: URA or SISA; negative where there is no prediction
    # GPS and QZSS: tgd, isc_l1ca, isc_l2c, isc_l5i, isc_l5q, isc_l1cd, isc_l1cp. Galileo:
    # bgd_e1e5a, bgd_e1e5b. BeiDou: tgd1, tgd2, tgd_b1cp, tgd_b2ap, tgd_b2bi, isc_b1cd, isc_b2ad.
    delays: Mapping[str, float] = field(default_factory=dict)
    # Whatever else the file held: l2_code, l2p_flag, fit_flag, top, wn_op, ura_ed, ura_ned0 to 2,
    # sisai_oe, sisai_ocb, sisai_oc1, sisai_oc2, sismai, integrity.
    flags: Mapping[str, int] = field(default_factory=dict)

    @property
    def week(self) -> int:
        """The full week of toe, in the system's own count."""
        return week_and_second(self.satellite, self.time)[0]

    @property
    def toe(self) -> int:
        return week_and_second(self.satellite, self.time)[1]

    @property
    def toc(self) -> int:
        return week_and_second(self.satellite, self.clock_time)[1]


@dataclass(frozen=True, eq=False, slots=True, kw_only=True)
class StateEphemeris:
    """Orbit and clock of a GLONASS or SBAS satellite, as an Earth-fixed state vector."""

    satellite: str
    message: str  # "GNAV" or "SBAS"
    time: int  # the instant that tb or t0 names
    transmit_time: float | None = None

    position: Vector
    velocity: Vector = (0.0, 0.0, 0.0)
    acceleration: Vector = (0.0, 0.0, 0.0)  # GLONASS: only the part due to Sun and Moon

    af0: float = 0.0  # GLONASS: minus tau_n
    af1: float = 0.0  # GLONASS: gamma_n

    iode: int = 0  # GLONASS: tb in quarter hours. SBAS: IODN
    health: int = 0  # 0 is good
    accuracy: float = 2.0  # m
    frequency_channel: int = 0
    delays: Mapping[str, float] = field(default_factory=dict)  # GLONASS: delta_tau_n
    flags: Mapping[str, int] = field(default_factory=dict)  # GLONASS: en, ft, status


Ephemeris = KeplerEphemeris | StateEphemeris


@dataclass(frozen=True, eq=False, slots=True, kw_only=True)
class KeplerAlmanac:
    """A coarse orbit, with whole values: no message's reference values are taken out."""

    satellite: str
    time: int  # the instant that toa names
    sqrt_a: float
    e: float
    i0: float
    omega0: float
    omega: float
    m0: float
    omega_dot: float
    af0: float = 0.0
    af1: float = 0.0
    health: int = 0  # 0 is good

    @property
    def week(self) -> int:
        """The full week of toa, in the system's own count."""
        return week_and_second(self.satellite, self.time)[0]

    @property
    def toa(self) -> int:
        return week_and_second(self.satellite, self.time)[1]


@dataclass(frozen=True, eq=False, slots=True, kw_only=True)
class GlonassAlmanac:
    """A coarse orbit at the first ascending node of a Moscow day."""

    satellite: str
    time: int  # the start of that day
    node_second: float  # t_lambda: from the start of the day
    node_longitude: float  # lambda: Earth-fixed
    inclination: float  # whole, not less 63°
    e: float
    omega: float
    period: float  # from node to node; whole, not less 43 200 s
    period_rate: float = 0.0  # s per orbit²
    af0: float = 0.0  # minus tau_n
    frequency_channel: int = 0
    health: int = 0  # 0 is good, unlike the message's Cn


Almanac = KeplerAlmanac | GlonassAlmanac


@dataclass(frozen=True)
class Ionosphere:
    """Coefficients of one broadcast model, in the units of its ICD (semicircles included).

    "GPS", "QZSS" and "BDS" are alpha 0 to 3, then beta 0 to 3; "NeQuick" is ai0 to ai2; "BDGIM" is
    alpha 1 to 9.
    """

    model: str
    coefficients: tuple[float, ...]
    time: int | None = None  # when it was sent, where a file says so
    substituted: bool = False  # the scenario's files had none, so these are the built-in ones


@dataclass(frozen=True)
class TimeOffset:
    """One time scale minus another, whole seconds apart: a0 + a1·dt + a2·dt², dt from `time`."""

    system: str  # a system's letter
    other: str  # a system's letter, or "UTC"
    time: int
    a0: float = 0.0
    a1: float = 0.0
    a2: float = 0.0


@dataclass(frozen=True)
class LeapNotice:
    """The coming leap second if one is announced, and otherwise the last one."""

    current: int  # GPS time minus UTC now
    future: int  # and after that leap second
    day_time: int  # the start, as GPS time reads it, of the date at whose end it falls


def week_and_second(satellite: str, time: int) -> tuple[int, int]:
    """A time in the count of the satellite's own system."""
    # GLONASS has no weeks; the mean orbits that stand behind its records use those of GPS.
    return divmod(time - WEEK_ORIGINS.get(satellite[0], 0), WEEK)
