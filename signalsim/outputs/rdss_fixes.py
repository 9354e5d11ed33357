"""The control centre's position fixes, by iterated weighted least squares.

The centre knows the true orbits and the equipment's delays, and the satellites' clocks and the
atmosphere without their noise. It takes the user to reply from where it heard the call.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from signalsim.constants import SPEED_OF_LIGHT
from signalsim.geodesy import Floats, ecef_to_geodetic, local_axes
from signalsim.outputs.rdss_observations import RdssLinks, RdssObservations, at_rest
from signalsim.propagation.atmosphere import ionosphere_scale
from signalsim.propagation.geometry import Paths, Track, length, trace, trace_roughly

_MOST_ITERATIONS = 30
_SETTLED = 1e-4  # m
_LONGEST_STEP = 2e6  # m; a longer one could cross the equator to the mirror solution
_WORST_CONDITION = 1e11
_HEIGHT_SIGMA = 1e-3  # m; as good as exact

# From trial positions [instant, 3]: [instant, equation, 4], the three derivatives and the
# residual of each equation, over its sigma. A missing equation is NaN.
_Equations = Callable[[Floats], Floats]


class RdssFix(NamedTuple):
    """NaN where the observations do not fix a position."""

    position: Floats  # [instant, 3], ECEF, m
    covariance: Floats  # [instant, 3, 3], ECEF, m²


def comprehensive_fix(links: RdssLinks, observed: RdssObservations) -> RdssFix:
    """From the round trip through the caller, and all pseudorange differences."""

    def equations(position: Floats) -> Floats:
        track, paths = _sight(links, observed.seconds, position)
        callers = np.full(len(position), links.caller_column)
        round_trip = _round_trip_equation(links, observed, track, paths, callers)
        return np.concatenate((round_trip, _difference_equations(links, observed, track, paths)), 1)

    return _solve(equations, links.sky.scenario.rdss.control_centre.ecef(), len(observed.seconds))


def two_geo_fix(
    links: RdssLinks, observed: RdssObservations, height: Floats, near: Floats
) -> RdssFix:
    """From the round trips back through the caller and the satellite farthest from it."""
    relays = links.sky.orbits.states(links.satellites, observed.seconds).position
    apart = length(relays - relays[links.caller_column]).T
    apart[:, links.caller_column] = np.nan
    others = np.nan_to_num(apart + 0 * observed.round_trip, nan=-1).argmax(axis=1)
    callers = np.full_like(others, links.caller_column)

    def equations(position: Floats) -> Floats:
        track, paths = _sight(links, observed.seconds, position)
        latitude, longitude, trial_height = ecef_to_geodetic(position)
        level = np.column_stack((local_axes(latitude, longitude)[:, 2], height - trial_height))
        trips = (
            _round_trip_equation(links, observed, track, paths, each) for each in (callers, others)
        )
        return np.concatenate((*trips, level[:, None] / _HEIGHT_SIGMA), axis=1)

    return _solve(equations, near, len(observed.seconds))


def _sight(links: RdssLinks, seconds: Floats, position: Floats) -> tuple[Track, Paths]:
    track, orbits = at_rest(seconds, position), links.sky.orbits
    rough = trace_roughly(orbits, links.satellites, track)
    return track, trace(orbits, links.satellites, track, rough.flight_time)


def _round_trip_equation(
    links: RdssLinks, observed: RdssObservations, track: Track, paths: Paths, relays: np.ndarray
) -> Floats:
    """Back through the satellite in column `relays[instant]`."""
    instants = np.arange(len(relays))
    used, rows = np.unique(relays, return_inverse=True)
    names = [links.satellites[column] for column in used]
    expected = links.round_trip.ranges(names, track.seconds, track.position, track.position)
    residual = observed.round_trip[instants, relays] - expected[rows, instants]
    slope = -paths.direction[links.caller_column] - paths.direction[relays, instants]
    equation: Floats = np.column_stack((slope, residual))[:, None]
    return equation / links.sky.scenario.rdss.round_trip_sigma


def _difference_equations(
    links: RdssLinks, observed: RdssObservations, track: Track, paths: Paths
) -> Floats:
    residual = observed.difference - _pseudoranges(links, track, paths).T
    slope = -paths.direction.swapaxes(0, 1)
    equations = np.concatenate((slope, residual[..., None]), axis=-1)
    present = np.isfinite(residual)[..., None]
    # All differences share the caller's error: their covariance is σ²(I + 11ᵀ). Taking the mean
    # over all satellites from each, in place of the caller's value, weighs them by its inverse.
    total = np.where(present, equations, 0).sum(axis=1, keepdims=True)
    mean = total / np.maximum(present.sum(axis=1, keepdims=True), 1)
    weighted: Floats = (equations - mean) / links.sky.scenario.rdss.pseudorange_sigma
    return weighted


def _pseudoranges(links: RdssLinks, track: Track, paths: Paths) -> Floats:
    names, sent = links.satellites, track.seconds - paths.flight_time
    ends = track.position, track.velocity, paths.position, paths.velocity
    air = links.round_trip.atmosphere.delays(names, track.seconds, *ends)
    group_delay, _ = links.sky.orbits.group_delay(names, links.signal, sent)
    vacuum: Floats = SPEED_OF_LIGHT * (paths.flight_time - paths.clock_bias + group_delay)
    return vacuum + air.troposphere + air.ionosphere * ionosphere_scale(links.signal.carrier)


def _solve(equations: _Equations, first_guess: Floats, count: int) -> RdssFix:
    position = np.broadcast_to(first_guess, (count, 3)).copy()
    for _ in range(_MOST_ITERATIONS):
        rows = equations(position)
        rows = np.where(np.isfinite(rows).all(axis=-1, keepdims=True), rows, 0)
        slope, residual = rows[..., :3], rows[..., 3:]
        strengths = np.linalg.svd(slope, compute_uv=False)
        solvable = strengths[:, -1] * _WORST_CONDITION > strengths[:, 0]
        inverse = np.linalg.pinv(slope)
        step = (inverse @ residual)[..., 0] * solvable[:, None]
        distance = length(step)
        position += step * (_LONGEST_STEP / np.maximum(distance, _LONGEST_STEP))[:, None]
        if (distance < _SETTLED).all():
            break
    covariance = inverse @ inverse.swapaxes(1, 2)
    failed = ~solvable | (distance >= _SETTLED)
    position[failed], covariance[failed] = np.nan, np.nan
    return RdssFix(position, covariance)
