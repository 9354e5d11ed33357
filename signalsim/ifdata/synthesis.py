"""Samples of one band, for any stretch of a scenario.

Sample n is taken n / rate seconds after epoch 0, on the receiver's clock. Before the format's own
scale and the band's gain, the noise has a deviation of 1 in I and in Q.
"""

import math
import os
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from correlator_model.blocks import RaySupply
from correlator_model.randomness import stream_key
from signalsim.ifdata._kernel import ffi, lib
from signalsim.ifdata.bands import Band
from signalsim.ifdata.formats import FLOATS, Bytes, Samples
from signalsim.ifdata.front_end import FrontEnd
from signalsim.ifdata.jammers import jammer_sources
from signalsim.ifdata.scene import Scene, rows_in_band
from signalsim.ifdata.spreading import has_long_code
from signalsim.propagation import Sky

Result = TypeVar("Result")

ALIGNMENT = 8  # samples: a multiple of this starts on a byte in every format

_BLOCK = 2**19  # samples that the kernel makes in one call
_FIRST_SCENE_EPOCHS = 100
_LONGEST_SCENE_EPOCHS = 20_000
_LONG_CODE_SCENE_EPOCHS = 200
_POWER_PROBES = 16
_MOST_THREADS = 32  # each holds a block in memory

_PATHS = {"avx512": lib.IF_AVX512, "avx2": lib.IF_AVX2, "portable": lib.IF_PORTABLE}
VECTOR_PATHS = {name: path for name, path in _PATHS.items() if lib.if_path_available(path)}
"""The kernel's paths that this processor can run, the fastest first."""


class Source(Protocol):
    """A waveform that reaches the antenna besides the rays, such as a jammer's."""

    def __call__(self, samples: range, rate: Fraction, band: Band) -> NDArray[np.complex64]:
        """The waveform at the times `samples` / `rate`, mixed down by `band.mixer`.

        Its square is its power over the noise density, in Hz. It must depend on the sample's
        number alone, which may be negative, and be safe to call from several threads. With a
        filter, `rate` is a multiple of the band's.
        """


@dataclass(frozen=True)
class Block:
    stored: Bytes
    count: int  # samples
    clipped: int  # values, of `checked`
    checked: int  # a few more than the block holds, as the kernel makes whole tiles


