"""A crystal's g-sensitivity: its frequency follows the specific force that it feels."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from correlator_model.rays import EPOCH
from signalsim.geodesy import Floats
from signalsim.motion import Trajectory
from signalsim.motion.gravity import STANDARD_GRAVITY, earth_rate_cross, field_gravity

_AT_REST = np.array([0.0, 0.0, -1.0])  # g, forward, right and down; the drift is stated for this
_STEP = 10  # epochs for which the force at their middle holds
_STEPS_PER_CHUNK = 1000


class Strain:
    """The time error is an integral from the start, so its value after each chunk is kept."""

    def __init__(self, sensitivity: Sequence[float], trajectory: Trajectory) -> None:
        self._sensitivity = np.array(sensitivity)
        self._trajectory = trajectory
        self._errors_before_chunk = [0.0]
        self._drifts = lru_cache(maxsize=4)(self._chunk_drifts)

    def __call__(self, epochs: NDArray[np.int64]) -> Floats:
        """Time and frequency error [epoch, 2] at rising epochs; before 0 the first force holds."""
        chunk_epochs = _STEP * _STEPS_PER_CHUNK
        chunks = np.maximum(epochs, 0) // chunk_epochs
        errors = np.empty((len(epochs), 2))
        for chunk in range(chunks[0], chunks[-1] + 1):
            rows = slice(*np.searchsorted(chunks, (chunk, chunk + 1)))
            within = epochs[rows] - chunk * chunk_epochs
            step = np.maximum(within, 0) // _STEP
            before, drifts = self._error_before(chunk), self._drifts(chunk)
            epochs_left = (step + 1) * _STEP - within
            gained = _STEP * np.cumsum(drifts)[step] - epochs_left * drifts[step]
            errors[rows, 0], errors[rows, 1] = before + EPOCH * gained, drifts[step]
        return errors

    def _error_before(self, chunk: int) -> float:
        known = self._errors_before_chunk
        while len(known) <= chunk:
            known.append(known[-1] + EPOCH * _STEP * self._drifts(len(known) - 1).sum())
        return known[chunk]

    def _chunk_drifts(self, chunk: int) -> Floats:
        middles = (chunk * _STEPS_PER_CHUNK + np.arange(_STEPS_PER_CHUNK) + 0.5) * _STEP * EPOCH
        seconds = np.minimum(middles, self._trajectory.duration)
        position, velocity, acceleration = self._trajectory.state(seconds)
        felt = acceleration + 2 * earth_rate_cross(velocity) - field_gravity(position)
        force = np.einsum("kij,ki->kj", self._trajectory.attitude(seconds), felt)
        drifts: Floats = (force / STANDARD_GRAVITY - _AT_REST) @ self._sensitivity
        return drifts
