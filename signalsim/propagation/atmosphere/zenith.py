"""Zenith delays of the troposphere that need no weather maps.

Saastamoinen (1973) as Davis et al. (1985) restate him; Askne and Nordius (1987); RTCA DO-229,
A.4.2.4. Pressures are in hPa, as the published constants are.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from signalsim.geodesy import Floats
from signalsim.motion.gravity import STANDARD_GRAVITY

DRY_AIR_GAS_CONSTANT = 8.3143 / 0.028965  # J/(kg·K)
K1 = 77.604  # K/hPa, the refractivity of dry air
YEAR = 365.25  # days
TABLE_LATITUDES = np.radians([15, 30, 45, 60, 75])  # of the MOPS and Niell tables

_LAPSE_RATE = 0.0065  # K/m
_VAPOUR_DECREASE = 3.0  # the global mean of Askne and Nordius's λ

# Pressure, temperature, vapour pressure, lapse rate and λ at sea level (RTCA DO-229, table A-2).
_MOPS_MEANS = (
    (1013.25, 1017.25, 1015.75, 1011.75, 1013.00),
    (299.65, 294.15, 283.15, 272.15, 263.65),
    (26.31, 21.79, 11.66, 6.78, 4.11),
    (6.30e-3, 6.05e-3, 5.58e-3, 5.39e-3, 4.53e-3),
    (2.77, 3.15, 2.57, 1.81, 1.55),
)
_MOPS_AMPLITUDES = (
    (0, -3.75, -2.25, -1.75, -0.50),
    (0, 7.00, 11.00, 15.00, 14.50),
    (0, 8.85, 7.24, 5.36, 3.39),
    (0, 0.25e-3, 0.32e-3, 0.81e-3, 0.62e-3),
    (0, 0.33, 0.46, 0.74, 0.30),
)


class Site(NamedTuple):
    """Places and dates, each [K]."""

    latitude: Floats
    longitude: Floats
    height: Floats
    modified_julian_date: Floats
    day_of_year: Floats  # 1 at the start of 1 January


# Gives the hydrostatic and the wet zenith delay in m.
ZenithModel = Callable[[Site], tuple[Floats, Floats]]


@dataclass(frozen=True)
class StandardAtmosphere:
    """Air that cools by 6.5 K a kilometre from the given weather at sea level."""

    pressure: float  # hPa
    temperature: float  # K
    humidity: float  # relative, 0 to 1

    def saastamoinen(self, site: Site) -> tuple[Floats, Floats]:
        """With the same relative humidity at every height."""
        temperature = self.temperature - _LAPSE_RATE * site.height
        vapour_pressure = self.humidity * _saturation_pressure(temperature)
        wet = 0.002277 * (1255 / temperature + 0.05) * vapour_pressure
        return hydrostatic_delay(self._pressure_at(site.height), site.latitude, site.height), wet

    def askne_nordius(self, site: Site) -> tuple[Floats, Floats]:
        """With vapour pressure falling as a power of the total pressure."""
        pressure = self._pressure_at(site.height)
        power = _VAPOUR_DECREASE + 1
        at_sea_level = self.humidity * _saturation_pressure(self.temperature)
        vapour_pressure = at_sea_level * (pressure / self.pressure) ** power
        cooling = _LAPSE_RATE * DRY_AIR_GAS_CONSTANT / (power * STANDARD_GRAVITY)
        mean_temperature = (self.temperature - _LAPSE_RATE * site.height) * (1 - cooling)
        return (
            hydrostatic_delay(pressure, site.latitude, site.height),
            wet_delay(vapour_pressure, mean_temperature, _VAPOUR_DECREASE),
        )

    def _pressure_at(self, height: Floats) -> Floats:
        return self.pressure * (1 - 2.2557e-5 * height) ** 5.2568


def hydrostatic_delay(pressure: Floats, latitude: Floats, height: Floats) -> Floats:
    """Saastamoinen's."""
    return 0.0022768 * pressure / relative_gravity(latitude, height)


def wet_delay(
    vapour_pressure: Floats, mean_temperature: Floats, vapour_decrease: Floats | float
) -> Floats:
    """Askne and Nordius's."""
    refractivity = 64.79 - K1 * 18.0152 / 28.9644 + 377_600 / mean_temperature
    column = DRY_AIR_GAS_CONSTANT * vapour_pressure / ((vapour_decrease + 1) * STANDARD_GRAVITY)
    return 1e-6 * refractivity * column


def relative_gravity(latitude: Floats, height: Floats) -> Floats:
    """Gravity at the centre of the air column above a site, over 9.784 m/s²."""
    return 1 - 0.00266 * np.cos(2 * latitude) - 0.28e-6 * height


def mops(site: Site) -> tuple[Floats, Floats]:
    coldest_day = np.where(site.latitude >= 0, 28, 211)
    season = np.cos(2 * np.pi * (site.day_of_year - coldest_day) / YEAR)
    pressure, temperature, vapour_pressure, lapse_rate, vapour_decrease = (
        by_latitude(means, site) - season * by_latitude(amplitudes, site)
        for means, amplitudes in zip(_MOPS_MEANS, _MOPS_AMPLITUDES, strict=True)
    )
    gas_constant, gravity = 287.054, 9.784
    hydrostatic = 1e-6 * K1 * gas_constant * pressure / gravity
    wet = 0.382 * gas_constant * vapour_pressure / temperature
    wet /= gravity * (vapour_decrease + 1) - lapse_rate * gas_constant
    cooled = 1 - lapse_rate * site.height / temperature
    power = STANDARD_GRAVITY / (gas_constant * lapse_rate)
    return hydrostatic * cooled**power, wet * cooled ** ((vapour_decrease + 1) * power - 1)


def by_latitude(row: tuple[float, ...], site: Site) -> Floats:
    return np.interp(np.abs(site.latitude), TABLE_LATITUDES, row)


def _saturation_pressure(temperature: Floats | float) -> Floats:
    pressure: Floats = 6.108 * np.exp((17.15 * temperature - 4684) / (temperature - 38.45))
    return pressure
