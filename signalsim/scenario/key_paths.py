"""Key paths such as `trajectory.trajectoryList[2].duration`, and plain data reached by them."""

import re
from collections.abc import Mapping, Sequence
from copy import deepcopy
from typing import Any, TypeAlias

from signalsim.errors import InputError
from signalsim.scenario.base import fold

KeyPath: TypeAlias = tuple[str | int, ...]

# Of the keys that have a second spelling, no object holds more than one.
_SYNONYMS = {
    "inittime": ("time",),
    "duration": ("time",),
    "epoch": ("time",),
    "time": ("inittime", "duration", "epoch"),
}


def format_key_path(path: Sequence[str | int]) -> str:
    steps = (f"[{step}]" if isinstance(step, int) else f".{step!s:.60}" for step in path)
    return "".join(steps).removeprefix(".")


def parse_key_path(text: str) -> KeyPath:
    """Undo `format_key_path`; `list.2` is taken for `list[2]`."""
    steps = re.findall(r"[^.\[\]]+", text)
    return tuple(int(step) if re.fullmatch("-?[0-9]{1,9}", step) else step for step in steps)


def matching_key(node: Any, step: str | int) -> str | int | None:
    """The key or index under which `node` holds `step`, however it is spelt there."""
    if isinstance(step, int):
        return step if isinstance(node, list | tuple) and -len(node) <= step < len(node) else None
    if not isinstance(node, Mapping):
        return None
    if step in node:
        return step
    keys = {fold(str(key)): key for key in node}
    spellings = (fold(step), *_SYNONYMS.get(fold(step), ()))
    return next((keys[spelling] for spelling in spellings if spelling in keys), None)


def assign(content: dict[str, Any], key_path: str, value: Any) -> None:
    """Put a value at a key path in plain data, or take it out if the value is None."""
    path = parse_key_path(key_path)
    if not path:
        raise InputError("the key path is empty", remedy='Write one like "power.initPower.value".')
    node: Any = content
    for depth, step in enumerate(path):
        if isinstance(step, str) and isinstance(node, list) and len(node) == 1:
            node = node[0]
        key = matching_key(node, step)
        if key is None:
            if value is None:
                return
            key = _add_slot(node, path, depth)
        if depth == len(path) - 1 and value is None:
            del node[key]
        elif depth == len(path) - 1:
            node[key] = deepcopy(value)
        else:
            if node[key] is None:
                node[key] = [] if isinstance(path[depth + 1], int) else {}
            node = node[key]


def _add_slot(node: Any, path: KeyPath, depth: int) -> str | int:
    step, parent = path[depth], format_key_path(path[:depth]) or "the scenario"
    if isinstance(node, dict) and isinstance(step, str):
        node[step] = None
    elif isinstance(node, list) and step == len(node):
        node.append(None)
    elif isinstance(node, list):
        raise InputError(
            f"{parent} is a list of {len(node)}",
            remedy=f"Follow it with an index from [0] to [{len(node)}], the last of which appends.",
            place=format_key_path(path),
        )
    else:
        raise InputError(
            f"{parent} has no part {step!r}",
            remedy=f"Give the whole of {parent} as the value.",
            place=format_key_path(path),
        )
    return step
