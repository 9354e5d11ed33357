"""The entries of `jammers`."""

from typing import Annotated, Literal, Self, TypeAlias

from pydantic import Field, model_validator

from signalsim.scenario.base import ByType, SectionError
from signalsim.scenario.multipath import Span
from signalsim.scenario.output import SignalSwitch
from signalsim.scenario.places import Position
from signalsim.scenario.satellites import SystemName
from signalsim.scenario.trajectory import TrajectorySection
from signalsim.signals import Signal

_L1_MHZ = 1575.42

_Frequency: TypeAlias = Annotated[float, Field(ge=1000, le=3000, description="The centre, MHz.")]
_Period: TypeAlias = Annotated[float, Field(ge=1e-6, le=1e6)]


class _Transmitter(Span):
    position: Position | None = Field(None, description="Where it stands.")
    trajectory: TrajectorySection | None = Field(None, description="In place of position.")
    power: float | None = Field(
        None, ge=-200, le=120, description="Radiated towards the receiver while it is on, dBm."
    )
    received_power: float | None = Field(
        None, ge=-250, le=30, description="dBm out of the antenna; in place of power and a place."
    )

    @model_validator(mode="after")
    def _check_place(self) -> Self:
        places = (self.position is not None) + (self.trajectory is not None)
        if (self.power is None) == (self.received_power is None):
            remedy = "Give power with a position or a trajectory, or else receivedPower."
            raise SectionError("it is not clear how strong the jammer is", remedy)
        if self.power is not None and places != 1:
            remedy = "Give exactly one of position and trajectory."
            raise SectionError("it is not clear where the jammer is", remedy)
        if self.received_power is not None and places:
            remedy = "Give power in its stead, or leave out the place."
            cause = "a jammer with a place has no fixed received power"
            raise SectionError(cause, remedy, at=["receivedPower"])
        return self


class _MayPulse(_Transmitter):
    pulse_period: _Period | None = Field(None, description="s; the first pulse is at its start.")
    pulse_width: float | None = Field(None, ge=1e-7, description="s.")

    @model_validator(mode="after")
    def _check_pulses(self) -> Self:
        if (self.pulse_period is None) != (self.pulse_width is None):
            raise SectionError("the pulses are not clear", "Give pulsePeriod and pulseWidth.")
        if self.pulse_period and self.pulse_width and self.pulse_width >= self.pulse_period:
            remedy = "Make pulseWidth shorter than pulsePeriod; both are in seconds."
            raise SectionError("the pulses leave no gaps", remedy, at=["pulseWidth"])
        return self


class ContinuousJammer(_Transmitter):
    """A pure tone."""

    type: Literal["cw"]
    frequency: _Frequency = _L1_MHZ


class SweptJammer(_Transmitter):
    """A tone that rises steadily across a band and flies back."""

    type: Literal["swept"]
    frequency: _Frequency = _L1_MHZ
    bandwidth: float = Field(ge=1e-6, le=200, description="From the lowest to the highest, MHz.")
    sweep_time: float = Field(ge=1e-6, le=1000, description="s.")


class PulsedJammer(_MayPulse):
    """Rectangular pulses cut from one tone."""

    type: Literal["pulsed"]
    frequency: _Frequency = _L1_MHZ
    pulse_period: _Period = Field(description="s; the first pulse is at its start.")
    pulse_width: float = Field(ge=1e-7, description="s.")


class NoiseJammer(_MayPulse):
    """Gaussian noise that is flat within a band."""

    type: Literal["noise"]
    frequency: _Frequency = _L1_MHZ
    bandwidth: float = Field(ge=0.01, le=1000, description="Two-sided, MHz.")


class MatchedJammer(_MayPulse):
    """Gaussian noise with the spectrum of a satellite signal."""

    type: Literal["matched"]
    system: SystemName = "GPS"
    signal: str | None = Field(None, description="Such as L1CA; the system's first if absent.")
    frequency: _Frequency | None = Field(None, description="MHz; by default the signal's carrier.")

    @property
    def imitated(self) -> Signal:
        return SignalSwitch(system=self.system, signal=self.signal).target

    @model_validator(mode="after")
    def _check_signal(self) -> Self:
        self.imitated  # noqa: B018
        return self


Jammer: TypeAlias = Annotated[
    ContinuousJammer | SweptJammer | PulsedJammer | NoiseJammer | MatchedJammer, ByType()
]
