"""The keys of `output` that shape observations and the navigation file."""

from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from signalsim.scenario.base import OneOrMany, OutputPath, Section, SectionError, choose
from signalsim.scenario.satellites import SYSTEMS_BY_NAME, SatelliteChoice
from signalsim.scenario.segments import LONGEST_DURATION
from signalsim.signals import CATALOGUE

_RINEX_VERSIONS = {3: 3.05, 3.05: 3.05, 4: 4.02, 4.02: 4.02}


class CycleSlip(SatelliteChoice):
    """A jump in the carrier phase that is observed, which stays."""

    signal: str | None = Field(None, description="Such as L1CA; all of them if absent.")
    time: float = Field(ge=0, le=LONGEST_DURATION, description="Seconds from the start.")
    cycles: float = Field(1.0, ge=-1e6, le=1e6)
    flagged: bool = Field(True, description="Whether the loss-of-lock indicator shows it.")

    @property
    def signal_names(self) -> list[str]:
        letter = SYSTEMS_BY_NAME[self.system].letter
        names = [signal.name for signal in CATALOGUE if signal.system == letter]
        if self.signal is None:
            return names
        return [choose(self.signal, names, f"{self.system} signal", at=["signal"])]

    @model_validator(mode="after")
    def _check_signal(self) -> Self:
        self.signal_names  # noqa: B018
        return self


class Observing(Section):
    """The receiver that makes the observations. By default it makes no error of its own."""

    ambiguities: Literal["none", "integer", "half"] = Field(
        "none", description="Whole, or whole and half, cycles added to each carrier phase."
    )
    cycle_slips: OneOrMany[CycleSlip] = ()
    slip_rate: float = Field(0.0, ge=0, le=10, description="Random slips per signal per second.")
    noise: bool = Field(False, description="Add the thermal jitter of the loops at each C/N0.")
    spacing: float = Field(0.1, ge=0.001, le=1, description="Early to late, chips.")
    dll_bandwidth: float = Field(1.0, gt=0, le=100, description="Hz.")
    pll_bandwidth: float = Field(15.0, gt=0, le=1000, description="Hz.")
    threshold: float = Field(0.0, ge=-100, le=200, description="The lowest C/N0 observed, dB-Hz.")


class ObservationKeys(Section):
    """Mixed into the `output` section."""

    observations: Observing = Field(default_factory=Observing)
    rinex_version: float = Field(3.05, description="3.05 or 4.02.")
    navigation_file: Literal[False] | OutputPath | None = Field(
        None,
        description="Where to write the RINEX navigation file of the run; false for none. "
        "Observations get one beside them by default.",
    )

    @field_validator("rinex_version")
    @classmethod
    def _check_version(cls, version: float) -> float:
        if version not in _RINEX_VERSIONS:
            raise SectionError(f"RINEX {version:g} is not written", "Choose 3.05 or 4.02.")
        return _RINEX_VERSIONS[version]
