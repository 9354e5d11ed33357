"""How a scenario names systems and satellites."""

from typing import Annotated, Literal, Self, TypeAlias

from pydantic import Field, model_validator

from signalsim.errors import InputError
from signalsim.scenario.base import OneOrMany, Section, SectionError
from signalsim.systems import SYSTEMS, System

SystemName: TypeAlias = Annotated[
    Literal["GPS", "BDS", "Galileo", "GLONASS", "QZSS", "SBAS"],
    Field(description="Satellite system."),
]

SYSTEMS_BY_NAME: dict[str, System] = {system.name: system for system in SYSTEMS.values()}


class SatelliteChoice(Section):
    """Some satellites of one system. Sections that take `system` and `svid` derive from it."""

    system: SystemName
    svid: OneOrMany[int] | None = Field(None, description="PRN or slot numbers; all if absent.")

    @property
    def satellites(self) -> tuple[str, ...]:
        """The RINEX names of the chosen satellites."""
        system = SYSTEMS_BY_NAME[self.system]
        return tuple(map(system.satellite, system.numbers if self.svid is None else self.svid))

    @model_validator(mode="after")
    def _check_numbers(self) -> Self:
        try:
            self.satellites  # noqa: B018
        except InputError as error:
            raise SectionError(error.cause, error.remedy or "", at=["svid"]) from None
        return self
