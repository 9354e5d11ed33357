"""Tracks from the GGA or RMC sentences of NMEA 0183, with any talker."""

import math
import re
from collections.abc import Iterable
from functools import reduce
from operator import xor

import numpy as np

from signalsim.constants import DAY
from signalsim.errors import warn
from signalsim.geodesy import Floats
from signalsim.motion.tracks.fixes import Fixes, at_line, number

SENTENCE = re.compile(r"\$([A-Z]{2}(GGA|RMC),[^$*\n]*+)(?:\*([0-9A-Fa-f]{0,2}))?")

_CLOCK = re.compile(r"([01][0-9]|2[0-3])([0-5][0-9])((?:[0-5][0-9]|60)(?:\.[0-9]*)?)")
_ANGLE = re.compile(r"([0-9]{1,3})([0-5][0-9](?:\.[0-9]*)?)")
_FIELD_COUNTS = {"GGA": 13, "RMC": 10}


def read_nmea(lines: Iterable[tuple[int, str]], name: str) -> Fixes:
    """RMC has no height, so it is read only from a file without GGA."""
    fixes = {"GGA": Fixes(), "RMC": Fixes()}
    damaged = []
    for line, text in lines:
        for body, kind, checksum in SENTENCE.findall(text):
            fields = body.split(",")
            intact = not checksum or int(checksum, 16) == reduce(xor, body.encode())
            if not intact or len(fields) < _FIELD_COUNTS[kind]:
                damaged.append(line)
            elif kind == "GGA" and fields[6] not in ("", "0"):
                height = fixes[kind].height(fields[9], line) + number(fields[11] or "0", line)
                _add(fixes[kind], line, fields[1], fields[2:6], height)
            elif kind == "RMC" and fields[2] == "A":
                _add(fixes[kind], line, fields[1], fields[3:7], math.nan)
    if damaged:
        warn(
            f"{name}: line {damaged[0]}: left out {len(damaged)} sentence(s), "
            "from this one on, that are cut off or have a wrong checksum"
        )
    chosen = fixes["GGA"] if fixes["GGA"].rows else fixes["RMC"]
    _count_days(np.frombuffer(chosen.rows)[1::5])
    return chosen


def _count_days(times: Floats) -> None:
    """Turn times of day into times since the first midnight, in place."""
    day_lengths = np.where(times[:-1] >= DAY, DAY + 1, DAY)
    times[1:] += np.cumsum((np.diff(times) < -DAY / 2) * day_lengths)


def _add(fixes: Fixes, line: int, clock: str, place: list[str], height: float) -> None:
    parts = _CLOCK.fullmatch(clock)
    if not parts:
        raise at_line(line, f"{clock[:20]!r} is not a time", "NMEA writes hhmmss.ss.")
    time = int(parts[1]) * 3600 + int(parts[2]) * 60 + float(parts[3])
    latitude = _degrees(fixes, place[0], place[1], ("N", "S"), line)
    longitude = _degrees(fixes, place[2], place[3], ("E", "W"), line)
    fixes.add(line, time, latitude, longitude, height)


def _degrees(fixes: Fixes, text: str, side: str, sides: tuple[str, str], line: int) -> float:
    parts = _ANGLE.fullmatch(text)
    if not parts or side not in sides:
        cause = f"{f'{text},{side}'[:40]!r} is not a coordinate"
        raise at_line(line, cause, f"NMEA writes degrees and minutes, then {' or '.join(sides)}.")
    degrees = int(parts[1]) + fixes.horizontal(parts[2], line, 1 / 60)
    return degrees if side == sides[0] else -degrees
