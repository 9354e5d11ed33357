"""True codes for the kernel: trains of pulses, and the pairs of them that a channel multiplies.

Two trains correlate as the sum, over whole lags, of their chip products times the shape of their
pulses. Side lobes, partial periods and other codes all follow from that one sum.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from correlator_model._kernel import ffi, lib
from correlator_model.shapes import Pulse, Shape, Waveform, correlation_shape, noise_shape

Factor = tuple[NDArray[np.int8], int]
"""Signs and an offset: chip k has signs[(k + offset) % code length % len(signs)]."""

# The ringing of a filtered pulse is followed until it falls below this share of the amplitude.
_NEGLIGIBLE = 2e-3
_NOISE_LAGS = 2  # chips


class Train:
    """One pulse of a waveform, on a code that is the product of its factors."""

    def __init__(self, length: int, factors: Sequence[Factor], pulse: Pulse) -> None:
        (signs, offset), *others = factors
        if pulse.pattern != (1,):
            pattern = np.roll(np.array(pulse.pattern, np.int8), offset)
            signs = signs * np.resize(pattern, len(signs))
        self.waveform: Waveform = (Pulse(pulse.steps),)
        self.signs = signs
        self._factors = [
            {"signs": ffi.from_buffer("int8_t[]", table), "period": len(table), "offset": shift}
            for table, shift in ((signs, offset), *others)
        ]
        fields = {"length": length, "factor_count": len(factors), "factors": self._factors}
        self.kernel = ffi.new("cm_train *", fields)


class Pairing(NamedTuple):
    """A train that arrives on a ray, against a train of the replica."""

    ray: int
    component: int  # the row of the ray's symbols
    sent: Train
    term: int  # of the replica
    local: Train


def pack_pairings(pairings: Sequence[Pairing], bandwidth: float | None) -> Any:
    """The cm_pairings of one channel. `bandwidth` is two-sided, in chip rates.

    The kernel works fastest when pairings with the same ray and local train are adjacent.
    """
    rows = [
        {
            "ray": pairing.ray,
            "component": pairing.component,
            "term": pairing.term,
            "sent": pairing.sent.kernel,
            "local": pairing.local.kernel,
            **_shape_fields(pairing.sent.waveform, pairing.local.waveform, bandwidth),
        }
        for pairing in pairings
    ]
    array = ffi.new("cm_pairing[]", rows)
    packed = ffi.new("cm_pairings *", {"pairings": array, "count": len(rows)})
    # The destructor's closure keeps alive all that the structure points to.
    return ffi.gc(packed, lambda _: (pairings, rows, array))


def code_noise_shape(train: Train, bandwidth: float | None) -> Shape:
    """Rn of a replica whose whole code fills each piece, with the side lobes next to its peak."""
    ideal = noise_shape(train.waveform, bandwidth)
    margin = _NOISE_LAGS * ideal.steps_per_chip
    values = np.zeros(len(ideal.values) + 2 * margin, np.complex128)
    for lag in range(-_NOISE_LAGS, _NOISE_LAGS + 1):
        first = margin + lag * ideal.steps_per_chip
        lobe = np.mean(train.signs * np.roll(train.signs, lag))
        values[first : first + len(ideal.values)] += lobe * ideal.values
    return Shape(values, ideal.steps_per_chip)


@lru_cache(maxsize=256)
def _shape_fields(sent: Waveform, local: Waveform, bandwidth: float | None) -> dict[str, Any]:
    shape = correlation_shape(sent, local, bandwidth)
    centre = len(shape.values) // 2
    steps = np.abs(np.flatnonzero(np.abs(shape.values) > _NEGLIGIBLE) - centre).max(initial=0)
    return {
        "shape": ffi.from_buffer("cm_complex[]", shape.values),
        "shape_centre": centre,
        "steps_per_chip": shape.steps_per_chip,
        "reach": min((steps + 1) / shape.steps_per_chip, lib.CM_MAX_REACH),
    }
