"""Phase wind-up between two circularly polarised antennas (Wu and others, 1993).

Satellites steer by the nominal yaw law: antenna to the Earth, solar panel axis across the Sun.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from correlator_model.rays import Floats, RayBlock
from signalsim.navdata import Orbits
from signalsim.navdata.truth.forces import sun_and_moon
from signalsim.propagation.geometry import dot, length, trace_roughly
from signalsim.propagation.observer import Observer
from signalsim.propagation.polynomials import knots_between, straight
from signalsim.propagation.view import View

_FIRST_SECOND = -1  # here the wind-up lies within half a cycle of zero
_STRETCH = 30  # s between the counts of whole turns that are kept
_SUN_STEP = 120  # s


class WindUp:
    """Whole turns add up from the start, so a first look at a late time has to count up to it."""

    name = "phase wind-up"

    def __init__(self, observer: Observer, orbits: Orbits) -> None:
        self._observer = observer
        self._orbits = orbits
        self._turns = [np.zeros(len(orbits.satellites))]

    def knots(self, first: float, last: float) -> Floats:
        return np.empty(0)

    def __call__(self, block: RayBlock, view: View) -> RayBlock:
        stretch = max(math.floor((view.knots[0] - _FIRST_SECOND) / _STRETCH), 0)
        rows = [self._orbits.satellites.index(name) for name in view.satellites]
        first = _FIRST_SECOND + stretch * _STRETCH
        knots, fraction, turns = self._follow(view.satellites, first, math.ceil(view.knots[-1]))
        cycles = fraction + (turns + self._turns_before(stretch)[rows, None])
        wound = np.array([np.interp(view.knots, knots, each) for each in cycles])
        wound = wound.reshape(len(rows), len(view.knots))[view.rows(block)]
        return replace(block, carrier_phase=block.carrier_phase - straight(view.knots, wound))

    def _turns_before(self, stretch: int) -> Floats:
        while len(self._turns) <= stretch:
            first = _FIRST_SECOND + (len(self._turns) - 1) * _STRETCH
            _, _, turns = self._follow(self._orbits.satellites, first, first + _STRETCH)
            self._turns.append(self._turns[-1] + turns[:, -1])
        return self._turns[stretch]

    def _follow(
        self, satellites: Sequence[str], first: int, last: int
    ) -> tuple[Floats, Floats, Floats]:
        """Knots, and at each the fraction of a cycle and the whole turns since the first."""
        knots = knots_between(first, last, self._observer.knots(first, last))
        track = self._observer.track(knots)
        paths = trace_roughly(self._orbits, satellites, track)
        onward = -paths.direction
        nadir = -_unit(paths.position)
        panel = _unit(np.cross(nadir, self._sun(track.seconds)))
        front, right, _ = self._observer.axes(track.seconds)
        sent = _dipole(onward, np.cross(panel, nadir), panel)
        received = _dipole(onward, front, right)
        angle = np.arctan2(dot(onward, np.cross(sent, received)), dot(sent, received))
        fraction = angle / (2 * np.pi)
        return knots, fraction, -np.cumsum(np.diff(fraction, prepend=fraction[:, :1]).round(), 1)

    def _sun(self, seconds: Floats) -> Floats:
        """Its position in ECEF."""
        nodes = np.arange(seconds[0] // _SUN_STEP, seconds[-1] // _SUN_STEP + 2) * _SUN_STEP
        positions = np.array([sun_and_moon(self._orbits.start + node)[0] for node in nodes])
        return np.stack([np.interp(seconds, nodes, axis) for axis in positions.T], axis=-1)


def _dipole(onward: Floats, first: Floats, second: Floats) -> Floats:
    """The effective dipole of two crossed ones, whose cross product lies roughly along the wave."""
    dipole: Floats = first - onward * dot(onward, first)[..., None] - np.cross(onward, second)
    return dipole


def _unit(vectors: Floats) -> Floats:
    return vectors / length(vectors)[..., None]
