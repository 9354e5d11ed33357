"""An engine in a run: what SignalSim asks of it, and the order of things in an epoch."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from struct import iter_unpack
from typing import TYPE_CHECKING, Any

from signalsim import InputError, RunError, Simulator
from signalsim_adapters._kernel import ffi, lib
from signalsim_adapters.problems import Problems
from signalsim_adapters.search import SearchUnit
from signalsim_adapters.tables import WRITE
from signalsim_adapters.tracking import Tracking
from signalsim_adapters.traffic import open_log

if TYPE_CHECKING:
    from signalsim_adapters.definition import Definition

_ACCESS_BYTES = ffi.sizeof("sa_access")
_INT32S, _DOUBLES = ffi.typeof("int32_t[]"), ffi.typeof("double[]")
_TROUBLES = {
    lib.SA_OVERFLOW: ("overflow", "the sum does not fit its field"),
    lib.SA_UNREAD: ("unread", "a dump was overwritten before it was read"),
}


class RunningEngine:
    def __init__(
        self, definition: "Definition", simulator: Simulator, strict: bool, log: Path | None
    ) -> None:
        self._definition, self._simulator = definition, simulator
        self._problems = Problems(strict)
        self._engine = engine = definition.engine_class(definition, simulator, self._problems)
        self._kernel, self._clock = engine._kernel, engine._kernel.clock
        self._tracking = Tracking(engine)
        self._search = SearchUnit(engine)
        for word in definition.search_words:
            engine._hooks[WRITE, word].append(lambda *_: self._search.after_write())
        with definition.blaming_the_class():
            engine.start()
        self._log = open_log(log, definition.map) if log else None

    def describe(self) -> dict[str, Any]:
        self._engine._mirrored[:] = -1
        return {
            "stride": self._definition.map.stride,
            "ports": self._definition.tables.client_ports,
        }

    def address(self, name: str) -> int:
        return self._engine._address(name)

    def problems(self) -> list[dict[str, Any]]:
        return [dict(problem) for problem in self._problems.found.values()]

    def exchange(self, accesses: bytes, epochs: int) -> dict[str, Any]:
        if len(accesses) % _ACCESS_BYTES:
            raise InputError(f"accesses take {_ACCESS_BYTES} bytes each")
        if self._problems.failure and (accesses or epochs):
            self._problems.stop_if_failed()
        try:
            interrupted, stop = (self._logged if self._log else self._serve)(accesses, epochs)
        except Exception:
            with self._definition.blaming_the_class():
                raise
        changes = ffi.buffer(self._kernel.changes, 4 * lib.sa_publish(self._kernel))[:]
        return {"changes": changes, "interrupt": interrupted, "stop": stop}

    def save(self) -> dict[str, Any]:
        self._simulator.step(0)  # brings in the writes that the engine has made to its channels
        return self._engine._state.save()

    def verify(self, saved: Mapping[str, Any], channels: Sequence[int]) -> None:
        self._engine._state.verify(saved, channels)

    def restore(self, saved: Mapping[str, Any]) -> None:
        self._engine._state.restore(saved, self._simulator)
        self._problems.failure = None
        self._tracking.rewire()
        self._engine.restored()

    def close(self) -> None:
        self._problems.tell_counts()
        if self._log:
            with suppress(OSError):  # only after a failure that has been reported
                self._log.close()

    def _serve(self, accesses: bytes, epochs: int) -> tuple[bool, str | None]:
        self._engine._carry_out(accesses)
        return self._wait(epochs) if epochs else (False, None)

    def _logged(self, accesses: bytes, epochs: int) -> tuple[bool, str | None]:
        assert self._log
        with _reporting_full_disk():
            try:
                plain = (each for each in iter_unpack("<3I", accesses) if each[0] <= WRITE)
                self._log.accesses(self._simulator.epoch, plain)
                self._engine._carry_out(accesses)
                self._log_outcome()
                return self._serve(b"", epochs)
            finally:
                self._log.flush()

    def _wait(self, epochs: int) -> tuple[bool, str | None]:
        """An epoch in which a channel dumps twice is served in two halves, so neither is lost."""
        clock, epoch = self._clock, self._simulator.epoch
        if clock.epoch != epoch:
            raise InputError(
                "the run was stepped without its engine", remedy="Advance it by waits alone."
            )
        if epoch == self._simulator.last_epoch:
            raise InputError(f"the scenario has ended, at epoch {epoch}")
        end, stop = min(epoch + epochs, self._simulator.last_epoch), None
        while True:
            if clock.held:
                events = lib.sa_release(self._kernel)
                end = epoch if epochs == 1 else end
            else:
                events, stop = self._step()
                epoch += 1
            if events:
                self._handle(events)
            if self._log:
                self._log_outcome()
            if self._problems.failure:
                self._problems.stop_if_failed()
            interrupted = bool(lib.sa_interrupting(self._kernel))
            if interrupted or stop or epoch == end:
                return interrupted, stop

    def _step(self) -> tuple[int, str | None]:
        if self._clock.attention:
            self._clock.attention = 0
            self._tracking.tend()
        self._engine.before_epoch()
        self._tracking.steer()
        dumps = self._simulator.step()
        self._engine.on_dumps(dumps)
        channel, iq = ffi.from_buffer(_INT32S, dumps.channel), ffi.from_buffer(_DOUBLES, dumps.iq)
        return lib.sa_collect(self._kernel, *dumps.iq.shape, channel, iq), dumps.stop

    def _handle(self, events: int) -> None:
        if events & lib.SA_TROUBLE:
            count, self._kernel.trouble_count = self._kernel.trouble_count, 0
            for trouble in self._kernel.troubles[0:count]:
                kind, cause = _TROUBLES[trouble.kind]
                self._engine.report(kind, self._definition.map.registers[trouble.word].name, cause)
        if events & lib.SA_ALARM:
            self._search.finish()
        if events & lib.SA_LATCHED:
            self._engine.on_latch()
        if events & lib.SA_TIMER_FIRED:
            self._engine.on_timer()

    def _log_outcome(self) -> None:
        assert self._log
        interrupting = bool(lib.sa_interrupting(self._kernel))
        self._log.outcome(self._simulator.epoch, self._engine.words, interrupting)


@contextmanager
def _reporting_full_disk() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise RunError(f"writing the register log failed: {error.strerror}") from error
