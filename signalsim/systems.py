"""The satellite systems, and satellite names as RINEX 4.02 writes them ("G05", "S23")."""

import re
from dataclasses import dataclass

from signalsim.errors import InputError


@dataclass(frozen=True)
class System:
    letter: str
    name: str  # as scenarios spell it
    numbers: range  # as in satellite names
    prn_offset: int = 0  # PRN minus number

    def satellite(self, svid: int) -> str:
        """The name of a satellite, given its number or its PRN."""
        for number in (svid, svid - self.prn_offset):
            if number in self.numbers:
                return f"{self.letter}{number:02d}"
        first, last = self.numbers[0], self.numbers[-1]
        raise InputError(
            f"{self.name} has no satellite {svid}",
            remedy=f"Give a number from {first + self.prn_offset} to {last + self.prn_offset}.",
        )


SYSTEMS = {
    system.letter: system
    for system in (
        System("G", "GPS", range(1, 64)),
        System("R", "GLONASS", range(1, 33)),
        System("E", "Galileo", range(1, 51)),
        System("C", "BDS", range(1, 64)),
        System("J", "QZSS", range(1, 11), prn_offset=192),
        System("S", "SBAS", range(20, 59), prn_offset=100),
    )
}


def system_of(satellite: str) -> System:
    """The system of a satellite; an error if no satellite can have that name."""
    if isinstance(satellite, str) and re.fullmatch(r"[A-Z][0-9]{2}", satellite):
        system = SYSTEMS.get(satellite[0])
        if system and int(satellite[1:]) in system.numbers:
            return system
    spans = (
        f"{system.satellite(system.numbers[0])} to {system.satellite(system.numbers[-1])}"
        for system in SYSTEMS.values()
    )
    raise InputError(
        f"{satellite!r:.40} is not a satellite", remedy=f"Use a RINEX name: {', '.join(spans)}."
    )


def prn_of(satellite: str) -> int:
    """The PRN of a satellite; for GLONASS, its slot."""
    offset = system_of(satellite).prn_offset
    return int(satellite[1:]) + offset
