"""Turns rounded or noisy samples into a path whose Doppler is smooth.

The smoother is Whittaker's, with third differences (Eilers, "A perfect smoother", 2003), in
Reinsch's form. Its stiffness is eased wherever it would move a sample too far.
"""

from math import factorial

import numpy as np

from signalsim.geodesy import Floats
from signalsim.motion.splines import Spline

_ORDER = 3  # of the penalised derivative, so constant acceleration passes unchanged
_GREATEST_STIFFNESS = 1e12  # beyond this the equations lose their precision
_EASING = 8.0
_MOST_PASSES = 24
_GAP_RATIO = 8.0


def smoothed(seconds: Floats, values: Floats, tolerance: float, span: float) -> Floats:
    """Average `values` [sample, axis] over up to `span` s, moving none by over `tolerance`."""
    from scipy.linalg import solveh_banded
    from scipy.ndimage import maximum_filter1d

    count = len(seconds) - _ORDER
    if count <= _ORDER or tolerance == 0 or span == 0:
        return values
    weights, steps = _difference_weights(seconds)
    # Each row sums to zero, so taking out its first value only spares the rounding error.
    differences = sum(
        weights[tap, :, None] * (values[tap : tap + count] - values[:count])
        for tap in range(1, _ORDER + 1)
    )
    bands = np.zeros((_ORDER + 1, count))
    for lag in range(_ORDER + 1):
        products = weights[lag:, : count - lag] * weights[: _ORDER + 1 - lag, lag:]
        bands[lag, : count - lag] = products.sum(axis=0)
    diagonal = bands[0].copy()
    stiffness = np.minimum((span / 2 / steps) ** (2 * _ORDER), _GREATEST_STIFFNESS / diagonal * 20)
    for _ in range(_MOST_PASSES):
        bands[0] = diagonal + 1 / np.maximum(stiffness, 1e-30)
        forces = solveh_banded(bands, differences, lower=True)
        shifts = np.zeros_like(values)
        for tap in range(_ORDER + 1):
            shifts[tap : tap + count] += weights[tap, :, None] * forces
        is_too_far = np.abs(shifts).max(axis=1) > tolerance
        if not is_too_far.any():
            break
        nearby = maximum_filter1d(is_too_far, 4 * _ORDER + 1)[1 : count + 1]
        stiffness[nearby] /= _EASING
    return values - np.clip(shifts, -tolerance, tolerance)


def _difference_weights(seconds: Floats) -> tuple[Floats, Floats]:
    """Weights [tap, row] that are -1, 3, -3, 1 for even sampling, and each row's mean step."""
    count = len(seconds) - _ORDER
    times = np.array([seconds[tap : tap + count] for tap in range(_ORDER + 1)])
    steps = (times[-1] - times[0]) / _ORDER
    weights = np.full_like(times, 6.0)
    for tap, other in np.ndindex(_ORDER + 1, _ORDER + 1):
        if tap != other:
            weights[tap] *= steps / (times[tap] - times[other])
    return weights, steps


def gaps_in(seconds: Floats) -> np.ndarray:
    """The indices of the intervals that are much longer than a neighbour."""
    widths = np.diff(seconds)
    return np.flatnonzero(widths > _GAP_RATIO * _shorter_neighbours(widths))


def interpolated(seconds: Floats, positions: Floats) -> Spline:
    """A quintic spline through the samples, or one of lower degree if they are few."""
    from scipy.interpolate import make_interp_spline

    seconds, positions = _bridged(seconds, positions)
    degree = {2: 1, 3: 2, 4: 3, 5: 3}.get(len(seconds), 5)
    curve = make_interp_spline(seconds, positions - positions[0], k=degree)
    derivatives = [curve(seconds[:-1], order) / factorial(order) for order in range(degree + 1)]
    derivatives[0] += positions[0]
    return Spline(seconds, np.array(derivatives))


def _shorter_neighbours(widths: Floats) -> Floats:
    padded = np.pad(widths, 1, constant_values=np.inf)
    return np.minimum(padded[:-2], padded[2:])


def _bridged(seconds: Floats, positions: Floats) -> tuple[Floats, Floats]:
    """Add samples in the gaps, across which a spline would swing far from the path."""
    from scipy.interpolate import PchipInterpolator

    widths = np.diff(seconds)
    neighbours = _shorter_neighbours(widths)
    added = []
    for gap in gaps_in(seconds):
        # The steps double from both ends of the gap to its middle.
        doublings = np.arange(1, int(np.log2(widths[gap] / neighbours[gap])))
        offsets = widths[gap] / 2 ** (doublings + 1.0)
        added += [seconds[gap] + offsets, seconds[gap : gap + 1] + widths[gap] / 2]
        added.append(seconds[gap + 1] - offsets)
    if not added:
        return seconds, positions
    filled = np.sort(np.concatenate((seconds, *added)))
    return filled, PchipInterpolator(seconds, positions)(filled)
