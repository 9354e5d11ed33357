"""An antenna's gain towards each ray."""

import numpy as np

from correlator_model.rays import Floats, RayBlock
from signalsim.propagation.geometry import dot
from signalsim.propagation.observer import Observer
from signalsim.propagation.polynomials import scaled
from signalsim.propagation.view import View

# Degrees above the ground plane, and dB. "patch" is a typical shape, not any maker's data.
_PRESETS = {
    "isotropic": {0: 0},
    "patch": {-90: -25, -30: -17, 0: -7, 15: -3, 30: 0, 60: 3, 90: 4},
}


class AntennaGain:
    """Linear in dB between the listed directions, and constant beyond the outermost rings."""

    name = "antenna pattern"

    def __init__(self, observer: Observer) -> None:
        self._observer = observer
        pattern = observer.antenna.pattern
        self.is_isotropic = pattern == "isotropic"
        if isinstance(pattern, str):
            rings = {float(angle): (float(gain),) for angle, gain in _PRESETS[pattern].items()}
            self._rings: list[tuple[float, tuple[float, ...]]] = sorted(rings.items())
        else:
            self._rings = sorted((ring.elevation, ring.gain) for ring in pattern)

    def knots(self, first: float, last: float) -> Floats:
        return np.empty(0)

    def __call__(self, block: RayBlock, view: View) -> RayBlock:
        amplitude = self.amplitude(view.track.seconds, view.paths.direction)[view.rows(block)]
        return scaled(block, amplitude[:, :-1], amplitude[:, 1:])

    def amplitude(self, seconds: Floats, direction: Floats) -> Floats:
        """The voltage gain at GPS times [instant] towards ECEF directions [..., instant, 3]."""
        if self.is_isotropic:
            return np.ones(direction.shape[:-1])
        front, right, under = (dot(direction, axis) for axis in self._observer.axes(seconds))
        turns = np.arctan2(right, front) / (2 * np.pi)
        elevation_deg = np.degrees(np.arctan2(-under, np.hypot(front, right)))
        count = len(self._rings)
        place = np.interp(elevation_deg, [angle for angle, _ in self._rings], np.arange(count))
        gain_db = np.zeros_like(place)
        for index, (_, gains) in enumerate(self._rings):
            around = np.interp(turns, np.arange(len(gains)) / len(gains), gains, period=1)
            gain_db += around * np.maximum(1 - np.abs(place - index), 0)
        return 10 ** (gain_db / 20)
