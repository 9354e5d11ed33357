"""NeQuick-G's slant delay: its electron density, integrated along each path.

Follows "Ionospheric Correction Algorithm for Galileo Single Frequency Users" (European Union).
That bisects a path until the integral is good to 0.1 %, so its result steps as the path moves.
Here the nodes are fixed by height, and the result is smooth.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from signalsim.constants import DAY
from signalsim.geodesy import Floats, ecef_to_geodetic, local_axes
from signalsim.propagation.atmosphere.nequick_profile import Sun, electron_density, modified_dip_deg
from signalsim.propagation.atmosphere.paths import DELAY_PER_TECU, SlantPaths, smooth_step
from signalsim.timescales import GpsTime

EARTH_RADIUS_KM = 6371.2
_SHELLS_KM = np.array([60, 100, 120, 160, 220, 290, 370, 480, 680, 1200, 3000, 10_000, 100_000])
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(5)
_TECU_PER_DENSITY_KM = 0.01
_POINTS_AT_ONCE = 20_000  # keeps the working arrays in the processor's cache
# The model knows only the month and the time of day, so it steps at midnight UTC: by metres when
# the month changes. Over the day's last minutes it passes into the next day instead.
_HAND_OVER = 600  # s


@dataclass(frozen=True)
class NeQuick:
    start: GpsTime
    coefficients: Sequence[float]  # ai0, ai1, ai2

    def __call__(self, paths: SlantPaths) -> Floats:
        utc = self.start.utc()
        days, second = np.divmod(
            3600 * utc.hour + 60 * utc.minute + utc.second + paths.seconds, DAY
        )
        receiver = on_sphere(paths.latitude, paths.longitude, paths.height)
        transmitter = on_sphere(*ecef_to_geodetic(paths.transmitter))
        ionisation = ionisation_level(self.coefficients, paths.latitude, paths.longitude)
        tomorrow = smooth_step(second, DAY - _HAND_OVER, DAY)
        tec = np.zeros_like(paths.elevation)
        for ahead, share in enumerate((1 - tomorrow, tomorrow)):
            used = np.flatnonzero(share)
            months = [(utc.date() + timedelta(day + ahead)).month for day in days[used].tolist()]
            drivers = (np.array(months, int), (second[used] - ahead * DAY) / 3600, ionisation[used])
            sun = Sun(*(driver[:, None] for driver in drivers))
            tec[:, used] += share[used] * slant_tec(sun, receiver[used], transmitter[:, used])
        return DELAY_PER_TECU * tec


def ionisation_level(coefficients: Sequence[float], latitude: Floats, longitude: Floats) -> Floats:
    """Az at the receiver."""
    if not any(coefficients):
        return np.full_like(latitude, 63.7)
    dip_deg = modified_dip_deg(latitude, longitude)
    return np.clip(
        coefficients[0] + dip_deg * (coefficients[1] + dip_deg * coefficients[2]), 0, 400
    )


def on_sphere(latitude: Floats, longitude: Floats, height: Floats) -> Floats:
    """Cartesian km on the model's spherical Earth, which takes geodetic coordinates as they are."""
    return local_axes(latitude, longitude)[..., 2, :] * (EARTH_RADIUS_KM + height / 1000)[..., None]


def slant_tec(sun: Sun, receiver_km: Floats, transmitter_km: Floats) -> Floats:
    """TECU [S, K] between receivers [K, 3] and transmitters [S, K, 3] on the model's sphere."""
    tec: Floats = np.zeros(transmitter_km.shape[:2])
    batch = max(1, _POINTS_AT_ONCE // max(1, len(tec) * len(_SHELLS_KM) * len(_NODES)))
    for first in range(0, tec.shape[1] if len(tec) else 0, batch):
        now = slice(first, first + batch)
        ends = receiver_km[now, None], transmitter_km[:, now].swapaxes(0, 1)
        tec[:, now] = _integrate(Sun(*(driver[now] for driver in sun)), *ends).T
    return tec


def density_at(sun: Sun, points_km: Floats) -> Floats:
    """Electron density at Cartesian points [K, N, 3]."""
    x, y, z = np.moveaxis(points_km, -1, 0)
    equatorial_squared = x * x + y * y
    height_km = np.maximum(np.sqrt(equatorial_squared + z * z) - EARTH_RADIUS_KM, _SHELLS_KM[0])
    latitude = np.arctan2(z, np.sqrt(equatorial_squared))
    return electron_density(sun, latitude, np.arctan2(y, x), height_km)


def _integrate(sun: Sun, receiver_km: Floats, transmitter_km: Floats) -> Floats:
    """TECU [K, S], by Gauss's rule within each shell. Distances count from the ray's perigee."""
    ray_km = transmitter_km - receiver_km
    length_km = np.linalg.norm(ray_km, axis=-1, keepdims=True)
    direction = ray_km / length_km
    start_km = (receiver_km * direction).sum(axis=-1, keepdims=True)
    perigee_km = receiver_km - start_km * direction
    perigee_squared = (perigee_km**2).sum(axis=-1, keepdims=True)
    crossings_km = np.sqrt(np.maximum((EARTH_RADIUS_KM + _SHELLS_KM) ** 2 - perigee_squared, 0))
    tec = np.zeros(ray_km.shape[:2])
    # Only a receiver inside the ionosphere or above it sees a ray pass down through it.
    for side in (1, -1) if (start_km < -crossings_km[..., :1]).any() else (1,):
        edges_km = np.clip(side * crossings_km, start_km, start_km + length_km)
        half_km = np.diff(edges_km)[..., None] / 2
        along_km = edges_km[..., :-1, None] + half_km * (_NODES + 1)
        points_km = perigee_km[:, :, None, None] + along_km[..., None] * direction[:, :, None, None]
        density = density_at(sun, points_km.reshape(len(tec), -1, 3)).reshape(along_km.shape)
        tec += (density * np.abs(half_km) * _WEIGHTS).reshape(*tec.shape, -1).sum(axis=-1)
    return _TECU_PER_DENSITY_KM * tec
