"""How samples are quantised and stored.

The presets follow what each program reads: hackrf_transfer signed bytes, libbladeRF SC16 Q11, UHD
sc16, the Pluto's transmitter 12 bits at the top of a word, and PocketSDR's INT8X2.
"""

import math
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from signalsim.ifdata._kernel import ffi, lib

Bytes = NDArray[np.uint8]
Samples = NDArray[Any]  # complex64, or float32 for real sampling


@dataclass(frozen=True)
class SampleFormat:
    """A quantiser and a layout. Integers are little-endian, and I comes before Q."""

    storage: Literal["float", "integer", "sign-magnitude"]
    width: int  # bits that one value takes up
    bits: int  # of which these are significant
    sigma: float  # of the noise, in quantiser steps
    multiplier: int = 1  # from one stored level to the next
    odd: bool = False  # a threshold lies at zero, and the levels are ±1, ±3, ...
    i_high: bool = False  # whether I takes the higher bits of a packed sample
    real: bool = False
    invert_q: bool = False

    @property
    def sample_bits(self) -> int:
        return self.width * (1 if self.real else 2)

    @property
    def packed(self) -> bool:
        return self.width < 8

    @property
    def saturates(self) -> bool:
        """Whether reaching the outermost level is a fault. With one or two bits it is the rule."""
        return self.storage != "float" and self.bits > 2

    @property
    def unit(self) -> float:
        """What an input of 1 is stored as, before rounding."""
        return self.sigma * self.multiplier

    def size(self, count: int) -> int:
        """The bytes that so many samples take."""
        return -(-count * self.sample_bits // 8)

    def stored_sigma(self, gain: float) -> float:
        """The RMS of stored values, when the input is Gaussian with a deviation of `gain`."""
        if self.bits > 8:
            return gain * self.unit
        levels = np.arange(self._lowest, self._highest + 1)
        thresholds = (levels[1:] - (0 if self.odd else 0.5)) / (gain * self.sigma)
        below = [0.0, *(math.erfc(-edge / math.sqrt(2)) / 2 for edge in thresholds), 1.0]
        return math.sqrt(np.diff(below) @ (levels * self.multiplier + self.odd) ** 2)

    def encoding(self, gain: float = 1.0) -> Any:
        """The kernel's description of this format."""
        storages = {
            "float": lib.IF_FLOAT,
            "integer": lib.IF_INTEGER,
            "sign-magnitude": lib.IF_SIGN_MAGNITUDE,
        }
        fields = {
            "storage": storages[self.storage],
            "real": self.real,
            "invert_q": self.invert_q,
            "scale": gain * self.sigma,
            "offset": -0.5 if self.odd else 0.0,
            "lowest": self._lowest,
            "highest": self._highest,
            "multiplier": self.multiplier,
            "addend": int(self.odd),
            "bits": self.width,
            "i_shift": self.width if self.i_high else 0,
            "q_shift": 0 if self.i_high else self.width,
        }
        return ffi.new("IfEncoding *", fields)

    def decode(self, stored: Bytes) -> Samples:
        """The stored levels as numbers, with Q turned back if it was inverted."""
        values: Samples
        if self.packed:
            values = self._values_of_bytes()[stored].ravel()
        else:
            kind = "f" if self.storage == "float" else "i"
            values = stored.view(f"<{kind}{self.width // 8}").astype(np.float32, copy=False)
        if self.real:
            return values
        samples = values.view(np.complex64)
        return samples.conj() if self.invert_q else samples

    @property
    def _highest(self) -> int:
        return (1 << self.bits - 1) - 1

    @property
    def _lowest(self) -> int:
        # Symmetric about zero, so that saturation adds no bias.
        return -self._highest - self.odd

    def _values_of_bytes(self) -> NDArray[np.float32]:
        places = np.arange(0, 8, self.width)
        if self.i_high and not self.real:
            places = places.reshape(-1, 2)[:, ::-1].ravel()
        codes = np.arange(256)[:, None] >> places
        signs = 1 - 2 * (codes >> self.width - 1 & 1)
        return np.asarray(signs * (2 * (codes & self._highest) + 1), dtype=np.float32)


FLOATS = SampleFormat("float", 32, 32, 1.0)
_IQ8 = SampleFormat("integer", 8, 8, 25.0)
_IQ16 = SampleFormat("integer", 16, 16, 3277.0)
_IQ12 = SampleFormat("integer", 16, 12, 400.0)
_IQ12_HIGH = replace(_IQ12, multiplier=16)

FORMATS = {
    "IQ8": _IQ8,
    "IQ16": _IQ16,
    "IQ4": SampleFormat("sign-magnitude", 4, 4, 3.0, 2, odd=True, i_high=True),
    "IQ2": SampleFormat("sign-magnitude", 2, 2, 1.0, 2, odd=True),
    "IQ1": SampleFormat("sign-magnitude", 1, 1, 1.0, 2, odd=True),
    "IQ2B": SampleFormat("integer", 8, 2, 1.0, 2, odd=True),
    "IQ12": _IQ12,
    "IQ12H": _IQ12_HIGH,
    "CF32": FLOATS,
    "HackRF": _IQ8,
    "bladeRF": _IQ12,
    "USRP": _IQ16,
    "Pluto": _IQ12_HIGH,
    # It keeps four bits of each byte, and its own gain control aims for this level.
    "PocketSDR": SampleFormat("integer", 8, 4, 2.3, invert_q=True),
    "GNSS-SDR": _IQ8,
}
