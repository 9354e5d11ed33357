"""Judging loops against the truth: theory, recordings, reports, sweeps and the pytest plugin."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from signalsim.analysis.assertions import Run
    from signalsim.analysis.comparison import compare
    from signalsim.analysis.loops import build_loop
    from signalsim.analysis.recordings import Recording
    from signalsim.analysis.replaying import replay
    from signalsim.analysis.reports import write_report
    from signalsim.analysis.scenarios import load_scenario
    from signalsim.analysis.sweeps import sweep
    from signalsim.analysis.theory import Theory

__all__ = [
    "Recording",
    "Run",
    "Theory",
    "build_loop",
    "compare",
    "load_scenario",
    "replay",
    "sweep",
    "write_report",
]

# Loaded on first use: every pytest run on the machine imports this package for its plugin.
_HOMES = {
    "Recording": "recordings",
    "Run": "assertions",
    "Theory": "theory",
    "build_loop": "loops",
    "compare": "comparison",
    "load_scenario": "scenarios",
    "replay": "replaying",
    "sweep": "sweeps",
    "write_report": "reports",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
