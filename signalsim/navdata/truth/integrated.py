"""Numerically integrated orbits as the truth, and broadcast sets fitted to them."""

import math
from collections.abc import Callable, Collection, Sequence
from functools import lru_cache
from operator import itemgetter
from typing import Any

import numpy as np

from signalsim.constants import EARTH_ROTATION_RATE
from signalsim.navdata.conversion import quantised
from signalsim.navdata.dynamics import Floats, evaluate, motion_at
from signalsim.navdata.fitting import fit_orbit, fit_state
from signalsim.navdata.interpolation import Page
from signalsim.navdata.issuing import Issuer
from signalsim.navdata.message_types import HOUR, MESSAGE_TYPES, SCHEDULES
from signalsim.navdata.records import Ephemeris, KeplerEphemeris, StateEphemeris
from signalsim.navdata.tables import Flags
from signalsim.navdata.truth.forces import earth_gravity, sun_and_moon_pull
from signalsim.timescales import GpsTime

_LEG = 3 * HOUR  # s that are integrated at a time, so that memory does not grow with the run
_LONGEST_STEP = 450.0  # s; the interpolant between steps then stays within 0.1 mm
_HELD_H = {"G": 2, "E": 4, "C": 1, "J": 1}  # how far past toe a receiver may use a set
_GOOD_FIT = 0.47  # m
_AIM = 0.38  # m, which leaves room for rounding
_MOST_FITS = 12  # of one set
_FEWEST_FOR_POLE = 12  # satellites


