"""What the catalogue says about a signal, its components and the replicas that track them."""

from __future__ import annotations

import cmath
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np

from correlator_model.shapes import Waveform, scaled
from signalsim.errors import InputError, suggest
from signalsim.signals.codes import code_factors, code_period, code_window
from signalsim.signals.modulations import Modulation
from signalsim.signals.sequences import Levels, Signs
from signalsim.systems import SYSTEMS, prn_of

Role = Literal["data", "pilot"]

BEIDOU_GEOSTATIONARY = frozenset([*range(1, 6), *range(59, 64)])
_LONGEST_WINDOW = 2**30


@dataclass(frozen=True)
class Overlay:
    """What multiplies a primary code: a secondary code, the symbols of a message, or both."""

    secondary: str | None = None
    message: str | None = None
    symbol_ms: int | None = None


@dataclass(frozen=True, eq=False)
class Component:
    """One code of a signal. Its methods take the name of a satellite of the signal's system."""

    name: str
    code: str = field(repr=False)
    length: int
    period_ms: int
    modulation: Modulation = field(repr=False)
    power: float
    """Share of the signal's power."""
    phase: float
    """Fixed carrier phase, cycles."""
    overlay: Overlay = field(repr=False)
    geostationary_overlay: Overlay | None = field(default=None, repr=False)
    """Takes the place of `overlay` on BeiDou's geostationary satellites."""

    @property
    def role(self) -> Role:
        """Whether the component carries a message."""
        return "data" if self.overlay.message else "pilot"

    @cached_property
    def waveform(self) -> Waveform:
        """The complex envelope of a chip at logic level 0, with its power and fixed phase."""
        turn = cmath.exp(2j * math.pi * self.phase)
        # Quarter turns are made exact, so that a purely real or imaginary waveform shows as one.
        turn = complex(round(turn.real, 15), round(turn.imag, 15))
        return scaled(self.modulation.waveform, math.sqrt(self.power) * turn)

    def chips(self, satellite: str, first: int = 0, count: int | None = None) -> Levels:
        """Logic levels of the repeating primary code from chip `first`; one period by default."""
        count = self.length if count is None else count
        if not 0 <= count <= _LONGEST_WINDOW:
            raise InputError(
                f"cannot give {count} chips of the {self.name} code",
                remedy=f"Ask for a window with first= and a count= from 0 to {_LONGEST_WINDOW}.",
            )
        return code_window(self.code, prn_of(satellite), first, count)

    def factors(self, satellite: str) -> tuple[tuple[Signs, int], ...]:
        """The primary code for a kernel: tables of signs, and the advance of each, to multiply."""
        return code_factors(self.code, prn_of(satellite))

    def secondary(self, satellite: str) -> Levels:
        """Logic levels of the secondary code, one for each primary period; empty if none."""
        code = self._overlay(satellite).secondary
        return code_period(code, prn_of(satellite)) if code else np.zeros(0, dtype=np.uint8)

    def message(self, satellite: str) -> str | None:
        """The name of the navigation message; None on a pilot."""
        return self._overlay(satellite).message

    def symbol_ms(self, satellite: str) -> int | None:
        """The length of a data symbol; None on a pilot."""
        return self._overlay(satellite).symbol_ms

    def _overlay(self, satellite: str) -> Overlay:
        if self.geostationary_overlay and prn_of(satellite) in BEIDOU_GEOSTATIONARY:
            return self.geostationary_overlay
        return self.overlay


@dataclass(frozen=True)
class Replica:
    """What a channel multiplies the signal by, besides its carrier.

    Each term is the code of `signal.components[index]` on a waveform; their powers add to 1. The
    waveforms leave out the fixed phase, which a channel set to the truth has in its carrier.
    """

    role: Role
    kind: str
    phase: float
    """The fixed carrier phase that truth includes, cycles."""
    terms: tuple[tuple[int, Waveform], ...]


