"""Scenarios and orbits for the tests of navigation data."""

import warnings

import numpy as np

from signalsim.errors import SignalSimWarning
from signalsim.navdata import Orbits
from signalsim.navdata.dynamics import evaluate
from signalsim.scenario import Scenario
from signalsim.systems import SYSTEMS


def scenario_at(start, systems="G", files=(), extrapolate=False, **sections):
    """`start` is a GpsTime, or a UTC date and time as a tuple."""
    if isinstance(start, tuple):
        init_time = dict(
            zip(("year", "month", "day", "hour", "minute", "second"), start, strict=False)
        )
    else:
        week, second = start.week_and_second()
        init_time = {"type": "GPS", "week": week, "second": second}
    selection = [{"system": each.name, "enable": key in systems} for key, each in SYSTEMS.items()]
    return Scenario.from_dict(
        {
            "initTime": init_time,
            "trajectory": {
                "initPosition": {"latitude": 35, "longitude": 120},
                "trajectoryList": [{"type": "Const", "duration": 60}],
            },
            "ephemeris": [{"name": str(file), "extrapolate": extrapolate} for file in files],
            "output": {"systemSelect": selection},
            **sections,
        }
    )


def orbits_at(start, systems="G", files=(), duration=3600, **options):
    """The orbits of `scenario_at`, without its warnings."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SignalSimWarning)
        return Orbits.for_scenario(scenario_at(start, systems, files, **options), duration)


def follow(record, start, seconds):
    """Position and clock by the ICD's algorithm, at seconds from `start`."""
    ages = start.seconds - record.time + start.fraction + np.atleast_1d(seconds).astype(float)
    position, clock = evaluate([record], ages[None])
    return position[0], clock[0]


def distance(first, second):
    return np.linalg.norm(first - second, axis=-1)
