"""`"correlation": "code"`: channels multiply true chips, and hear every signal that is alike."""

from functools import lru_cache
from typing import TYPE_CHECKING, Any

from correlator_model._kernel import ffi, lib
from correlator_model.blocks import KernelBlock
from correlator_model.chips import Pairing, Train, code_noise_shape, pack_pairings
from correlator_model.shapes import Shape, Waveform, noise_shape
from correlator_model.tuning import Tuning
from signalsim.signals import Component, find_signal

if TYPE_CHECKING:
    from signalsim.propagation import Sky


class TrueCodeBackend:
    """Pairs a channel's replica with each ray that has its carrier and chip rate."""

    correlate = ffi.addressof(lib, "cm_correlate_chips")
    context = ffi.NULL
    needs_noise = True

    def __init__(self, sky: "Sky") -> None:
        self._sky = sky

    def attach(self, tuning: Tuning, block: KernelBlock) -> tuple[Any, list[int]]:
        satellite, signal, replica = (
            tuning.detail.satellite,
            tuning.detail.signal,
            tuning.detail.replica,
        )
        carrier = self._sky.carrier(satellite, signal)
        local_trains = [
            (term, train)
            for term, (index, waveform) in enumerate(replica.terms)
            for train in code_trains(satellite, signal.components[index], waveform)
        ]
        pairings = [
            Pairing(index, component, sent, term, local)
            for index, ray in enumerate(block.block.rays)
            if ray.carrier == carrier
            for term, local in local_trains
            for component, sent in _sent_trains(ray.source, signal.chip_rate)
        ]
        bandwidth_mhz = self._sky.scenario.receiver.bandwidth
        bandwidth = bandwidth_mhz and bandwidth_mhz * 1e6 / signal.chip_rate
        return pack_pairings(pairings, bandwidth), sorted({pairing.ray for pairing in pairings})

    def prepare(self, block: KernelBlock, epoch: int) -> int:
        return block.block.last_epoch


@lru_cache(maxsize=256)
def replica_noise_shape(
    satellite: str, component: Component, waveform: Waveform, bandwidth: float | None
) -> Shape:
    """Rn of a true code. In parts of a longer code the lobes vary, and average to nearly none."""
    if component.period_ms > 1:
        return noise_shape(waveform, bandwidth)
    (train,) = code_trains(satellite, component, waveform)
    return code_noise_shape(train, bandwidth)


@lru_cache(maxsize=1024)
def code_trains(satellite: str, component: Component, waveform: Waveform) -> tuple[Train, ...]:
    """A component's code on each pulse of a waveform."""
    factors = component.factors(satellite)
    return tuple(Train(component.length, factors, pulse) for pulse in waveform)


@lru_cache(maxsize=1024)
def _sent_trains(source: tuple[str, str], chip_rate: float) -> tuple[tuple[int, Train], ...]:
    """What a source sends at that chip rate, by component."""
    signal = find_signal(*source)
    return tuple(
        (index, train)
        for index, component in enumerate(signal.components)
        if signal.chip_rate == chip_rate
        for train in code_trains(source[0], component, component.waveform)
    )
