"""The blind troposphere of Recommendation ITU-R P.834, section 6, from its seasonal maps.

It stands in for Galileo's reference model, which is of the same kind but is not public.
"""

from pathlib import Path

import numpy as np

from signalsim.errors import InputError
from signalsim.geodesy import Floats
from signalsim.propagation.atmosphere.grid import arrange, read_table
from signalsim.propagation.atmosphere.zenith import K1, YEAR, Site, relative_gravity

# Pressure and vapour pressure (hPa), mean temperature (K), λ and the mean temperature's lapse rate
# (K/km); each has a mean, an amplitude and the day of its minimum.
_QUANTITIES = ("pres", "vapr", "tmpm", "lamd", "alfm")
_MAPS = ("hreflev.dat", *(f"{name}_gd_a{part}.dat" for name in _QUANTITIES for part in (1, 2, 3)))
_LATITUDES_DEG = np.linspace(90, -90, 121)
_LONGITUDES_DEG = np.linspace(0, 360, 241)
_REMEDY = f"Name the folder that holds the maps of ITU-R P.834 ({_MAPS[0]}, {_MAPS[1]}, ...)."
_GAS_CONSTANT = 287.0  # J/(kg·K)


class ItuP834:
    def __init__(self, path: Path) -> None:
        """From ITU's folder of maps, or from one table with a column for each."""
        table = _read_maps(path) if path.is_dir() else read_table(path, 2 + len(_MAPS), _REMEDY)
        self._grid, self._nodes = arrange(table, path)
        for first in (3, 9):
            if (self._nodes[:, first] - np.abs(self._nodes[:, first + 1]) < 100).any():
                cause = "it holds an impossible pressure or temperature"
                raise InputError(cause, remedy=_REMEDY, file=path)

    def zenith(self, site: Site) -> tuple[Floats, Floats]:
        indices, weights = self._grid.corners(site.latitude, site.longitude)
        _, _, reference_height, *columns = np.moveaxis(self._nodes[indices], -1, 0)
        pressure, vapour_pressure, mean_temperature, vapour_decrease, mean_lapse_rate = (
            mean - amplitude * np.cos(2 * np.pi * (site.day_of_year - lowest_day) / YEAR)
            for mean, amplitude, lowest_day in zip(*[iter(columns)] * 3, strict=True)
        )
        mean_lapse_rate /= 1000
        power, rise = vapour_decrease + 1, site.height - reference_height
        gravity = 9.806 * (1 - 0.002637 * np.cos(2 * site.latitude) - 0.31e-6 * reference_height)
        steepest = power * gravity / _GAS_CONSTANT  # K/m
        root = np.sqrt(np.maximum(steepest * (steepest - 4 * mean_lapse_rate), 0))
        lapse_rate = (steepest - root) / 2
        temperature = mean_temperature / (1 - lapse_rate / steepest)
        cooled = 1 - lapse_rate * rise / temperature
        thinning = cooled ** (gravity / (lapse_rate * _GAS_CONSTANT))
        column = 1e-6 * _GAS_CONSTANT / (9.784 * relative_gravity(site.latitude, site.height))
        hydrostatic = column * K1 * pressure * thinning
        wet = column * 373_900 * np.maximum(vapour_pressure, 0) * thinning**power
        wet /= power * (mean_temperature - mean_lapse_rate * rise)
        return (weights * hydrostatic).sum(axis=0), (weights * wet).sum(axis=0)


def _read_maps(folder: Path) -> Floats:
    columns = list(np.meshgrid(_LATITUDES_DEG, _LONGITUDES_DEG, indexing="ij"))
    for name in _MAPS:
        columns.append(read_table(folder / name, len(_LONGITUDES_DEG), _REMEDY))
        if len(columns[-1]) != len(_LATITUDES_DEG):
            raise InputError(
                f"expected {len(_LATITUDES_DEG)} lines, found {len(columns[-1])}",
                remedy="The file may be cut off; download it again.",
                file=folder / name,
            )
    return np.stack([column.ravel() for column in columns], axis=-1)
