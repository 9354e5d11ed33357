"""How well a channel followed the truth. docs/metrics.md defines each quantity."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from correlator_model.rays import Floats
from correlator_model.watch import BIN_EPOCHS, EVENT_KINDS, KINDS, SUMS, Watch
from signalsim.constants import EPOCHS_PER_SECOND
from signalsim.errors import InputError, suggest


class Event(NamedTuple):
    kind: str
    epoch: int  # when it began
    size: float  # cycles of a slip: a multiple of 0.5
    cn0: float  # dB-Hz at the time


class Errors(NamedTuple):
    """Truth minus the local NCO."""

    code: float  # chips
    phase: float  # cycles, from the nearest half cycle
    frequency: float  # Hz


@dataclass(frozen=True, eq=False)
class Metrics:
    """One channel from its opening until now, or until it was closed or retargeted."""

    channel: int
    satellite: str
    signal: str
    component: str
    first_epoch: int
    last_epoch: int
    locked: bool  # in code and frequency, at `last_epoch`
    phase_locked: bool
    falsely_locked: bool
    events: tuple[Event, ...]
    events_omitted: int  # those past the 256 that are kept
    _row_epochs: int = field(repr=False)
    _sums: dict[str, Floats] = field(repr=False)

    @classmethod
    def from_plain(cls, plain: dict[str, Any]) -> "Metrics":
        fields = dict(plain)
        rows = np.frombuffer(fields.pop("trace"), "<f8").reshape(-1, len(SUMS))
        events = (Event(*event) for event in fields.pop("events"))
        return cls(
            events=tuple(sorted(events, key=lambda event: event.epoch)),
            _row_epochs=fields.pop("row_epochs"),
            _sums=dict(zip(SUMS, rows.T, strict=True)),
            **fields,
        )

    @property
    def slips(self) -> tuple[Event, ...]:
        return self.events_of("slip")

    @property
    def state(self) -> str:
        """The verdict at `last_epoch`, in words."""
        if self.locked:
            return "phase lock" if self.phase_locked else "lock"
        return "false lock" if self.falsely_locked else "no lock"

    def events_of(self, *kinds: str) -> tuple[Event, ...]:
        for kind in set(kinds) - set(EVENT_KINDS):
            raise InputError(
                f"there is no event {kind!r:.40}", remedy=suggest(str(kind), EVENT_KINDS)
            )
        return tuple(event for event in self.events if event.kind in kinds)

    def pull_in_time(self, *, phase: bool = True) -> float | None:
        """Seconds from opening to the first phase lock, or lock; None if there was none."""
        locks = self.events_of("phase-lock" if phase else "lock")
        return (locks[0].epoch - self.first_epoch) / EPOCHS_PER_SECOND if locks else None

    def mean(self, start: float = 0.0, end: float = math.inf) -> Errors:
        """The mean errors over the rows that lie between two times, in s from epoch 0."""
        return Errors(*(self._average(name, start, end) for name in Errors._fields))

    def rms(self, start: float = 0.0, end: float = math.inf) -> Errors:
        squares = (self._average(f"{name}_square", start, end) for name in Errors._fields)
        return Errors(*map(math.sqrt, squares))

    def jitter(self, start: float = 0.0, end: float = math.inf) -> Errors:
        """The standard deviations of the errors."""
        pairs = zip(self.rms(start, end), self.mean(start, end), strict=True)
        return Errors(*(math.sqrt(abs(rms**2 - mean**2)) for rms, mean in pairs))

    def cn0(self, start: float = 0.0, end: float = math.inf) -> float:
        """The mean true C/N0, in dB-Hz."""
        return float(_decibels(self._average("power", start, end)))

    def history(self) -> dict[str, Floats]:
        """Arrays with a value for each row: "time", "cn0", and each error's mean and "…_rms"."""
        with np.errstate(invalid="ignore"):
            means = {name: sums / self._sums["count"] for name, sums in self._sums.items()}
        starts, ends = self._row_times()
        return {
            "time": (starts + ends) / 2,
            "cn0": _decibels(means["power"]),
            **{name: means[name] for name in Errors._fields},
            **{f"{name}_rms": np.sqrt(means[f"{name}_square"]) for name in Errors._fields},
        }

    def _row_times(self) -> tuple[Floats, Floats]:
        first = self.first_epoch // BIN_EPOCHS * BIN_EPOCHS
        edges = first + self._row_epochs * np.arange(len(self._sums["count"]) + 1)
        seconds = np.clip(edges, self.first_epoch, self.last_epoch) / EPOCHS_PER_SECOND
        return seconds[:-1], seconds[1:]

    def _average(self, name: str, start: float, end: float) -> float:
        starts, ends = self._row_times()
        within = (starts >= start) & (ends <= end)
        count = self._sums["count"][within].sum()
        return float(self._sums[name][within].sum() / count) if count else math.nan


def plain_watch(watch: Watch) -> dict[str, Any]:
    """What `Metrics.from_plain` needs of a watch, as data that can cross the wire."""
    state = watch.kernel.state
    events = watch.stored_events()
    return {
        "first_epoch": state.first_epoch,
        "locked": bool(state.lock.held),
        "phase_locked": bool(state.phase_lock.held),
        "falsely_locked": bool(state.false_lock.held),
        # A phase that strays and comes back has slipped by nothing.
        "events": [
            [KINDS[event.kind], event.epoch, event.size, float(_decibels(event.power))]
            for event in events
            if event.size or KINDS[event.kind] != "slip"
        ],
        "events_omitted": state.event_count - len(events),
        "row_epochs": state.row_bins * BIN_EPOCHS,
        "trace": watch.rows().astype("<f8").tobytes(),
    }


def _decibels(power: Any) -> Any:
    with np.errstate(divide="ignore", invalid="ignore"):
        return 10 * np.log10(power)
