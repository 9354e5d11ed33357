"""Pseudorange, carrier phase, Doppler and C/N0, read from the rays.

Signs and units follow RINEX 3.05, section 4.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from correlator_model.randomness import complex_normal, stream_key, uniform
from correlator_model.rays import Floats, RayValues
from signalsim.constants import EPOCHS_PER_SECOND
from signalsim.errors import InputError
from signalsim.outputs.observation_fading import Fades, Source, follow_fading, rows_by_source
from signalsim.outputs.observation_tracking import Loops, Reading
from signalsim.propagation import Sky
from signalsim.propagation.jamming import noise_rise
from signalsim.scenario import Scenario
from signalsim.signals import find_signal
from signalsim.timescales import GpsTime

Flags = NDArray[np.bool_]

TICKS_PER_SECOND = 10**7  # the resolution of a RINEX epoch
_TICKS_PER_EPOCH = TICKS_PER_SECOND // EPOCHS_PER_SECOND
_LONGEST_STRETCH = 600  # s
_MOST_KNOTS_AT_ONCE = 3000
_MOST_INSTANTS_AT_ONCE = 2000
_LONE_INTERVAL = 20.0  # s; instants this far apart are cheaper one by one
_LARGEST_AMBIGUITY = 10**6  # cycles
_LARGEST_SLIP = 10  # cycles
_QUANTITIES = ("pseudorange", "carrier_phase", "doppler", "cn0")


@dataclass(frozen=True)
class Observations:
    """Arrays of [instant, source], NaN where a signal is not observed."""

    start: GpsTime
    seconds: Floats  # [instant], from the start, on the receiver's clock
    sources: tuple[Source, ...]  # (satellite, signal), such as ("G05", "L1CA")
    pseudorange: Floats  # m
    carrier_phase: Floats  # cycles, growing with range
    doppler: Floats  # Hz, positive while the satellite approaches
    cn0: Floats  # dB-Hz
    lost_lock: Flags  # whether the phase may have jumped since the instant before

    def column(self, satellite: str, signal: str) -> int:
        """The index of a source."""
        source = (satellite, find_signal(satellite, signal).name)
        if source not in self.sources:
            remedy = "The attribute `sources` lists those that are."
            raise InputError(f"{satellite} {signal} is never observed", remedy=remedy)
        return self.sources.index(source)


def observe(scenario: Scenario, seed: int | None = None) -> Observations:
    """The observations of a whole run, one instant each `output.interval`."""
    parts = list(observe_in_parts(Sky(scenario, seed)))
    sources = tuple(sorted({source for part in parts for source in part.sources}))
    seconds = np.concatenate([part.seconds for part in parts])
    whole = _blank(scenario.start, seconds, sources)
    first = 0
    for part in parts:
        rows = slice(first, first + len(part.seconds))
        columns = [sources.index(source) for source in part.sources]
        for name in (*_QUANTITIES, "lost_lock"):
            getattr(whole, name)[rows, columns] = getattr(part, name)
        first = rows.stop
    return whole


def instant_count(sky: Sky) -> int:
    return math.floor(sky.last_epoch / EPOCHS_PER_SECOND / sky.scenario.output.interval + 1e-9) + 1


def instant_ticks(sky: Sky, indices: Sequence[int] | NDArray[np.int64]) -> NDArray[np.int64]:
    """The times of some observations, in ticks from the start."""
    ticks: Floats = np.asarray(indices) * (sky.scenario.output.interval * TICKS_PER_SECOND)
    return ticks.round().astype(np.int64)


def observe_in_parts(sky: Sky) -> Iterator[Observations]:
    """The observations of a run, a bounded stretch at a time."""
    channels: dict[Source, _Channel] = {}
    since = 0.0
    for indices in _stretches(sky):
        ticks = instant_ticks(sky, indices)
        seconds = ticks / TICKS_PER_SECOND
        block = sky.rays(int(ticks[0] // _TICKS_PER_EPOCH), int(-(-ticks[-1] // _TICKS_PER_EPOCH)))
        values = block.at(seconds)
        fading = follow_fading(sky, block, seconds, since) if sky.fades else None
        since = seconds[-1]

        readings = {}
        for source, rows in sorted(rows_by_source(block).items()):
            channel = channels.get(source) or channels.setdefault(source, _Channel(sky, source))
            reading = channel.observe(
                RayValues._make(each[rows] for each in values),
                fading and Fades._make(each[rows] for each in fading),
                indices,
                seconds,
            )
            if reading is not None:
                readings[source] = reading
        part = _blank(sky.start, seconds, tuple(readings))
        for column, reading in enumerate(readings.values()):
            for name, series in zip((*_QUANTITIES, "lost_lock"), reading, strict=True):
                getattr(part, name)[:, column] = series
        yield part


def _stretches(sky: Sky) -> Iterator[NDArray[np.int64]]:
    """The indices of the instants, in groups that need a bounded number of knots."""
    interval, count = sky.scenario.output.interval, instant_count(sky)
    most = min(math.ceil(_LONGEST_STRETCH / interval), _MOST_INSTANTS_AT_ONCE)
    first, length = 0, most
    while first < count:
        length = min(2 * length, most, count - first) if interval < _LONE_INTERVAL else 1
        since = math.floor(first * interval)
        while length > 1 and (
            sky.knot_count(since, math.ceil((first + length) * interval)) > _MOST_KNOTS_AT_ONCE
        ):
            length //= 2
        yield np.arange(first, first + length)
        first += length


def _blank(start: GpsTime, seconds: Floats, sources: tuple[Source, ...]) -> Observations:
    shape = (len(seconds), len(sources))
    quantities = {name: np.full(shape, np.nan) for name in _QUANTITIES}
    return Observations(start, seconds, sources, lost_lock=np.zeros(shape, bool), **quantities)


class _Channel:
    """One signal of one satellite, observed in the order of time."""

    def __init__(self, sky: Sky, source: Source) -> None:
        satellite, name = source
        self._settings = settings = sky.scenario.output.observations
        self._sky, self._signal = sky, find_signal(satellite, name)
        self._loops = Loops(sky.scenario, self._signal)
        self._seed, self._source = sky.noise_seed, source
        self._slip_chance = -math.expm1(-settings.slip_rate * sky.scenario.output.interval)
        self._scheduled_slips = [
            slip
            for slip in settings.cycle_slips
            if satellite in slip.satellites and name in slip.signal_names
        ]
        self._cycles = self._ambiguity()
        self._last_index, self._last_second, self._last_ray = -1, -math.inf, -1
        self._last_pull = 0.0

    def observe(
        self, rays: RayValues, fading: Fades | None, indices: NDArray[np.int64], seconds: Floats
    ) -> tuple[Floats, Floats, Floats, Floats, Flags] | None:
        """The four quantities and the loss of lock; None if the signal is never strong enough."""
        sky, reading = self._sky, self._loops.read(rays, fading.gain_rate if fading else None)
        carrier = sky.carrier(self._source[0], self._signal)
        rise, code_rise = noise_rise(sky.scenario, sky.jammers, seconds, carrier, self._signal)
        reading = reading._replace(cn0=reading.cn0 / rise)
        seen = np.flatnonzero(reading.cn0 >= 10 ** (self._settings.threshold / 10))
        if not seen.size:
            return None
        reading = Reading._make(series[seen] for series in reading)
        if self._settings.noise:
            reading = self._with_noise(reading, indices[seen], np.sqrt(code_rise / rise)[seen])
        turns = fading.turns[reading.strongest, seen] if fading else np.zeros(len(seen))
        cycles, lost = self._slips(indices[seen], seconds[seen], reading, turns)
        quantities = np.full((4, len(indices)), np.nan)
        quantities[:, seen] = (
            reading.pseudorange,
            reading.carrier_phase + cycles,
            reading.doppler,
            10 * np.log10(reading.cn0),
        )
        lost_lock = np.zeros(len(indices), dtype=bool)
        lost_lock[seen] = lost
        return quantities[0], quantities[1], quantities[2], quantities[3], lost_lock

    def _key(self, purpose: str) -> int:
        return stream_key(self._seed, purpose, *self._source)

    def _ambiguity(self) -> float:
        if self._settings.ambiguities == "none":
            return 0.0
        cycles = (2 * float(uniform(self._key("ambiguity"), 0)) - 1) * _LARGEST_AMBIGUITY
        return round(2 * cycles) / 2 if self._settings.ambiguities == "half" else round(cycles)

    def _with_noise(
        self, reading: Reading, indices: NDArray[np.int64], code_scale: Floats
    ) -> Reading:
        metres, cycles, hertz = self._loops.jitter(reading.cn0)
        code = complex_normal(self._key("code jitter"), indices)
        carrier = complex_normal(self._key("carrier jitter"), indices)
        return reading._replace(
            pseudorange=reading.pseudorange + metres * code_scale * code.real,
            carrier_phase=reading.carrier_phase + cycles * carrier.real,
            doppler=reading.doppler + hertz * carrier.imag,
        )

    def _slips(
        self, indices: NDArray[np.int64], seconds: Floats, reading: Reading, turns: Floats
    ) -> tuple[Floats, Flags]:
        """The cycles to add at the instants observed, and where lock was lost before them."""
        lost = np.diff(indices, prepend=self._last_index) > 1
        rays, pull = reading.strongest, reading.pull
        lost |= (np.diff(rays, prepend=self._last_ray) != 0) & (indices > 0)
        # Several weaker rays together can pull the phase right round.
        lost |= np.abs(np.diff(pull, prepend=self._last_pull)) > 0.5
        # The phase runs on through a fade, but is then whole cycles from where the range puts it.
        jumps = np.where(lost, 0.0, -turns)
        lost |= turns != 0
        if self._slip_chance:
            slipped = (uniform(self._key("slip"), indices) < self._slip_chance) & (indices > 0)
            size = (2 * uniform(self._key("slip size"), indices) - 1) * _LARGEST_SLIP
            jumps += slipped * np.copysign(np.ceil(np.abs(size)), size)
            lost |= slipped
        for slip in self._scheduled_slips:
            if self._last_second < slip.time <= seconds[-1]:
                first_after = np.searchsorted(seconds, slip.time)
                jumps[first_after] += slip.cycles
                lost[first_after] |= slip.flagged
        cycles = self._cycles + np.cumsum(jumps)
        self._cycles, self._last_pull = cycles[-1], pull[-1]
        self._last_index, self._last_second, self._last_ray = indices[-1], seconds[-1], rays[-1]
        return cycles, lost
