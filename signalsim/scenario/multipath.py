"""The `multipath` section: echoes, the ground, obstructions and a fading channel."""

import math
from typing import Annotated, Literal, Self, TypeAlias

from pydantic import Field, model_validator

from signalsim.scenario.attitude import Instant
from signalsim.scenario.base import OneOrMany, Section, SectionError
from signalsim.scenario.delay import NameAlone
from signalsim.scenario.satellites import SatelliteChoice

_MOST_ECHOES = 1000

_Azimuth: TypeAlias = Annotated[float, Field(ge=-360, le=360)]
_Elevation: TypeAlias = Annotated[float, Field(ge=-90, le=90)]


class Span(Section):
    """The time for which something is there."""

    start: Instant | None = None
    end: Instant | None = None

    @property
    def limits(self) -> tuple[float, float]:
        return self.start or -math.inf, math.inf if self.end is None else self.end

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.end is not None and self.end <= (self.start or 0):
            raise SectionError("it ends before it starts", "Give a later end.", at=["end"])
        return self


class Echo(SatelliteChoice, Span):
    """A late copy of some satellites' signals. Its values hold at its start."""

    delay: float = Field(ge=0, le=1e6, description="Metres behind the direct code.")
    attenuation: float = Field(6.0, ge=-60, le=200, description="dB below the direct ray.")
    phase: float = Field(0.0, ge=-720, le=720, description="Degrees ahead of the direct carrier.")
    doppler: float = Field(0.0, ge=-1e5, le=1e5, description="Hz above the direct carrier.")
    delay_rate: float = Field(0.0, ge=-1e4, le=1e4, description="m/s; it moves the code alone.")


class Ground(Section):
    """Smooth, level ground below the antenna."""

    height: float = Field(gt=0, le=1e4, description="Of the antenna above the ground, m.")
    permittivity: float = Field(15.0, gt=1, le=1000, description="Relative.")
    conductivity: float = Field(0.005, ge=0, le=1e8, description="S/m.")


class Obstruction(Section):
    """A sector of the sky, and what arrives from it."""

    azimuth: tuple[_Azimuth, _Azimuth] = Field(
        (0.0, 360.0), description="From and to, clockwise from north, degrees."
    )
    elevation: tuple[_Elevation, _Elevation] = Field(
        (-90.0, 90.0), description="From and to, degrees."
    )
    passes: Literal["direct", "echoes", "both", "nothing"] = "nothing"

    @model_validator(mode="after")
    def _check_sector(self) -> Self:
        if self.elevation[0] >= self.elevation[1]:
            raise SectionError("the sector is empty", "Give the lower first.", at=["elevation"])
        if self.azimuth[0] == self.azimuth[1]:
            raise SectionError("the sector is empty", "Give two azimuths.", at=["azimuth"])
        return self


_PRESETS = {
    "open": {"skyline": 0.0, "rice_factor": 20.0, "echo_attenuation": 25.0, "echo_delay": 10.0},
    "suburban": {
        "skyline": 12.0,
        "rice_factor": 13.0,
        "echo_attenuation": 16.0,
        "echo_delay": 25.0,
    },
    "urban": {"skyline": 35.0, "rice_factor": 8.0, "echo_attenuation": 10.0, "echo_delay": 50.0},
}


class Channel(Section):
    """Two states: a direct ray with Rice fading and a Rayleigh echo, or the echo alone."""

    model: Literal["open", "suburban", "urban"] = Field(
        "suburban", description="A preset, which supplies the values that are not given."
    )
    skyline: float | None = Field(
        None, ge=0, lt=90, description="Degrees; there the direct ray arrives 63 % of the time."
    )
    rice_factor: float | None = Field(
        None, ge=-100, le=100, description="Steady over diffuse power in the direct ray, dB."
    )
    echo_attenuation: float | None = Field(None, ge=-20, le=200, description="On average, dB.")
    echo_delay: float | None = Field(None, ge=0, le=1e4, description="On average, m.")
    fade_time: float = Field(
        0.2, ge=0.008, le=1000, description="Seconds in which fading's correlation falls to 1/e."
    )
    state_duration: int = Field(5, ge=1, le=10**6, description="Seconds for which a draw holds.")

    def value(self, name: str) -> float:
        given: float | None = getattr(self, name)
        return _PRESETS[self.model][name] if given is None else given


class Multipath(Section):
    """What the antenna's surroundings do to the signals."""

    echoes: OneOrMany[Echo] = ()
    ground: Ground | None = None
    obstructions: OneOrMany[Obstruction] = Field(
        (), description="Later sectors cover earlier ones."
    )
    channel: Annotated[Channel, NameAlone()] | None = None

    @model_validator(mode="after")
    def _check_echoes(self) -> Self:
        if len(self.echoes) > _MOST_ECHOES:
            remedy = f"List at most {_MOST_ECHOES}."
            raise SectionError(f"there are {len(self.echoes)} echoes", remedy, at=["echoes"])
        for index, sector in enumerate(self.obstructions):
            if sector.passes == "echoes" and not (self.echoes or self.ground or self.channel):
                raise SectionError(
                    "this sector passes only echoes, but there are none",
                    'Add "channel", "ground" or "echoes", or let it pass "nothing".',
                    at=["obstructions", index, "passes"],
                )
        return self
