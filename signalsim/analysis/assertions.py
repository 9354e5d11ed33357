"""Assertions about a finished run, in the words of the field. Times are in s from epoch 0."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, NoReturn

import numpy as np

from signalsim.analysis.locks import by_signal, first_gap, known_until, locked_spans
from signalsim.analysis.theory import Theory, expected_jitter, jitter_at
from signalsim.constants import EPOCHS_PER_SECOND
from signalsim.cosim import Metrics
from signalsim.cosim.summary import summary_table
from signalsim.errors import InputError

__tracebackhide__ = True  # pytest then ends a traceback at the user's own line

_SETTLING = 1.0  # s from lock until jitter is measured
_BURST = 4  # times theory, which noise alone hardly reaches
_UNITS = {"phase": (360, "°"), "code": (1, " chips")}


class Fault(NamedTuple):
    epoch: int  # when it began
    description: str
    channel: Metrics | None = None
    theory: Theory | None = None


@dataclass(frozen=True)
class Run:
    """What a loop did. `Run(sim.metrics())` makes one of any simulator's."""

    channels: list[Metrics] = field(repr=False)
    seed: int | None = None
    output: str = field(default="", repr=False)  # what a C loop or a command printed
    result: Any = field(default=None, repr=False)  # what a Python loop returned
    _advise: Callable[[Fault], str] = field(default=lambda _: "", repr=False)

    def only(self, *satellites: str) -> "Run":
        """The same run, with the channels of these satellites alone."""
        for satellite in sorted(set(satellites) - {each.satellite for each in self.channels}):
            self.fail(Fault(0, f"no channel tracked {satellite}"))
        return replace(self, channels=[one for one in self.channels if one.satellite in satellites])

    def assert_pulls_in(self, within: float, *, phase: bool = True) -> None:
        """Every channel locks within so many seconds of its opening."""
        self._judge(
            Fault(channel.first_epoch, f"{_name(channel)} {_pull_in(seconds, within)}", channel)
            for channel in self.channels
            if (seconds := channel.pull_in_time(phase=phase)) is None or seconds > within
        )

    def assert_stays_locked(
        self, start: float | None = None, end: float | None = None, *, phase: bool = True
    ) -> None:
        """Every signal is in lock throughout; by default from its first lock to the run's end."""
        first, last = self._span(start, end)
        self._judge(
            fault
            for channels in by_signal(self.channels)
            for fault in _lock_faults(channels, None if start is None else first, last, phase)
        )

    def assert_no_slips(self, start: float | None = None, end: float | None = None) -> None:
        """No carrier slips by a half or whole cycle. One that is never in phase lock fails."""
        first, last = self._span(start, end)
        self._judge(
            fault
            for channels in by_signal(self.channels)
            for fault in _slip_faults(channels, first, last)
        )

    def assert_jitter(
        self,
        theory: Theory,
        within: float,
        start: float | None = None,
        end: float | None = None,
        *,
        phase: bool = True,
        code: bool = True,
    ) -> None:
        """Each channel's jitter is within a share, such as 0.2, of theory, above or below.

        It covers the loops that `theory` has a bandwidth for; by default from 1 s after lock.
        """
        wanted = {"phase": phase and theory.pll_bandwidth, "code": code and theory.dll_bandwidth}
        errors = [name for name, is_wanted in wanted.items() if is_wanted]
        if not errors or not 0 < within <= 1:
            remedy = "Write assert_jitter(Theory(pll_bandwidth=15), within=0.2)."
            raise InputError("assert_jitter needs a bandwidth, and a share up to 1", remedy=remedy)
        channels, last = self._open_during(start, end)
        self._judge(
            fault
            for channel in channels
            for error in errors
            for fault in _jitter_faults(channel, error, theory, within, start, last)
        )

    def assert_errors_within(
        self,
        *,
        code: float = math.inf,
        phase: float = math.inf,
        frequency: float = math.inf,
        start: float | None = None,
        end: float | None = None,
    ) -> None:
        """No error passes its limit, in chips, cycles or Hz; by default from 1 s after lock.

        Unlike jitter, this sees a bias. Each error is the RMS over a row of the history.
        """
        limits = {"code": code, "phase": phase, "frequency": frequency}
        if not (all(limit > 0 for limit in limits.values()) and min(limits.values()) < math.inf):
            remedy = "Write assert_errors_within(code=0.02)."
            raise InputError("assert_errors_within needs a limit above 0", remedy=remedy)
        channels, last = self._open_during(start, end)
        self._judge(
            fault
            for channel in channels
            for error, limit in limits.items()
            if limit < math.inf
            for fault in _limit_faults(channel, error, limit, start, last)
        )

    def fail(self, fault: Fault, others: int = 0) -> NoReturn:
        more = f" (and {others} more)" if others else ""
        seed = "" if self.seed is None else f", with seed {self.seed}"
        table = summary_table(self.channels) if self.channels else ""
        parts = (f"{fault.description}{more}{seed}", table, self._advise(fault))
        raise AssertionError("\n\n".join(filter(None, parts)))

    def _judge(self, faults: Iterable[Fault]) -> None:
        if not self.channels:
            self.fail(Fault(0, "the loop opened no channel"))
        if found := list(faults):
            self.fail(min(found, key=lambda fault: fault.epoch), len(found) - 1)

    def _open_during(self, start: float | None, end: float | None) -> tuple[list[Metrics], int]:
        first, last = self._span(start, end)
        chosen = [one for one in self.channels if one.first_epoch < last and one.last_epoch > first]
        if not chosen:
            self.fail(Fault(first, "no channel was open in that span"))
        return chosen, last

    def _span(self, start: float | None, end: float | None) -> tuple[int, int]:
        if not 0 <= (start or 0) < (1e12 if end is None else end) <= 1e12:
            remedy = "Give seconds from 0, the start before the end."
            raise InputError(f"there is no span from {start} to {end}", remedy=remedy)
        self._judge(())
        ended = max(channel.last_epoch for channel in self.channels)
        first = round((start or 0) * EPOCHS_PER_SECOND)
        last = ended if end is None else round(end * EPOCHS_PER_SECOND)
        if not first < last <= ended:
            self.fail(Fault(ended, f"tracking ended at {_time(ended)}, too soon for this check"))
        return first, last


