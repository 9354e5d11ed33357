"""Turns a fault in a scenario into one message: file, line, key path, cause and remedy."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from signalsim.errors import InputError
from signalsim.scenario.base import Section, fields_at, outline, sections_in
from signalsim.scenario.key_paths import KeyPath, format_key_path, matching_key

_NUMBER = ("{given} is not a number", "Write a number, with a decimal point and without a unit.")
_WHOLE = ("{given} is not a whole number", "Write a whole number.")
_OBJECT = ("expected an object, found {given}", 'Write {{"key": value, ...}}.')
_SWITCH = ("{given} is neither true nor false", "Write true or false.")
_WORDING = {
    "missing": ("this key is required", "Add it."),
    "float_type": _NUMBER,
    "float_parsing": _NUMBER,
    "int_type": _WHOLE,
    "int_parsing": _WHOLE,
    "int_from_float": _WHOLE,
    "finite_number": ("{given} is not finite", "Give a finite number."),
    "greater_than": ("{given} is too small", "Give more than {gt:g}."),
    "greater_than_equal": ("{given} is too small", "Give at least {ge:g}."),
    "less_than": ("{given} is too large", "Give less than {lt:g}."),
    "less_than_equal": ("{given} is too large", "Give at most {le:g}."),
    "bool_type": _SWITCH,
    "bool_parsing": _SWITCH,
    "string_type": ("expected text, found {given}", "Write it in double quotes."),
    "literal_error": ("{given} is not a choice here", "Choose from {expected}."),
    "model_type": _OBJECT,
    "dict_type": _OBJECT,
    "tuple_type": ("expected a list, found {given}", "Write [..., ...]."),
    "too_short": ("the list is too short", "Give at least {min_length} entries."),
    "too_long": ("the list is too long", "Give at most {max_length} entries."),
}


@dataclass(frozen=True)
class Origin:
    """Where a scenario came from. It plays no part when scenarios are compared."""

    file: Path | None = field(default=None, compare=False)
    content: Any = field(default=None, compare=False, repr=False)
    lines: Mapping[KeyPath, int] = field(default_factory=dict, compare=False, repr=False)

    def error(self, path: KeyPath, cause: str, remedy: str | None) -> InputError:
        written, absent = self._as_written(path)
        place = [f"line {self.lines[written]}"] if written in self.lines else []
        if written or absent:
            place.append(format_key_path(written + absent))
        return InputError(cause, remedy=remedy, file=self.file, place=", ".join(place))

    def explain(self, failure: ValidationError, root: type[Section]) -> InputError:
        """The first of pydantic's complaints, in our words."""
        complaint = _most_telling(failure.errors(include_url=False))
        path = tuple(step for step in complaint["loc"] if not _names_union_member(step))
        context = complaint.get("ctx", {})
        raised = context.get("error")
        if isinstance(raised, InputError):
            return self.error(path + getattr(raised, "at", ()), raised.cause, raised.remedy)
        if complaint["type"] not in _WORDING:
            return self.error(path, str(raised or complaint["msg"]), None)
        cause, remedy = _WORDING[complaint["type"]]
        given = _describe(complaint["input"])
        remedy, fields = remedy.format(**context), fields_at(root, path)
        meanings = {field.description for field in fields if field.description}
        if complaint["type"].startswith(("greater", "less")) and len(meanings) == 1:
            # The description names the unit, which is the usual mistake.
            remedy = f"{remedy[:-1]} ({meanings.pop().rstrip('.')})."
        if complaint["type"] == "model_type" and fields and (sections := sections_in(fields[0])):
            remedy = f"Write {outline(sections[0])}."
        return self.error(path, cause.format(given=given), remedy)

    def _as_written(self, path: KeyPath) -> tuple[KeyPath, KeyPath]:
        """Split a path into what the source holds, in its own spelling, and what it lacks."""
        node = self.content
        written: list[str | int] = []
        for depth, step in enumerate(path):
            if step == 0 and not isinstance(node, list | tuple):
                continue  # one item, standing for a list
            key = matching_key(node, step)
            if key is None:
                return tuple(written), path[depth:]
            written.append(key)
            node = node[key]
        return tuple(written), ()


def _names_union_member(step: str | int) -> bool:
    """Pydantic puts the member that it tried, such as `literal['none']`, into an error's path."""
    if isinstance(step, int):
        return False
    plain_types = ("float", "int", "str", "bool")
    return step.removeprefix("constrained-") in plain_types or "[" in step or step[0].isupper()


def _most_telling(complaints: list[ErrorDetails]) -> ErrorDetails:
    """Where a union's members each complain, the one that got furthest knows best."""
    first = complaints[0]["loc"]
    fork = next((depth for depth, step in enumerate(first) if _names_union_member(step)), None)
    if fork is None:
        return complaints[0]
    rivals = (complaint for complaint in complaints if complaint["loc"][:fork] == first[:fork])
    return max(rivals, key=lambda rival: (len(rival["loc"]), not rival["type"].endswith("_type")))


def _describe(given: Any) -> str:
    if isinstance(given, Mapping):
        return "an object"
    if isinstance(given, list | tuple):
        return "a list"
    if isinstance(given, int) and abs(given) > 1e60:
        return "this number"
    text = json.dumps(given, ensure_ascii=False, default=str)
    return text if len(text) <= 60 else f"{text[:57]}..."
