"""Least-squares fit of broadcast parameters to positions."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from signalsim.navdata.dynamics import Floats, evaluate, kepler_columns, kepler_position
from signalsim.navdata.message_types import Grid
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
_SETTLED = 0.1  # m, well below the steps of a state vector


def fit_orbit(
    guess: KeplerEphemeris, ages: Floats, positions: Floats, grids: Mapping[str, Grid]
) -> KeplerEphemeris:
    """The guess, adjusted within `grids` to pass through positions [K, 3] at `ages` [K]."""
    from scipy.optimize import lsq_linear

    count = len(_UNITS)
    units = np.array(list(_UNITS.values()))
    values = _parameters(guess)
    unbounded = Grid(0.0, -math.inf, math.inf)
    limits = [grids.get(name, unbounded) for name in _UNITS]
    lowest, highest = np.array([(unbounded if grid.wraps else grid)[1:3] for grid in limits]).T
    fixed = kepler_columns([guess] * (count + 1))
    for _ in range(_ITERATIONS):
        trials = values + np.vstack([np.zeros(count), np.diag(units)])
        modelled, _ = kepler_position(fixed | _elements(trials.T[..., None]), ages)
        slopes = (modelled[1:] - modelled[0]).reshape(count, -1).T
        solution = lsq_linear(
            np.vstack([slopes, _DAMPING * np.eye(count)]),
            np.concatenate([(positions - modelled[0]).ravel(), np.zeros(count)]),
            bounds=((lowest - values) / units, (highest - values) / units),
            method="bvls",
        )
        values = values + solution.x * units
        if np.abs(solution.x).max() < _LINEAR:
            break
    fitted: dict[str, Any] = {name: float(value) for name, value in _elements(values).items()}
    return replace(guess, **fitted)


def fit_state(guess: StateEphemeris, ages: Floats, positions: Floats) -> StateEphemeris:
    """The guess, adjusted to pass through positions [K, 3] at `ages` [K]."""
    # The residual is taken for a parabola. What the forces make of the change is left to the next
    # round, which gains a factor of five or more.
    for _ in range(_ITERATIONS):
        (modelled,), _clock = evaluate([guess], ages[None])
        shift, drift, bend = np.polynomial.polynomial.polyfit(ages, positions - modelled, 2)
        guess = replace(
            guess,
            position=tuple(guess.position + shift),
            velocity=tuple(guess.velocity + drift),
            acceleration=tuple(guess.acceleration + 2 * bend),
        )
        if np.abs(shift + (drift + bend * ages[:, None]) * ages[:, None]).max() < _SETTLED:
            break
    return guess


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
