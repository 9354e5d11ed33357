"""Codes and chip waveforms in the kernel's terms: streams of bits under square waves.

Any stepped waveform is a weighted sum of a few waves of ±1 (CBOC of two, AltBOC's subcarriers of
four), so the kernel needs nothing but bit shifts to make any signal of the catalogue.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from correlator_model.shapes import Waveform
from signalsim.ifdata._kernel import ffi, lib
from signalsim.signals import Signal

Terms = tuple[tuple[tuple[int, ...], Waveform], ...]
"""Waveforms, each on the product of the codes of some components."""

_LONGEST_TABLE_MS = 1500
_NEGLIGIBLE = 1e-9


class _Stream(NamedTuple):
    components: tuple[int, ...]
    pattern: tuple[int, ...]  # logic levels, one for each chip, repeating


class _Square(NamedTuple):
    stream: _Stream
    step_levels: tuple[int, ...]


def transmitted_terms(signal: Signal) -> Terms:
    own = tuple(((index,), part.waveform) for index, part in enumerate(signal.components))
    return own + signal.products


def has_long_code(signal: Signal) -> bool:
    """Whether the code is too long to tabulate whole, as the week-long P code is."""
    return any(part.period_ms > _LONGEST_TABLE_MS for part in signal.components)


class Spreading:
    """Some terms of a satellite's signal. A long code is held for `span` (ms) only."""

    def __init__(
        self, satellite: str, signal: Signal, terms: Terms, span: range | None = None
    ) -> None:
        steps, weights = _squares(terms)
        self._streams = list(dict.fromkeys(square.stream for square in weights))
        used = {index for stream in self._streams for index in stream.components}
        if span is None:
            span = range(math.lcm(*(signal.components[index].period_ms for index in used)))
        chips_per_ms = signal.chip_rate / 1000
        first = span.start * round(signal.chip_rate) // 1000
        count = math.ceil(len(span) * chips_per_ms) + lib.IF_SPARE_CHIPS + 32
        chips = {index: signal.components[index].chips(satellite, first, count) for index in used}
        self._windows = np.stack([_windows(_levels(each, chips, first)) for each in self._streams])
        rows = [
            (self._streams.index(stream), _word(levels), weight.real, weight.imag)
            for (stream, levels), weight in weights.items()
        ]
        self._squares = ffi.new("IfSquare[]", rows)
        fields = {
            "steps": steps,
            "square_count": len(rows),
            "stream_count": len(self._streams),
            "squares": self._squares,
            "windows": ffi.from_buffer("uint32_t[]", self._windows),
            "window_count": self._windows.shape[1],
            "origin_ms": span.start,
            "period_ms": len(span),
            "chips_per_ms": chips_per_ms,
        }
        self.code = ffi.new("IfCode *", fields)

    def stream_symbols(self, symbols: NDArray[np.int8]) -> NDArray[np.int8]:
        """[stream, ms] from the symbols [component, ms]."""
        rows = [symbols[list(stream.components)] for stream in self._streams]
        return np.stack([row.prod(axis=0, dtype=np.int8) for row in rows])


@cache
def _squares(terms: Terms) -> tuple[int, dict[_Square, complex]]:
    """The steps per chip, and the weight of each square wave."""
    pulses = [(components, pulse) for components, waveform in terms for pulse in waveform]
    steps = math.lcm(*(len(pulse.steps) for _, pulse in pulses))
    weights: dict[_Square, complex] = defaultdict(complex)
    for components, pulse in pulses:
        values = np.repeat(np.array(pulse.steps, dtype=complex), steps // len(pulse.steps))
        for unit, part in ((1, values.real), (1j, values.imag)):
            for (share, pattern), (weight, levels) in product(_peel(pulse.pattern), _peel(part)):
                stream = _Stream(components, pattern if any(pattern) else (0,))
                weights[_Square(stream, levels)] += unit * share * weight
    kept = {square: weight for square, weight in weights.items() if abs(weight) > _NEGLIGIBLE}
    assert steps <= 32
    assert len(kept) <= lib.IF_MOST_SQUARES
    assert len({square.stream for square in kept}) <= lib.IF_MOST_STREAMS
    return steps, kept


def _peel(values: ArrayLike) -> Iterator[tuple[float, tuple[int, ...]]]:
    """Write real values as weights times sequences of ±1, given as logic levels from a first 0.

    Each round folds the magnitudes about their middle, which leaves fewer distinct ones.
    """
    rest = np.array(values, dtype=float)
    while np.abs(rest).max() > _NEGLIGIBLE:
        weight = (np.abs(rest).max() + np.abs(rest).min()) / 2
        signs = np.where(rest < -_NEGLIGIBLE, -1, 1)
        rest -= weight * signs
        yield float(weight * signs[0]), tuple(int(sign != signs[0]) for sign in signs)


def _word(levels: tuple[int, ...]) -> int:
    return sum(level << 31 - step for step, level in enumerate(levels))


def _levels(stream: _Stream, chips: dict[int, NDArray[np.uint8]], first: int) -> NDArray[np.uint8]:
    levels = chips[stream.components[0]]
    for index in stream.components[1:]:
        levels = levels ^ chips[index]
    if not any(stream.pattern):
        return levels
    pattern = np.roll(np.array(stream.pattern, dtype=np.uint8), -first)
    return levels ^ np.resize(pattern, len(levels))


def _windows(levels: NDArray[np.uint8]) -> NDArray[np.uint32]:
    """Word w holds chips 8w to 8w + 31, chip c at bit 31 - c % 32."""
    octets = np.packbits(levels).astype(np.uint32)
    shifts = np.resize(np.array([24, 16, 8, 0], dtype=np.uint32), len(octets))
    placed: NDArray[np.uint32] = octets << shifts
    return placed[:-3] | placed[1:-2] | placed[2:-1] | placed[3:]
