"""What jammers send: complex envelopes about a centre frequency, of power 1 while they are on.

Frequencies are in Hz from that centre, and times in seconds from the jammer's start.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from correlator_model.interference import chip_density
from correlator_model.rays import Floats
from signalsim.signals import Signal

Complexes = NDArray[np.complex128]

_MOST_LINES = 2**18  # of a periodic waveform; beyond, it counts as a tone that changes slowly
_OVERSAMPLING = 8  # of a table's highest line
_NEAR_FRESNEL_ZONES = 10  # beyond a sweep's ends, its lines are more than 35 dB down
_NEAR_PULSE_LOBES = 32  # beyond lies 0.3 % of a pulse's power


class Spectrum(NamedTuple):
    frequencies: Floats
    shares: Floats  # of the power while the jammer is on; those of a pulse train add up to its duty


class Pulses(NamedTuple):
    period: float  # s
    width: float  # s

    def are_on(self, seconds: Floats) -> NDArray[np.bool_]:
        return seconds - self.period * np.floor(seconds / self.period) < self.width


class Table(NamedTuple):
    """One period in equal steps, for linear interpolation; the last value repeats the first."""

    values: NDArray[np.complex64]
    period: float  # s
    centre: Fraction  # Hz: the frequency that is 0 Hz in the table


class Tone:
    reach = 0.0

    def spectrum(self, low: float, high: float, bins: int) -> Spectrum:
        """The part between two frequencies, as lines, or as so many bins where it is smooth."""
        return Spectrum(np.zeros(1), np.full(1, float(low <= 0 <= high)))


@dataclass(frozen=True)
class Periodic(ABC):
    period: float  # s

    @property
    @abstractmethod
    def reach(self) -> float:
        """Hz from the centre, within which nearly all the power lies."""

    @abstractmethod
    def lines(self, frequencies: Floats) -> Complexes:
        """The Fourier coefficients at multiples of 1 / period."""

    @abstractmethod
    def slow_spectrum(self, low: float, high: float, bins: int) -> Spectrum:
        """The spectrum if the period is long."""

    def spectrum(self, low: float, high: float, bins: int) -> Spectrum:
        numbers = self._line_numbers(low, high)
        if len(numbers) > _MOST_LINES:
            return self.slow_spectrum(low, high, bins)
        frequencies = np.arange(numbers.start, numbers.stop) / self.period
        return Spectrum(frequencies, np.abs(self.lines(frequencies)) ** 2)

    def table(
        self,
        low: float,
        high: float,
        near: float,
        response: Callable[[Floats], Complexes] | None = None,
    ) -> Table | None:
        """The lines between two frequencies, through a filter, mixed down by the line by `near`.

        None if there are too many.
        """
        from scipy import fft

        numbers, middle = self._line_numbers(low, high), round(near * self.period)
        highest = max(abs(numbers.start - middle), abs(numbers.stop - middle))
        if highest > _MOST_LINES:
            return None
        length = fft.next_fast_len(_OVERSAMPLING * highest + 64)
        places = np.arange(numbers.start, numbers.stop) - middle
        frequencies = (places + middle) / self.period
        lines = self.lines(frequencies) * (response(frequencies) if response else 1)
        spectrum = np.zeros(length, np.complex64)
        spectrum[places] = lines / np.sinc(places / length) ** 2  # undoes the interpolation's droop
        values = fft.ifft(spectrum, norm="forward")
        return Table(np.append(values, values[0]), self.period, middle / Fraction(self.period))

    def _line_numbers(self, low: float, high: float) -> range:
        return range(math.ceil(low * self.period), math.floor(high * self.period) + 1)


@dataclass(frozen=True)
class Sweep(Periodic):
    """Its phase is zero at both ends of a sweep, so it does not jump at the fly-back."""

    bandwidth: float  # Hz

    @property
    def rate(self) -> float:
        """Hz/s."""
        return self.bandwidth / self.period

    @property
    def reach(self) -> float:
        return self.bandwidth / 2 + _NEAR_FRESNEL_ZONES * math.sqrt(self.rate)

    def frequency(self, seconds: Floats) -> Floats:
        periods = seconds / self.period
        return self.bandwidth * (periods - np.floor(periods) - 0.5)

    def phase(self, seconds: Floats) -> Floats:
        """Cycles."""
        return (self.frequency(seconds) ** 2 - self.bandwidth**2 / 4) / (2 * self.rate)

    def lines(self, frequencies: Floats) -> Complexes:
        from scipy.special import fresnel

        ends = np.array([[-self.bandwidth / 2], [self.bandwidth / 2]])
        sines, cosines = fresnel((ends - frequencies) * math.sqrt(2 / self.rate))
        first, last = cosines + 1j * sines
        cycles = (frequencies + self.bandwidth / 2) ** 2 / (2 * self.rate)
        integrals: Complexes = (last - first) * np.exp(-2j * np.pi * cycles)
        return integrals / (self.period * math.sqrt(2 * self.rate))

    def slow_spectrum(self, low: float, high: float, bins: int) -> Spectrum:
        return FlatNoise(self.bandwidth).spectrum(low, high, bins)


@dataclass(frozen=True)
class PulseTrain(Periodic):
    width: float  # s

    @property
    def reach(self) -> float:
        return _NEAR_PULSE_LOBES / self.width

    def lines(self, frequencies: Floats) -> Complexes:
        cycles = frequencies * self.width
        return np.asarray(self.width / self.period * np.sinc(cycles) * np.exp(-1j * np.pi * cycles))

    def slow_spectrum(self, low: float, high: float, bins: int) -> Spectrum:
        frequencies, step = _bins(max(low, -self.reach), min(high, self.reach), bins)
        return Spectrum(frequencies, np.abs(self.lines(frequencies)) ** 2 * self.period * step)


class Noise(ABC):
    @property
    @abstractmethod
    def reach(self) -> float:
        """Hz from the centre, beyond which there is no power."""

    @property
    @abstractmethod
    def detail(self) -> float:
        """Hz: the width of the spectrum's narrowest lobe."""

    @abstractmethod
    def density(self, frequencies: Floats) -> Floats:
        """Per Hz, at frequencies within the reach."""

    def spectrum(self, low: float, high: float, bins: int) -> Spectrum:
        frequencies, step = _bins(max(low, -self.reach), min(high, self.reach), bins)
        return Spectrum(frequencies, self.density(frequencies) * step)


@dataclass(frozen=True)
class FlatNoise(Noise):
    bandwidth: float  # Hz

    @property
    def reach(self) -> float:
        return self.bandwidth / 2

    @property
    def detail(self) -> float:
        return self.bandwidth

    def density(self, frequencies: Floats) -> Floats:
        return np.full(len(frequencies), 1 / self.bandwidth)


@dataclass(frozen=True)
class MatchedNoise(Noise):
    """The components of a signal on ideal codes, without its intermodulation products."""

    signal: Signal

    @property
    def reach(self) -> float:
        return 50e6

    @property
    def detail(self) -> float:
        return self.signal.chip_rate

    def density(self, frequencies: Floats) -> Floats:
        chip_rate, parts = self.signal.chip_rate, self.signal.components
        total = np.sum([chip_density(part.waveform, frequencies / chip_rate) for part in parts], 0)
        return np.asarray(total / (chip_rate * sum(part.power for part in parts)))


Waveform = Tone | Periodic | Noise


def _bins(low: float, high: float, count: int) -> tuple[Floats, float]:
    """The middles of equal bins, and their width, which is 0 if `high` is below `low`."""
    step = max(high - low, 0) / count
    return low + (np.arange(count) + 0.5) * step, step
