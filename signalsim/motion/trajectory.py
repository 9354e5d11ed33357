"""A vehicle's position and attitude as functions of time."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from signalsim.geodesy import Floats
from signalsim.motion.pieces import Piece, State, axes_at, dot, horizontal, unit

_CLOSEST_KNOTS = 1e-6  # s; across less, a range changes by no more than its rounding error
_DIFFERENCE_STEP = 1e-5  # s
_PITCH_SOFTENING = 1.0  # m/s; keeps pitch continuous where the vehicle starts or stops


class Trajectory(ABC):
    """Motion in ECEF. Times are arrays of seconds from the scenario's start, in any order."""

    duration: float

    @abstractmethod
    def state(self, seconds: ArrayLike) -> State:
        """Position, velocity and acceleration, continued smoothly a little beyond both ends."""

    @abstractmethod
    def attitude(self, seconds: ArrayLike) -> Floats:
        """Rotations [time, 3, 3] from the body's forward, right and down axes to ECEF."""

    @abstractmethod
    def knots(self, first: float, last: float) -> Floats:
        """The sorted times in a span, ends included, that interpolation needs.

        With these and every whole second as knots, cubic Hermite interpolation stays within
        0.1 mm and 0.3 mm/s. They do not depend on the span that is asked for.
        """

    def angular_velocity(self, seconds: ArrayLike) -> Floats:
        """The body's rate of turn against the Earth [time, 3], rad/s, in body axes."""
        times = as_times(seconds)
        before, after = times - _DIFFERENCE_STEP / 2, times + _DIFFERENCE_STEP / 2
        turn = self.attitude(before).swapaxes(1, 2) @ self.attitude(after)
        skew = (turn - turn.swapaxes(1, 2)) / (2 * (after - before))[:, None, None]
        return skew[:, (2, 0, 1), (1, 2, 0)]


class PiecewiseTrajectory(Trajectory):
    """Pieces joined end to end. At a join, the later piece holds."""

    def __init__(self, pieces: Sequence[Piece]) -> None:
        self._pieces = pieces
        ends = np.cumsum([piece.duration for piece in pieces])
        self._joins = ends[:-1]
        self._starts = np.concatenate(([0.0], self._joins))
        # Durations such as 0.1 + 0.7 must not fall short of a whole millisecond.
        self.duration = round(float(ends[-1]), 9)

    def state(self, seconds: ArrayLike) -> State:
        times = as_times(seconds)
        state = np.empty((3, len(times), 3))
        for piece, rows, elapsed in self._split(times):
            state[:, rows] = piece.state(elapsed)
        return State(*state)

    def attitude(self, seconds: ArrayLike) -> Floats:
        times = as_times(seconds)
        position, velocity, _ = self.state(times)
        nose = np.empty_like(position)
        for piece, rows, elapsed in self._split(times):
            nose[rows] = piece.nose(elapsed)
        up = axes_at(position)[:, 2]
        ahead, level = unit(horizontal(nose, up)), horizontal(velocity, up)
        run = np.sqrt(dot(level, level) + _PITCH_SOFTENING**2)
        forward = unit(ahead * run[:, None] + velocity - level)
        right = np.cross(ahead, up)
        return np.stack((forward, right, np.cross(forward, right)), axis=-1)

    def knots(self, first: float, last: float) -> Floats:
        # With a margin, knots at the span's ends are thinned as they are in any other span.
        low, high = first - 4 * _CLOSEST_KNOTS, last + 4 * _CLOSEST_KNOTS
        first_piece, last_piece = np.searchsorted(self._joins, (low, high), side="right")
        found = [self._joins[first_piece:last_piece]]
        for index in range(first_piece, last_piece + 1):
            piece, start = self._pieces[index], self._starts[index]
            since = max(low - start, 0.0 if index else -np.inf)
            until = min(high - start, piece.duration if index < len(self._joins) else np.inf)
            inner = piece.knots(since, until)
            found.append(start + inner[(inner >= since) & (inner <= until)])
        return distinct_knots(np.concatenate(found), first, last)

    def _split(self, times: Floats) -> Iterator[tuple[Piece, slice | np.ndarray, Floats]]:
        """Each piece that holds some of the times, their rows, and the times within the piece."""
        owners = np.searchsorted(self._joins, times, side="right")
        if len(times) and owners.min() == owners.max():
            yield self._pieces[owners[0]], slice(None), times - self._starts[owners[0]]
        elif len(times):
            order = np.argsort(owners, kind="stable")
            for rows in np.split(order, np.flatnonzero(np.diff(owners[order])) + 1):
                owner = owners[rows[0]]
                yield self._pieces[owner], rows, times[rows] - self._starts[owner]


def as_times(seconds: ArrayLike) -> Floats:
    return np.asarray(seconds, dtype=np.float64).reshape(-1)


def distinct_knots(candidates: Floats, first: float, last: float) -> Floats:
    """The candidates in a span, without those that all but coincide with another or a second."""
    if not len(candidates):
        return candidates
    knots = np.sort(candidates)
    keep = np.diff(knots, prepend=-np.inf) > _CLOSEST_KNOTS
    keep &= np.abs(knots - np.round(knots)) > _CLOSEST_KNOTS
    return knots[keep & (knots >= first) & (knots <= last)]
