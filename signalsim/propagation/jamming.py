"""A jammer's way to the antenna, by Friis's free-space equation, and what correlators make of it.

The effect on a correlator is the spectral separation coefficient: the integral, over the front
end's band, of the jammer's spectrum times the replica's.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from threading import Lock

import numpy as np

from correlator_model.interference import Arrival, chip_density
from correlator_model.randomness import stream_key, uniform
from correlator_model.rays import Floats, epoch_seconds
from correlator_model.shapes import noise_shape
from signalsim.constants import EPOCHS_PER_SECOND, SPEED_OF_LIGHT
from signalsim.motion import Trajectory, build_trajectory
from signalsim.propagation.antenna_gain import AntennaGain
from signalsim.propagation.geometry import length
from signalsim.propagation.jammer_waveforms import (
    Complexes,
    FlatNoise,
    MatchedNoise,
    Pulses,
    PulseTrain,
    Spectrum,
    Sweep,
    Tone,
    Waveform,
)
from signalsim.propagation.observer import Observer
from signalsim.scenario import Scenario, TrajectorySection
from signalsim.scenario import jammers as sections
from signalsim.signals import Replica, Signal

_NEAREST = 1.0  # m; closer than this the power stops growing
_WIDEST_FRONT_END = 100e6  # Hz, for a receiver without a bandwidth
_BINS = (2**11, 2**16)  # least and most
_BINS_PER_CYCLE = 8  # of the phase between the outermost taps, across the band
_LONGEST_AVERAGED_PERIOD = 1.0  # s; observations follow slower pulses and sweeps


class Jamming:
    """One entry of the scenario's `jammers`, at the antenna that moves along `trajectory`."""

    def __init__(self, scenario: Scenario, index: int, trajectory: Trajectory, seed: int) -> None:
        self._scenario = scenario
        self._section = section = scenario.jammers[index]
        self._seed = seed
        self.frequency = Fraction(round(_frequency(section) * 1000), 1000)
        """Hz."""
        self.waveform, self.pulses = _waveform(section), _pulses(section)
        self.start = section.start or 0.0
        """GPS seconds at which its first pulse or sweep leaves."""
        self.key = stream_key(seed, "jammer", index)
        """Of its noise, which all antennas share."""
        self.phase = float(uniform(stream_key(seed, "jammer phase", index), 0))
        """Cycles, of its carrier at time 0."""
        place = section.trajectory or (
            section.position
            and TrajectorySection.model_validate({"initPosition": section.position})
        )
        key_path = f"jammers[{index}].trajectory"
        self._transmitter = build_trajectory(scenario, place, key_path) if place else None
        self._noise_shapes: dict[tuple[float, Signal, tuple[float, ...]], Floats] = {}
        # Samples are made on several threads. Clocks keep caches, so each jammer has its own copy.
        self._lock = Lock()
        self.follow(trajectory)

    def follow(self, trajectory: Trajectory) -> None:
        """Let the antenna move along another trajectory."""
        self._observer = Observer(self._scenario.receiver, trajectory, self._seed)
        self._antenna = AntennaGain(self._observer)

    def arrival(self, first_epoch: int, last_epoch: int) -> Arrival | None:
        """None if the jammer is silent throughout."""
        readings = epoch_seconds(np.arange(first_epoch, last_epoch + 1))
        if not self._is_sending(readings).any():
            return None
        with self._lock:
            delay, amplitude = self._path(readings)
            clock_noise = self._observer.clock.noise(first_epoch, last_epoch)
        if clock_noise is not None:
            delay = delay + clock_noise[:, 0]
        return Arrival(first_epoch, delay, amplitude)

    def power(self, readings: Floats) -> Floats:
        """J/N0 in Hz at receiver times, during a pulse and before any filter."""
        with self._lock:
            return self._path(readings)[1] ** 2

    def passband(self, carrier: float) -> tuple[float, float]:
        """The edges of the front end about a carrier, in Hz from the jammer's frequency."""
        megahertz = self._scenario.receiver.bandwidth
        width = megahertz * 1e6 if megahertz else _WIDEST_FRONT_END
        middle = float(Fraction(carrier) - self.frequency)
        return middle - width / 2, middle + width / 2

    def covariance(
        self, carrier: float, signal: Signal, replica: Replica, taps: Sequence[float]
    ) -> Complexes:
        """E[n_i conj(n_j)] / 2 of a piece on ideal codes, for a J/N0 of 1 Hz."""
        low, high = self.passband(carrier)
        cycles = (high - low) / signal.chip_rate * (1 + max(taps) - min(taps))
        spectrum = self.waveform.spectrum(low, high, int(np.clip(_BINS_PER_CYCLE * cycles, *_BINS)))
        per_chip, weights = self._despread(spectrum, carrier, signal, replica)
        turns = np.exp(-2j * np.pi * np.outer(taps, per_chip))
        return np.asarray((turns * weights) @ turns.conj().T)

    def noise_at(
        self, readings: Floats, carrier: float, signal: Signal, lags: Sequence[float]
    ) -> Floats:
        """[lag, instant]: what it adds to the real part of the default replica's noise shape."""
        power, waveform = self.power(readings), self.waveform
        since_start = readings - self.start
        replica = signal.replica()
        if isinstance(waveform, Sweep) and waveform.period > _LONGEST_AVERAGED_PERIOD:
            low, high = self.passband(carrier)
            tones = waveform.frequency(since_start)
            heard = Spectrum(tones, power * ((low <= tones) & (tones <= high)))
            per_chip, weights = self._despread(heard, carrier, signal, replica)
            return np.asarray(np.cos(2 * np.pi * np.outer(lags, per_chip)) * weights)
        if pulses := self.pulses:
            duty = pulses.width / pulses.period
            is_slow = pulses.period > _LONGEST_AVERAGED_PERIOD
            share = pulses.are_on(since_start) if is_slow else duty
            power = power * share / (duty if isinstance(waveform, PulseTrain) else 1)
        return np.outer(self._noise_shape(carrier, signal, tuple(lags)), power)

    def _noise_shape(self, carrier: float, signal: Signal, lags: tuple[float, ...]) -> Floats:
        key = carrier, signal, lags
        if key not in self._noise_shapes:
            covariance = self.covariance(carrier, signal, signal.replica(), (0, *lags))
            self._noise_shapes[key] = covariance[0, 1:].real
        return self._noise_shapes[key]

    def _despread(
        self, spectrum: Spectrum, carrier: float, signal: Signal, replica: Replica
    ) -> tuple[Floats, Floats]:
        """Each part's cycles per chip, and its share of the spectral separation coefficient (s)."""
        per_chip = (spectrum.frequencies + float(self.frequency) - carrier) / signal.chip_rate
        density = sum(chip_density(waveform, per_chip) for _, waveform in replica.terms)
        return per_chip, spectrum.shares * density / signal.chip_rate

    def _is_sending(self, readings: Floats) -> Floats:
        """1 from the start of the epoch in which its span begins, so as to hold the first pulse."""
        start, end = self._section.limits
        first_epoch = np.floor(start * EPOCHS_PER_SECOND + 1e-6)
        return np.asarray((first_epoch / EPOCHS_PER_SECOND <= readings) & (readings < end), float)

    def _path(self, readings: Floats) -> tuple[Floats, Floats]:
        """The reading less the GPS time of sending, and √(J/N0). The Earth's turn is ignored."""
        section, noise_floor = self._section, self._scenario.power.noise_floor
        dbm = section.received_power if section.power is None else section.power
        assert dbm is not None
        amplitude = 10 ** ((dbm - noise_floor) / 20) * self._is_sending(readings)
        if self._transmitter is None:
            return self._observer.clock.offset(readings)[0], amplitude
        track = self._observer.track(readings)
        source, velocity, _ = self._transmitter.state(track.seconds)
        sight = source - track.position
        sight -= velocity * (length(sight) / SPEED_OF_LIGHT)[:, None]
        distance = length(sight)
        wavelength = SPEED_OF_LIGHT / float(self.frequency)
        amplitude *= wavelength / (4 * math.pi * np.maximum(distance, _NEAREST))
        amplitude *= self._antenna.amplitude(track.seconds, sight)
        return track.lag + distance / SPEED_OF_LIGHT, amplitude


