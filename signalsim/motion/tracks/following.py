"""Reads a track file, whose content decides its format, checks its points and joins them."""

import re
from collections.abc import Iterator

import numpy as np

from signalsim.constants import EARTH_RADIUS
from signalsim.errors import InputError, warn
from signalsim.files import read_text
from signalsim.geodesy import Floats, ecef_to_geodetic, geodetic_to_ecef
from signalsim.motion.attitude import AngleHistory
from signalsim.motion.geodesics import leg_lengths, through_waypoints
from signalsim.motion.pieces import Piece
from signalsim.motion.tracks.fixes import Fixes, at_line
from signalsim.motion.tracks.markup import read_markup
from signalsim.motion.tracks.nmea import SENTENCE, read_nmea
from signalsim.motion.tracks.smoothing import gaps_in, interpolated, smoothed
from signalsim.motion.tracks.table import read_table
from signalsim.scenario.places import (
    LARGEST_DISTANCE,
    LARGEST_SPEED,
    LOWEST_HEIGHT,
    SMALLEST_DISTANCE,
)
from signalsim.scenario.segments import LONGEST_DURATION
from signalsim.scenario.trajectory import SHORTEST_LEG, Track

_COARSEST_ROUNDING = 2.0  # m; coarser numbers were chosen by hand, and are meant exactly
_CLOSEST_TIMES = 1e-5  # s
_LONGEST_SILENT_GAP = 5.0  # s
_LONGEST_LINE = 2**16
_MOST_LINES = 5_000_000
_MOST_WAYPOINTS = 100_000


def follow_track(track: Track, corner_time: float) -> tuple[Piece, AngleHistory | None]:
    """The motion of a track, and the attitude if the file records it."""
    try:
        return _follow(track, corner_time)
    except InputError as error:
        error.file = track.name
        raise


def _follow(track: Track, corner_time: float) -> tuple[Piece, AngleHistory | None]:
    fixes = _read(track)
    points = _chosen_points(fixes, track)
    lines, seconds, angles = points[:, 0], points[:, 1], np.radians(points[:, 5:])
    positions = _positions(lines, points[:, 2:5], fixes.is_ecef, track.altitude)
    if track.speed is not None:
        return _at_speed(positions, track.speed, corner_time), None
    kept = _check_times(lines, seconds, positions)
    lines, seconds = lines[kept], seconds[kept] - seconds[0]
    _warn_of_gaps(track, lines, seconds)
    piece = interpolated(seconds, _smoothed(seconds, positions[kept], fixes, track))
    return piece, AngleHistory(seconds, angles[kept]) if angles.size else None


def _read(track: Track) -> Fixes:
    text = read_text(track.name, most_lines=_MOST_LINES)
    if text.startswith("PK\x03\x04"):
        raise InputError("this is a zip archive", remedy="Unpack it, and name the track inside.")
    if re.match(r"\s*<", text):
        return read_markup(text)
    if SENTENCE.search(text):
        return read_nmea(_lines(text, track), str(track.name))
    fixes = read_table(_lines(text, track), track.columns)
    if track.last_line is None and _seems_cut_off(text):
        warn(f"{track.name}: the last line seems cut off; if so, delete it")
    return fixes


def _seems_cut_off(text: str) -> bool:
    """Whether the text stops within a number, to judge by the decimals on the line before."""
    before, last = ["", *text[-1000:].split("\n")][-2:]
    decimals = [len("".join(re.findall(r"(?<=\.)[0-9]+$", line))) for line in (before, last)]
    return bool(last.strip()) and decimals[1] < decimals[0]


def _lines(text: str, track: Track) -> Iterator[tuple[int, str]]:
    """The lines with content up to `lastLine`; those before `firstLine` may hold a header."""
    line, counted = 1, 0
    for match in re.finditer(r"[^\s,;].*", text):
        start = text.rfind("\n", counted, match.start()) + 1
        line, counted = line + text.count("\n", counted, start), match.end()
        if track.last_line is not None and line > track.last_line:
            return
        if match.end() - start > _LONGEST_LINE:
            raise at_line(line, "the line is too long", "Check that this is a track file.")
        yield line, text[start : match.end()]


def _chosen_points(fixes: Fixes, track: Track) -> Floats:
    """Rows of line, time, three coordinates and, if the file has them, three angles."""
    points = np.frombuffer(fixes.rows).reshape(-1, 5)
    if fixes.angles_deg:
        points = np.c_[points, np.frombuffer(fixes.angles_deg).reshape(-1, 3)]
    lines = points[:, 0]
    points = points[(lines >= track.first_line) & (lines <= (track.last_line or np.inf))]
    if len(points) < 2:
        raise InputError(
            f"it holds {len(points)} usable point(s), and a track needs two",
            remedy="Give NMEA with fixes in GGA or RMC, GPX, KML with a line or a track, or CSV.",
        )
    return points


def _refuse_first(is_faulty: np.ndarray, lines: Floats, cause: str, remedy: str) -> None:
    """`{line}` in the remedy stands for the faulty line and `{before}` for the one before."""
    if is_faulty.any():
        line = int(lines[is_faulty.argmax()])
        raise at_line(line, cause, remedy.format(line=line, before=line - 1))


