"""Compiling SystemRDL 2.0 with systemrdl-compiler, and saying where a mistake lies."""

import re
from collections.abc import Iterable
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from systemrdl.compiler import RDLCompiler
from systemrdl.messages import MessagePrinter, RDLCompileError, Severity
from systemrdl.node import AddrmapNode, Node

from signalsim import InputError
from signalsim_adapters.arithmetic import evaluate

PROPERTIES = Path(__file__).with_name("properties.rdl")

_LARGEST_FILE = 2**24  # bytes
_QUOTE = 'Put the value in quotes, as in unit = "0.5".'
_REMEDIES = (
    (r"^mismatched input '\.'", _QUOTE),
    (r"'signed'", 'Did you mean "is_signed"?'),
    (r"'#'", "Comments begin with //."),
    (r"(?i)'r?w1c'", "Write-one-to-clear is onwrite = woclr."),
    (r"property '(bind|unit|plus|modulus|tap|is_signed|saturating)'", "Put it on the field."),
)


class _FirstError(MessagePrinter):
    def __init__(self) -> None:
        self.error: InputError | None = None

    def print_message(self, severity: Severity, text: str, src_ref: Any) -> None:
        if severity >= Severity.ERROR and not self.error:
            cause = re.sub(r" expecting \{.{60,}", "", " ".join(text.split()))[:300]
            self.error = InputError(cause, remedy=_remedy(cause), **_origin(src_ref))


def _remedy(cause: str) -> str | None:
    """For the compiler's complaints about our own properties."""
    types = dict(re.findall(r"^property (\w+).*type = (\w+)", PROPERTIES.read_text("utf-8"), re.M))
    if unknown := re.match(r"Unrecognized property '(\w+)'", cause):
        return suggestion(unknown[1], types, "docs/add-your-engine.md lists the properties.")
    refused = re.match(r"Incompatible assignment to property '(\w+)'", cause)
    if refused and refused[1] in types:
        return _QUOTE if types[refused[1]] == "string" else "Write the value without quotes."
    return next((remedy for pattern, remedy in _REMEDIES if re.search(pattern, cause)), None)


def compile_map(path: Path) -> AddrmapNode:
    """The last address map that the file defines."""
    printer = _FirstError()
    compiler = RDLCompiler(message_printer=printer)
    try:
        if path.stat().st_size > _LARGEST_FILE:
            raise InputError("this is too large for a register map", file=path)
        compiler.compile_file(str(PROPERTIES))
        compiler.compile_file(str(path))
        return compiler.elaborate().top
    except RDLCompileError as failure:
        error = printer.error or InputError(str(failure))
        error.file = error.file or path
        raise error from None
    except UnicodeError:
        raise InputError("this is not UTF-8 text", remedy="Save it as that.", file=path) from None
    except (OSError, RecursionError) as failure:
        cause = getattr(failure, "strerror", "it is nested too deeply")
        raise InputError(f"cannot be read: {cause}", file=path) from None


def mistake(node: Node, cause: str, remedy: str | None = None, at: str = "") -> InputError:
    """An error on the line of a node's property `at`, or else of the node itself."""
    instance = node.inst
    source = instance.property_src_ref.get(at) or instance.inst_src_ref or instance.def_src_ref
    return InputError(
        f"{name_of(node) or node.inst_name}: {cause}", remedy=remedy, **_origin(source)
    )


def name_of(node: Node) -> str:
    """Such as "CHANNEL[3].CARRIER", without the map's own name."""
    return node.get_path().partition(".")[2]


def setting(node: Node, name: str, default: Any = None) -> Any:
    value = node.get_property(name, default=default)
    return default if value is None else value


def number(node: Node, name: str, default: float) -> float:
    text = setting(node, name)
    return default if text is None else numbers(node, name, [text])[0]


def numbers(node: Node, name: str, texts: list[str]) -> list[float]:
    try:
        return [evaluate(text) for text in texts]
    except ValueError:
        cause = f"{name} cannot be {setting(node, name)!r:.80}"
        remedy = 'Write numbers with + - * / ^ and brackets, such as "40e6 / 7 / 2^27".'
        if name == "taps":
            remedy = 'Put commas between the numbers, as in "0.5, 0, -0.5".'
        raise mistake(node, cause, remedy, at=name) from None


def suggestion(word: str, known: Iterable[str], otherwise: str) -> str:
    nearest = get_close_matches(word[:100], list(known), n=1)
    return f'Did you mean "{nearest[0]}"?' if nearest else otherwise


def _origin(source: Any) -> dict[str, Any]:
    line = getattr(source, "line", None)
    return {"file": getattr(source, "path", None), "place": line and f"line {line}"}
