"""`backend="samples"`: channels really correlate the scenario's IF samples."""

from typing import Any
from weakref import WeakSet

import numpy as np
from numpy.typing import NDArray

from correlator_model._kernel import ffi
from correlator_model.blocks import KernelBlock
from correlator_model.rays import Ray, RayBlock
from correlator_model.tuning import Tuning
from signalsim.ifdata import (
    PIECE_CORRELATOR,
    Band,
    Feed,
    Listener,
    Synthesizer,
    ample_band,
    sampled_bands,
    title,
)
from signalsim.propagation import Sky
from signalsim.signals import Signal


class SampleBackend:
    """Uses the bands of `output` if it gives a sample rate, and else an ample one per carrier."""

    correlate = PIECE_CORRELATOR
    context = ffi.NULL
    needs_noise = False

    def __init__(self, sky: Sky, noise: bool) -> None:
        self._sky = sky
        self._noise = noise
        self._bands = sampled_bands(sky.scenario)
        self._feeds: dict[Band, Feed] = {}
        self._blocks: dict[Feed, KernelBlock] = {}  # that each feed's samples come from
        self._listeners: WeakSet[Listener] = WeakSet()  # the bank drops those of closed channels

    def attach(self, tuning: Tuning, block: KernelBlock) -> tuple[Any, list[int]]:
        satellite, signal = tuning.detail.satellite, tuning.detail.signal
        carrier = self._sky.carrier(satellite, signal)
        band = self._band_of(signal, carrier)
        if band not in self._feeds:
            self._feeds[band] = Feed(Synthesizer(self._sky, band, noise=self._noise))
        listener = Listener(
            self._feeds[band], satellite, signal, tuning.detail.replica, carrier, tuning.taps
        )
        self._listeners.add(listener)
        return listener.pointer(), block.by_source[tuning.source]

    def prepare(self, block: KernelBlock, epoch: int) -> int:
        horizon = block.block.last_epoch
        for listener in self._listeners:
            if listener.failure:
                failure, listener.failure = listener.failure, None
                raise failure
            feed = listener.feed
            if self._blocks.get(feed) is not block:
                self._blocks[feed] = block
                feed.synthesizer.follow(_OneBlock(block, self._sky.start.milliseconds))
                feed.forget()
            horizon = min(horizon, feed.prepare(epoch, block.block.last_epoch))
        return horizon

    def _band_of(self, signal: Signal, carrier: float) -> Band:
        scenario = self._sky.scenario
        for band in self._bands or [ample_band(scenario, carrier)]:
            if band.holds(signal, carrier):
                return band
        raise scenario.error(
            "output",
            f"the samples do not hold {title(signal)} at {carrier / 1e6:.9g} MHz",
            'Select it, and change "centerFreq" or "sampleFreq" or add one of "bands".',
        )


class _OneBlock:
    """Supplies the bank's own block, so that injected faults are in the samples too."""

    def __init__(self, block: KernelBlock, origin_ms: int) -> None:
        self._block = block
        self._origin_ms = origin_ms
        self.last_epoch = block.block.last_epoch
        self.block_epochs = block.block.last_epoch - block.block.first_epoch

    def rays(self, first_epoch: int, last_epoch: int, /) -> RayBlock:
        return self._block.block

    def symbols(self, ray: Ray, first_ms: int, count: int, /) -> NDArray[np.int8]:
        row = next(row for row, each in enumerate(self._block.block.rays) if each is ray)
        symbols = self._block.load_symbols(row)
        first = first_ms - self._origin_ms - self._block.kernel.rays[row].first_symbol
        return symbols.take(np.arange(first, first + count), axis=1, mode="clip")
