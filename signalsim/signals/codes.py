"""Primary and secondary spreading codes by name and PRN, as logic levels.

Follows IS-GPS-200, IS-GPS-705, IS-GPS-800, IS-QZSS-PNT, the Galileo OS SIS ICD, the BeiDou
signal-in-space ICDs and the GLONASS ICD. The constants for each PRN are in tables/.
"""

from __future__ import annotations

import tomllib
from collections.abc import Callable, Sequence
from functools import cache, lru_cache, partial
from importlib import resources
from typing import Any

import numpy as np

from signalsim.signals import sequences
from signalsim.signals.p_code import p_code_factors, p_code_window
from signalsim.signals.sequences import Levels, Signs, cyclic_window, shift_register

_LONG = 10230
_SHORT_CYCLE = 8190
_L2C_POLYNOMIAL = 0o1112225171
_B1I_STATE = 0b01010101010

_FIXED_CODES = {
    "NH10": sequences.from_text("0000110101"),
    "NH20": sequences.from_text("00000100110101001110"),
    "CS4": sequences.from_text("1110"),
    "CS20": sequences.from_text("10000100001011101001"),
    "CS25": sequences.from_text("0011100000001010110110010"),
    "B2A5": sequences.from_text("00010"),
    # The output is taken from stage 7 of 9, two chips ahead of the last.
    "GLONASS": shift_register((5, 9), 513)[2:],
}


def _coarse_acquisition(delay: int) -> Levels:
    second = _common_register((2, 3, 6, 8, 9, 10), 1023)
    return _common_register((3, 10), 1023) ^ np.roll(second, delay)


def _l1c_primary(constants: Sequence[int]) -> Levels:
    index, insertion = constants
    expansion = sequences.from_text("0110100")
    return np.insert(sequences.weil(10223, index), insertion - 1, expansion)


def _l1c_overlay(constants: Sequence[int]) -> Levels:
    polynomial, state, *second_states = constants
    levels = shift_register(sequences.polynomial_taps(polynomial), 1800, state)
    for second_state in second_states:
        levels ^= shift_register((9, 11), 1800, second_state)
    return levels


def _l5(advance: int) -> Levels:
    xa = _common_register((9, 10, 12, 13), _SHORT_CYCLE)
    xb = _common_register((1, 3, 4, 6, 7, 8, 12, 13), 8191)
    return cyclic_window(xa, 0, _LONG) ^ cyclic_window(xb, advance, _LONG)


def _register_pair(first: tuple[int, ...], cycle: int, second: Sequence[int], state: int) -> Levels:
    """A common register that restarts after `cycle` chips, plus one that is set by the PRN."""
    common = cyclic_window(_common_register(first, cycle), 0, _LONG)
    return common ^ shift_register(second, _LONG, state)


def _b1i(stages: Sequence[int]) -> Levels:
    levels = _common_register((1, 7, 8, 9, 10, 11), 2046, _B1I_STATE).copy()
    second = _common_register((1, 2, 3, 4, 5, 8, 9, 11), 2046 + 11, _B1I_STATE)
    for stage in stages:
        levels ^= second[11 - stage :][:2046]
    return levels


def _truncated_weil(prime: int, length: int, constants: Sequence[int]) -> Levels:
    index, truncation = constants
    return cyclic_window(sequences.weil(prime, index), truncation - 1, length)


_common_register = cache(shift_register)
_e5a = partial(_register_pair, (1, 6, 8, 14), _LONG, (4, 5, 7, 8, 12, 14))

# code: its file in tables/, and the rule that turns a PRN's constants into levels
_FAMILIES: dict[str, tuple[str, Callable[[Any], Levels]]] = {
    "L1CA": ("gps", _coarse_acquisition),
    "L1CD": ("gps", _l1c_primary),
    "L1CP": ("gps", _l1c_primary),
    "L1CO": ("gps", _l1c_overlay),
    "L2CM": ("gps", partial(sequences.modular_register, _L2C_POLYNOMIAL, _LONG)),
    "L2CL": ("gps", partial(sequences.modular_register, _L2C_POLYNOMIAL, 767250)),
    "L5I": ("gps", _l5),
    "L5Q": ("gps", _l5),
    "E1B": ("galileo", partial(sequences.from_hex, count=4092)),
    "E1C": ("galileo", partial(sequences.from_hex, count=4092)),
    "E6B": ("galileo", partial(sequences.from_hex, count=5115)),
    "E6C": ("galileo", partial(sequences.from_hex, count=5115)),
    "CS100A": ("galileo", partial(sequences.from_hex, count=100)),
    "CS100B": ("galileo", partial(sequences.from_hex, count=100)),
    "E5AI": ("galileo", _e5a),
    "E5AQ": ("galileo", _e5a),
    "E5BI": ("galileo", partial(_register_pair, (4, 11, 13, 14), _LONG, (2, 5, 8, 9, 12, 14))),
    "E5BQ": ("galileo", partial(_register_pair, (4, 11, 13, 14), _LONG, (1, 5, 6, 9, 10, 14))),
    "B1I": ("beidou", _b1i),
    "B3I": (
        "beidou",
        partial(_register_pair, (1, 3, 4, 13), _SHORT_CYCLE, (1, 5, 6, 7, 9, 10, 12, 13)),
    ),
    "B2AD": (
        "beidou",
        partial(_register_pair, (1, 5, 11, 13), _SHORT_CYCLE, (3, 5, 9, 11, 12, 13)),
    ),
    "B2AP": ("beidou", partial(_register_pair, (3, 6, 7, 13), _SHORT_CYCLE, (1, 5, 7, 8, 12, 13))),
    "B2BI": ("beidou", partial(_register_pair, (1, 9, 10, 13), _SHORT_CYCLE, (3, 4, 6, 9, 12, 13))),
    "B1CD": ("beidou", partial(_truncated_weil, 10243, _LONG)),
    "B1CP": ("beidou", partial(_truncated_weil, 10243, _LONG)),
    "B1CS": ("beidou", partial(_truncated_weil, 3607, 1800)),
    "B2AS": ("beidou", partial(_truncated_weil, 1021, 100)),
}


@lru_cache(maxsize=1024)
def code_period(code: str, prn: int) -> Levels:
    """One read-only period of any code but P."""
    if code in _FIXED_CODES:
        levels = _FIXED_CODES[code]
    else:
        table, rule = _FAMILIES[code]
        levels = rule(_constants(table)[code][str(prn)])
    levels.setflags(write=False)
    return levels


def code_window(code: str, prn: int, first: int, count: int) -> Levels:
    """A new array with `count` chips of the repeating code, from chip `first` on."""
    if code == "P":
        x2_delay, day_advance = _constants("gps")[code][str(prn)]
        return p_code_window(x2_delay, day_advance, first, count)
    return cyclic_window(code_period(code, prn), first, count)


@lru_cache(maxsize=1024)
def code_factors(code: str, prn: int) -> tuple[tuple[Signs, int], ...]:
    """Repeating tables of signs, each with its advance, whose product is the code."""
    if code == "P":
        return p_code_factors(*_constants("gps")[code][str(prn)])
    return ((sequences.to_signs(code_period(code, prn)), 0),)


@cache
def _constants(table: str) -> dict[str, dict[str, Any]]:
    path = resources.files("signalsim.signals") / "tables" / f"{table}.toml"
    return tomllib.loads(path.read_text(encoding="ascii"))
