"""The `receiver` and `otherReceivers` sections."""

from collections.abc import Sequence
from typing import Annotated, Literal, Self, TypeAlias

from pydantic import AfterValidator, Field, model_validator

from signalsim.scenario.attitude import Angles
from signalsim.scenario.base import OneOrMany, Section, SectionError
from signalsim.scenario.clock import Clock
from signalsim.scenario.multipath import Multipath
from signalsim.scenario.trajectory import TrajectorySection

_LONGEST_NAME = 40


def _checked_name(name: str) -> str:
    if len(name) > _LONGEST_NAME or not all(each.isalnum() or each == "_" for each in name):
        raise SectionError(
            "this name cannot become part of a file name",
            f"Use at most {_LONGEST_NAME} letters, digits and underscores.",
        )
    return name


_Name: TypeAlias = Annotated[str, AfterValidator(_checked_name)]
_Offset: TypeAlias = Annotated[float, Field(ge=-1000, le=1000)]
_Gain: TypeAlias = Annotated[float, Field(ge=-100, le=60)]


def require_distinct_names(names: Sequence[str], key: str, skipped: int = 0) -> None:
    """`key` is the list that holds all of the names but the first `skipped`."""
    folded = [name.casefold() for name in names]
    for index, name in enumerate(folded):
        if name in folded[:index]:
            cause = f'the name "{names[index]}" is taken' if name else "two entries have no name"
            raise SectionError(cause, 'Give each a "name" of its own.', at=[key, index - skipped])


class GainRing(Section):
    """An antenna's gain at one angle above its ground plane."""

    elevation: float = Field(ge=-90, le=90, description="Degrees; 90 is the boresight.")
    gain: OneOrMany[_Gain] = Field(
        description="dB; several are evenly spaced in azimuth, clockwise from the front."
    )

    @model_validator(mode="after")
    def _check_gain(self) -> Self:
        if not self.gain:
            raise SectionError("the list is empty", "Give at least one gain.", at=["gain"])
        return self


class Antenna(Angles):
    """An antenna on the body. Unless its angles turn it, it points up."""

    name: _Name = ""
    lever_arm: tuple[_Offset, _Offset, _Offset] = Field(
        (0.0, 0.0, 0.0), description="Forward, right and down from the body's origin, m."
    )
    pattern: Literal["isotropic", "patch"] | tuple[GainRing, ...] = "isotropic"
    wind_up: bool = Field(False, description="The carrier phase follows the antennas' turning.")

    @model_validator(mode="after")
    def _check_pattern(self) -> Self:
        if not isinstance(self.pattern, str):
            elevations = {ring.elevation for ring in self.pattern}
            if not self.pattern or len(elevations) < len(self.pattern):
                remedy = "List at least one elevation, and each only once."
                raise SectionError("the pattern is not clear", remedy, at=["pattern"])
        return self


class Receiver(Section):
    """The receiver's antennas, clock, front end and correlators."""

    name: _Name = ""
    correlation: Literal["ideal", "code"] = Field(
        "ideal", description="Ideal codes, or the true codes with their side lobes."
    )
    bandwidth: float | None = Field(
        None, ge=0.1, le=1000, description="Two-sided, MHz; unlimited if absent."
    )
    clock: Clock = Field(default_factory=Clock)
    antennas: OneOrMany[Antenna] = Field((), description="A simulator listens to the first.")

    @property
    def antenna(self) -> Antenna:
        return self.antennas[0] if self.antennas else Antenna()

    @model_validator(mode="after")
    def _check_antennas(self) -> Self:
        require_distinct_names([antenna.name for antenna in self.antennas], "antennas")
        return self


class OtherReceiver(Receiver):
    """A further receiver under the same sky, such as a base station."""

    trajectory: TrajectorySection = Field(
        description="Without a duration of its own, it lasts as long as the first receiver's."
    )
    multipath: Multipath = Field(default_factory=Multipath)

    @model_validator(mode="after")
    def _check_name(self) -> Self:
        if not self.name:
            raise SectionError("a further receiver needs a name", 'Add "name": "base", say.')
        return self
