"""WGS 84 coordinates. Angles are radians, lengths metres; vectors lie along the last axis."""

import erfa
import numpy as np
from numpy.typing import ArrayLike, NDArray

from signalsim.constants import EARTH_FLATTENING, EARTH_RADIUS

Floats = NDArray[np.float64]


def geodetic_to_ecef(latitude: ArrayLike, longitude: ArrayLike, height: ArrayLike) -> Floats:
    position: Floats = erfa.gd2gce(EARTH_RADIUS, EARTH_FLATTENING, longitude, latitude, height)
    return position


def ecef_to_geodetic(position: ArrayLike) -> tuple[Floats, Floats, Floats]:
    """Latitude, longitude and height above the ellipsoid."""
    longitude, latitude, height = erfa.gc2gde(EARTH_RADIUS, EARTH_FLATTENING, position)
    return latitude, longitude, height


def local_axes(latitude: ArrayLike, longitude: ArrayLike) -> Floats:
    """[..., 3, 3] whose rows are east, north and up in ECEF, so `axes @ ecef` is local."""
    latitude, longitude = np.broadcast_arrays(latitude, longitude)
    sin_lat, cos_lat = np.sin(latitude), np.cos(latitude)
    sin_lon, cos_lon = np.sin(longitude), np.cos(longitude)
    east = (-sin_lon, cos_lon, np.zeros_like(sin_lon))
    north = (-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat)
    up = (cos_lat * cos_lon, cos_lat * sin_lon, sin_lat)
    return np.stack((*east, *north, *up), axis=-1).reshape(*latitude.shape, 3, 3)


def azimuth_elevation(axes: Floats, direction: Floats) -> tuple[Floats, Floats]:
    """Azimuth (clockwise from north, 0 to 2π) and elevation of ECEF vectors of any length."""
    east, north, up = (np.einsum("...i,...i", axes[..., row, :], direction) for row in range(3))
    return np.arctan2(east, north) % (2 * np.pi), np.arctan2(up, np.hypot(east, north))
