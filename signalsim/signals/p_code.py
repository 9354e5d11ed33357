"""Windows of the week-long GPS P code (IS-GPS-200, section 3.3.2.2)."""

from __future__ import annotations

from functools import cache

import numpy as np

from signalsim.signals.sequences import Levels, Signs, cyclic_window, shift_register, to_signs

WEEK_CHIPS = 6_187_104_000_000
_DAY_CHIPS = WEEK_CHIPS // 7
_X1_EPOCH = 15_345_000
_X2_EPOCH = _X1_EPOCH + 37

# name: taps, initial state, chips in a cycle, cycles in an epoch, chips held at the week's end
_REGISTERS = {
    "X1A": ((6, 8, 11, 12), 0b001001001000, 4092, 3750, 0),
    "X1B": ((1, 2, 5, 8, 9, 10, 11, 12), 0b010101010100, 4093, 3749, 0),
    "X2A": ((1, 3, 4, 5, 7, 8, 9, 10, 11, 12), 0b100100100101, 4092, 3750, 1070),
    "X2B": ((2, 3, 4, 8, 9, 12), 0b010101010100, 4093, 3749, 966),
}


def p_code_window(x2_delay: int, day_advance: int, first: int, count: int) -> Levels:
    """`count` chips from chip `first` of the week; the code repeats each week."""
    first += day_advance * _DAY_CHIPS
    x1 = _by_epochs(("X1A", "X1B"), _X1_EPOCH, first, count)
    return x1 ^ _by_epochs(("X2A", "X2B"), _X2_EPOCH, first - x2_delay, count)


def p_code_factors(x2_delay: int, day_advance: int) -> tuple[tuple[Signs, int], ...]:
    """The X1 and X2 epochs, which all PRNs share, and this PRN's advance in each.

    Their product is the code, but for the 1070 chips a week on which X2 is held.
    """
    x1, x2 = _epochs()
    advance = day_advance * _DAY_CHIPS
    return (x1, advance), (x2, advance - x2_delay)


@cache
def _epochs() -> tuple[Signs, Signs]:
    return (
        to_signs(_by_epochs(("X1A", "X1B"), _X1_EPOCH, 0, _X1_EPOCH)),
        to_signs(_by_epochs(("X2A", "X2B"), _X2_EPOCH, 0, _X2_EPOCH)),
    )


def _by_epochs(registers: tuple[str, str], epoch_chips: int, first: int, count: int) -> Levels:
    """The sum of two registers that restart with each epoch and with each week."""
    levels = np.zeros(count, dtype=np.uint8)
    done = 0
    while done < count:
        in_week = (first + done) % WEEK_CHIPS
        in_epoch = in_week % epoch_chips
        run = min(count - done, epoch_chips - in_epoch, WEEK_CHIPS - in_week)
        for name in registers:
            levels[done : done + run] ^= _run_and_hold(name, in_week, in_epoch, run)
        done += run
    return levels


def _run_and_hold(name: str, in_week: int, in_epoch: int, count: int) -> Levels:
    """A register stays on its last chip once its cycles are done, and as the week ends."""
    _, _, length, cycles, held_at_week_end = _REGISTERS[name]
    cycle = _cycle(name)
    levels = cyclic_window(cycle, in_epoch, count)
    running = min(length * cycles - in_epoch, WEEK_CHIPS - held_at_week_end - in_week)
    levels[max(running, 0) :] = cycle[-1]
    return levels


@cache
def _cycle(name: str) -> Levels:
    taps, state, length, _, _ = _REGISTERS[name]
    return shift_register(taps, length, state)
