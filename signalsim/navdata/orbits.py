"""The orbits and clocks of one run, and the navigation data that describe them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import pairwise
from pathlib import Path
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from signalsim.constants import DAY
from signalsim.errors import InputError
from signalsim.navdata import parameters
from signalsim.navdata.almanacs import almanac_day, almanac_of
from signalsim.navdata.conversion import converted, marked_unhealthy
from signalsim.navdata.dynamics import Floats
from signalsim.navdata.interpolation import Interpolator
from signalsim.navdata.message_types import SCHEDULES, is_healthy
from signalsim.navdata.nominal import GLONASS_CHANNELS
from signalsim.navdata.records import (
    Almanac,
    Ephemeris,
    Ionosphere,
    LeapNotice,
    StateEphemeris,
    TimeOffset,
)
from signalsim.navdata.sources import Sources
from signalsim.navdata.timelines import Interval, Span, Timeline
from signalsim.scenario import Scenario
from signalsim.signals import Signal
from signalsim.timescales import GpsTime

_FRESH_ALMANAC = 3.5 * DAY  # s; a receiver takes an almanac to lie within half a week


class States(NamedTuple):
    """Arrays over [satellite, time]. Vectors are in the Earth-fixed frame of their own instant."""

    position: Floats  # m
    velocity: Floats  # m/s
    clock_bias: Floats  # s: the satellite's clock minus GPS time, relativity included
    clock_drift: Floats  # s/s
    valid: NDArray[np.bool_]  # where False, the rest is finite but means nothing


class Orbits:
    """Where the satellites of the selected systems are, and what they say about it."""

    _latest: ClassVar[tuple[Scenario, object, "Orbits"] | None] = None

    def __init__(self, scenario: Scenario, duration: float) -> None:
        self.start = scenario.start
        self.duration = duration
        self.leap_seconds = scenario.leap_seconds
        self.signals = scenario.signals
        self._from_files = bool(scenario.orbit_sources)
        systems = list(dict.fromkeys(signal.system for signal in scenario.signals))
        sources = Sources(scenario, systems, duration)
        self._timelines = sources.timelines
        self.satellites = sources.satellites
        self._from_gps_time = sources.from_gps_time
        self._data = replace(sources.data, tables=[])
        self._interpolator = Interpolator(self._timelines, self.start, sources.truths)
        self._unhealthy: dict[str, list[Interval]] = {}
        for mark in scenario.orbits.unhealthy:
            begin, end = (_seconds(self.start) + second for second in mark.interval)
            for satellite in mark.satellites:
                self._unhealthy.setdefault(satellite, []).append((begin, end))
        self._almanacs = lru_cache(maxsize=16)(self._almanacs_of_day)

    @staticmethod
    def for_scenario(scenario: Scenario, duration: float) -> "Orbits":
        """Reads the scenario's files, and checks that they cover `duration` seconds.

        A sweep asks again for each seed, so the last result is kept while its files stay the same.
        """
        scenario.require_files("ephemeris", "almanac", "navigationData", "orbits")
        terms = (duration, *map(_file_version, scenario.input_files))
        latest = Orbits._latest
        if latest is None or latest[0] is not scenario or latest[1] != terms:
            Orbits._latest = latest = scenario, terms, Orbits(scenario, duration)
        return latest[2]

    def states(self, satellites: Sequence[str], seconds: Floats) -> States:
        """At `seconds` of GPS time from the start: [K] for all satellites, or [S, K]."""
        value, rate, valid = self._interpolator.sample(self._known(satellites), seconds)
        position, velocity = value[:3].transpose(1, 2, 0), rate[:3].transpose(1, 2, 0)
        return States(position, velocity, value[3], rate[3], valid)

    def group_delay(
        self, satellites: Sequence[str], signal: Signal, seconds: Floats
    ) -> tuple[Floats, Floats]:
        """How far the signal's clock lies behind `clock_bias` in s, and its rate: each [S, K]."""
        value, rate, _ = self._interpolator.sample(
            self._known(satellites), seconds, (signal.system, signal.name)
        )
        return value[0], rate[0]

    def frequency_channel(self, satellite: str) -> int:
        """The channel of a GLONASS satellite, and zero for any other."""
        if satellite in self._timelines:
            record = self._timelines[satellite].nearest(_seconds(self.start))
            return record.frequency_channel if isinstance(record, StateEphemeris) else 0
        return GLONASS_CHANNELS.get(satellite, 0)

    def sends(self, satellite: str, signal: Signal) -> bool:
        return satellite[0] == signal.system and signal.sent_by(satellite)

    def healthy(self, satellite: str, time: GpsTime) -> bool:
        second = _seconds(time)
        record = self._timeline(satellite).nearest(second)
        return is_healthy(record) and not self._is_marked(satellite, second)

    def broadcast(self, satellite: str, message: str, time: GpsTime) -> Ephemeris:
        """The set in force at that time, or else the nearest, as that message sends it."""
        second = _seconds(time)
        return self._as_sent(self._timeline(satellite).nearest(second), message, second)

    def broadcast_spans(self, satellite: str, message: str) -> Iterator[Span]:
        """Every set that is in force during the run, from the moment its first signals leave."""
        first, last = _seconds(self.start) - 1, _seconds(self.start) + self.duration
        marks = sorted({edge for mark in self._unhealthy.get(satellite, ()) for edge in mark})
        for begin, end, record in self._timeline(satellite).spans(first, last):
            inner = [edge for edge in marks if max(begin, first) < edge < min(end, last)]
            for since, until in pairwise([begin, *inner, end]):
                yield Span(since, until, self._as_sent(record, message, max(since, first)))

    def almanacs(self, system: str, time: GpsTime) -> dict[str, Almanac]:
        """The almanacs of that day: a file's if they are fresh, completed from ephemerides."""
        return self._almanacs(system, almanac_day(system, time, self.leap_seconds))

    def ionosphere(self, model: str) -> Ionosphere:
        """The coefficients of "GPS", "QZSS", "BDS", "NeQuick" or "BDGIM" for the whole run."""
        sets = self._data.ionospheres
        return parameters.choose_ionosphere(model, sets, self.start, self._from_files)

    def time_offset(self, system: str, other: str, time: GpsTime) -> TimeOffset:
        """One system's time minus "UTC" or another system's, as it is broadcast on that day."""
        if other == "UTC":
            offset = parameters.choose_time_offset(
                system, other, self._data.time_offsets, self.start
            )
        else:
            offset = parameters.difference(self._from_gps_time[system], self._from_gps_time[other])
        return parameters.referred(offset, time)

    def leap_notice(self, time: GpsTime) -> LeapNotice:
        return parameters.leap_notice(self.leap_seconds, time)

    def _known(self, satellites: Sequence[str]) -> Sequence[str]:
        for satellite in satellites:
            if satellite not in self._timelines:
                raise InputError(
                    f"the scenario has no orbit for {satellite}",
                    remedy=f"Choose from {' '.join(self.satellites)}.",
                )
        return satellites

    def _timeline(self, satellite: str) -> Timeline:
        self._known([satellite])
        return self._timelines[satellite]

    def _is_marked(self, satellite: str, second: float) -> bool:
        return any(begin <= second < end for begin, end in self._unhealthy.get(satellite, ()))

    def _as_sent(self, record: Ephemeris, message: str, second: float) -> Ephemeris:
        messages = SCHEDULES[record.satellite[0]].messages
        if message not in messages:
            raise InputError(
                f"{record.satellite} sends no ephemeris in {message}",
                remedy=f"Choose from {', '.join(messages)}.",
            )
        record = converted(record, message)
        return marked_unhealthy(record) if self._is_marked(record.satellite, second) else record

    def _almanacs_of_day(self, system: str, day: int) -> dict[str, Almanac]:
        noon = day + DAY // 2
        fresh = [
            almanac
            for almanac in self._data.almanacs
            if almanac.satellite[0] == system and abs(almanac.time - noon) < _FRESH_ALMANAC
        ]
        time = min(
            (almanac.time for almanac in fresh), key=lambda toa: abs(toa - noon), default=None
        )
        almanacs = {almanac.satellite: almanac for almanac in fresh if almanac.time == time}
        # The set in force when the run reaches this day is at hand, and is the best for the run.
        moment = max(day, _seconds(self.start))
        for satellite in self.satellites:
            if satellite[0] == system and satellite not in almanacs:
                record = self._timelines[satellite].nearest(moment)
                almanacs[satellite] = almanac_of(record, day, time, self.leap_seconds)
        return {
            satellite: replace(almanac, health=1) if self._is_marked(satellite, moment) else almanac
            for satellite, almanac in sorted(almanacs.items())
        }


def _file_version(path: Path) -> tuple[int, ...] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_ino, status.st_mtime_ns, status.st_size


def _seconds(time: GpsTime) -> float:
    return time.seconds + time.fraction
