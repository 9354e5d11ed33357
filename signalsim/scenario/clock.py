"""The `receiver.clock` and `satelliteClocks` sections."""

from collections.abc import Mapping
from typing import Annotated, ClassVar, Literal, Self, TypeAlias

from pydantic import Field, model_validator

from signalsim.scenario.base import OneOrMany, Section, SectionError
from signalsim.scenario.satellites import SatelliteChoice

ClockType: TypeAlias = Literal["ideal", "TCXO", "OCXO", "rubidium", "caesium", "maser"]

# h0, h-1 and h-2. The quartz values are typical ones; the atomic ones are the GIPSIE simulator's.
_NOISE_LEVELS: dict[ClockType, tuple[float, float, float]] = {
    "ideal": (0.0, 0.0, 0.0),
    "TCXO": (1e-21, 1e-20, 2e-20),
    "OCXO": (2.51e-26, 2.51e-23, 2.51e-22),
    "rubidium": (1e-23, 3e-27, 4e-31),
    "caesium": (1e-22, 1e-27, 2e-32),
    "maser": (2e-24, 7.2e-29, 1.76e-34),
}
_RESOLUTIONS = (0.01, 0.02, 0.1, 0.2, 1.0)  # s; each divides the next

_Sensitivity: TypeAlias = Annotated[float, Field(ge=-1e-6, le=1e-6)]


class Oscillator(Section):
    """Fractional frequency noise with the one-sided spectrum h0 + h-1/f + h-2/f²."""

    synonyms: ClassVar[Mapping[str, str]] = {"h1": "h-1", "h2": "h-2"}

    type: ClockType = Field("ideal", description="Gives those of h0, h-1 and h-2 that are absent.")
    white: float | None = Field(None, alias="h0", ge=0, le=1e-14, description="Seconds.")
    flicker: float | None = Field(None, alias="h-1", ge=0, le=1e-14, description="No unit.")
    random_walk: float | None = Field(None, alias="h-2", ge=0, le=1e-14, description="1/s.")

    @property
    def noise_levels(self) -> tuple[float, ...]:
        """h0, h-1 and h-2."""
        given = (self.white, self.flicker, self.random_walk)
        pairs = zip(given, _NOISE_LEVELS[self.type], strict=True)
        return tuple(preset if level is None else level for level, preset in pairs)


class FrequencyJump(Section):
    """A sudden, lasting change of the clock's drift."""

    time: float = Field(ge=0, description="Seconds from the start.")
    size: float = Field(ge=-1e-5, le=1e-5, description="s/s.")


class Clock(Oscillator):
    """The receiver's clock, which drives its samples, epochs and local oscillator."""

    bias: float = Field(0.0, ge=-1, le=1, description="Seconds ahead of GPS time at the start.")
    drift: float = Field(0.0, ge=-1e-3, le=1e-3, description="s/s; 1e-6 is 1 ppm fast.")
    drift_rate: float = Field(0.0, ge=-1e-6, le=1e-6, description="s/s².")
    g_sensitivity: tuple[_Sensitivity, _Sensitivity, _Sensitivity] | None = Field(
        None, description="s/s for each g felt along the vehicle's forward, right and down axes."
    )
    jumps: OneOrMany[FrequencyJump] = ()

    @property
    def is_ideal(self) -> bool:
        errors = (self.bias, self.drift, self.drift_rate, *self.noise_levels)
        return not (any(errors) or any(self.g_sensitivity or ()) or self.jumps)


class SatelliteClock(Oscillator, SatelliteChoice):
    """Noise on some satellites' clocks, which their navigation messages do not tell of."""

    resolution: float = Field(
        0.1, description="Seconds; the clock is smooth over less. 0.01, 0.02, 0.1, 0.2 or 1."
    )

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        if self.resolution not in _RESOLUTIONS:
            raise SectionError(
                f"{self.resolution:g} s is not a possible resolution",
                f"Choose from {', '.join(f'{each:g}' for each in _RESOLUTIONS)}.",
                at=["resolution"],
            )
        if "type" not in self.model_fields_set and not any(self.noise_levels):
            raise SectionError("these clocks have no noise", 'Add a "type", such as "rubidium".')
        return self
