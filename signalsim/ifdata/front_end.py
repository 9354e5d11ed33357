"""The front-end filter: as near a brick wall as the correlator model's, and without delay.

A real filter acts before sampling. So the signal is made at a multiple of the sample rate, high
enough that little of it has aliased into the pass band, and is then filtered and decimated by
overlap-save, in frames on a fixed grid so that no result depends on what else was asked for.
"""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from correlator_model.shapes import step_table
from signalsim.ifdata.bands import Band
from signalsim.signals import Signal

_REACH = 64  # of the impulse response either way, in units of 1 / bandwidth
_KAISER_BETA = 6.0  # a stop band 63 dB down
_ALIASED_POWER = 0.003  # of a signal, at most, that may fold into the pass band
_SHORTEST_FRAME = 4096


class FrontEnd:
    def __init__(self, band: Band, bandwidth: float, signals: Iterable[Signal]) -> None:
        rate = float(band.rate)
        # Far from the carrier, a waveform with e edges a second has the density e / (2π²f²).
        edge_rate = max(_edge_rate(signal) for signal in signals)
        clean_rate = math.sqrt(bandwidth * edge_rate / (6 * _ALIASED_POWER))
        self.oversampling = math.ceil(max(clean_rate, 2 * bandwidth) / rate)
        self._guard = 16 * math.ceil(_REACH * rate / bandwidth / 16)
        self._frame = max(_SHORTEST_FRAME, 2 ** math.ceil(math.log2(8 * self._guard)))
        self.hop = self._frame - 2 * self._guard

        reach = round(_REACH * rate * self.oversampling / bandwidth) - 1
        places = np.arange(-reach, reach + 1)
        seconds = places / (rate * self.oversampling)
        taps = np.sinc(bandwidth * seconds) * np.kaiser(len(places), _KAISER_BETA)
        taps /= taps.sum()
        self.noise_bandwidth = float(taps @ taps) * rate * self.oversampling
        impulse = np.zeros(self._frame * self.oversampling, dtype=complex)
        impulse[places] = taps * np.exp(2j * np.pi * float(band.intermediate) * seconds)
        self._response = (np.fft.fft(impulse) / self.oversampling).astype(np.complex64)

    def inputs(self, frames: range) -> range:
        """The oversampled samples from which the outputs of some frames are made."""
        first, stop = frames.start * self.hop - self._guard, frames.stop * self.hop + self._guard
        return range(first * self.oversampling, stop * self.oversampling)

    def apply(self, inputs: NDArray[np.complex64]) -> NDArray[np.complex64]:
        """`hop` outputs for each frame of `inputs`."""
        from scipy import fft

        length, stride = len(self._response), self.hop * self.oversampling
        outputs = []
        for first in range(0, len(inputs) - length + 1, stride):
            spectrum = fft.fft(inputs[first : first + length]) * self._response
            folded = spectrum.reshape(self.oversampling, self._frame).sum(axis=0)
            outputs.append(fft.ifft(folded)[self._guard : -self._guard])
        return np.concatenate(outputs)


def _edge_rate(signal: Signal) -> float:
    """Edges a second, each weighted by its height squared; BPSK has the chip rate."""
    tables = (np.pad(step_table(part.waveform), ((0, 0), (1, 1))) for part in signal.components)
    squared = sum(np.sum(np.abs(np.diff(table)) ** 2) / len(table) for table in tables)
    return float(signal.chip_rate * squared / 2)
