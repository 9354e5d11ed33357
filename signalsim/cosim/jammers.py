"""The scenario's jammers, as the channels of the correlator model hear them."""

from collections.abc import Iterator
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from correlator_model.blocks import KernelBlock
from correlator_model.interference import (
    Arrival,
    NoiseHeard,
    Timing,
    WaveHeard,
    chip_response,
    pack_interference,
)
from correlator_model.tuning import Tuning, triangular_factor
from signalsim.cosim.targets import Target
from signalsim.cosim.true_codes import code_trains
from signalsim.propagation import Sky
from signalsim.propagation.jammer_waveforms import Noise, Periodic, Sweep, Table
from signalsim.propagation.jamming import Jamming
from signalsim.signals import Replica, Signal

_REPLICA_LOBES = 8  # beyond the steps' rate, to which a table keeps lines between it and the jammer


class JammerHearing:
    """Gives a channel bank the cm_interference of a tuning, for one block."""

    def __init__(self, sky: Sky) -> None:
        self._sky = sky
        self._block: KernelBlock | None = None
        self._arrivals: dict[Jamming, Arrival] = {}
        self._factor = lru_cache(maxsize=256)(_noise_factor)
        self._table = lru_cache(maxsize=32)(_chip_table)

    def __call__(self, tuning: Tuning, block: KernelBlock) -> Any:
        if not self._sky.jammers:
            return pack_interference((), ())
        if block is not self._block:
            span = block.block.first_epoch, block.block.last_epoch
            arrivals = {jammer: jammer.arrival(*span) for jammer in self._sky.jammers}
            self._block = block
            self._arrivals = {jammer: each for jammer, each in arrivals.items() if each}
        target = tuning.detail
        carrier = self._sky.carrier(target.satellite, target.signal)
        noises, waves = [], list[WaveHeard]()
        for jammer, arrival in self._arrivals.items():
            if not isinstance(jammer.waveform, Noise):
                waves += self._waves(jammer, arrival, target, carrier)
                continue
            factor = self._factor(jammer, carrier, target.signal, target.replica, tuning.taps)
            if factor.any():
                noises.append(NoiseHeard(arrival, _timing(jammer), jammer.key, factor))
        return pack_interference(noises, waves)

    def _waves(
        self, jammer: Jamming, arrival: Arrival, target: Target, carrier: float
    ) -> Iterator[WaveHeard]:
        signal, reach = target.signal, jammer.waveform.reach
        low, high = jammer.passband(carrier)
        if low > reach or high < -reach:
            return
        for term, (index, pulses) in enumerate(target.replica.terms):
            for train in code_trains(target.satellite, signal.components[index], pulses):
                table = self._table(jammer, carrier, signal.chip_rate, train.waveform[0].steps)
                shift = table.centre if table else 0
                yield WaveHeard(
                    arrival,
                    _timing(jammer),
                    frequency=jammer.frequency + shift,
                    carrier=carrier,
                    phase=jammer.phase - float(shift * Fraction(jammer.start) % 1),
                    half_bandwidth=(high - low) / 2,
                    term=term,
                    train=train,
                    table=table.values if table else None,
                )


def _timing(jammer: Jamming) -> Timing:
    if isinstance(jammer.waveform, Sweep):
        return Timing(jammer.start, jammer.waveform.period, sweep=jammer.waveform.bandwidth)
    return Timing(jammer.start, *(jammer.pulses or ()))


def _noise_factor(
    jammer: Jamming, carrier: float, signal: Signal, replica: Replica, taps: tuple[float, ...]
) -> NDArray[np.complex128]:
    return triangular_factor(jammer.covariance(carrier, signal, replica, taps))


def _chip_table(
    jammer: Jamming, carrier: float, chip_rate: float, steps: tuple[complex, ...]
) -> Table | None:
    """A periodic waveform through the front end and the filter that is matched to a chip."""
    if not isinstance(jammer.waveform, Periodic):
        return None
    low, high = jammer.passband(carrier)
    middle = (low + high) / 2
    sweep = _timing(jammer).sweep
    margin = (len(steps) + _REPLICA_LOBES) * chip_rate
    return jammer.waveform.table(
        max(low, min(middle, -sweep / 2) - margin),
        min(high, max(middle, sweep / 2) + margin),
        middle,
        lambda frequencies: chip_response(steps, (frequencies - middle) / chip_rate),
    )
