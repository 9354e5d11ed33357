"""Mapping functions: the troposphere's slant delay over its zenith delay.

Niell (1996); VMF1 of Böhm, Werl and Schuh (2006) as in the IERS Conventions (2010); RTCA DO-229.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from signalsim.geodesy import Floats
from signalsim.propagation.atmosphere.zenith import YEAR, Site, by_latitude

# From a site [K] and the sine of elevation [S, K], gives the hydrostatic and the wet factor.
Mapping = Callable[[Site, Floats], tuple[Floats, Floats]]

# a, b and c at latitudes of 15° to 75° (Niell 1996, tables 3 and 4).
_NIELL_MEANS = (
    (1.2769934e-3, 1.2683230e-3, 1.2465397e-3, 1.2196049e-3, 1.2045996e-3),
    (2.9153695e-3, 2.9152299e-3, 2.9288445e-3, 2.9022565e-3, 2.9024912e-3),
    (62.610505e-3, 62.837393e-3, 63.721774e-3, 63.824265e-3, 64.258455e-3),
)
_NIELL_AMPLITUDES = (
    (0, 1.2709626e-5, 2.6523662e-5, 3.4000452e-5, 4.1202191e-5),
    (0, 2.1414979e-5, 3.0160779e-5, 7.2562722e-5, 11.723375e-5),
    (0, 9.0128400e-5, 4.3497037e-5, 84.795348e-5, 170.37206e-5),
)
_NIELL_WET = (
    (5.8021897e-4, 5.6794847e-4, 5.8118019e-4, 5.9727542e-4, 6.1641693e-4),
    (1.4275268e-3, 1.5138625e-3, 1.4572752e-3, 1.5007428e-3, 1.7599082e-3),
    (4.3472961e-2, 4.6729510e-2, 4.3908931e-2, 4.4626982e-2, 5.4736038e-2),
)
_JANUARY_28_1980 = 44_266  # modified Julian date


def cosecant(site: Site, sine: Floats) -> tuple[Floats, Floats]:
    factor = 1 / sine
    return factor, factor


def mops(site: Site, sine: Floats) -> tuple[Floats, Floats]:
    factor = 1.001 / np.sqrt(0.002001 + sine**2)
    return factor, factor


def niell(site: Site, sine: Floats) -> tuple[Floats, Floats]:
    winter = _winter(site, site.day_of_year - 28)
    hydrostatic = (
        by_latitude(means, site) - winter * by_latitude(amplitudes, site)
        for means, amplitudes in zip(_NIELL_MEANS, _NIELL_AMPLITUDES, strict=True)
    )
    return (
        _continued_fraction(sine, *hydrostatic) + _height_term(site, sine),
        _continued_fraction(sine, *(by_latitude(row, site) for row in _NIELL_WET)),
    )


@dataclass(frozen=True)
class Vmf1:
    coefficients: Callable[[Site], tuple[Floats | float, Floats | float]]  # ah at zero height, aw

    def __call__(self, site: Site, sine: Floats) -> tuple[Floats, Floats]:
        hydrostatic_a, wet_a = self.coefficients(site)
        winter = _winter(site, site.modified_julian_date - _JANUARY_28_1980)
        north = site.latitude >= 0
        polar = (winter + 1) * np.where(north, 0.005, 0.007) / 2 + np.where(north, 0.001, 0.002)
        hydrostatic_c = 0.062 + polar * (1 - np.cos(site.latitude))
        hydrostatic = _continued_fraction(sine, hydrostatic_a, 0.0029, hydrostatic_c)
        wet = _continued_fraction(sine, wet_a, 0.00146, 0.04391)
        return hydrostatic + _height_term(site, sine), wet


def _winter(site: Site, days_from_january_28: Floats) -> Floats:
    """1 in the depth of the site's winter, −1 half a year later."""
    return np.copysign(1, site.latitude) * np.cos(2 * np.pi * days_from_january_28 / YEAR)


def _height_term(site: Site, sine: Floats) -> Floats:
    return (1 / sine - _continued_fraction(sine, 2.53e-5, 5.49e-3, 1.14e-3)) * site.height / 1000


def _continued_fraction(
    sine: Floats, a: Floats | float, b: Floats | float, c: Floats | float
) -> Floats:
    return (1 + a / (1 + b / (1 + c))) / (sine + a / (sine + b / (sine + c)))