def _lock_faults(
    channels: list[Metrics], first: int | None, last: int, phase: bool
) -> Iterator[Fault]:
    lock = "phase lock" if phase else "lock"
    spans = [(span, one) for one in channels for span in locked_spans(one, phase=phase)]
    earliest = min((start for (start, _), _ in spans), default=last)
    if earliest >= last:
        channel = channels[0]
        false_lock = ", but a false lock" if channel.events_of("false-lock") else ""
        yield Fault(channel.first_epoch, f"{_name(channel)} had no {lock}{false_lock}", channel)
        return
    gap = first_gap(channels, (earliest if first is None else first, last), phase=phase)
    if gap is None:
        return
    ended = [(end, channel) for (_, end), channel in spans if end <= gap]
    if not ended:
        late = f"{_name(channels[0])} had no {lock} before {_time(earliest)}"
        yield Fault(channels[0].first_epoch, late, channels[0])
        return
    epoch, channel = max(ended, key=lambda pair: pair[0])
    what = f"lost {lock}"
    if epoch == known_until(channel):
        what = "had too many events to keep" if channel.events_omitted else "was closed"
    yield Fault(epoch, f"{_name(channel)} {what} at {_time(epoch)}", channel)


def _slip_faults(channels: list[Metrics], first: int, last: int) -> Iterator[Fault]:
    spans = (span for channel in channels for span in locked_spans(channel, phase=True))
    if not any(start < last and end > first for start, end in spans):
        channel = channels[0]
        yield Fault(channel.first_epoch, f"{_name(channel)} had no phase lock to keep", channel)
    for channel in channels:
        for slip in channel.slips:
            if first <= slip.epoch <= last:
                what = f"slipped at {_time(slip.epoch)}, by {slip.size:+g} cycles in all"
                yield Fault(slip.epoch, f"{_name(channel)} {what}", channel)
        if channel.events_omitted and (epoch := known_until(channel)) < last:
            yield Fault(epoch, f"{_name(channel)} had too many events to keep", channel)


def _jitter_faults(
    channel: Metrics, error: str, theory: Theory, within: float, start: float | None, last: int
) -> Iterator[Fault]:
    opened, end = channel.first_epoch / EPOCHS_PER_SECOND, last / EPOCHS_PER_SECOND
    start = _settled(channel, error) if start is None else start
    measured = getattr(channel.jitter(start, end), error)
    expected = expected_jitter(theory, error, channel, start, end)
    if abs(measured / expected - 1) <= within:
        return
    factor, unit = _UNITS[error]
    what = (
        f"had {factor * measured:.3g}{unit} of {error} jitter from {start:g} s, "
        f"{measured / expected:.2f} times the {factor * expected:.3g}{unit} of theory"
    )
    if math.isnan(measured / expected):
        what = f"has no {error} jitter to judge from {start:g} s: no errors, or an outage"
    epoch = _first_burst(channel, error, theory, max(start, opened), end)
    yield Fault(epoch, f"{_name(channel)} {what}", channel, theory)


def _limit_faults(
    channel: Metrics, error: str, limit: float, start: float | None, last: int
) -> Iterator[Fault]:
    start = _settled(channel, error) if start is None else start
    history = channel.history()
    times, errors = history["time"], history[f"{error}_rms"]
    within = (times > start) & (times < last / EPOCHS_PER_SECOND) & ~np.isnan(errors)
    if not within.any():
        what = f"has no {error} errors to measure from {start:g} s"
        yield Fault(channel.first_epoch, f"{_name(channel)} {what}", channel)
    for row in np.flatnonzero(within & (errors > limit))[:1]:
        epoch = round(times[row] * EPOCHS_PER_SECOND)
        what = f"had a {error} error of {errors[row]:.3g} at {_time(epoch)}, above {limit:g}"
        yield Fault(epoch, f"{_name(channel)} {what}", channel)


def _settled(channel: Metrics, error: str) -> float:
    pull_in = channel.pull_in_time(phase=error == "phase") or 0
    return channel.first_epoch / EPOCHS_PER_SECOND + pull_in + _SETTLING


def _first_burst(channel: Metrics, error: str, theory: Theory, start: float, end: float) -> int:
    """Jitter that is wrong throughout has no burst, and begins with the span."""
    history = channel.history()
    bursts = history[f"{error}_rms"] > _BURST * jitter_at(theory, error, history["cn0"])
    times = history["time"][bursts & (history["time"] > start) & (history["time"] < end)]
    return min(round(next(iter(times), start) * EPOCHS_PER_SECOND), channel.last_epoch)


def _pull_in(seconds: float | None, within: float) -> str:
    return (
        "never pulled in" if seconds is None else f"took {seconds:g} s to pull in, not {within:g}"
    )


def _name(channel: Metrics) -> str:
    return f"{channel.satellite} {channel.signal} (channel {channel.channel})"


def _time(epoch: int) -> str:
    return f"{epoch / EPOCHS_PER_SECOND:.3f} s"
