"""The loop that the words of a command line name."""

import sys
from collections.abc import Callable, Sequence
from importlib.machinery import SourceFileLoader
from importlib.util import module_from_spec, spec_from_loader
from itertools import takewhile
from pathlib import Path
from typing import Any

from signalsim.analysis.loops import CLoop, Loop, as_loop, build_loop
from signalsim.errors import InputError, suggest
from signalsim.files import read_bytes


def loop_from_words(words: Sequence[str]) -> Loop:
    """C sources with flags, a library, FILE.py:FUNCTION, or else a command."""
    first = words[0]
    if first.endswith((".c", ".cc", ".cpp", ".cxx")):
        sources = list(takewhile(lambda word: not word.startswith("-"), words))
        return build_loop(*sources, flags=words[len(sources) :])
    file, _, name = first.rpartition(":") if ".py:" in first else (first, "", "run")
    if not file.endswith((".py", ".so")):
        return as_loop(list(words))
    if words[1:]:
        remedy = "Pass the loop's settings with --parameter NAME=VALUE."
        raise InputError(f"{first} cannot be followed by {words[1]!r:.40}", remedy=remedy)
    if file.endswith(".so"):
        return CLoop((), (), in_process=True, binary=read_bytes(Path(file)))
    return as_loop(_function(Path(file).absolute(), name))


def _function(path: Path, name: str) -> Callable[..., Any]:
    read_bytes(path)
    # Under its own name it might displace a module of the standard library.
    loader = SourceFileLoader(f"signalsim_loop_{path.stem}", str(path))
    specification = spec_from_loader(loader.name, loader)
    assert specification is not None
    module = sys.modules[loader.name] = module_from_spec(specification)
    sys.path.append(str(path.parent))
    try:
        loader.exec_module(module)
    except Exception as error:
        cause = f"importing it raised {type(error).__name__}: {error}"
        raise InputError(cause, remedy="Run it with python to see where.", file=path) from error
    functions: dict[str, Callable[..., Any]] = {
        key: value for key, value in vars(module).items() if callable(value)
    }
    if name not in functions:
        remedy = f"Write FILE.py:FUNCTION. {suggest(name, functions) if functions else ''}"
        raise InputError(f"it has no function {name!r:.40}", remedy=remedy.strip(), file=path)
    return functions[name]
