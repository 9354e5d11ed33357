"""The GPS broadcast ionosphere: IS-GPS-200, 20.3.3.5.2.5. Its angles are semicircles.

The specification's delay steps by up to half a metre where day meets night, and where a long day
meets midnight. Here each step is spread over about a minute.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from signalsim.constants import DAY, SPEED_OF_LIGHT
from signalsim.geodesy import Floats
from signalsim.propagation.atmosphere.paths import SlantPaths, smooth_floor, smooth_step
from signalsim.timescales import GpsTime

_NIGHT_DELAY = 5e-9  # s
_PEAK_TIME = 50_400  # s of local time
_SHORTEST_PERIOD = 72_000  # s
_DUSK_PHASE = 1.57  # rad
_DUSK_HALF_WIDTH = 0.002  # rad
_MIDNIGHT_HALF_WIDTH = 30  # s
_ZENITH_RADIUS = 1e-3  # rad


@dataclass(frozen=True)
class Klobuchar:
    start: GpsTime
    coefficients: Sequence[float]  # alpha 0 to 3, then beta 0 to 3

    def __call__(self, paths: SlantPaths) -> Floats:
        # The formulas have a pole 20° below the horizon.
        elevation = smooth_floor(paths.elevation / np.pi, 0.0, -0.02)
        latitude, longitude = _pierce_point(paths, elevation)
        magnetic_latitude = latitude + 0.064 * np.cos(np.pi * (longitude - 1.617))
        amplitude = np.maximum(_cubic(self.coefficients[:4], magnetic_latitude), 0)
        period = np.maximum(_cubic(self.coefficients[4:], magnetic_latitude), _SHORTEST_PERIOD)
        second_of_day = self.start.seconds % DAY + self.start.fraction + paths.seconds
        daylight = _daylight(DAY / 2 * longitude + second_of_day, period)
        obliquity = 1 + 16 * (0.53 - elevation) ** 3
        return SPEED_OF_LIGHT * obliquity * (_NIGHT_DELAY + amplitude * daylight)


def _pierce_point(paths: SlantPaths, elevation: Floats) -> tuple[Floats, Floats]:
    earth_angle = 0.0137 / (elevation + 0.11) - 0.022
    # That fit is not quite zero overhead, where the azimuth turns at any speed.
    zenith_angle = np.pi / 2 - paths.elevation
    earth_angle *= smooth_step(zenith_angle, 0, _ZENITH_RADIUS)
    latitude = paths.latitude / np.pi + earth_angle * np.cos(paths.azimuth)
    latitude = np.minimum(np.maximum(latitude, -0.416), 0.416)
    eastward = earth_angle * np.sin(paths.azimuth) / np.cos(np.pi * latitude)
    return latitude, paths.longitude / np.pi + eastward


def _daylight(local_time: Floats, period: Floats) -> Floats:
    """The share of the afternoon's peak that is added to the night's delay."""
    since_midnight = (local_time + _MIDNIGHT_HALF_WIDTH) % DAY - _MIDNIGHT_HALF_WIDTH
    today = _half_cosine(since_midnight, period)
    if (since_midnight >= _MIDNIGHT_HALF_WIDTH).all():
        return today
    yesterday = _half_cosine(since_midnight + DAY, period)
    share = smooth_step(since_midnight, -_MIDNIGHT_HALF_WIDTH, _MIDNIGHT_HALF_WIDTH)
    return share * today + (1 - share) * yesterday


def _half_cosine(local_time: Floats, period: Floats) -> Floats:
    phase = 2 * np.pi * np.abs(local_time - _PEAK_TIME) / period
    day = smooth_step(phase, _DUSK_PHASE + _DUSK_HALF_WIDTH, _DUSK_PHASE - _DUSK_HALF_WIDTH)
    square = phase * phase
    return day * (1 - square / 2 + square * square / 24)


def _cubic(coefficients: Sequence[float], x: Floats) -> Floats:
    return coefficients[0] + x * (coefficients[1] + x * (coefficients[2] + x * coefficients[3]))
