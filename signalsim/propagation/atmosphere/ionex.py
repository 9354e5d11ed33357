"""The ionosphere as one thin shell of mapped TEC, interpolated as IONEX 1.1 recommends."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from signalsim.constants import DAY
from signalsim.errors import InputError
from signalsim.geodesy import Floats
from signalsim.propagation.atmosphere.ionex_file import read_ionex
from signalsim.propagation.atmosphere.paths import DELAY_PER_TECU, SlantPaths
from signalsim.timescales import GpsTime

# A GPS day begins this many leap seconds, at most, before the UTC day that a file covers.
_SLACK = 60  # s
_LONGEST_GAP = 6 * 3600  # s


class Ionex:
    def __init__(self, files: Sequence[Path], start: GpsTime, duration: float) -> None:
        contents = [read_ionex(path) for path in files]
        shells = [(each.grid, each.base_radius, each.shell_height) for each in contents]
        for path, shell in zip(files, shells, strict=True):
            if shell != shells[0]:
                raise InputError(
                    f"its grid or height differs from that of {files[0].name}",
                    remedy="Use maps of one producer.",
                    file=path,
                )
        self._grid, base_radius, height = shells[0]
        self._radius_ratio = base_radius / (base_radius + height)
        # Where two days both map their midnight, the later one's map is used.
        contents.sort(key=lambda each: min(each.maps))
        maps = {time: tec for each in contents for time, tec in each.maps.items()}
        times = sorted(maps)
        self._seconds = np.array([time - start for time in times])
        self._maps = np.stack([maps[time] for time in times])
        if not self._covers(duration):
            gaps = " with gaps" if (np.diff(self._seconds) > _LONGEST_GAP).any() else ""
            raise InputError(
                f"the maps run from {times[0].utc()} to {times[-1].utc()} UTC{gaps}, but the "
                f"scenario from {start.utc()} to {(start + duration).utc()} UTC",
                remedy='List the files of all those days in "name", or change "initTime".',
                file=files[0],
            )

    def __call__(self, paths: SlantPaths) -> Floats:
        sine_at_shell = self._radius_ratio * np.cos(paths.elevation)
        angle = np.pi / 2 - paths.elevation - np.arcsin(sine_at_shell)
        north, east = np.sin(angle) * np.cos(paths.azimuth), np.sin(angle) * np.sin(paths.azimuth)
        sine, cosine = np.sin(paths.latitude), np.cos(paths.latitude)
        polar = sine * np.cos(angle) + cosine * north
        outward = cosine * np.cos(angle) - sine * north
        latitude = np.arctan2(polar, np.hypot(outward, east))
        longitude = paths.longitude + np.arctan2(east, outward)
        vertical = self.vertical_tec(paths.seconds, latitude, longitude)
        return DELAY_PER_TECU * vertical / np.sqrt(1 - sine_at_shell**2)

    def vertical_tec(self, seconds: Floats, latitude: Floats, longitude: Floats) -> Floats:
        """In TECU, between the maps before and after, each turned to follow the Sun."""
        place = np.interp(seconds, self._seconds, np.arange(len(self._seconds)))
        earlier = np.minimum(place.astype(int), len(self._seconds) - 2)
        total = np.zeros_like(latitude)
        for index, share in ((earlier, earlier + 1 - place), (earlier + 1, place - earlier)):
            turn = 2 * np.pi * (seconds - self._seconds[index]) / DAY
            nodes, weights = self._grid.corners(latitude, longitude + turn)
            total += share * (weights * self._maps[index, nodes]).sum(axis=0)
        return total

    def _covers(self, duration: float) -> bool:
        before, after = self._seconds[:-1], self._seconds[1:]
        in_run = (after > _SLACK) & (before < duration - _SLACK)
        spans_run = self._seconds[0] <= _SLACK and self._seconds[-1] >= duration - _SLACK
        return bool(len(after) and spans_run and ((after - before)[in_run] <= _LONGEST_GAP).all())
