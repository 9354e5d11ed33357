"""WGS 84 normal gravity: attraction plus the centrifugal term (NIMA TR8350.2, chapter 4)."""

import numpy as np

from signalsim.constants import EARTH_FLATTENING, EARTH_GM, EARTH_RADIUS, EARTH_ROTATION_RATE
from signalsim.geodesy import Floats, ecef_to_geodetic, local_axes

STANDARD_GRAVITY = 9.80665  # m/s²

_EQUATORIAL_GRAVITY = 9.7803253359  # m/s²
_SOMIGLIANA_CONSTANT = 0.00193185265241
_CENTRIFUGAL_RATIO = 0.00344978650684
_ECCENTRICITY_SQUARED = EARTH_FLATTENING * (2 - EARTH_FLATTENING)
_J2 = 1.082629821313e-3


def _even_zonal(order: int) -> float:
    """J(2·order) of a level ellipsoid, which J2 and the flattening fix."""
    size = 3 * _ECCENTRICITY_SQUARED**order / ((2 * order + 1) * (2 * order + 3))
    return -((-1.0) ** order) * size * (1 - order + 5 * order * _J2 / _ECCENTRICITY_SQUARED)


_ZONALS = {2 * order: _even_zonal(order) for order in (1, 2, 3, 4)}


def vertical_gravity(position: Floats) -> Floats:
    """Somigliana's formula with its second-order height term, down the ellipsoid's normal."""
    latitude, longitude, height = ecef_to_geodetic(position)
    sine_squared, rise = np.sin(latitude) ** 2, height / EARTH_RADIUS
    surface = _EQUATORIAL_GRAVITY * (1 + _SOMIGLIANA_CONSTANT * sine_squared)
    surface /= np.sqrt(1 - _ECCENTRICITY_SQUARED * sine_squared)
    gradient = 2 * (1 + EARTH_FLATTENING * (1 - 2 * sine_squared) + _CENTRIFUGAL_RATIO)
    magnitude = surface * (1 - gradient * rise + 3 * rise**2)
    gravity: Floats = -magnitude[..., None] * local_axes(latitude, longitude)[..., 2, :]
    return gravity


def field_gravity(position: Floats) -> Floats:
    """The whole vector of the normal field, at any height, from its zonal harmonics."""
    x, y, z = position.T
    radius = np.sqrt(x * x + y * y + z * z)
    sine = z / radius
    radial, axial = 1.0, 0.0
    # The derivatives of the Legendre polynomials of this degree and the next.
    slope, next_slope = 1.0, 3 * sine
    for degree in range(2, max(_ZONALS) + 1):
        slope, next_slope = (
            next_slope,
            ((2 * degree + 1) * sine * next_slope - (degree + 1) * slope) / degree,
        )
        if degree in _ZONALS:
            weight = _ZONALS[degree] * (EARTH_RADIUS / radius) ** degree
            radial, axial = radial - weight * next_slope, axial + weight * slope
    pull = -EARTH_GM / radius**3
    outwards = pull * radial + EARTH_ROTATION_RATE**2
    return np.array([outwards * x, outwards * y, pull * (radial * z + axial * radius)]).T


def earth_rate_cross(vector: Floats) -> Floats:
    """The Earth's angular velocity, crossed with ECEF vectors."""
    product: Floats = vector[..., (1, 0, 2)] * (-EARTH_ROTATION_RATE, EARTH_ROTATION_RATE, 0.0)
    return product
