"""Every kind of orbit as piecewise polynomials, so that one cheap evaluation serves them all.

Time is cut into pages that are made on demand and dropped again. On a page each satellite has a few
pieces: one for each set in force, and one for each blend from a set to the next.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from signalsim.navdata.dynamics import Floats, evaluate
from signalsim.navdata.group_delays import signal_delay
from signalsim.navdata.records import Ephemeris
from signalsim.navdata.timelines import BLEND, Span, Timeline
from signalsim.timescales import GpsTime

PAGE = 1800  # s
_LEAD = 60  # s of the first page that lie before the start, where the first signals are sent
_DEGREE = 9
_KEPT_PAGES = 12  # of 20 kB for GPS, and 400 kB for all systems
_ROW_STRIDE = 2 * PAGE  # sets the satellites apart in one sorted list of piece starts

# Chebyshev-Lobatto nodes include both ends, so neighbouring pieces meet.
_NODES = -np.cos(np.pi * np.arange(_DEGREE + 1) / _DEGREE)
_TO_COEFFICIENTS = np.linalg.inv(np.vander(_NODES))


class Piece(NamedTuple):
    begin: float
    end: float
    record: Ephemeris
    valid: bool = True
    parked: bool = False  # far from any set, the satellite stays where this record has it at first
    successor: Ephemeris | None = None
    blend: tuple[float, float] = (0.0, 1.0)  # the times between which the successor takes over


class Truth(Protocol):
    """Orbits or clocks that depart from the broadcast ones."""

    def breaks(self, first: float, last: float) -> Sequence[float]:
        """The times between those at which a piece must end."""

    def correct(self, page: "Page", position: Floats, clock: Floats) -> None:
        """Overwrites broadcast values at the page's nodes: [piece, node, 3] and [piece, node]."""


class Page:
    """The pieces of all satellites, from `begin` (GPS seconds since 1980) for one page's length."""

    def __init__(
        self, timelines: Mapping[str, Timeline], begin: int, truths: Sequence[Truth]
    ) -> None:
        self.begin = begin
        breaks = sorted({time for truth in truths for time in truth.breaks(begin, begin + PAGE)})
        self._pieces: list[Piece] = []
        self.pieces_of: dict[str, slice] = {}
        for satellite, timeline in timelines.items():
            count = len(self._pieces)
            self._pieces += _pieces(timeline, [begin, *breaks, begin + PAGE])
            self.pieces_of[satellite] = slice(count, len(self._pieces))
        counts = [pieces.stop - pieces.start for pieces in self.pieces_of.values()]
        rows = np.repeat(np.arange(len(counts)), counts)
        first, last = (np.array([piece[:2] for piece in self._pieces]) - begin).T
        self._keys = rows * _ROW_STRIDE + first
        self._centres, self._scales = (first + last) / 2, 2 / (last - first)
        self._valid = np.array([piece.valid for piece in self._pieces])
        self.nodes: Floats = self._centres[:, None] + _NODES / self._scales[:, None]

        position_and_clock = self._blended(self._broadcast)
        for truth in truths:
            truth.correct(self, position_and_clock[..., :3], position_and_clock[..., 3])
        self._tables: dict[tuple[str, str] | None, Floats] = {}
        self._tables[None] = _coefficients(position_and_clock)

    def of_records(self, value_of: Callable[[Ephemeris], float]) -> Floats:
        """A constant of each record at the nodes [piece, node, 1], eased across hand-overs."""

        def sample(records: list[Ephemeris], _: list[int]) -> Floats:
            values = {record: value_of(record) for record in set(records)}
            column = np.array([values[record] for record in records], dtype=float)
            return np.repeat(column[:, None, None], len(_NODES), axis=1)

        return self._blended(sample)

    def _blended(self, sample: Callable[[list[Ephemeris], list[int]], Floats]) -> Floats:
        """Values [piece, node, n] that `sample(records, pieces)` gives, eased across hand-overs."""
        blends = {index: piece for index, piece in enumerate(self._pieces) if piece.successor}
        records = [piece.record for piece in self._pieces]
        successors = [piece.successor for piece in self._pieces if piece.successor]
        indices = list(blends)
        sampled = sample(records + successors, [*range(len(records)), *indices])
        values, following = sampled[: len(records)], sampled[len(records) :]
        if blends:
            first, last = (np.array([piece.blend for piece in blends.values()]) - self.begin).T
            share = (self.nodes[indices] - first[:, None]) / (last - first)[:, None]
            # Rate and acceleration of this weight are zero at both ends.
            weight = share**3 * (10 - 15 * share + 6 * share**2)
            values[indices] += weight[..., None] * (following - values[indices])
        return values

    def sample(
        self, signal: tuple[str, str] | None, rows: NDArray[np.intp], seconds: Floats
    ) -> tuple[Floats, Floats, NDArray[np.bool_]]:
        """Values [n, ...], their rates and validity, `seconds` into the page."""
        if signal is not None and signal not in self._tables:
            self._tables[signal] = _coefficients(self._delays(*signal))
        index = np.searchsorted(self._keys, rows * _ROW_STRIDE + seconds, side="right") - 1
        scale = self._scales[index]
        x = (seconds - self._centres[index]) * scale
        highest, *others = self._tables[signal]
        value = highest.take(index, axis=1)
        rate = np.zeros_like(value)
        for coefficients in others:
            rate *= x
            rate += value
            value *= x
            value += coefficients.take(index, axis=1)
        rate *= scale
        return value, rate, self._valid[index]

    def _broadcast(self, records: list[Ephemeris], pieces: list[int]) -> Floats:
        ages = self.nodes[pieces] + np.array([[self.begin - record.time] for record in records])
        ages[[self._pieces[index].parked for index in pieces]] = 0.0
        position, clock = evaluate(records, ages)
        return np.concatenate([position, clock[..., None]], axis=-1)

    def _delays(self, system: str, signal: str) -> Floats:
        return self.of_records(
            lambda record: signal_delay(record, signal) if record.satellite[0] == system else 0.0
        )


