"""What an antenna sees over a span: the geometry from which rays and their effects are made."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from correlator_model.rays import Floats, RayBlock
from signalsim.geodesy import azimuth_elevation, ecef_to_geodetic, local_axes
from signalsim.propagation.geometry import Paths, Track
from signalsim.propagation.polynomials import Indices, source_of


@dataclass(frozen=True)
class View:
    satellites: tuple[str, ...]
    first_epoch: int
    last_epoch: int
    knots: Floats  # receiver time, s from epoch 0
    track: Track  # at the knots
    paths: Paths  # [satellite, knot]
    in_view: NDArray[np.bool_]  # [satellite, interval]
    # Whatever switches with direction does so on whole seconds, by the direction at that second.
    held_azimuth: Floats  # [satellite, interval]
    held_elevation: Floats  # [satellite, interval]

    @cached_property
    def middles(self) -> Floats:
        """A time inside each interval, at which to look up what may step at its ends."""
        return (self.knots[:-1] + self.knots[1:]) / 2

    @cached_property
    def axes(self) -> Floats:
        """East, north and up, [knot, 3, 3]."""
        return axes_at(self.track.position)

    @cached_property
    def elevation(self) -> Floats:
        """[satellite, knot]"""
        return azimuth_elevation(self.axes, self.paths.direction)[1]

    def during(self, start: float, end: float) -> NDArray[np.bool_]:
        """Which intervals lie between two times that are knots."""
        return (start <= self.middles) & (self.middles < end)

    def rows(self, block: RayBlock) -> Indices:
        """For each ray, the index of its satellite."""
        row_of = {satellite: row for row, satellite in enumerate(self.satellites)}
        return np.array([row_of[source_of(ray)[0]] for ray in block.rays], dtype=np.intp)


class Effect(Protocol):
    """Something that changes rays or adds to them."""

    @property
    def name(self) -> str:
        """For the user, such as "ground reflection"."""

    def knots(self, first: float, last: float) -> Floats:
        """Receiver times at which it needs a knot; any outside the span are ignored."""

    def __call__(self, block: RayBlock, view: View) -> RayBlock: ...


def axes_at(position: Floats) -> Floats:
    latitude, longitude, _ = ecef_to_geodetic(position)
    return local_axes(latitude, longitude)