class Synthesizer:
    def __init__(
        self,
        sky: Sky,
        band: Band,
        *,
        noise: bool = True,
        sources: Sequence[Source] = (),
        vector_path: str | None = None,
    ) -> None:
        self.sky = sky
        self.band = band
        self.noise = noise
        self.path = VECTOR_PATHS[vector_path or next(iter(VECTOR_PATHS))]
        self.count = math.ceil(Fraction(f"{sky.trajectory.duration:.9f}") * band.rate)
        signals = band.signals(sky.scenario)
        self._filter = FrontEnd(band, band.bandwidth, signals) if band.bandwidth else None
        oversampling = self._filter.oversampling if self._filter else 1
        self.block_length = _BLOCK // oversampling // ALIGNMENT * ALIGNMENT
        self._rate = band.rate * oversampling
        self._jammers = jammer_sources(sky, band, self._rate)
        self._sources = [*sources, *self._jammers]
        self._tile = min(lib.IF_LONGEST_TILE, 2 ** int(math.log2(self._rate / 1000)))
        self._encoding = band.format.encoding(band.gain)
        self._supply: RaySupply = sky
        self._scene: Scene | None = None
        self._longest_scene = min(
            _LONG_CODE_SCENE_EPOCHS if any(map(has_long_code, signals)) else _LONGEST_SCENE_EPOCHS,
            sky.block_epochs,
        )

        low, high = band.nyquist_zone
        noise_bandwidth = self._filter.noise_bandwidth if self._filter else high - low
        # Without noise to dither them, signals would vanish between a quantiser's levels.
        signal_power = 0.0 if noise or band.format.storage == "float" else self._power()
        self._amplitude = math.sqrt(2 / (signal_power or noise_bandwidth))
        sigma = math.sqrt(self._rate / noise_bandwidth) if self._filter else 1.0
        self._settings = {
            "start_ms": sky.start.milliseconds,
            "rate_millihertz": int(self._rate * 1000),
            "tile_length": self._tile,
            "amplitude": self._amplitude,
            "noise_sigma": sigma if noise else 0.0,
            "noise_key": stream_key(sky.noise_seed, "IF noise", band.label),
        }

    @property
    def noise_sigma(self) -> float:
        """The RMS that noise alone has in the stored I, and in Q."""
        return self.band.format.stored_sigma(self.band.gain) if self.noise else 0.0

    @property
    def unit_amplitude(self) -> float:
        """The stored amplitude of a signal of 0 dB-Hz, before any loss to quantisation."""
        linear = self.band.format.unit * self.band.gain
        return self._amplitude * (self.noise_sigma or linear)

    def follow(self, supply: RaySupply) -> None:
        """Take rays from elsewhere than the sky, such as after a fault has been injected."""
        self._supply = supply
        if self._scene:
            self._scene.epochs = range(0)

    def read(self, first: int, count: int) -> Samples:
        """Samples as they would be stored, decoded."""
        aligned = first - first % ALIGNMENT
        tasks = self.tasks(range(aligned, first + count))
        stored = np.concatenate([np.empty(0, np.uint8), *(task().stored for task in tasks)])
        return self.band.format.decode(stored)[first - aligned :][:count]

    def tasks(self, samples: range, length: int | None = None) -> Iterator[Callable[[], Block]]:
        """The work of making samples, in order. Each task can run on any thread."""
        length = length or self.block_length
        for first in range(samples.start, samples.stop, length):
            wanted = range(first, min(first + length, samples.stop))
            yield self._filtered_task(wanted, self._filter) if self._filter else self._task(wanted)

    def _task(self, wanted: range) -> Callable[[], Block]:
        tiles = _covering(wanted, self._tile)
        scene = self._scene_for(tiles)
        stored = np.empty(self.band.format.size(len(tiles) * self._tile), dtype=np.uint8)

        def run() -> Block:
            clipped = self._synthesize(scene, tiles, self._encoding, stored)
            return self._cut(stored, tiles.start * self._tile, wanted, clipped)

        return run

    def _filtered_task(self, wanted: range, front_end: FrontEnd) -> Callable[[], Block]:
        frames = _covering(wanted, front_end.hop)
        inputs = front_end.inputs(frames)
        tiles = _covering(inputs, self._tile)
        scene = self._scene_for(tiles)

        def run() -> Block:
            wide = np.empty(len(tiles) * self._tile, dtype=np.complex64)
            self._synthesize(scene, tiles, FLOATS.encoding(), wide)
            narrow = front_end.apply(wide[inputs.start - tiles.start * self._tile :][: len(inputs)])
            stored = np.empty(self.band.format.size(len(narrow)), dtype=np.uint8)
            floats, output = (
                ffi.from_buffer("float[]", narrow),
                ffi.from_buffer("uint8_t[]", stored),
            )
            clipped = lib.if_encode(self.path, floats, len(narrow), self._encoding, output)
            return self._cut(stored, frames.start * front_end.hop, wanted, clipped)

        return run

    def _synthesize(self, scene: Scene, tiles: range, encoding: Any, output: NDArray[Any]) -> int:
        extra = ffi.NULL
        if self._sources:
            samples = range(tiles.start * self._tile, tiles.stop * self._tile)
            total = sum(source(samples, self._rate, self.band) for source in self._sources)
            scaled = np.broadcast_to(self._amplitude * total, len(samples)).astype(np.complex64)
            extra = ffi.from_buffer("float[]", scaled)
        target = ffi.from_buffer("uint8_t[]", output)
        return int(
            lib.if_synthesize(
                self.path, scene.struct, tiles.start, len(tiles), extra, encoding, target
            )
        )

    def _cut(self, stored: Bytes, first: int, wanted: range, clipped: int) -> Block:
        """The wanted part of stored samples that begin at `first`."""
        layout = self.band.format
        part = stored[layout.size(wanted.start - first) : layout.size(wanted.stop - first)]
        if spare_bits := -len(wanted) * layout.sample_bits % 8:
            part[-1] &= 0xFF >> spare_bits
        return Block(part, len(wanted), clipped, len(stored) * 8 // layout.width)

    def _scene_for(self, tiles: range) -> Scene:
        epochs_per_tile = 1000 * self._tile / self._rate
        first = math.floor(tiles.start * epochs_per_tile)
        last = math.ceil(tiles.stop * epochs_per_tile)
        old = self._scene
        if old and first in old.epochs and last in old.epochs:
            return old
        # Scenes grow while reading goes straight on, so that a short read stays cheap.
        length = 4 * len(old.epochs) if old and first in old.epochs else _FIRST_SCENE_EPOCHS
        ahead = min(first + min(length, self._longest_scene), self._supply.last_epoch + 2)
        epochs = range(first, max(last, ahead) + 1)
        known = old.spreadings if old else {}
        self._scene = Scene(self._supply, self.band, epochs, self._settings, known)
        return self._scene

    def _power(self) -> float:
        """The highest sum of the rays' C/N0 (Hz) among some epochs spread over the scenario."""
        last = self.sky.last_epoch
        steps = np.ceil(1000 * np.asarray(self.sky.scenario.power_schedule.step_times))
        probes = np.concatenate((np.linspace(0, last, _POWER_PROBES) // 1000 * 1000, steps[:1000]))
        powers = []
        for epoch in np.unique(probes.clip(0, last)).astype(int).tolist():
            block = self.sky.rays(epoch, epoch)
            gains = block.at(epoch / 1000).gain[rows_in_band(block, self.band)]
            powers.append(float(np.sum(np.abs(gains) ** 2)))
        duration = self.sky.trajectory.duration
        return max(powers) + sum(jammer.highest_power(duration) for jammer in self._jammers)


def in_order(
    tasks: Iterable[Callable[[], Result]], threads: int | None
) -> Generator[Result, None, None]:
    """Run tasks on threads, all cores by default, a few ahead of the results that are taken."""
    threads = min(threads or _cores(), _MOST_THREADS)
    if threads == 1:
        yield from (task() for task in tasks)
        return
    pending: deque[Future[Result]] = deque()
    pool = ThreadPoolExecutor(threads)
    try:
        for task in tasks:
            pending.append(pool.submit(task))
            if len(pending) > threads + 2:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _covering(samples: range, unit: int) -> range:
    """The numbers of the units of a fixed grid that cover some samples."""
    return range(samples.start // unit, -(-samples.stop // unit))
