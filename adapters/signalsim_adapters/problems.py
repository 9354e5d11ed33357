"""The firmware's mistakes: each is told once and counted, or stops a strict run."""

import warnings
from typing import Any

from signalsim import RunError, SignalSimWarning

_MOST_KEPT = 1000
_MOST_TOLD = 20


class Problems:
    def __init__(self, strict: bool) -> None:
        self.found: dict[tuple[str, str], dict[str, Any]] = {}
        self.failure: str | None = None
        self._strict = strict

    def report(self, kind: str, register: str, epoch: int, cause: str) -> None:
        if known := self.found.get((kind, register)):
            known["times"] += 1
        elif len(self.found) < _MOST_KEPT:
            message = f"epoch {epoch}: {register}: {cause}"
            first = {"epoch": epoch, "times": 1, "message": message}
            self.found[kind, register] = {"kind": kind, "register": register, **first}
            if len(self.found) <= _MOST_TOLD and not self._strict:
                warnings.warn(message, SignalSimWarning, stacklevel=3)
        if self._strict and not self.failure:
            self.failure = f"epoch {epoch}: {register}: {cause}"

    def stop_if_failed(self) -> None:
        """The run stays stopped until a snapshot is restored."""
        if self.failure:
            raise RunError(f"{self.failure} (strict mode)")

    def tell_counts(self) -> None:
        times = sum(problem["times"] for problem in self.found.values())
        if times > min(len(self.found), _MOST_TOLD) and not self._strict:
            worst = max(self.found.values(), key=lambda problem: problem["times"])
            warnings.warn(
                f"{times} register problems in all; the commonest, {worst['times']} times from "
                f"{worst['message']}",
                SignalSimWarning,
                stacklevel=2,
            )
