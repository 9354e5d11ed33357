"""Interference for the kernel: waveforms that reach a channel and are no rays.

Noise adds Gaussian numbers with its own covariance across the taps. A wave, which is a tone or a
periodic waveform, is multiplied by the replica's true chips, and so meets their spectral lines.
"""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from correlator_model._kernel import ffi, lib
from correlator_model.chips import Train
from correlator_model.rays import Floats
from correlator_model.shapes import Waveform, step_table


class Arrival(NamedTuple):
    """An interferer at the antenna, at each epoch from `first_epoch`."""

    first_epoch: int
    delay: Floats  # s: the epoch's time less that of sending; linear between epochs
    amplitude: Floats  # √(J/N0), in √Hz; it holds until the next epoch


class Timing(NamedTuple):
    """An interferer's pulses or sweeps, in seconds of the time of sending."""

    start: float = 0.0
    period: float = 0.0  # 0 if it is steady
    width: float = 0.0  # of a pulse; 0 if it is always on
    sweep: float = 0.0  # Hz that it rises in each period


class NoiseHeard(NamedTuple):
    arrival: Arrival
    timing: Timing
    key: int
    factor: NDArray[np.complex128]  # triangular, of the covariance for a J/N0 of 1 Hz


class WaveHeard(NamedTuple):
    """One wave against one train of the replica."""

    arrival: Arrival
    timing: Timing
    frequency: Fraction  # Hz
    carrier: float  # Hz, the channel's nominal one
    phase: float  # cycles, at time 0
    half_bandwidth: float  # Hz, of the front end about the carrier
    term: int
    train: Train
    table: NDArray[np.complex64] | None = None
    """What a chip gathers, against the time of its middle over one period with both ends.

    Without it the wave is a tone, whose frequency and gate change slowly or not at all.
    """


def chip_response(steps: Sequence[complex], cycles_per_chip: Floats) -> NDArray[np.complex128]:
    """The mean of a chip's conjugate times a tone whose phase is 0 at the chip's middle."""
    per_step = cycles_per_chip / len(steps)
    total = np.polyval(np.conj(steps)[::-1], np.exp(2j * np.pi * per_step)) / len(steps)
    return np.asarray(total * np.sinc(per_step) * np.exp(1j * np.pi * (per_step - cycles_per_chip)))


def chip_density(waveform: Waveform, cycles_per_chip: Floats) -> Floats:
    """The power spectrum of a waveform on an ideal code, per chip rate."""
    chips, counts = np.unique(step_table(waveform), axis=0, return_counts=True)
    powers = [np.abs(chip_response(chip, cycles_per_chip)) ** 2 for chip in chips]
    return np.asarray(np.average(powers, axis=0, weights=counts))


def white_noise(key: int, first_batch: int, count: int) -> NDArray[np.complex64]:
    """Gaussian numbers of variance 1 in each part, from a batch of 16 on; faster than NumPy's."""
    batches = -(-count // lib.CM_BATCH)
    noise = np.empty(batches * lib.CM_BATCH, np.complex64)
    lib.cm_fill_noise(key, first_batch, batches, ffi.from_buffer("float[]", noise))
    return noise[:count]


def pack_interference(noises: Sequence[NoiseHeard], waves: Sequence[WaveHeard]) -> Any:
    """The cm_interference of one channel, or NULL if it hears nothing."""
    if not (noises or waves):
        return ffi.NULL
    held: list[Any] = [waves]

    def pointer(kind: str, values: Any, dtype: type) -> Any:
        held.append(ffi.from_buffer(f"{kind}[]", np.ascontiguousarray(values, dtype)))
        return held[-1]

    def interferer(heard: NoiseHeard | WaveHeard) -> dict[str, Any]:
        return {
            "first_epoch": heard.arrival.first_epoch,
            "delay": pointer("double", heard.arrival.delay, np.float64),
            "amplitude": pointer("double", heard.arrival.amplitude, np.float64),
            **heard.timing._asdict(),
        }

    noise_rows = [
        {
            "interferer": interferer(noise),
            "key": noise.key,
            "factor": [pointer("float", part, np.float32) for part in _parts(noise.factor)],
            "batch": -1,
        }
        for noise in noises
    ]
    wave_rows = [
        {
            "interferer": interferer(wave),
            **_tone_fields(wave),
            "steps": pointer("cm_complex", wave.train.waveform[0].steps, np.complex128),
            "step_count": len(wave.train.waveform[0].steps),
            "table": ffi.NULL if wave.table is None else pointer("float", wave.table, np.complex64),
            "table_steps": 0 if wave.table is None else len(wave.table) - 1,
        }
        for wave in waves
    ]
    arrays = ffi.new("cm_noise_heard[]", noise_rows), ffi.new("cm_wave_heard[]", wave_rows)
    packed = ffi.new("cm_interference *", (*arrays, len(noises), len(waves)))
    # The destructor's closure keeps alive all that the structure points to.
    return ffi.gc(packed, lambda _: (held, arrays))


def _parts(factor: NDArray[np.complex128]) -> list[Floats]:
    is_real = np.abs(factor.imag).max() <= 1e-9 * np.abs(factor).max()
    return [factor.real] if is_real else [factor.real, factor.imag]


def _tone_fields(wave: WaveHeard) -> dict[str, Any]:
    offset = wave.frequency - Fraction(wave.carrier)
    return {
        "frequency": float(wave.frequency),
        "offset": float(offset),
        "cycles_per_epoch": float(offset / 1000 % 1),
        "phase": wave.phase,
        "half_bandwidth": wave.half_bandwidth,
        "term": wave.term,
        "train": wave.train.kernel,
    }