def noise_rise(
    scenario: Scenario, jammers: Sequence[Jamming], readings: Floats, carrier: float, signal: Signal
) -> tuple[Floats, Floats]:
    """The factors by which jammers raise the noise power on the prompt, and on early minus late."""
    if not jammers:
        return np.ones(len(readings)), np.ones(len(readings))
    lags, megahertz = (0.0, scenario.output.observations.spacing), scenario.receiver.bandwidth
    bandwidth = megahertz and megahertz * 1e6 / signal.chip_rate
    shapes = (noise_shape(waveform, bandwidth) for _, waveform in signal.replica().terms)
    thermal = np.sum([shape(lags).real for shape in shapes], axis=0)
    added = np.sum([jammer.noise_at(readings, carrier, signal, lags) for jammer in jammers], axis=0)
    return 1 + added[0] / thermal[0], 1 + (added[0] - added[1]) / (thermal[0] - thermal[1])


def _frequency(section: sections.Jammer) -> float:
    if isinstance(section, sections.MatchedJammer):
        return section.frequency * 1e6 if section.frequency else section.imitated.carrier
    return section.frequency * 1e6


def _waveform(section: sections.Jammer) -> Waveform:
    match section:
        case sections.SweptJammer():
            return Sweep(section.sweep_time, section.bandwidth * 1e6)
        case sections.PulsedJammer():
            return PulseTrain(section.pulse_period, section.pulse_width)
        case sections.NoiseJammer():
            return FlatNoise(section.bandwidth * 1e6)
        case sections.MatchedJammer():
            return MatchedNoise(section.imitated)
    return Tone()


def _pulses(section: sections.Jammer) -> Pulses | None:
    if isinstance(section, sections.ContinuousJammer | sections.SweptJammer):
        return None
    period, width = section.pulse_period, section.pulse_width
    return Pulses(period, width) if period and width else None
