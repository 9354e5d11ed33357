"""Position and clock from one broadcast record, by the user algorithm of each ICD.

Follows IS-GPS-200 tables 20-IV and 30-II, the BeiDou B1I ICD 5.2.4.12 (geostationary satellites),
the GLONASS ICD 5.1 appendix A.3.1.2 and RTCA DO-229 A.4.4.11.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from signalsim.constants import EARTH_GM, EARTH_ROTATION_RATE, SPEED_OF_LIGHT
from signalsim.navdata.records import Ephemeris, KeplerEphemeris, StateEphemeris

Floats = NDArray[np.float64]


class Earth(NamedTuple):
    gm: float  # m³/s²
    rotation_rate: float  # rad/s


EARTH = {
    "G": Earth(3.986005e14, EARTH_ROTATION_RATE),
    "J": Earth(3.986005e14, EARTH_ROTATION_RATE),
    "S": Earth(3.986005e14, EARTH_ROTATION_RATE),
    "E": Earth(EARTH_GM, EARTH_ROTATION_RATE),
    "C": Earth(EARTH_GM, 7.292115e-5),
    "R": Earth(3.9860044e14, 7.292115e-5),
}
J2 = 1.0826257e-3  # PZ-90
J2_RADIUS = 6_378_136.0  # m
GEO_TILT = math.radians(5)

_LONGEST_INTEGRATION_STEP = 40.0  # s; errs by 0.2 mm in 15 minutes

ELEMENTS = (
    *("sqrt_a", "e", "i0", "omega0", "omega", "m0", "delta_n", "omega_dot", "idot"),
    *("cuc", "cus", "crc", "crs", "cic", "cis", "a_dot", "delta_n_dot"),
)
KEPLER_COLUMNS = (*ELEMENTS, "af0", "af1", "af2", "toe", "tilted")
_kepler_row = attrgetter(*KEPLER_COLUMNS)


def evaluate(records: Sequence[Ephemeris], ages: Floats) -> tuple[Floats, Floats]:
    """ECEF position [R, K, 3] and clock bias [R, K], `ages` [R, K] seconds after each `time`."""
    rows_of: dict[Callable[..., tuple[Floats, Floats]], list[int]] = defaultdict(list)
    for row, record in enumerate(records):
        rows_of[_STATE_MODELS.get(record.message, _kepler)].append(row)
    position, clock = np.empty((*ages.shape, 3)), np.empty(ages.shape)
    for model, rows in rows_of.items():
        position[rows], clock[rows] = model([records[row] for row in rows], ages[rows])
    return position, clock


def motion_at(records: Sequence[Ephemeris], ages: Floats) -> tuple[Floats, Floats, Floats]:
    """ECEF position, velocity and acceleration, each [R, 3], `ages` [R] after each `time`."""
    step = 8.0
    position, _ = evaluate(records, ages[:, None] + step * np.arange(-2, 3))
    offsets = position - position[:, 2:3]
    velocity = np.array([1, -8, 0, 8, -1]) @ offsets / (12 * step)
    acceleration = np.array([-1, 16, 0, 16, -1]) @ offsets / (12 * step**2)
    return position[:, 2], velocity, acceleration


def mean_motion(record: KeplerEphemeris) -> float:
    return math.sqrt(EARTH[record.satellite[0]].gm) / record.sqrt_a**3 + record.delta_n


def turn_about_z(vectors: Floats, angle: Floats | float) -> Floats:
    """Turns vectors [..., 3] anticlockwise, as seen from the north."""
    cosine, sine = np.cos(angle), np.sin(angle)
    x, y, z = np.moveaxis(vectors, -1, 0)
    return np.stack([cosine * x - sine * y, sine * x + cosine * y, z], axis=-1)


def turn_about_x(vectors: Floats, angle: float) -> Floats:
    return np.roll(turn_about_z(np.roll(vectors, -1, axis=-1), angle), 1, axis=-1)


def kepler_columns(records: Sequence[KeplerEphemeris]) -> dict[str, Floats]:
    """Each parameter of the records as a column [R, 1]."""
    rows = [(*_kepler_row(record), *EARTH[record.satellite[0]]) for record in records]
    columns = np.array(rows, dtype=float).T[..., None]
    return dict(zip((*KEPLER_COLUMNS, *Earth._fields), columns, strict=True))


def kepler_position(orbit: dict[str, Floats], ages: Floats) -> tuple[Floats, Floats]:
    """ECEF position [R, K, 3] and the sine of the eccentric anomaly, from `kepler_columns`."""
    e = orbit["e"]
    rate = np.sqrt(orbit["gm"]) / orbit["sqrt_a"] ** 3 + orbit["delta_n"]
    anomaly = _eccentric_anomaly(orbit["m0"] + (rate + orbit["delta_n_dot"] * ages / 2) * ages, e)
    sine, cosine = np.sin(anomaly), np.cos(anomaly)
    latitude = np.arctan2(np.sqrt(1 - e * e) * sine, cosine - e) + orbit["omega"]
    sine2, cosine2 = np.sin(2 * latitude), np.cos(2 * latitude)
    latitude += orbit["cus"] * sine2 + orbit["cuc"] * cosine2
    radius = (orbit["sqrt_a"] ** 2 + orbit["a_dot"] * ages) * (1 - e * cosine)
    radius += orbit["crs"] * sine2 + orbit["crc"] * cosine2
    inclination = orbit["i0"] + orbit["idot"] * ages + orbit["cis"] * sine2 + orbit["cic"] * cosine2

    # First in the inertial frame that coincides with the Earth's at toe.
    across = radius * np.sin(latitude)
    in_plane = np.stack(
        [radius * np.cos(latitude), across * np.cos(inclination), across * np.sin(inclination)], -1
    )
    node = orbit["omega0"] + orbit["omega_dot"] * ages - orbit["rotation_rate"] * orbit["toe"]
    inertial = turn_about_z(in_plane, node)
    tilted = orbit["tilted"][:, 0] != 0
    if tilted.any():
        inertial[tilted] = turn_about_x(inertial[tilted], GEO_TILT)
    return turn_about_z(inertial, -orbit["rotation_rate"] * ages), sine


def _eccentric_anomaly(mean_anomaly: Floats, e: Floats) -> Floats:
    # A fixed count keeps each result independent of its neighbours; five suffice up to e = 0.5.
    anomaly = mean_anomaly + e * np.sin(mean_anomaly)
    for _ in range(5):
        anomaly -= (anomaly - e * np.sin(anomaly) - mean_anomaly) / (1 - e * np.cos(anomaly))
    return anomaly


def _kepler(records: Sequence[KeplerEphemeris], ages: Floats) -> tuple[Floats, Floats]:
    orbit = kepler_columns(records)
    position, anomaly_sine = kepler_position(orbit, ages)
    clock_ages = ages + np.array([[record.time - record.clock_time] for record in records])
    relativity = -2 * np.sqrt(orbit["gm"]) * orbit["e"] * orbit["sqrt_a"] * anomaly_sine
    clock = orbit["af0"] + (orbit["af1"] + orbit["af2"] * clock_ages) * clock_ages
    return position, clock + relativity / SPEED_OF_LIGHT**2


def _linear_clock(records: Sequence[StateEphemeris], ages: Floats) -> Floats:
    # GLONASS and SBAS fold relativity into the broadcast terms.
    af0, af1 = np.array([(record.af0, record.af1) for record in records]).T[..., None]
    return np.asarray(af0 + af1 * ages)


def _vectors(records: Sequence[StateEphemeris]) -> Any:
    """Position, velocity and acceleration, each [3, R, 1]."""
    rows = [(record.position, record.velocity, record.acceleration) for record in records]
    return np.moveaxis(np.array(rows, dtype=float), 0, -1)[..., None]


def _sbas(records: Sequence[StateEphemeris], ages: Floats) -> tuple[Floats, Floats]:
    position, velocity, acceleration = _vectors(records)
    moved = position + (velocity + acceleration * ages / 2) * ages
    return np.moveaxis(moved, 0, -1), _linear_clock(records, ages)


def _glonass(records: Sequence[StateEphemeris], ages: Floats) -> tuple[Floats, Floats]:
    position, velocity, sun_and_moon = _vectors(records)
    state = np.concatenate([position, velocity]) + np.zeros_like(ages)
    steps = max(1, math.ceil(np.abs(ages).max() / _LONGEST_INTEGRATION_STEP))
    step = ages / steps
    for _ in range(steps):
        first = _glonass_rates(state, sun_and_moon)
        second = _glonass_rates(state + first * (step / 2), sun_and_moon)
        third = _glonass_rates(state + second * (step / 2), sun_and_moon)
        fourth = _glonass_rates(state + third * step, sun_and_moon)
        state = state + (first + 2 * (second + third) + fourth) * (step / 6)
    return np.moveaxis(state[:3], 0, -1), _linear_clock(records, ages)


def _glonass_rates(state: Floats, sun_and_moon: Floats) -> Floats:
    gm, spin = EARTH["R"]
    x, y, z, vx, vy, _ = state
    inverse_square = 1 / (x * x + y * y + z * z)
    central = gm * inverse_square * np.sqrt(inverse_square)
    oblate = 1.5 * J2 * J2_RADIUS**2 * central * inverse_square
    pull = oblate * (5 * z * z * inverse_square - 1) - central
    rates = np.empty_like(state)
    rates[:3] = state[3:]
    rates[3] = (pull + spin**2) * x + 2 * spin * vy
    rates[4] = (pull + spin**2) * y - 2 * spin * vx
    rates[5] = (pull - 2 * oblate) * z
    rates[3:] += sun_and_moon
    return rates


_STATE_MODELS: dict[str, Callable[..., tuple[Floats, Floats]]] = {"GNAV": _glonass, "SBAS": _sbas}
