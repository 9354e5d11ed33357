"""Least-squares fit of broadcast parameters to positions."""

import math
from collections.abc import Mapping
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from signalsim.navdata.dynamics import Floats, evaluate, kepler_columns, kepler_position
from signalsim.navdata.message_types import STATE_GRIDS, Grid
from signalsim.navdata.records import KeplerEphemeris, StateEphemeris

# The change in each parameter that moves a satellite by about a metre. Eccentricity and perigee are
# fitted as a vector, and the mean anomaly from the node, as they are not separable when e is small.
_UNITS = {
    "sqrt_a": 1e-4,
    **dict.fromkeys(("e_cosine", "e_sine", "mean_latitude", "i0", "omega0"), 4e-8),
    **dict.fromkeys(("delta_n", "omega_dot", "idot"), 1e-11),
    **dict.fromkeys(("cuc", "cus", "cic", "cis"), 4e-8),
    **dict.fromkeys(("crc", "crs"), 1.0),
}
# A short arc leaves some combinations undetermined. This holds them: a change of 1 km costs as much
# as a residual of 1 cm.
_DAMPING = 1e-5
_ITERATIONS = 8  # at most
_LINEAR = 100.0  # units: a step this short lands where it aims
# The steps to try, from the one below its best value, for each number of a state vector.
_NEIGHBOURS = np.array(list(product(*[(0, 1)] * 6, *[(-1, 0, 1, 2)] * 3)))


def fit_orbit(
    guess: KeplerEphemeris,
    ages: Floats,
    positions: Floats,
    grids: Mapping[str, Grid],
    weights: Floats | float = 1.0,
) -> KeplerEphemeris:
    """The guess, adjusted within `grids` to pass through positions [K, 3] at `ages` [K].

    `weights` [K] multiply the residuals.
    """
    from scipy.optimize import lsq_linear

    count = len(_UNITS)
    units = np.array(list(_UNITS.values()))
    values = _parameters(guess)
    unbounded = Grid(0.0, -math.inf, math.inf)
    limits = [grids.get(name, unbounded) for name in _UNITS]
    lowest, highest = np.array([(unbounded if grid.wraps else grid)[1:3] for grid in limits]).T
    fixed = kepler_columns([guess] * (count + 1))
    scale = np.reshape(weights, (-1, 1))
    for _ in range(_ITERATIONS):
        trials = values + np.vstack([np.zeros(count), np.diag(units)])
        modelled, _ = kepler_position(fixed | _elements(trials.T[..., None]), ages)
        slopes = (scale * (modelled[1:] - modelled[0])).reshape(count, -1).T
        solution = lsq_linear(
            np.vstack([slopes, _DAMPING * np.eye(count)]),
            np.concatenate([(scale * (positions - modelled[0])).ravel(), np.zeros(count)]),
            bounds=((lowest - values) / units, (highest - values) / units),
            method="bvls",
        )
        values = values + solution.x * units
        if np.abs(solution.x).max() < _LINEAR:
            break
    fitted: dict[str, Any] = {name: float(value) for name, value in _elements(values).items()}
    return replace(guess, **fitted)


def fit_state(guess: StateEphemeris, ages: Floats, positions: Floats) -> StateEphemeris:
    """The state that the message can send whose largest distance from `positions` is least.

    Rounding each value alone would cost up to a metre, where one's error can offset another's.
    """
    grids = [grid for vector in STATE_GRIDS[guess.message].values() for grid in vector]
    steps, lowest, highest = np.array([grid[:3] for grid in grids]).T
    values = np.array([guess.position, guess.velocity, guess.acceleration]).ravel()
    trials = values + np.vstack([np.zeros(len(steps)), np.diag(steps)])
    records = [_with_state(guess, trial) for trial in trials]
    modelled, _ = evaluate(records, np.tile(ages, (len(records), 1)))
    # Over the kilometre at most that a guess is off, the orbit is linear in the state.
    slopes = (modelled[1:] - modelled[0]).reshape(len(steps), -1)
    residual = (positions - modelled[0]).ravel()
    ideal = values / steps + np.linalg.lstsq(slopes.T, residual, rcond=None)[0]
    candidates = np.clip((np.floor(ideal) + _NEIGHBOURS) * steps, lowest, highest)
    misses = ((candidates - values) / steps @ slopes - residual).reshape(len(candidates), -1, 3)
    best = np.einsum("cka,cka->ck", misses, misses).max(axis=1).argmin()
    return _with_state(guess, candidates[best])


def _with_state(record: StateEphemeris, values: Floats) -> StateEphemeris:
    position, velocity, acceleration = ((x, y, z) for x, y, z in values.reshape(3, 3).tolist())
    return replace(record, position=position, velocity=velocity, acceleration=acceleration)


def _parameters(orbit: KeplerEphemeris) -> Floats:
    combined = {
        "e_cosine": orbit.e * math.cos(orbit.omega),
        "e_sine": orbit.e * math.sin(orbit.omega),
        "mean_latitude": orbit.m0 + orbit.omega,
    }
    return np.array(
        [combined[name] if name in combined else getattr(orbit, name) for name in _UNITS]
    )


def _elements(values: Floats) -> dict[str, Floats]:
    named = dict(zip(_UNITS, values, strict=True))
    e_cosine, e_sine = named.pop("e_cosine"), named.pop("e_sine")
    omega = np.arctan2(e_sine, e_cosine)
    m0 = named.pop("mean_latitude") - omega
    return named | {"e": np.hypot(e_cosine, e_sine), "omega": omega, "m0": m0}
