"""Conditions on which a step returns early, such as "slip@G05" or "code-error>0.3"."""

import math
import re
from typing import NamedTuple

from signalsim.constants import EPOCHS_PER_SECOND
from signalsim.errors import InputError, suggest
from signalsim.systems import system_of

MAX_BREAKPOINTS = 1000

_SLIP = 0.375  # cycles, as in the kernel

# The sign that each condition takes, and what follows it.
_FORMS = {
    "epoch": "=N",
    "time": "=SECONDS",
    "slip": "",
    "loss-of-lock": "",
    "loss-of-phase-lock": "",
    "false-lock": "",
    "code-error": ">CHIPS",
    "phase-error": ">CYCLES",
    "frequency-error": ">HZ",
    "cn0": "<DBHZ",
}
_PATTERN = re.compile(r"(?P<kind>[^=<>@]*)(?:(?P<sign>[=<>])(?P<limit>[^@]*))?(?:@(?P<where>.*))?")


class Breakpoint(NamedTuple):
    kind: str
    limit: float = 0.0
    satellite: str | None = None

    @classmethod
    def parse(cls, text: str) -> "Breakpoint":
        parts = _PATTERN.fullmatch("".join(text.split()))
        assert parts is not None  # the pattern takes any line
        kind = parts["kind"].lower().replace("_", "-")
        if kind not in _FORMS:
            raise InputError(f"there is no breakpoint {text!r:.60}", remedy=suggest(kind, _FORMS))

        form, limit = _FORMS[kind], _number(parts["limit"] or "nan") if parts["sign"] else 0.0
        is_instant = form.startswith("=")
        is_sound = 0 <= limit <= (1e12 if kind != "cn0" else 200)
        if (parts["sign"] or "") != form[:1] or not is_sound or (is_instant and parts["where"]):
            for_one = "" if is_instant else f", or {kind}{form}@G05 for one satellite"
            raise InputError(
                f"cannot read the breakpoint {text!r:.60}", remedy=f"Write {kind}{form}{for_one}."
            )
        if kind == "phase-error" and limit > _SLIP:
            cause = f"the phase error is in cycles, and past {_SLIP} it is a slip"
            raise InputError(cause, remedy="Write a lower limit, such as phase-error>0.1, or slip.")
        if is_instant:
            epochs = limit * EPOCHS_PER_SECOND if kind == "time" else limit
            return cls("epoch", math.ceil(round(epochs, 6)))
        satellite = parts["where"]
        if satellite is not None:
            satellite = satellite.upper()
            system_of(satellite)
        return cls(kind, limit, satellite)


class Breakpoints:
    def __init__(self) -> None:
        self.epochs: list[int] = []  # rising
        self._conditions: list[Breakpoint] = []

    def add(self, point: Breakpoint) -> None:
        if len(self.epochs) + len(self._conditions) >= MAX_BREAKPOINTS:
            raise InputError(
                f"there are already {MAX_BREAKPOINTS} breakpoints", remedy="Clear them first."
            )
        if point.kind == "epoch":
            self.epochs = sorted({*self.epochs, int(point.limit)})
        else:
            self._conditions.append(point)

    def next_epoch(self, epoch: int) -> int | None:
        return next((stop for stop in self.epochs if stop > epoch), None)

    def limits_for(self, satellite: str) -> dict[str, float]:
        """The conditions on one satellite's channels; of two of a kind, the one met first."""
        limits: dict[str, float] = {}
        for kind, limit, where in self._conditions:
            if where in (None, satellite):
                tightest = max if kind == "cn0" else min
                limits[kind] = tightest(limit, limits.get(kind, limit))
        return limits

    def describe(self, kind: str, satellite: str) -> str:
        sign = _FORMS[kind][:1]
        return f"{kind}{sign}{self.limits_for(satellite)[kind]:g}" if sign else kind


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan
