"""The troposphere's delay: a zenith model times a mapping function, continued to any path."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from signalsim.constants import DAY
from signalsim.geodesy import Floats
from signalsim.propagation.atmosphere.mapping import Mapping
from signalsim.propagation.atmosphere.paths import SlantPaths, smooth_floor
from signalsim.propagation.atmosphere.zenith import Site, ZenithModel
from signalsim.timescales import GPS_ORIGIN, GpsTime

_GPS_ORIGIN_MODIFIED_JULIAN_DATE = 44_244
_DEEPEST, _DEPTH_LIMIT = -1500.0, -2500.0  # m
_CEILING = 10_000.0  # m; the models hold up to here
_SCALE_HEIGHT = 6_531.0  # m, the standard atmosphere's at the ceiling, so that the slope holds too
_LOWEST_ELEVATION = np.radians(3)
_ELEVATION_LIMIT = np.radians(1.5)  # its cosecant, 38, is about the true factor at the horizon


@dataclass(frozen=True)
class Troposphere:
    start: GpsTime
    zenith: ZenithModel
    mapping: Mapping

    def __call__(self, paths: SlantPaths) -> Floats:
        site = self._site(paths)
        hydrostatic, wet = self.zenith(site)
        elevation = smooth_floor(paths.elevation, _LOWEST_ELEVATION, _ELEVATION_LIMIT)
        hydrostatic_factor, wet_factor = self.mapping(site, np.sin(elevation))
        thinning = np.exp(np.minimum(_CEILING - paths.height, 0) / _SCALE_HEIGHT)
        return thinning * (hydrostatic * hydrostatic_factor + wet * wet_factor)

    def _site(self, paths: SlantPaths) -> Site:
        height = np.minimum(smooth_floor(paths.height, _DEEPEST, _DEPTH_LIMIT), _CEILING)
        days = (self.start.seconds + paths.seconds) / DAY
        # The count runs on through New Year, where starting it again would be a step.
        new_year = (date(self.start.gps_calendar().year, 1, 1) - GPS_ORIGIN).days
        return Site(
            paths.latitude,
            paths.longitude,
            height,
            modified_julian_date=_GPS_ORIGIN_MODIFIED_JULIAN_DATE + days,
            day_of_year=days - new_year + 1,
        )
