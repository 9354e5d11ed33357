"""The straight paths through the atmosphere that every delay model is evaluated on."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from signalsim.constants import L1_FREQUENCY
from signalsim.geodesy import Floats, azimuth_elevation, ecef_to_geodetic, local_axes

DELAY_PER_TECU = 40.3e16 / L1_FREQUENCY**2  # m at GPS L1, for 10¹⁶ electrons/m²


@dataclass(frozen=True)
class SlantPaths:
    """One receiver at K times, and S transmitters at each."""

    seconds: Floats  # [K], from the scenario's start
    receiver: Floats  # [K, 3], ECEF
    transmitter: Floats  # [S, K, 3], ECEF
    latitude: Floats  # [K], the receiver's
    longitude: Floats  # [K]
    height: Floats  # [K]
    azimuth: Floats  # [S, K]
    elevation: Floats  # [S, K]

    @classmethod
    def between(cls, seconds: Floats, receiver: Floats, transmitter: Floats) -> "SlantPaths":
        latitude, longitude, height = ecef_to_geodetic(receiver)
        angles = azimuth_elevation(local_axes(latitude, longitude), transmitter - receiver)
        return cls(seconds, receiver, transmitter, latitude, longitude, height, *angles)


# Gives the delay [S, K] in m; for the ionosphere, the group delay at GPS L1. It must be finite and
# continuous at any elevation and height, since a step would be a jump in carrier phase.
DelayModel = Callable[[SlantPaths], Floats]


def smooth_floor(value: Floats, start: float, limit: float) -> Floats:
    """`value` itself above `start`; below, it approaches `limit` with no break in slope."""
    scale = start - limit
    return np.maximum(value, start) + scale * np.expm1(np.minimum(value - start, 0) / scale)


def smooth_step(value: Floats, first: float, last: float) -> Floats:
    """Rises from 0 at `first` to 1 at `last`, level at both ends."""
    share: Floats = np.minimum(np.maximum((value - first) / (last - first), 0), 1)
    return share * share * (3 - 2 * share)
