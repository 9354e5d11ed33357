"""Sets aside the records that cannot be right, as merged and receiver-written files hold some."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import compress
from operator import attrgetter
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from signalsim.constants import DAY, EARTH_GM, EARTH_ROTATION_RATE, SPEED_OF_LIGHT
from signalsim.errors import warn
from signalsim.navdata.dynamics import Floats, evaluate, motion_at, turn_about_z
from signalsim.navdata.message_types import HOUR, MESSAGE_TYPES, STATE_GRIDS
from signalsim.navdata.records import (
    Almanac,
    Ephemeris,
    GlonassAlmanac,
    KeplerEphemeris,
    NavigationData,
)
from signalsim.navdata.timelines import RecordedTimeline
from signalsim.timescales import GpsTime

Record = TypeVar("Record", bound=Ephemeris | Almanac)
Flags = NDArray[np.bool_]


class Limits(NamedTuple):
    smallest_axis: float  # m
    largest_axis: float  # m
    eccentricity: float


# Wide enough for the two Galileo satellites in eccentric orbits, and for drifts between stations.
_LIMITS = {
    "G": Limits(25e6, 28e6, 0.1),
    "R": Limits(25.3e6, 25.7e6, 0.01),
    "E": Limits(26e6, 31e6, 0.25),
    "C": Limits(26e6, 43e6, 0.1),
    "J": Limits(41e6, 43e6, 0.15),
    "S": Limits(41e6, 43e6, 0.05),
}
_CHANNELS = range(-7, 25)  # those above 6 were used until 2005
_VOTERS = range(1, 48, 2)  # places along a satellite's records, on either side
_DISAGREEMENT = 0.05  # rad along or across the orbit; neighbouring slots are 0.4 rad apart
LARGEST_BLEND = 1000.0  # m
_LISTED = 8


def screened(data: NavigationData, path: Path) -> NavigationData:
    """The data without those records, of which the user is told."""
    ephemerides = sorted(data.ephemerides, key=attrgetter("satellite", "time"))
    tests: dict[str, Callable[[Sequence[Ephemeris]], Flags]] = {
        "values that their message cannot send": _fit_their_fields,
        "an orbit that no satellite of that system has": _have_real_orbits,
        "a place on the orbit that the satellite's other records contradict": _win_the_vote,
    }
    with np.errstate(all="ignore"):
        for fault, test in tests.items():
            if ephemerides:
                ephemerides = _passing(ephemerides, test(ephemerides).tolist(), fault, path)
    sound = [_is_real_almanac(almanac) for almanac in data.almanacs]
    almanacs = _passing(data.almanacs, sound, "an impossible almanac", path)
    return replace(data, ephemerides=ephemerides, almanacs=almanacs)


def interrupt_leaps(timelines: Mapping[str, RecordedTimeline], first: float, last: float) -> None:
    """Switches a satellite off for a hand-over between sets that are too far apart to blend."""
    hand_overs = [each for line in timelines.values() for each in line.hand_overs(first, last)]
    if not hand_overs:
        return
    records = [record for _, *pair in hand_overs for record in pair]
    times = np.repeat([time for time, _, _ in hand_overs], 2)
    position, clock = evaluate(records, (times - [record.time for record in records])[:, None])
    steps = np.linalg.norm(position[::2] - position[1::2], axis=-1)
    steps += SPEED_OF_LIGHT * abs(clock[::2] - clock[1::2])
    leaps = []
    for (time, record, _), step in zip(hand_overs, steps[:, 0], strict=True):
        if step > LARGEST_BLEND:
            timelines[record.satellite].interrupt(time)
            leaps.append(f"{record.satellite} by {step / 1000:.0f} km at {GpsTime(0) + time}")
    if leaps:
        warn(f"successive ephemerides disagree, so signals pause for a minute: {_listed(leaps)}.")


def _passing(records: list[Record], passed: list[bool], fault: str, path: Path) -> list[Record]:
    failed = Counter(record.satellite for record in compress(records, (not ok for ok in passed)))
    if failed:
        warn(
            f"{path}: {failed.total()} of its records are set aside for giving {fault} "
            f"({_listed(sorted(failed))})."
        )
    return list(compress(records, passed))


def _listed(items: Sequence[str]) -> str:
    more = f" and {len(items) - _LISTED} more" if len(items) > _LISTED else ""
    return ", ".join(items[:_LISTED]) + more


def _by_message(records: Sequence[Ephemeris]) -> Iterator[tuple[str, Flags, list[Ephemeris]]]:
    messages = np.array([record.message for record in records])
    for message in np.unique(messages).tolist():
        chosen = messages == message
        yield message, chosen, list(compress(records, chosen.tolist()))


def _fit_their_fields(records: Sequence[Ephemeris]) -> Flags:
    fits = np.array([_has_sound_status(record) for record in records])
    for message, chosen, group in _by_message(records):
        grids = MESSAGE_TYPES[message].grids
        blocks = [(attrgetter(*grids), list(grids.values()))]
        blocks += [
            (attrgetter(name), list(axes)) for name, axes in STATE_GRIDS.get(message, {}).items()
        ]
        for values_of, block in blocks:
            step, lowest, highest, wraps = np.array(block, dtype=float).T
            slack = np.where(wraps, math.tau, 1.5 * step * (lowest != 0))
            values = np.array(list(map(values_of, group)))
            fits[chosen] &= ((lowest - slack <= values) & (values <= highest + slack)).all(axis=1)
    return fits


def _has_sound_status(record: Ephemeris) -> bool:
    if not (0 <= record.iode < 1024 and 0 <= record.health < 512):
        return False
    if isinstance(record, KeplerEphemeris):
        return 0 <= record.iodc < 1024 and abs(record.time - record.clock_time) <= 12 * HOUR
    return record.frequency_channel in _CHANNELS


class _Ellipses(NamedTuple):
    """Osculating orbits in the inertial frame that is the Earth's at the first record's time."""

    a: Floats
    e: Floats
    mean_direction: Floats  # [R, 3]: where the satellite would be if it moved evenly
    mean_heading: Floats  # [R, 3]: a quarter of a turn further on


def _ellipses(records: Sequence[Ephemeris]) -> _Ellipses:
    position, velocity, _ = motion_at(records, np.zeros(len(records)))
    velocity = velocity + np.cross([0, 0, EARTH_ROTATION_RATE], position)
    radius = np.linalg.norm(position, axis=1)
    a = 1 / (2 / radius - (velocity**2).sum(axis=1) / EARTH_GM)
    e_cosine, e_sine = 1 - radius / a, (position * velocity).sum(axis=1) / np.sqrt(EARTH_GM * a)
    e = np.hypot(e_cosine, e_sine)
    # The true anomaly less the mean one.
    lead = (e_sine + 2 * np.arctan(e_sine / (1 + np.sqrt(1 - e * e) - e_cosine)))[:, None]
    up = position / radius[:, None]
    ahead = np.cross(np.cross(up, velocity), up)
    ahead /= np.linalg.norm(ahead, axis=1, keepdims=True)
    turn = EARTH_ROTATION_RATE * np.array([record.time - records[0].time for record in records])
    direction = turn_about_z(up * np.cos(lead) - ahead * np.sin(lead), turn)
    return _Ellipses(a, e, direction, turn_about_z(up * np.sin(lead) + ahead * np.cos(lead), turn))


def _have_real_orbits(records: Sequence[Ephemeris]) -> Flags:
    a, e, _, _ = _ellipses(records)
    smallest, largest, most_eccentric = np.array([_LIMITS[each.satellite[0]] for each in records]).T
    return np.asarray((smallest < a) & (a < largest) & (e < most_eccentric))


def _win_the_vote(records: Sequence[Ephemeris]) -> Flags:
    """A record stands unless its satellite's other records of that day outvote it."""
    a, _, direction, heading = _ellipses(records)
    rate = np.sqrt(EARTH_GM / a**3)
    satellites = np.unique([record.satellite for record in records], return_inverse=True)[1]
    times = np.array([record.time for record in records])
    votes = np.zeros(len(records))
    for places in _VOTERS:
        early, late = slice(None, -places), slice(places, None)
        elapsed = times[late] - times[early]
        angle = rate[early] * elapsed
        closeness = np.cos(angle) * np.einsum("ij,ij->i", direction[early], direction[late])
        closeness += np.sin(angle) * np.einsum("ij,ij->i", heading[early], direction[late])
        comparable = (satellites[early] == satellites[late]) & (elapsed <= DAY)
        vote = comparable * np.sign(closeness - math.cos(_DISAGREEMENT))
        votes[early] += vote
        votes[late] += vote
    return votes >= -1  # a record has its own vote too


def _is_real_almanac(almanac: Almanac) -> bool:
    if isinstance(almanac, GlonassAlmanac):
        a = (EARTH_GM * (min(abs(almanac.period), DAY) / math.tau) ** 2) ** (1 / 3)
        angles = [almanac.node_longitude, almanac.omega, almanac.inclination]
        sound = almanac.period > 0 and almanac.frequency_channel in _CHANNELS
    else:
        a = almanac.sqrt_a * abs(almanac.sqrt_a)
        angles = [almanac.omega0, almanac.omega, almanac.m0, almanac.i0]
        sound = abs(almanac.omega_dot) < 1e-7 and abs(almanac.af1) < 1e-8
    limits = _LIMITS[almanac.satellite[0]]
    return (
        sound
        and limits.smallest_axis < a < limits.largest_axis
        and 0 <= almanac.e < limits.eccentricity
        and max(map(abs, angles)) <= math.tau
        and abs(almanac.af0) < 0.1
        and 0 <= almanac.health < 512
    )