class IntegratedOrbits:
    """Starts each satellite from the state that its record gives at `origin`, in GPS seconds.

    `observed` names those whose records describe a real orbit. They show where the pole is.
    """

    def __init__(
        self, records: Sequence[Ephemeris], origin: int, degree: int, observed: Collection[str]
    ) -> None:
        self._rows = {record.satellite: row for row, record in enumerate(records)}
        self._origin, self._degree = origin, degree
        ages = np.array([origin - record.time for record in records], dtype=float)
        position, velocity, acceleration = motion_at(records, ages)
        self._spin = np.array([0.0, 0.0, EARTH_ROTATION_RATE])
        rows = [
            row
            for row, record in enumerate(records)
            if record.satellite in observed and not isinstance(record, StateEphemeris)
        ]
        if len(rows) >= _FEWEST_FOR_POLE:
            self._spin = self._fitted_spin(position[rows], velocity[rows], acceleration[rows])
        self._states = {0: np.concatenate([position, velocity]).ravel()}  # at the ends of legs
        self._leg = lru_cache(maxsize=4)(self._integrate)

    def positions(self, satellite: str, seconds: Floats) -> Floats:
        """ECEF [..., 3] at seconds from the origin."""
        position = np.empty((*seconds.shape, 3))
        columns = slice(3 * self._rows[satellite], 3 * self._rows[satellite] + 3)
        legs = seconds // _LEG
        for leg in np.unique(legs):
            position[legs == leg] = self._leg(int(leg))(seconds[legs == leg])[:, columns]
        return position

    def breaks(self, first: float, last: float) -> Sequence[float]:
        return ()

    def correct(self, page: Page, position: Floats, clock: Floats) -> None:
        for satellite in self._rows:
            pieces = page.pieces_of[satellite]
            seconds = page.begin - self._origin + page.nodes[pieces]
            position[pieces] = self.positions(satellite, seconds)

    def fitted(self, issuer: Issuer, time: int) -> Ephemeris:
        """The issuer's set for that time, with its orbit fitted to the integrated one."""
        record = issuer(time)
        schedule = SCHEDULES[record.satellite[0]]
        if isinstance(record, StateEphemeris):
            reach = schedule.interval / 2
            return fit_state(record, *self._arc(record, -reach, reach))
        held = _HELD_H[record.satellite[0]] * HOUR
        ages, positions = self._arc(record, -min(held, schedule.lead), held)
        reach = schedule.interval / (1 if schedule.latest_past else 2)
        # The margin takes in the first age beyond the hand-over.
        return _balanced_fit(record, ages, positions, in_force=abs(ages) < 1.15 * reach)

    def _arc(self, record: Ephemeris, first_age: float, last_age: float) -> tuple[Floats, Floats]:
        """Ages and positions. Crowding them towards the ends keeps the largest residual small."""
        ages = first_age + (last_age - first_age) * np.sin(np.linspace(0, math.pi / 2, 33)) ** 2
        return ages, self.positions(record.satellite, record.time - self._origin + ages)

    def _acceleration(
        self, second: float, position: Floats, velocity: Floats, spin: Floats
    ) -> Floats:
        pull = sun_and_moon_pull(position, GpsTime(self._origin) + second)
        turn = np.cross(spin, np.eye(3))  # vector @ turn is spin × vector
        fictitious = -(2 * velocity + position @ turn) @ turn
        return np.asarray(earth_gravity(position, self._degree) + pull + fictitious)

    def _fitted_spin(self, position: Floats, velocity: Floats, acceleration: Floats) -> Floats:
        """The Earth's rotation vector, from the Coriolis acceleration in broadcast orbits.

        It is half an arcsecond off the z axis, which would cost 4 mm/s in every initial velocity.
        """
        tilt = 1e-6 * EARTH_ROTATION_RATE
        upright, *tilted = (
            self._acceleration(0.0, position, velocity, self._spin + change).ravel()
            for change in ((0, 0, 0), (tilt, 0, 0), (0, tilt, 0))
        )
        slopes = (np.array(tilted) - upright).T
        shares = np.linalg.lstsq(slopes, acceleration.ravel() - upright, rcond=None)[0]
        return np.array([*(shares * tilt), EARTH_ROTATION_RATE])

    def _integrate(self, leg: int) -> Callable[[Floats], Any]:
        from scipy.integrate import solve_ivp
        from scipy.interpolate import make_interp_spline

        def rates(second: float, state: Floats) -> Floats:
            position, velocity = state.reshape(2, -1, 3)
            acceleration = self._acceleration(second, position, velocity, self._spin)
            return np.concatenate([velocity, acceleration]).ravel()

        # Each leg starts from its end that is nearer to the origin.
        begin, end = (leg, leg + 1) if leg >= 0 else (leg + 1, leg)
        while begin not in self._states:
            self._leg(max(self._states) if leg >= 0 else min(self._states) - 1)
        solution = solve_ivp(
            rates,
            (begin * _LEG, end * _LEG),
            self._states[begin],
            "DOP853",
            dense_output=True,
            first_step=_LONGEST_STEP,
            max_step=_LONGEST_STEP,
            rtol=1e-11,
            atol=1e-6,
        )
        self._states[end] = solution.y[:, -1].copy()
        # One spline evaluates much faster than the solver's own step-by-step interpolant.
        seconds = np.linspace(leg * _LEG, (leg + 1) * _LEG, 73)
        positions = solution.sol(seconds)[: 3 * len(self._rows)].T
        spline: Callable[[Floats], Any] = make_interp_spline(seconds, positions, 7)
        return spline


def _balanced_fit(
    guess: KeplerEphemeris, ages: Floats, positions: Floats, in_force: Flags
) -> KeplerEphemeris:
    """A set that is good at all ages, or else good while in force and at its best at the others.

    Fifteen parameters cannot follow every orbit for four hours. As in Lawson's algorithm, each
    fit gives more weight to the ages that the one before it missed.
    """
    grids, weights, fit = MESSAGE_TYPES[guess.message].grids, np.ones(len(ages)), guess
    tried: list[tuple[float, float, KeplerEphemeris]] = []
    for _ in range(_MOST_FITS):
        fit = fit_orbit(fit, ages, positions, grids, weights)
        sent = quantised(fit)
        modelled, _ = evaluate([fit, sent], np.stack([ages, ages]))
        misses, sent_misses = np.linalg.norm(modelled - positions, axis=-1)
        if sent_misses.max() < _GOOD_FIT:
            return sent
        tried.append((max(sent_misses[in_force].max(), _GOOD_FIT), sent_misses.max(), sent))
        usual = np.average(misses, weights=weights**2 * ~in_force)
        weights *= (misses / np.where(in_force, min(usual, _AIM), usual)) ** 0.6
    return min(tried, key=itemgetter(0, 1))[2]
