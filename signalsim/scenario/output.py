"""The `output` section: what to write, and which satellites and signals the sky holds."""

from typing import Literal, Self, get_args

from pydantic import Field, ValidationInfo, field_validator, model_validator

from signalsim.scenario.base import OneOrMany, OutputPath, Section, SectionError, choose
from signalsim.scenario.baseband import BasebandKeys
from signalsim.scenario.observations import ObservationKeys
from signalsim.scenario.rdss import RdssFormatName
from signalsim.scenario.sampling import SampleFormatName, SamplingKeys
from signalsim.scenario.satellites import SYSTEMS_BY_NAME, SatelliteChoice, SystemName
from signalsim.scenario.segments import LONGEST_DURATION
from signalsim.signals import CATALOGUE, Signal

OutputType = Literal["position", "observation", "baseband", "IFdata", "imu", "rdss"]
OutputFormat = Literal["ECEF", "LLA", "NMEA", "KML", "RINEX", SampleFormatName, RdssFormatName]

# The first format of each type is its default.
_FORMATS: dict[OutputType, tuple[OutputFormat, ...]] = {
    "position": ("ECEF", "LLA", "NMEA", "KML"),
    "observation": ("RINEX",),
    "baseband": (),
    "imu": (),
    "rdss": get_args(RdssFormatName),
    "IFdata": get_args(SampleFormatName),
}


class SignalSwitch(Section):
    """Turns one signal on or off."""

    system: SystemName
    signal: str | None = Field(
        None, description="Such as L1CA or E5a; the system's first if absent."
    )
    enable: bool = True

    @property
    def target(self) -> Signal:
        signals = _signals_of(self.system)
        return signals[self.signal or next(iter(signals))]

    @field_validator("signal")
    @classmethod
    def _respell_signal(cls, name: str | None, info: ValidationInfo) -> str | None:
        system = info.data.get("system")
        if name is None or system is None:
            return name
        return choose(name, _signals_of(system), f"{system} signal")


def _signals_of(system: str) -> dict[str, Signal]:
    letter = SYSTEMS_BY_NAME[system].letter
    return {signal.name: signal for signal in CATALOGUE if signal.system == letter}


class Visibility(Section):
    """Which satellites are left out."""

    elevation_mask: float = Field(5.0, ge=-90, le=90, description="Degrees.")
    mask_out: OneOrMany[SatelliteChoice] = ()


class Output(ObservationKeys, SamplingKeys, BasebandKeys):
    """What `signalsim run` writes. The selection of signals holds for co-simulation too."""

    type: OutputType | None = None
    format: OutputFormat | None = None
    name: OutputPath | None = Field(None, description="Relative to the working folder.")
    interval: float = Field(1.0, ge=1e-6, le=LONGEST_DURATION, description="Seconds; 0.01 for imu.")
    config: Visibility = Field(default_factory=Visibility)
    system_select: OneOrMany[SignalSwitch] = Field(
        (), description="GPS L1CA is on until disabled; all else is off until enabled."
    )

    @property
    def chosen_format(self) -> str | None:
        """`format`, or else the default of `type`."""
        return self.format or next(iter(_FORMATS[self.type] if self.type else ()), None)

    @property
    def signals(self) -> tuple[Signal, ...]:
        enabled = {SignalSwitch(system="GPS").target: True}
        enabled.update((switch.target, switch.enable) for switch in self.system_select)
        return tuple(signal for signal in CATALOGUE if enabled.get(signal))

    @model_validator(mode="after")
    def _check_format(self) -> Self:
        formats = _FORMATS[self.type] if self.type else ()
        if formats and self.format and self.format not in formats:
            raise SectionError(
                f'{self.type} output has no format "{self.format}"',
                f"Choose from {', '.join(formats)}.",
                at=["format"],
            )
        return self
