"""Small scenarios for the tests of rays and observations."""

import numpy as np

from signalsim.constants import SPEED_OF_LIGHT
from signalsim.propagation import Sky
from signalsim.scenario import Scenario
from signalsim.systems import SYSTEMS

PLACE = {"latitude": 48, "longitude": 11, "altitude": 500}
L1_WAVELENGTH = SPEED_OF_LIGHT / 1575.42e6
CHIP = SPEED_OF_LIGHT / 1.023e6
AMPLITUDE = 10 ** (47 / 20)
EFFECTS_OFF = {
    "delay": {"scintillation": []},
    "multipath": {"echoes": [], "obstructions": []},
    "receiver": {
        "clock": {"bias": 0, "drift": 0, "h0": 0},
        "antennas": {"leverArm": [0, 0, 0], "pattern": "isotropic", "windUp": False},
    },
    "satelliteClocks": [],
    "jammers": [],
    "spoofers": [],
}


def select(*signals):
    """`output.systemSelect` for names such as "G L5" or "E"."""
    switches = [{"system": "GPS", "enable": False}]
    for letter, *name in map(str.split, signals):
        switches.append({"system": SYSTEMS[letter].name, "signal": name[0] if name else None})
    return switches


def scenario(duration=60, values=None, **sections):
    """At rest under the nominal sky, but for `sections` and for `values` at key paths."""
    content = {
        "initTime": {"year": 2024, "month": 1, "day": 1, "hour": 12},
        "trajectory": {
            "initPosition": PLACE,
            "trajectoryList": [{"type": "Const", "duration": duration}],
        },
        **sections,
    }
    return Scenario.from_dict(content).with_values(values or {})


def moving(speed, *segments, **keys):
    return {
        "initPosition": PLACE,
        "initVelocity": {"speed": speed, "course": 30},
        "trajectoryList": list(segments),
        **keys,
    }


def sky(*arguments, **keys):
    return Sky(scenario(*arguments, **keys))


def highest(sky):
    angles = sky.look_angles(0)
    return max(angles, key=lambda satellite: angles[satellite][1])


def values_at(sky, seconds, satellites=None):
    """The rays, and their values at some times."""
    seconds = np.atleast_1d(seconds)
    first, last = int(np.floor(seconds.min() * 1000)), int(np.ceil(seconds.max() * 1000))
    block = sky.rays(first, last, satellites)
    return block.rays, block.at(seconds)
