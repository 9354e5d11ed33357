"""What settled loops read from all the rays of one signal, and how much they jitter.

The code loop balances the early and late powers of the matched replica, and the carrier loop
follows the prompt. Both start from the strongest ray, and have no memory. The jitter is the
textbook's for coherent discriminators, written for any correlation shape.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from correlator_model.rays import Floats, RayValues
from correlator_model.shapes import correlation_shape, noise_shape
from signalsim.constants import SPEED_OF_LIGHT
from signalsim.scenario import Scenario
from signalsim.signals import Signal

_COHERENT_TIME = 0.02  # s; it decides how far apart in Doppler two rays still interfere
_DOPPLER_TIME = 0.1  # s, over which phase is differenced
_SEARCH_STEP = 1 / 64  # chips; narrower than any peak
_SEARCH_REACH = 2.0  # chips
_BISECTIONS = 18


class Reading(NamedTuple):
    """One signal at some instants."""

    pseudorange: Floats  # m
    carrier_phase: Floats  # cycles, growing with range
    doppler: Floats  # Hz
    cn0: Floats  # Hz
    strongest: NDArray[np.intp]  # which of the rays the loops sit on
    pull: Floats  # cycles, within ±1/2: how far the other rays turn the phase from that one's


class Loops:
    """The loops of the scenario's receiver for one signal."""

    def __init__(self, scenario: Scenario, signal: Signal) -> None:
        self._settings = scenario.output.observations
        self._chip_rate = signal.chip_rate
        bandwidth = scenario.receiver.bandwidth
        chip_rates = bandwidth * 1e6 / signal.chip_rate if bandwidth else None
        terms = signal.replica().terms
        self._shapes = [
            correlation_shape(signal.components[index].waveform, waveform, chip_rates)
            for index, waveform in terms
        ]
        self._noise_shapes = [noise_shape(waveform, chip_rates) for _, waveform in terms]

    def read(self, rays: RayValues, gain_rate: NDArray[np.complex128] | None) -> Reading:
        """From the signal's rays and, if they fade, the rates of their gains; [ray, instant]."""
        strongest = np.abs(rays.gain).argmax(axis=0)
        delay, _, phase, doppler, gain = (
            np.take_along_axis(values, strongest[None], axis=0)[0] for values in rays
        )
        prompt = gain
        # The prompt's rate over 2πj, against the carrier of the strongest ray.
        motion = 0.0 if gain_rate is None else gain_rate / (2j * np.pi)
        if len(rays.gain) > 1:
            lateness = (rays.code_delay - delay) * self._chip_rate
            offsets = rays.doppler - doppler
            phasors = np.exp(2j * np.pi * (rays.carrier_phase - phase))
            phasors *= np.sinc(offsets * _COHERENT_TIME)
            error = self._code_error(phasors * rays.gain, lateness)
            phasors *= self._correlation(error - lateness) / self._correlation(0.0)
            prompt = (phasors * rays.gain).sum(axis=0)
            motion = phasors * (rays.gain * offsets + motion)
            delay = delay + error / self._chip_rate
        if isinstance(motion, np.ndarray):
            doppler = doppler + (motion.sum(axis=0) / np.where(prompt, prompt, 1)).real
        pull = np.angle(prompt * gain.conj()) / (2 * np.pi)
        phase = phase + np.angle(gain) / (2 * np.pi) + pull
        cn0 = np.abs(prompt) ** 2
        return Reading(delay * SPEED_OF_LIGHT, -phase, doppler, cn0, strongest, pull)

    def jitter(self, cn0: Floats) -> tuple[Floats, Floats, Floats]:
        """Standard deviations of pseudorange (m), phase (cycles) and Doppler (Hz); C/N0 in Hz."""
        spacing = self._settings.spacing
        noise, shared_noise = np.sum([each([0, spacing]).real for each in self._noise_shapes], 0)
        nudge = spacing / 100
        peak, inner, outer = np.abs(
            self._correlation(np.array([0, spacing / 2 - nudge, spacing / 2 + nudge]))
        )
        slope = (inner - outer) / (2 * nudge)
        chips = np.sqrt(self._settings.dll_bandwidth * (noise - shared_noise) / (2 * cn0)) / slope
        cycles = np.sqrt(self._settings.pll_bandwidth * noise / cn0) / (2 * np.pi * peak)
        metres = np.abs(chips) * SPEED_OF_LIGHT / self._chip_rate
        return metres, cycles, cycles * np.sqrt(2) / _DOPPLER_TIME

    def _correlation(self, offsets: Floats | float) -> NDArray[np.complex128]:
        return np.asarray(sum(shape(offsets) for shape in self._shapes))

    def _code_error(self, phasors: NDArray[np.complex128], lateness: Floats) -> Floats:
        """How many chips after the strongest ray the code loop settles."""

        def pull(error: Floats) -> Floats:
            early, late = (
                np.abs((phasors * self._correlation(error + tap - lateness)).sum(axis=0))
                for tap in (-self._settings.spacing / 2, self._settings.spacing / 2)
            )
            imbalance: Floats = late - early
            return imbalance

        return _nearest_balance(pull, lateness.shape[1])


def _nearest_balance(pull: Callable[[Floats], Floats], count: int) -> Floats:
    """Go from zero the way that `pull` points, to where it first stops."""
    reached = np.zeros(count)
    way = np.sign(pull(reached))
    moving = way != 0
    for _ in range(round(_SEARCH_REACH / _SEARCH_STEP)):
        moving &= pull(reached + way * _SEARCH_STEP) * way > 0
        if not moving.any():
            break
        reached += moving * way * _SEARCH_STEP
    for halving in range(1, _BISECTIONS + 1):
        trial = reached + way * _SEARCH_STEP / 2**halving
        reached = np.where(pull(trial) * way > 0, trial, reached)
    return reached
