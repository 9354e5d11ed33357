"""The binary sequences from which spreading codes are built, as logic levels (0 and 1)."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.typing import NDArray

Levels = NDArray[np.uint8]
Signs = NDArray[np.int8]


def to_signs(levels: Levels) -> Signs:
    """Level 0 is sent as +1, and level 1 as -1."""
    return 1 - 2 * levels.view(np.int8)


def shift_register(taps: Sequence[int], count: int, state: int = -1) -> Levels:
    """The output of a Fibonacci register with the polynomial 1 + sum of x^tap.

    Stage i of `state` has the weight 2^(i-1) and the last stage comes out first. The default
    state is all ones.
    """
    start = [(state >> stage) & 1 for stage in reversed(range(max(taps)))]
    return _continue_recurrence(start, taps, count)


def modular_register(polynomial: int, count: int, state: int) -> Levels:
    """The output of a Galois register that shifts towards its lowest bit."""
    taps = polynomial_taps(polynomial)
    start = []
    for _ in range(max(taps)):
        start.append(state & 1)
        state = (state ^ (state & 1) * polynomial) >> 1
    return _continue_recurrence(start, taps, count)


def polynomial_taps(polynomial: int) -> list[int]:
    """The exponents, other than 0, of a polynomial written as a number."""
    return [tap for tap in range(1, polynomial.bit_length()) if (polynomial >> tap) & 1]


def weil(prime: int, index: int) -> Levels:
    """The Legendre sequence of `prime` plus itself advanced by `index`."""
    legendre = _legendre(prime)
    return legendre ^ np.roll(legendre, -index)


def from_hex(digits: str, count: int) -> Levels:
    """Unpack hexadecimal digits, first chip in the top bit."""
    packed = bytes.fromhex(digits + "0" * (len(digits) % 2))
    return np.unpackbits(np.frombuffer(packed, dtype=np.uint8), count=count)


def from_text(levels: str) -> Levels:
    """Read a string of 0 and 1."""
    return np.array([int(level) for level in levels], dtype=np.uint8)


def cyclic_window(period: Levels, first: int, count: int) -> Levels:
    """A new array with `count` values of the endlessly repeated `period`, from `first` on."""
    first %= len(period)
    head = period[first : first + count]
    repeats, rest = divmod(count - len(head), len(period))
    return np.concatenate([head, np.tile(period, repeats), period[:rest]])


@cache
def _legendre(prime: int) -> Levels:
    levels = np.zeros(prime, dtype=np.uint8)
    levels[np.arange(1, prime, dtype=np.int64) ** 2 % prime] = 1
    return levels


def _continue_recurrence(start: Sequence[int], taps: Sequence[int], count: int) -> Levels:
    """Extend `start` by level[k] = XOR of level[k - tap].

    Squaring a binary polynomial doubles its exponents, so the rule also holds with every tap
    doubled. Ever longer strides yield ever more chips for each array operation.
    """
    levels = np.zeros(max(count, len(start)), dtype=np.uint8)
    levels[: len(start)] = start
    known, stride = len(start), 1
    while known < count:
        if known >= 2 * stride * len(start):
            stride *= 2
        end = min(known + stride * min(taps), count)
        fresh = levels[known:end]
        for tap in taps:
            fresh ^= levels[known - stride * tap : end - stride * tap]
        known = end
    return levels[:count]
