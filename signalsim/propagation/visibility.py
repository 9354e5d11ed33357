"""Which satellites are in view: with an orbit, not masked out, above the mask and the Earth."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from correlator_model.rays import epoch_seconds
from signalsim.constants import EARTH_FLATTENING, EARTH_RADIUS
from signalsim.geodesy import Floats, azimuth_elevation
from signalsim.navdata import Orbits
from signalsim.propagation.geometry import Paths, Track, dot, length, trace, trace_roughly
from signalsim.propagation.view import View, axes_at
from signalsim.scenario import Scenario

# Scaling by these turns the ellipsoid into the unit sphere, and keeps straight lines straight.
_TO_UNIT_SPHERE = np.array([1, 1, 1 / (1 - EARTH_FLATTENING)]) / EARTH_RADIUS


class Survey(NamedTuple):
    """Satellites at some instants; arrays are [satellite, instant]."""

    paths: Paths
    azimuth: Floats
    elevation: Floats
    in_view: NDArray[np.bool_]


def survey(scenario: Scenario, orbits: Orbits, satellites: Sequence[str], track: Track) -> Survey:
    paths = trace_roughly(orbits, satellites, track)
    azimuth, elevation = azimuth_elevation(axes_at(track.position), paths.direction)
    allowed = np.array([name not in scenario.masked_out for name in satellites], dtype=bool)
    in_view = paths.valid & allowed[:, None] & (elevation >= scenario.elevation_mask)
    if scenario.elevation_mask < 0:
        in_view &= (elevation >= 0) | ~behind_earth(track.position, paths.position)
    return Survey(paths, azimuth, elevation, in_view)


def look(
    scenario: Scenario,
    orbits: Orbits,
    track_at: Callable[[Floats], Track],
    knots: Floats,
    epochs: tuple[int, int],
    named: Iterable[str] | None,
) -> View:
    """The view of the named satellites, or else of those in view at some time between epochs."""
    low, high = np.searchsorted(knots, epoch_seconds(epochs), side="right")
    knots = knots[low - 1 : high + 1]
    candidates = orbits.satellites
    if named is not None:
        candidates = tuple(name for name in dict.fromkeys(named) if name in candidates)
    seconds = np.arange(math.floor(knots[0]), math.floor(knots[-1]) + 1.0)
    column = np.searchsorted(seconds, knots, side="right") - 1
    track = track_at(knots)
    seen = survey(
        scenario, orbits, candidates, track if np.array_equal(knots, seconds) else track_at(seconds)
    )
    in_view = seen.in_view[:, column[:-1]]
    rows = np.flatnonzero(in_view.any(axis=1) | (named is not None))
    satellites = tuple(candidates[row] for row in rows)

    held = np.ix_(rows, column)
    rough = seen.paths
    guess = rough.flight_time[held] + rough.flight_time_rate[held] * (knots - seconds[column])
    return View(
        satellites,
        *epochs,
        knots=knots,
        track=track,
        paths=trace(orbits, satellites, track, guess),
        in_view=in_view[rows],
        held_azimuth=seen.azimuth[held][:, :-1],
        held_elevation=seen.elevation[held][:, :-1],
    )


def behind_earth(receiver: Floats, transmitter: Floats) -> NDArray[np.bool_]:
    """Whether the straight line between two ECEF points passes through the ellipsoid."""
    start = receiver * _TO_UNIT_SPHERE
    line = transmitter * _TO_UNIT_SPHERE - start
    nearest = np.clip(-dot(start, line) / dot(line, line), 0, 1)
    return length(start + nearest[..., None] * line) < 1


def dilution_of_precision(seen: Survey) -> Floats:
    """GDOP, PDOP, HDOP and VDOP [instant, 4] with one clock unknown; infinite without a fix."""
    level = np.cos(seen.elevation)
    east, north = level * np.sin(seen.azimuth), level * np.cos(seen.azimuth)
    design = np.stack((east, north, np.sin(seen.elevation), np.ones_like(east))) * seen.in_view
    normal = np.einsum("isk,jsk->kij", design, design)
    solvable = np.linalg.matrix_rank(normal) == 4
    variances = np.full((len(normal), 4), np.inf)
    variances[solvable] = np.diagonal(np.linalg.inv(normal[solvable]), axis1=1, axis2=2)
    parts = (slice(0, 4), slice(0, 3), slice(0, 2), slice(2, 3))
    return np.stack([np.sqrt(variances[:, part].sum(axis=1)) for part in parts], axis=-1)
