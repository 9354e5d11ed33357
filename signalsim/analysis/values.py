"""Lists of seeds and values, as they are written on a command line."""

import math
from decimal import Decimal, DecimalException
from typing import Any

from signalsim.errors import InputError

MAX_TRIALS = 10**6  # in one sweep


def parse_seeds(text: str) -> range:
    """A count from seed 0, such as "100", or the first and the last, such as "100-199"."""
    parts = text.strip().split("-")
    if len(parts) <= 2 and all(part.isdecimal() and len(part) <= 20 for part in parts):
        first, end = (int(parts[0]), int(parts[1]) + 1) if len(parts) == 2 else (0, int(parts[0]))
        if 0 < end - first <= MAX_TRIALS and end <= 2**64:
            return range(first, end)
    remedy = f"Give a count of up to {MAX_TRIALS}, or FIRST-LAST."
    raise InputError(f"the seeds cannot be {text!r:.40}", remedy=remedy)


def parse_axes(texts: list[str]) -> dict[str, list[Any]]:
    """Each text is NAME=VALUES, with values such as "5,10,15" or "20:45:2.5" (ends included)."""
    axes = {}
    for text in texts:
        name, _, values = (part.strip() for part in text.partition("="))
        parts = [part.strip() for part in values.split(",")]
        if not (name and all(parts)):
            remedy = "Write NAME=5,10,15 or NAME=FIRST:LAST:STEP."
            raise InputError(f"cannot read {text!r:.60}", remedy=remedy)
        if name in axes:
            raise InputError(f"{name} is given twice", remedy="List its values in one place.")
        axes[name] = [value for part in parts for value in _expanded(part)]
    return axes


def _expanded(text: str) -> list[Any]:
    parts = [_value(part) for part in text.split(":")]
    if len(parts) == 1:
        return parts
    if not all(type(part) in (int, float) for part in parts):
        return [text]
    try:
        # In decimals, 0.1:0.3:0.1 ends on 0.3.
        first, last, step = (Decimal(str(part)) for part in parts)
        steps = (last - first) / step
    except (ValueError, DecimalException):
        steps = Decimal(-1)
    if not 0 <= steps < MAX_TRIALS:
        remedy = "Write FIRST:LAST:STEP, with a step that leads from the one to the other."
        raise InputError(f"cannot count {text!r:.60}", remedy=remedy)
    kind = int if all(type(part) is int for part in parts) else float
    return [kind(first + index * step) for index in range(int(steps) + 1)]


def _value(text: str) -> Any:
    for kind in (int, float):
        try:
            number = kind(text)
        except ValueError:
            continue
        return number if kind is int or math.isfinite(number) else text
    return {"true": True, "false": False}.get(text.lower(), text)