class Interpolator:
    """Position and clock, or one signal's group delay, of many satellites at many times."""

    def __init__(
        self, timelines: Mapping[str, Timeline], start: GpsTime, truths: Sequence[Truth] = ()
    ) -> None:
        self._rows = {satellite: row for row, satellite in enumerate(timelines)}
        self._lead = _LEAD + start.fraction
        origin = start.seconds - _LEAD
        self._page = lru_cache(maxsize=_KEPT_PAGES)(
            lambda number: Page(timelines, origin + number * PAGE, truths)
        )

    def sample(
        self, satellites: Sequence[str], seconds: Floats, signal: tuple[str, str] | None = None
    ) -> tuple[Floats, Floats, NDArray[np.bool_]]:
        """Values [n, S, K], their rates, and validity [S, K]. `signal` is a system and a name."""
        rows = np.array([self._rows[satellite] for satellite in satellites], np.intp)[:, None]
        since = np.asarray(seconds, dtype=float) + self._lead
        if since.size and rows.size:
            number = math.floor(since.min() / PAGE)
            if since.max() < (number + 1) * PAGE:
                return self._page(number).sample(signal, rows, since - number * PAGE)

        rows, since = np.broadcast_arrays(rows, since)
        value, rate = np.empty((2, 1 if signal else 4, *since.shape))
        valid = np.empty(since.shape, bool)
        numbers = since // PAGE
        for number in map(int, np.unique(numbers)):
            on_page = numbers == number
            value[:, on_page], rate[:, on_page], valid[on_page] = self._page(number).sample(
                signal, rows[on_page], since[on_page] - number * PAGE
            )
        return value, rate, valid


def _coefficients(values: Floats) -> Floats:
    """Polynomials [power, n, piece] through values [piece, node, n], highest power first."""
    # Without the large constant part, rounding errors are a hundred times smaller.
    coefficients = _TO_COEFFICIENTS @ (values - values[:, :1])
    coefficients[:, -1] += values[:, 0]
    return np.ascontiguousarray(coefficients.transpose(1, 2, 0))


def _pieces(timeline: Timeline, breaks: Sequence[float]) -> list[Piece]:
    """Pieces that cover the time from the first break to the last, and end at each."""
    first, last = breaks[0], breaks[-1]
    whole = _whole_pieces(timeline.spans(first - BLEND, last + BLEND))
    whole = whole or [Piece(first, last, timeline.nearest(first), valid=False, parked=True)]
    return [
        piece._replace(begin=max(begin, piece.begin), end=min(end, piece.end))
        for begin, end in pairwise(breaks)
        for piece in whole
        if max(begin, piece.begin) < min(end, piece.end)
    ]


def _whole_pieces(spans: list[Span]) -> list[Piece]:
    if not spans:
        return []
    pieces = _gap(None, spans[0])
    for span, following in zip(spans, [*spans[1:], None], strict=True):
        begin = pieces[-1].end
        if following and following.begin == span.end:
            reach = min(BLEND, (span.end - span.begin) / 2, (following.end - following.begin) / 2)
            blend = (span.end - reach, span.end + reach)
            pieces.append(Piece(begin, blend[0], span.record))
            pieces.append(Piece(*blend, span.record, successor=following.record, blend=blend))
        else:
            pieces.append(Piece(begin, span.end, span.record))
            pieces += _gap(span, following)
    return pieces


def _gap(before: Span | None, after: Span | None) -> list[Piece]:
    """A set is followed a little beyond its span, so that what is valid can be interpolated."""
    begin = before.end + BLEND if before else -math.inf
    end = after.begin - BLEND if after else math.inf
    leaving = [Piece(before.end, begin, before.record, valid=False)] if before else []
    arriving = [Piece(end, after.begin, after.record, valid=False)] if after else []
    parked = Piece(begin, end, (leaving + arriving)[0].record, valid=False, parked=True)
    return [*leaving, parked, *arriving]
