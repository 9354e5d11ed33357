"""GPT2w: seasonal weather from TU Wien's grid (Böhm, Möller, Schindelegger, Pain, Weber 2015)."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from signalsim.errors import InputError
from signalsim.geodesy import Floats
from signalsim.motion.gravity import STANDARD_GRAVITY
from signalsim.propagation.atmosphere.grid import arrange, read_table
from signalsim.propagation.atmosphere.zenith import (
    DRY_AIR_GAS_CONSTANT,
    YEAR,
    Site,
    hydrostatic_delay,
    wet_delay,
)

_REMEDY = "Name TU Wien's GPT2w grid, gpt2_1w.grd or gpt2_5w.grd (not a GPT2 or GPT3 grid)."
_J2000 = 51_544.5  # modified Julian date

# A seasonal quantity has five columns: its mean, then cosine and sine of a year and of half a year.
_COLUMNS = 44
_PRESSURE, _TEMPERATURE, _HUMIDITY, _LAPSE_RATE = 2, 7, 12, 17  # Pa, K, g/kg, K/km
_UNDULATION, _GRID_HEIGHT = 22, 23  # m
_HYDROSTATIC_A, _WET_A, _VAPOUR_DECREASE, _MEAN_TEMPERATURE = 24, 29, 34, 39  # a in thousandths


class Weather(NamedTuple):
    pressure: Floats  # hPa
    temperature: Floats  # K
    vapour_pressure: Floats  # hPa
    mean_temperature: Floats  # K, of the water vapour
    vapour_decrease: Floats  # λ
    hydrostatic_a: Floats  # for VMF1
    wet_a: Floats


class Gpt2w:
    def __init__(self, path: Path) -> None:
        self._grid, self._nodes = arrange(read_table(path, _COLUMNS, _REMEDY), path)
        for first in (_PRESSURE, _TEMPERATURE, _MEAN_TEMPERATURE):
            mean, *harmonics = self._nodes[:, first : first + 5].T
            if (mean - np.abs(harmonics).sum(axis=0) < 100).any():
                cause = f"column {first + 1} holds an impossible pressure or temperature"
                raise InputError(cause, remedy=_REMEDY, file=path)

    def zenith(self, site: Site) -> tuple[Floats, Floats]:
        weather = self.weather(site)
        return (
            hydrostatic_delay(weather.pressure, site.latitude, site.height),
            wet_delay(weather.vapour_pressure, weather.mean_temperature, weather.vapour_decrease),
        )

    def mapping_coefficients(self, site: Site) -> tuple[Floats, Floats]:
        weather = self.weather(site)
        return weather.hydrostatic_a, weather.wet_a

    def weather(self, site: Site) -> Weather:
        indices, weights = self._grid.corners(site.latitude, site.longitude)
        nodes = self._nodes[indices]
        angle = 2 * np.pi * (site.modified_julian_date - _J2000) / YEAR
        waves = [wave(turns * angle) for turns in (1, 2) for wave in (np.cos, np.sin)]
        harmonics = np.stack((np.ones_like(angle), *waves), axis=-1)

        def seasonal(first: int) -> Floats:
            value: Floats = (nodes[..., first : first + 5] * harmonics).sum(axis=-1)
            return value

        rise = site.height - nodes[..., _UNDULATION] - nodes[..., _GRID_HEIGHT]
        pressure, temperature = seasonal(_PRESSURE) / 100, seasonal(_TEMPERATURE)
        humidity, decrease = seasonal(_HUMIDITY) / 1000, seasonal(_VAPOUR_DECREASE)
        virtual_temperature = temperature * (1 + 0.6077 * humidity)
        thinning = np.exp(-STANDARD_GRAVITY * rise / (DRY_AIR_GAS_CONSTANT * virtual_temperature))
        at_nodes = (
            pressure * thinning,
            temperature + seasonal(_LAPSE_RATE) / 1000 * rise,
            humidity * pressure / (0.622 + 0.378 * humidity) * thinning ** (decrease + 1),
            seasonal(_MEAN_TEMPERATURE),
            decrease,
            seasonal(_HYDROSTATIC_A) / 1000,
            seasonal(_WET_A) / 1000,
        )
        return Weather(*((weights * quantity).sum(axis=0) for quantity in at_nodes))