def _positions(lines: Floats, written: Floats, is_ecef: bool, altitude: float | None) -> Floats:
    if is_ecef:
        distance = np.linalg.norm(written, axis=1)
        is_off = (distance < SMALLEST_DISTANCE) | (distance > LARGEST_DISTANCE)
        cause = "this point is deep inside the Earth or far beyond the Moon"
        _refuse_first(is_off, lines, cause, "Give x, y and z in ECEF, in metres.")
        if altitude is None:
            return written
        return geodetic_to_ecef(*ecef_to_geodetic(written)[:2], altitude)
    latitude, longitude, height = written.T
    is_off = (np.abs(latitude) > 90) | (np.abs(longitude) > 360)
    cause = "the latitude is beyond 90° or the longitude beyond 360°"
    _refuse_first(is_off, lines, cause, 'Give degrees, and check their order and "columns".')
    if altitude is not None:
        height = np.full_like(height, altitude)
    remedy = 'Add "altitude": metres to the track, which then holds for all points.'
    _refuse_first(np.isnan(height), lines, "this point has no height", remedy)
    is_off = (height < LOWEST_HEIGHT) | (height > LARGEST_DISTANCE)
    _refuse_first(is_off, lines, "the height is out of range", "Give heights in metres.")
    return geodetic_to_ecef(np.radians(latitude), np.radians(longitude), height)


def _check_times(lines: Floats, seconds: Floats, positions: Floats) -> np.ndarray:
    """Which points to keep: all but repeats."""
    remedy = 'Add "speed": metres per second to the track, to travel along its points.'
    _refuse_first(np.isnan(seconds), lines, "this point has no time", remedy)
    steps, moves = np.diff(seconds), np.linalg.norm(np.diff(positions, axis=0), axis=1)
    is_repeat = (np.abs(steps) < _CLOSEST_TIMES) & (moves < 1e-3)
    remedy = 'Add "lastLine": {before} or "firstLine": {line} to the track, to use one part.'
    for is_faulty, cause in (
        (steps <= -_CLOSEST_TIMES, "time runs backwards here"),
        (steps < _CLOSEST_TIMES, "this is a second position for the same time"),
        (moves > LARGEST_SPEED * steps, "the position jumps here"),
        (seconds[1:] - seconds[0] > LONGEST_DURATION, "this is more than a year after the start"),
    ):
        _refuse_first(is_faulty & ~is_repeat, lines[1:], cause, remedy)
    if is_repeat.all():
        raise InputError("all points have the same time", remedy="Give each its own time.")
    return np.concatenate(([True], ~is_repeat))


def _at_speed(positions: Floats, speed: float, corner_time: float) -> Piece:
    if len(positions) > _MOST_WAYPOINTS:
        cause = f'a track with "speed" can have {_MOST_WAYPOINTS:,} points at most'
        raise InputError(cause, remedy="Thin it, or give its points times.")
    seconds = np.concatenate(([0.0], np.cumsum(leg_lengths(positions)))) / speed
    kept = [0]
    for index, time in enumerate(seconds.tolist()):
        if time - seconds[kept[-1]] >= SHORTEST_LEG:
            kept.append(index)
    if len(kept) < 2:
        raise InputError("the path has almost no length", remedy='Check it, and its "speed".')
    kept[-1] = len(seconds) - 1
    return through_waypoints(seconds[kept], positions[kept], corner_time)


def _warn_of_gaps(track: Track, lines: Floats, seconds: Floats) -> None:
    gaps = gaps_in(seconds)
    widths = np.diff(seconds)[gaps]
    if len(gaps) and widths.max() > _LONGEST_SILENT_GAP:
        line = lines[gaps[widths.argmax()] + 1]
        warn(f"{track.name}: line {line:.0f}: bridged a gap of {widths.max():g} s before this line")


def _rounding(last_digit: float) -> float:
    """How far a coordinate may be from what was meant, in m."""
    if last_digit > _COARSEST_ROUNDING:
        return 0.0
    # Many files were converted from millimetres, and show a digit or two more than they know.
    return max(1.5 * last_digit, min(20 * last_digit, 0.002))


def _smoothed(seconds: Floats, positions: Floats, fixes: Fixes, track: Track) -> Floats:
    def smooth(values: Floats, last_digit: float) -> Floats:
        tolerance = _rounding(last_digit) if track.tolerance is None else track.tolerance
        return smoothed(seconds, values, tolerance, track.smoothing)

    horizontal_digit, height_digit = fixes.last_digits
    if fixes.is_ecef:
        return smooth(positions, horizontal_digit)
    # Heights are rounded much more coarsely than angles, or much more finely.
    latitude, longitude, height = ecef_to_geodetic(positions)
    footprints = geodetic_to_ecef(latitude, longitude, 0.0)
    footprints = smooth(footprints, np.radians(horizontal_digit) * EARTH_RADIUS)
    height = smooth(height[:, None], height_digit)[:, 0]
    return geodetic_to_ecef(*ecef_to_geodetic(footprints)[:2], height)
