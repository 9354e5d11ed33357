"""Gaussian noise that is a smooth function of time, of which any stretch can be made alone."""

from collections.abc import Sequence

import numpy as np

from correlator_model.randomness import complex_normal
from correlator_model.rays import Floats
from signalsim.propagation.polynomials import Complexes

_REACH = np.arange(-6, 8)  # nodes; the next one's weight is 10⁻¹¹


def smooth_noise(keys: Sequence[int], seconds: Floats, correlation_time: float) -> Complexes:
    """[key, instant]; real and imaginary parts each have the covariance exp(−(lag/time)²)."""
    place = 2 * seconds / correlation_time
    nodes = np.floor(place).astype(np.int64) + _REACH[:, None]
    weights = np.exp(-((place - nodes) ** 2) / 2) / np.pi**0.25
    distinct, which = np.unique(nodes, return_inverse=True)
    white = complex_normal(np.array(keys, dtype=np.uint64), distinct[:, None]).view(np.float64)
    total = np.zeros((len(seconds), 2 * len(keys)))
    for node, weight in zip(which.reshape(nodes.shape), weights, strict=True):
        total += white[node] * weight[:, None]
    return total.view(np.complex128).T
