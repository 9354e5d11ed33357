"""The acquisition unit of a map that binds `search_start`."""

from typing import TYPE_CHECKING

from signalsim import InputError
from signalsim_adapters._kernel import lib
from signalsim_adapters.tracking import selection

if TYPE_CHECKING:
    from signalsim_adapters.engine import Engine

_RESULTS = ("found", "found_code_phase", "found_doppler", "found_power")
_LONGEST_WAIT = 20  # ms for a code period to begin


class SearchUnit:
    """Results describe the epoch of the start, and appear when the signal has been heard."""

    def __init__(self, engine: "Engine") -> None:
        self._engine = engine
        self._kernel = engine._kernel
        self._bindings = engine._definition.bindings
        self._results = engine.kept("search results", len(_RESULTS))

    def after_write(self) -> None:
        request = self._kernel.inputs[self._bindings.quantity("search_start")]
        if request.value:
            request.value = 0
            self._set("search_start", 0)
            self._set("search_busy", 1)
            self._start()

    def finish(self) -> None:
        self._kernel.clock.search_due = 0
        for role, value in zip(_RESULTS, self._results, strict=True):
            self._set(role, value)
        self._set("search_busy", 0)
        self._set("search_flag", 1)

    def _start(self) -> None:
        engine = self._engine
        satellite, choice = selection(
            engine, self._value("search_signal"), self._value("search_prn")
        )
        coherent_ms = max(round(self._value("search_coherent_ms")), 1)
        noncoherent = max(round(self._value("search_noncoherent")), 1)
        heard = engine.epoch + coherent_ms * noncoherent
        self._kernel.clock.search_due = heard + 1 + self._bindings.search_overhead_ms
        self._results[:] = 0
        if heard + _LONGEST_WAIT > engine.simulator.last_epoch:
            return
        has_span = ("search_doppler_span", None) in self._bindings.parts
        try:
            found = engine.simulator.acquire(
                satellite,
                choice.signal,
                component=choice.component,
                replica=choice.replica,
                doppler=self._value("search_doppler"),
                doppler_span=self._value("search_doppler_span") if has_span else 10e3,
                doppler_step=self._value("search_doppler_step") or None,
                coherent_ms=coherent_ms,
                noncoherent=noncoherent,
                peaks=1,
            )
        except InputError as error:
            register = self._bindings.parts["search_start", None][0].register
            engine.report("search", register.name, error.cause)
        else:
            self._results[:] = found.detected, *found.peaks[0]

    def _value(self, role: str) -> float:
        value: float = self._kernel.inputs[self._bindings.quantity(role)].value
        return value

    def _set(self, role: str, value: float) -> None:
        lib.sa_set(self._kernel, self._bindings.quantity(role), value)
