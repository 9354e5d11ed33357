"""Turns rounded or noisy samples into a path whose Doppler is smooth.

The smoother is Whittaker's, with third differences (Eilers, "A perfect smoother", 2003), in
Reinsch's form. It runs at several widths, and each stretch of the path takes the widest that moves
no sample too far.
"""

import math

import numpy as np

from signalsim.errors import InputError
from signalsim.geodesy import Floats
from signalsim.motion.splines import Spline

_ORDER = 3  # of the penalised derivative, so constant acceleration passes unchanged
_MOST_BRIDGING = 500_000  # about how many points may be added in gaps
# Beyond these the equations lose their precision.
_WIDEST_REACH = 50  # samples
_WORST_CONDITION = 2e13
_NARROWEST_REACH = 0.3  # samples
_GAP_RATIO = 8.0
_STEP_GROWTH = 1.25  # slow enough for a spline's ringing to die away from step to step


def smoothed(seconds: Floats, values: Floats, tolerance: float, span: float) -> Floats:
    """Average `values` [sample, axis] over up to `span` s, moving none by over `tolerance`."""
    from scipy.ndimage import maximum_filter1d, uniform_filter1d

    if len(seconds) <= 2 * _ORDER or tolerance == 0:
        return values
    widest = min(span / 2 / np.median(np.diff(seconds)), _WIDEST_REACH)
    reaches = widest / 2.0 ** np.arange(8)
    shifts = np.zeros_like(values)
    for reach in reaches[reaches > _NARROWEST_REACH][::-1]:
        wider = _whittaker_shifts(seconds, values, reach)
        is_too_far = np.abs(wider).max(axis=1) > tolerance
        # The share of the narrower result is 1 where the wider strays, and fades out around.
        width = 2 * math.ceil(2 * reach) + 1
        share = maximum_filter1d(is_too_far.astype(np.float64), 3 * width)
        for _ in range(3):
            share = uniform_filter1d(share, width)
        shifts = wider + share[:, None] * (shifts - wider)
    return values + shifts


def _whittaker_shifts(seconds: Floats, values: Floats, reach: float) -> Floats:
    """What smoothing over about `reach` samples to either side adds to the values."""
    from scipy.linalg import solveh_banded

    weights, steps = _difference_weights(seconds)
    count = len(steps)
    # Each row sums to zero, so taking out its first value only spares the rounding error.
    differences = sum(
        weights[tap, :, None] * (values[tap : tap + count] - values[:count])
        for tap in range(1, _ORDER + 1)
    )
    bands = np.zeros((_ORDER + 1, count))
    for lag in range(_ORDER + 1):
        products = weights[lag:, : count - lag] * weights[: _ORDER + 1 - lag, lag:]
        bands[lag, : count - lag] = products.sum(axis=0)
    # Each row stands for its own share of the integral of the squared derivative.
    slack = (steps / np.median(steps)) ** (2 * _ORDER - 1) / reach ** (2 * _ORDER)
    bands[0] += np.maximum(slack, bands[0] / _WORST_CONDITION)
    forces = solveh_banded(bands, differences, lower=True)
    shifts = np.zeros_like(values)
    for tap in range(_ORDER + 1):
        shifts[tap : tap + count] -= weights[tap, :, None] * forces
    return shifts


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
    derivatives = [
        curve(seconds[:-1], order) / math.factorial(order) for order in range(degree + 1)
    ]
    derivatives[0] += positions[0]
    return Spline(seconds, np.array(derivatives))


def _shorter_neighbours(widths: Floats) -> Floats:
    padded = np.pad(widths, 1, constant_values=np.inf)
    return np.minimum(padded[:-2], padded[2:])


def _bridged(seconds: Floats, positions: Floats) -> tuple[Floats, Floats]:
    """Add samples in the gaps, across which a spline would swing far from the path."""
    from scipy.interpolate import CubicHermiteSpline

    gaps, widths = gaps_in(seconds), np.diff(seconds)
    if not len(gaps):
        return seconds, positions
    # A cubic does not overshoot while its end speeds are within three times its mean speed.
    velocities = np.gradient(positions - positions[0], seconds, axis=0, edge_order=2)
    limits = 3 * np.linalg.norm(positions[gaps + 1] - positions[gaps], axis=1) / widths[gaps]
    for ends in (gaps, gaps + 1):
        speeds = np.linalg.norm(velocities[ends], axis=1)
        velocities[ends] *= np.minimum(limits / np.maximum(speeds, 1e-12), 1.0)[:, None]
    if np.log(widths[gaps] / _shorter_neighbours(widths)[gaps]).sum() > _MOST_BRIDGING:
        raise InputError(f"it has {len(gaps):,} gaps", remedy="Resample it at a steadier rate.")
    added = []
    for gap, first_step in zip(gaps, _shorter_neighbours(widths)[gaps], strict=True):
        # The steps grow from both ends of the gap to its middle.
        count = math.log1p((_STEP_GROWTH - 1) * widths[gap] / 2 / first_step) / math.log(
            _STEP_GROWTH
        )
        reach = np.cumsum(_STEP_GROWTH ** np.arange(math.ceil(count)))
        offsets = reach / reach[-1] * widths[gap] / 2
        added += [seconds[gap] + offsets, seconds[gap + 1] - offsets[:-1]]
    filled = np.sort(np.concatenate((seconds, *added)))
    return filled, CubicHermiteSpline(seconds, positions, velocities)(filled)
