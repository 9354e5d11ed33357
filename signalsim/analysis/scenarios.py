"""Ready scenarios that try a loop, under the nominal GPS constellation."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from signalsim.errors import InputError, suggest
from signalsim.scenario import Scenario

ScenarioLike = Scenario | Mapping[str, Any] | str | os.PathLike[str]

_G = 9.80665  # m/s²
_DEFAULT_LEVEL = {"value": -1}


def _ready(
    description: str, speed: float, *segments: dict[str, Any], levels: Any = ()
) -> dict[str, Any]:
    return {
        "description": description,
        "initTime": {"type": "UTC", "year": 2026, "month": 3, "day": 20, "hour": 12},
        "trajectory": {
            "initPosition": {"latitude": 48.15, "longitude": 11.57, "altitude": 560},
            "initVelocity": {"speed": speed, "course": 60},
            "trajectoryList": list(segments),
        },
        "output": {"config": {"elevationMask": 10}},
        "power": {
            "initPower": {"unit": "dBHz", "value": 45},
            "signalPower": [{"system": "GPS", "powerValue": levels}] if levels else [],
        },
    }


def _steady(seconds: float) -> dict[str, Any]:
    return {"type": "Const", "duration": seconds}


READY = {
    "static": _ready("At rest", 0, _steady(30)),
    "cn0-ramp": _ready(
        "At rest; from 5 s C/N0 falls by 1 dB a second, to 20 dB-Hz",
        0,
        _steady(30),
        levels=[{"epoch": 5 + step / 4, "value": 44.75 - step / 4} for step in range(100)],
    ),
    "outage": _ready(
        "At rest; 0 dB-Hz from 5 s to 7 s",
        0,
        _steady(20),
        levels=[{"epoch": 5, "value": 0}, {"epoch": 7, **_DEFAULT_LEVEL}],
    ),
    "high-jerk": _ready(
        "From 5 s, 10 g/s up to 5 g; from 7.5 s, down again",
        100,
        _steady(5),
        {"type": "Jerk", "rate": 10 * _G, "duration": 0.5},
        {"type": "ConstAcc", "acceleration": 5 * _G, "duration": 2},
        {"type": "Jerk", "rate": -10 * _G, "duration": 0.5},
        _steady(7),
    ),
    "tight-turn": _ready(
        "From 5 s to 15 s, a circle at 30 m/s and 2 g, entered and left at once",
        30,
        _steady(5),
        {"type": "HorizontalTurn", "acceleration": 2 * _G, "duration": 10},
        _steady(5),
    ),
}


def load_scenario(source: ScenarioLike, values: Mapping[str, Any] | None = None) -> Scenario:
    """A ready scenario by name, a file or a dict, with `values` at key paths or for "cn0"."""
    scenario = _loaded(source)
    changes = dict(values or {})
    if "cn0" in changes:
        changes["power.initPower"] = {"unit": "dBHz", "value": changes.pop("cn0")}
    return scenario.with_values(changes) if changes else scenario


def _loaded(source: ScenarioLike) -> Scenario:
    if isinstance(source, Scenario):
        return source
    if isinstance(source, Mapping):
        return Scenario.from_dict(source)
    if not isinstance(source, str | os.PathLike):
        remedy = "Give a Scenario, a dict, a file or a ready scenario's name."
        raise InputError(f"{source!r:.60} is not a scenario", remedy=remedy)
    if isinstance(source, str) and source in READY:
        return Scenario.from_dict(READY[source])
    path = Path(source)
    if str(path) == path.stem and not path.exists():
        raise InputError(
            f"there is no scenario {path.stem!r:.60}", remedy=suggest(path.stem, READY)
        )
    return Scenario.load(path)
