"""What a real triad of inertial sensors makes of the true increments.

The error model is that of IEEE Std 952 without quantisation and flicker noise.
"""

import math
from typing import NamedTuple

import numpy as np

from correlator_model.randomness import complex_normal, stream_key
from signalsim.constants import EPOCHS_PER_SECOND
from signalsim.geodesy import Floats
from signalsim.motion.gravity import STANDARD_GRAVITY
from signalsim.scenario.imu import Grade, ImuSection, PerAxis

_HOUR = 3600.0  # s
_ROOT_HOUR = 60.0  # √s
_COARSEST_LEVEL = 35  # 2³⁵ ms is more than the longest scenario
_FINEST_LEVEL = -16


class _Errors(NamedTuple):
    """In the units of `SensorErrors`."""

    bias: PerAxis = 0.0
    scale: PerAxis = 0.0
    misalignment: PerAxis = 0.0
    random_walk: float = 0.0
    bias_walk: float = 0.0


# Round figures that are typical of each class, and describe no product.
_GRADES: dict[str, dict[Grade, _Errors]] = {
    "gyroscope": {
        "ideal": _Errors(),
        "navigation": _Errors(0.01, 5, 0.02, 0.002, 0.002),
        "tactical": _Errors(1, 150, 0.2, 0.1, 0.5),
        "industrial": _Errors(100, 1000, 1, 0.3, 10),
        "consumer": _Errors(1800, 10_000, 10, 1, 100),
    },
    "accelerometer": {
        "ideal": _Errors(),
        "navigation": _Errors(0.025, 50, 0.02, 0.005, 0.005),
        "tactical": _Errors(1, 300, 0.2, 0.03, 0.05),
        "industrial": _Errors(5, 1000, 1, 0.06, 0.2),
        "consumer": _Errors(30, 10_000, 10, 0.15, 1),
    },
}
# What turns a bias and a random walk into SI.
_UNITS = {
    "gyroscope": (math.radians(1) / _HOUR, math.radians(1) / _ROOT_HOUR),
    "accelerometer": (STANDARD_GRAVITY / 1000, 1 / _ROOT_HOUR),
}


class Triad:
    """Three gyroscopes or accelerometers: measured = matrix · true + bias + noise."""

    def __init__(self, section: ImuSection, sensor: str, seed: int) -> None:
        given = getattr(section, sensor)
        overrides = {name: getattr(given, name) for name in given.model_fields_set}
        errors = _GRADES[sensor][section.grade]._replace(**overrides)
        bias_unit, walk_unit = _UNITS[sensor]
        self._keys = {name: stream_key(seed, "imu", sensor, name) for name in _Errors._fields}
        self.bias = self._per_axis(errors, "bias") * bias_unit
        """At the start, in rad/s or m/s²."""
        scale = 1 + self._per_axis(errors, "scale") * 1e-6
        self.matrix = scale[:, None] * (np.eye(3) + self._cross_coupling(errors) * 1e-3)
        self._random_walk = errors.random_walk * walk_unit
        self._bias_walk = errors.bias_walk * bias_unit / _ROOT_HOUR

    def measure(self, edges: Floats, true: Floats) -> Floats:
        """The increments [interval, 3] reported between rising `edges`, in s."""
        measured: Floats = np.einsum("ij,kj->ki", self.matrix, true)
        measured += np.diff(edges)[:, None] * self.bias
        if self._random_walk:
            walk = brownian_motion(self._keys["random_walk"], edges)
            measured += self._random_walk * np.diff(walk, axis=0)
        if self._bias_walk:
            measured += self._bias_walk * _held_integrals(self._keys["bias_walk"], edges)
        return measured

    def _per_axis(self, errors: _Errors, name: str) -> Floats:
        given: PerAxis = getattr(errors, name)
        if isinstance(given, tuple):
            return np.array(given)
        return given * complex_normal(self._keys[name], np.arange(3)).real

    def _cross_coupling(self, errors: _Errors) -> Floats:
        """Three values turn the whole triad; a spread tilts each axis on its own."""
        if isinstance(errors.misalignment, tuple):
            x, y, z = errors.misalignment
            return np.array([[0, z, -y], [-z, 0, x], [y, -x, 0]])
        tilts = complex_normal(self._keys["misalignment"], np.arange(9)).real.reshape(3, 3)
        return errors.misalignment * tilts * (1 - np.eye(3))


def brownian_motion(key: int, seconds: Floats) -> Floats:
    """Three Wiener processes [time, 3] at rising times from 0, with a variance of 1 per second.

    Lévy's construction sums tents of every width, so a value depends on its own time alone, and
    increments at one rate are the sums of those at any higher rate.
    """
    grain = 2.0**_FINEST_LEVEL
    epochs = np.rint(seconds * EPOCHS_PER_SECOND / grain) * grain
    finest = 1 if np.all(epochs % 1 == 0) else _FINEST_LEVEL + 1
    # The tent of the highest level only rises, and so gives the slope of the whole.
    levels = np.arange(_COARSEST_LEVEL + 1, finest - 1, -1)[:, None]
    phase, tent = np.modf(epochs / 2.0**levels)
    heights = np.minimum(phase, 1 - phase) * np.sqrt(2.0**levels / EPOCHS_PER_SECOND)
    heights[0] *= math.sqrt(2)
    names = (tent.astype(np.int64) * 64 + levels - _FINEST_LEVEL).ravel()
    is_new = np.diff(names, prepend=-1) != 0
    draws = complex_normal(key, 2 * names[is_new, None] + (0, 1)).view(np.float64)[:, :3]
    rows = (np.cumsum(is_new) - 1).reshape(heights.shape)
    walk = np.zeros((len(seconds), 3))
    for height, row in zip(heights, rows, strict=True):
        walk += height[:, None] * draws[row]
    return walk


def _held_integrals(key: int, edges: Floats) -> Floats:
    """Integrals between edges of a Wiener process that is held for a second at a time."""
    whole_seconds = np.arange(math.floor(edges[0]), math.floor(edges[-1]) + 1.0)
    held = brownian_motion(key, whole_seconds)
    nodes = np.union1d(edges, whole_seconds[1:])
    parts = np.diff(nodes)[:, None] * held[(nodes[:-1] - whole_seconds[0]).astype(np.int64)]
    return np.add.reduceat(parts, np.searchsorted(nodes, edges[:-1]))
