"""Jammers' waveforms as samples. What lies outside the band is left out, and does not alias."""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import partial

import numpy as np
from numpy.typing import NDArray

from correlator_model.interference import Arrival, white_noise
from correlator_model.rays import Floats
from signalsim.ifdata.bands import Band
from signalsim.propagation import Sky
from signalsim.propagation.jammer_waveforms import Noise, Periodic, PulseTrain, Sweep, Table
from signalsim.propagation.jamming import Jamming

Wave = NDArray[np.complex64]

_CHUNK = 2**14  # samples, so that the steps' arrays stay in the cache
_BINS_PER_LOBE = 128  # of a noise spectrum
_FRAMES = (2**12, 2**20)  # samples, least and most
_BATCH = 16  # of `white_noise`
_POWER_PROBES = 1000


def jammer_sources(sky: Sky, band: Band, rate: Fraction) -> list["JammerSource"]:
    """The scenario's jammers that reach into a band, for samples at `rate`."""
    sources = (JammerSource(jammer, band, rate) for jammer in sky.jammers)
    return [source for source in sources if source.is_heard]


class JammerSource:
    """One jammer in one band at one rate, as a `Source` of the synthesizer."""

    def __init__(self, jammer: Jamming, band: Band, rate: Fraction) -> None:
        self._jammer = jammer
        self._low, self._high = (edge - float(jammer.frequency) for edge in band.edges)
        waveform = jammer.waveform
        self._table: Table | None = None
        if isinstance(waveform, Periodic):
            self._table = waveform.table(self._low, self._high, (self._low + self._high) / 2)
        is_gated_tone = isinstance(waveform, PulseTrain) and not self._table
        reach = 0.0 if is_gated_tone else waveform.reach
        self.is_heard = self._low <= reach and -reach <= self._high
        self._noise = None
        if isinstance(waveform, Noise) and self.is_heard:
            self._noise = _ShapedNoise(waveform, jammer.key, (self._low, self._high), float(rate))
        shift = self._table.centre if self._table else 0
        self._frequency = jammer.frequency + shift
        self._phase = jammer.phase - float(shift * Fraction(jammer.start) % 1)

    def highest_power(self, duration: float) -> float:
        """J/N0 in Hz, among some times spread over a run."""
        times = np.append(
            np.linspace(0, duration, _POWER_PROBES), min(self._jammer.start, duration)
        )
        return float(self._jammer.power(times).max())

    def __call__(self, samples: range, rate: Fraction, band: Band) -> Wave:
        per_epoch = float(rate / 1000)
        margin = self._noise.hop if self._noise else 0
        first_epoch = math.floor((samples.start - margin) / per_epoch) - 1
        last_epoch = math.ceil((samples.stop + margin) / per_epoch) + 1
        arrival = self._jammer.arrival(first_epoch, last_epoch)
        if arrival is None:
            return np.zeros(len(samples), np.complex64)
        if self._noise:
            wave = self._noise(samples, lambda places: _at(arrival, places / per_epoch)[0])
        else:
            wave = np.ones(len(samples), np.complex64)
        cycles_per_sample = float((self._frequency - band.mixer) / rate % 1)
        for first in range(0, len(samples), _CHUNK):
            part = samples[first : first + _CHUNK]
            numbers = np.arange(part.start, part.stop, dtype=float)
            epochs = numbers / per_epoch
            delay, amplitude = _at(arrival, epochs)
            cycles = cycles_per_sample * numbers + (self._phase - float(self._frequency) * delay)
            age = partial(self._age, epochs, delay)
            wave[first : first + _CHUNK] *= self._modulated(cycles, amplitude, age)
        return wave

    def _age(self, epochs: Floats, delay: Floats) -> Floats:
        return epochs / 1000 - self._jammer.start - delay

    def _modulated(self, cycles: Floats, amplitude: Floats, age: Callable[[], Floats]) -> Wave:
        waveform, pulses = self._jammer.waveform, self._jammer.pulses
        if self._table:
            return _phasors(cycles, amplitude) * _looked_up(self._table, age())
        if isinstance(waveform, Sweep):
            frequency = waveform.frequency(age())
            in_band = (self._low <= frequency) & (frequency <= self._high)
            return _phasors(cycles + waveform.phase(age()), amplitude * in_band)
        return _phasors(cycles, amplitude * pulses.are_on(age()) if pulses else amplitude)


class _ShapedNoise:
    """Frames with random spectra, on a fixed grid, under windows whose squares add up to 1.

    Each frame is delayed as the jammer is at its middle, so antennas hear the same waveform.
    """

    def __init__(self, noise: Noise, key: int, edges: tuple[float, float], rate: float) -> None:
        wanted = 2 ** math.ceil(math.log2(_BINS_PER_LOBE * rate / noise.detail))
        self._length = int(np.clip(wanted, *_FRAMES))
        self.hop = self._length // 2
        self._key = key
        step = rate / self._length
        low, high = max(edges[0], -noise.reach), min(edges[1], noise.reach)
        bins = np.arange(round(low / step), round(high / step) + 1)[: self._length]
        self._frequencies, self._places = bins.astype(float) * step, bins % self._length
        widths = np.diff(np.clip((np.append(bins, bins[-1] + 1) - 0.5) * step, low, high))
        self._deviations = np.sqrt(noise.density(self._frequencies) * widths / 2)
        window = np.sin(np.pi * (np.arange(self._length) + 0.5) / self._length)
        self._window = window.astype(np.float32)

    def __call__(self, samples: range, delay_at: Callable[[Floats], Floats]) -> Wave:
        from scipy import fft

        hop = self.hop
        middles = range(samples.start // hop, (samples.stop - 1) // hop + 2)
        wave = np.zeros((len(middles) + 1) * hop, np.complex64)
        delays = delay_at(np.array(middles, float) * hop)
        spectrum = np.zeros(self._length, np.complex64)
        for place, (frame, delay) in enumerate(zip(middles, delays, strict=True)):
            white = white_noise(self._key, frame * self._length // _BATCH, len(self._places))
            spectrum[self._places] = white * _phasors(-delay * self._frequencies, self._deviations)
            frame_samples = fft.ifft(spectrum, norm="forward")
            wave[place * hop : (place + 2) * hop] += frame_samples * self._window
        return wave[hop + samples.start % hop :][: len(samples)]


def _at(arrival: Arrival, epochs: Floats) -> tuple[Floats, Floats]:
    """Delay and amplitude at times that count in epochs."""
    whole = np.floor(epochs)
    index = whole.astype(np.intp) - arrival.first_epoch
    delay = arrival.delay.take(index) + np.diff(arrival.delay).take(index) * (epochs - whole)
    return delay, arrival.amplitude.take(index)


def _phasors(cycles: Floats, amplitude: Floats) -> Wave:
    angle = (cycles - np.rint(cycles)).astype(np.float32) * np.float32(2 * np.pi)
    size = amplitude.astype(np.float32)
    wave = np.empty(len(cycles), np.complex64)
    wave.real, wave.imag = size * np.cos(angle), size * np.sin(angle)
    return wave


def _looked_up(table: Table, seconds: Floats) -> Wave:
    periods = seconds / table.period
    place = (periods - np.floor(periods)) * (len(table.values) - 1)
    index = place.astype(np.intp)
    below, above = (table.values.take(each, mode="clip") for each in (index, index + 1))
    wave: Wave = below + (above - below) * (place - index).astype(np.float32)
    return wave
