"""From the names that a user gives to what the correlator model needs."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

from correlator_model import Term, Tuning
from correlator_model.shapes import correlation_shape, noise_shape
from signalsim.cosim.true_codes import replica_noise_shape
from signalsim.scenario.receiver import Receiver
from signalsim.signals import Component, Replica, Signal, find_signal
from signalsim.timescales import WEEK_ORIGINS


@dataclass(frozen=True, eq=False)
class Target:
    """One component of one satellite's signal, and the replica that tracks it."""

    satellite: str
    signal: Signal
    replica: Replica

    def __str__(self) -> str:
        return f"{self.satellite} {self.signal.name}"

    @property
    def source(self) -> tuple[str, str]:
        return self.satellite, self.signal.name

    @property
    def component_index(self) -> int:
        return self.replica.terms[0][0]

    @property
    def component(self) -> Component:
        return self.signal.components[self.component_index]

    @property
    def default_integration_ms(self) -> int:
        return min(self.component.period_ms, 20)

    @cached_property
    def secondary(self) -> tuple[int, ...]:
        return self._secondary_signs(self.component_index)

    def secondary_chip(self, transmit_ms: int) -> int:
        """The chip of the secondary code at a GPS time; 0 if there is no such code."""
        own_time = transmit_ms - 1000 * WEEK_ORIGINS.get(self.signal.system, 0)
        return own_time // self.component.period_ms % max(len(self.secondary), 1)

    def tuning(self, taps: tuple[float, ...], receiver: Receiver, prompt: float = 0.0) -> Tuning:
        chip_rate, parts = self.signal.chip_rate, self.signal.components
        bandwidth = None if receiver.bandwidth is None else receiver.bandwidth * 1e6 / chip_rate
        terms = tuple(
            Term(
                shape=correlation_shape(parts[index].waveform, local, bandwidth),
                noise_shape=replica_noise_shape(self.satellite, parts[index], local, bandwidth)
                if receiver.correlation == "code"
                else noise_shape(local, bandwidth),
                component=index,
                secondary=self._secondary_signs(index),
            )
            for index, local in self.replica.terms
        )
        return Tuning(
            source=self.source,
            chip_rate=chip_rate,
            period_ms=self.component.period_ms,
            terms=terms,
            taps=taps,
            phase=self.replica.phase,
            prompt=prompt,
            label=self.component.name,
            detail=self,
        )

    def _secondary_signs(self, index: int) -> tuple[int, ...]:
        levels = self.signal.components[index].secondary(self.satellite)
        return tuple(1 - 2 * level for level in levels.tolist())


@lru_cache(maxsize=4096)
def find_target(
    satellite: str, signal: str, component: str | None = None, replica: str | None = None
) -> Target:
    found = find_signal(satellite, signal)
    return Target(satellite, found, found.replica(component, replica))
