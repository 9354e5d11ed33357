"""A simulated GNSS sky that waits at your tracking loop's breakpoints."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from signalsim.errors import InputError, RunError, SignalSimError, SignalSimWarning

if TYPE_CHECKING:
    from signalsim.scenario import Scenario
    from signalsim.signals import spreading_code

__all__ = [
    "InputError",
    "RunError",
    "Scenario",
    "SignalSimError",
    "SignalSimWarning",
    "spreading_code",
]

# Loaded on first use, so that `signalsim --help` and the pytest plugin start at once.
_HOMES = {
    "Scenario": "scenario",
    "spreading_code": "signals",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'signalsim' has no attribute {name!r}")
    return getattr(import_module(f"signalsim.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
