"""Travel along geodesics of the WGS 84 ellipsoid: level cruise and waypoints.

Distance and height are monotone cubics of time (Fritsch and Butland, 1984). The geodesics are
GeographicLib's (Karney, 2013).
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from signalsim.constants import EARTH_FLATTENING, EARTH_RADIUS
from signalsim.errors import InputError
from signalsim.geodesy import Floats, ecef_to_geodetic, geodetic_to_ecef
from signalsim.motion.pieces import Piece, Pose, axes_at
from signalsim.motion.splines import Spline, subdivided

# Over these distances, in m, one polynomial follows a geodesic to micrometres.
_STEADY_STRETCH = 500e3
_ACCELERATING_STRETCH = 10e3
_MOST_STRETCHES = 200_000
_LEVELLING_ACCELERATION = 2.0  # m/s², at its peak


def cruise(start: Pose, duration: float) -> Piece:
    """Keep course, speed and height. A climb at the start dies away and is undone."""
    latitude, longitude, height = ecef_to_geodetic(start.position)
    axes = axes_at(start.position)
    east, north, climb = axes @ start.velocity
    east, north = np.array([east, north]) * _footprint_scales(latitude, height)
    speed = math.hypot(east, north)
    line = _ellipsoid().Line(*np.degrees(np.r_[latitude, longitude, math.atan2(east, north)]))
    span = max(duration, 1.0)  # a shorter polynomial would be mostly rounding error
    levelling = max(6 * abs(climb) / _LEVELLING_ACCELERATION, 1.0)
    levelling = levelling if levelling < span - 0.5 else span

    def path(times: Floats) -> Floats:
        return _along([line] * len(times), speed * times, height + climb * _fade(times, levelling))

    corners = np.unique([0.0, levelling, span])
    breaks = _stretches(corners, speed * np.diff(corners) / _STEADY_STRETCH)
    spline = Spline.through(path, breaks, start.heading)
    spline.duration = duration
    return spline


def through_waypoints(seconds: Floats, positions: Floats, corner_time: float) -> Piece:
    """Pass each position at its time, bending within `corner_time` of it."""
    from scipy.interpolate import PchipInterpolator

    latitudes, longitudes, heights = ecef_to_geodetic(positions)
    lines = _lines(latitudes, longitudes)
    marks = np.concatenate(([0.0], np.cumsum([line.s13 for line in lines])))
    progress = PchipInterpolator(seconds, np.c_[marks, heights])
    windows = np.minimum(corner_time, np.diff(seconds) / 2)
    # A sliver of straight path between two bends would be mostly rounding error.
    windows = np.where(windows > 0.45 * np.diff(seconds), np.diff(seconds) / 2, windows)
    kinks = _kinks(lines, positions, progress(seconds, 1)[:, 0])

    def path(times: Floats) -> Floats:
        leg = np.searchsorted(seconds[1:-1], times, side="right")
        distance, height = progress(times).T
        sharp = _along([lines[index] for index in leg], distance - marks[leg], height)
        # Each side of a waypoint takes up half of the change in velocity there.
        leaving = _fade(times - seconds[leg], windows[leg])[:, None] * kinks[leg]
        arriving = _fade(seconds[leg + 1] - times, windows[leg])[:, None] * kinks[leg + 1]
        return sharp - (leaving + arriving) / 2

    straight = windows < np.diff(seconds) / 2
    bends = (seconds[:-1] + windows, (seconds[1:] - windows)[straight])
    corners = np.unique(np.concatenate((seconds, *bends)))
    lengths = np.diff(progress(corners)[:, 0])
    return Spline.through(path, _stretches(corners, lengths / _ACCELERATING_STRETCH))


def leg_lengths(positions: Floats) -> Floats:
    """The distance from each position to the next, along the geodesic and in height."""
    latitudes, longitudes, heights = ecef_to_geodetic(positions)
    return np.hypot([line.s13 for line in _lines(latitudes, longitudes)], np.diff(heights))


def _ellipsoid() -> Any:
    from geographiclib.geodesic import Geodesic

    return Geodesic.WGS84


def _lines(latitudes: Floats, longitudes: Floats) -> list[Any]:
    points = np.degrees(np.c_[latitudes, longitudes]).tolist()
    return [_ellipsoid().InverseLine(*here, *there) for here, there in pairwise(points)]


def _along(lines: Sequence[Any], distances: Floats, heights: Floats) -> Floats:
    points = (line.Position(far) for line, far in zip(lines, distances.tolist(), strict=True))
    latitudes, longitudes = np.radians([(point["lat2"], point["lon2"]) for point in points]).T
    return geodetic_to_ecef(latitudes, longitudes, heights)


def _kinks(lines: Sequence[Any], positions: Floats, speeds: Floats) -> Floats:
    """The step in velocity [waypoint, 3] that sharp corners would have."""
    departures = np.radians([line.azi1 for line in lines[1:]])
    arrivals = np.radians([line.Position(line.s13)["azi2"] for line in lines[:-1]])
    change = np.c_[np.sin(departures) - np.sin(arrivals), np.cos(departures) - np.cos(arrivals)]
    inner = positions[1:-1]
    latitudes, _, heights = ecef_to_geodetic(inner)
    change *= speeds[1:-1, None] / _footprint_scales(latitudes, heights)
    return np.pad(np.einsum("ki,kij->kj", change, axes_at(inner)[:, :2]), ((1, 1), (0, 0)))


def _footprint_scales(latitude: Floats, height: Floats) -> Floats:
    """How far the point below moves for each metre east and north [..., 2] at a height."""
    eccentricity_squared = EARTH_FLATTENING * (2 - EARTH_FLATTENING)
    root_squared = 1 - eccentricity_squared * np.sin(latitude) ** 2
    east_radius = EARTH_RADIUS / np.sqrt(root_squared)
    north_radius = east_radius * (1 - eccentricity_squared) / root_squared
    return np.stack([radius / (radius + height) for radius in (east_radius, north_radius)], -1)


def _fade(elapsed: Floats, window: Floats | float) -> Floats:
    """Leaves zero with slope 1, and is back at zero with no slope or curvature after `window`."""
    faded: Floats = elapsed * np.maximum(1 - elapsed / window, 0.0) ** 3
    return faded


def _stretches(corners: Floats, shares: Floats) -> Floats:
    counts = np.maximum(np.ceil(shares), 1)
    if (counts - 1).sum() > _MOST_STRETCHES:
        raise InputError("this path is too long", remedy="Check its positions, speed and times.")
    return subdivided(corners, counts)