@dataclass(frozen=True, eq=False)
class Signal:
    """A row of the catalogue. There is one object for each, so they compare by identity."""

    system: str
    name: str
    rinex_code: str
    """Band and attribute of the default component, such as "1C"."""
    carrier: float
    """Hz; for GLONASS, that of frequency channel 0."""
    chip_rate: float
    components: tuple[Component, ...] = field(repr=False)
    senders: range | None = field(default=None, repr=False)
    """The PRNs of the generation that sends the signal, if not every satellite does."""
    last_prn: int | None = field(default=None, repr=False)
    """The last PRN that has a code, if not every satellite has one."""
    channel_spacing: float = field(default=0.0, repr=False)
    products: tuple[tuple[tuple[int, ...], Waveform], ...] = field(default=(), repr=False)
    """Intermodulation: the components whose signs multiply, and the waveform that they ride on."""

    @property
    def default_role(self) -> Role:
        """The pilot, where there is one."""
        return "pilot" if any(part.role == "pilot" for part in self.components) else "data"

    @cached_property
    def satellites(self) -> tuple[str, ...]:
        """The names of the satellites that may send the signal."""
        system = SYSTEMS[self.system]
        return tuple(filter(self.sent_by, map(system.satellite, system.numbers)))

    def __reduce__(self) -> tuple[object, tuple[str, str]]:
        """A copy, also in another process, is the catalogue's own row."""
        from signalsim.signals.catalogue import system_signal

        return system_signal, (self.system, self.name)

    def carrier_for(self, frequency_channel: int | None) -> float:
        """The carrier in Hz; the frequency channel matters for GLONASS alone."""
        return self.carrier + self.channel_spacing * (frequency_channel or 0)

    def sent_by(self, satellite: str) -> bool:
        """Whether the satellite is of a system and a generation that sends this signal."""
        of_generation = self.senders is None or prn_of(satellite) in self.senders
        return satellite[0] == self.system and of_generation

    def component(self, name: str | None = None) -> Component:
        """The component of that name, or the only one of that role; by default the pilot."""
        for part in self.components:
            if part.name == name:
                return part
        parts = list(self._with_role(name).values())
        if len(parts) > 1:
            raise InputError(
                f"{self.name} has a {parts[0].role} component on each sideband",
                remedy=f"Name one: {' or '.join(part.name for part in parts)}.",
            )
        return parts[0]

    def replica_kinds(self, role: str | None = None) -> tuple[str, ...]:
        """The kinds of replica that suit the data or pilot component."""
        kinds = (kind for part in self._with_role(role).values() for kind in _replicas(part))
        return tuple(dict.fromkeys(kinds))

    def replica(self, role: str | None = None, kind: str | None = None) -> Replica:
        """The replica for a role; by default the one matched to the pilot."""
        kind = "matched" if kind is None else kind
        if kind not in self.replica_kinds(role):
            remedy = suggest(str(kind), self.replica_kinds(role))
            raise InputError(f"{self.name} has no replica {kind!r:.40}", remedy=remedy)
        parts = {
            index: part for index, part in self._with_role(role).items() if kind in _replicas(part)
        }
        terms = tuple(
            (index, scaled(_replicas(part)[kind], math.sqrt(1 / len(parts))))
            for index, part in parts.items()
        )
        first = self.components[terms[0][0]]
        return Replica(first.role, kind, first.phase, terms)

    def _with_role(self, role: str | None) -> dict[int, Component]:
        role = self.default_role if role is None else role
        parts = {index: part for index, part in enumerate(self.components) if part.role == role}
        if not parts:
            remedy = suggest(str(role), (part.role for part in self.components))
            raise InputError(f"{self.name} has no component {role!r:.40}", remedy=remedy)
        return parts


def _replicas(component: Component) -> Mapping[str, Waveform]:
    return {"matched": component.modulation.waveform, **component.modulation.other_replicas}
