"""The `power` section, and the C/N0 that it gives each satellite over time."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import ClassVar, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from signalsim.geodesy import Floats
from signalsim.scenario.base import OneOrMany, Section, SectionError
from signalsim.scenario.satellites import SatelliteChoice
from signalsim.scenario.segments import LONGEST_DURATION

_HORIZON_LOSS_DB = 25.0
_WEAKEST_MEANT = -60.0  # dB-Hz
_DBM_AT_ZERO = {"dBm": 0.0, "dBW": 30.0}


class Level(Section):
    """The power of a whole signal at the antenna."""

    unit: Literal["dBHz", "dBm", "dBW"] = "dBHz"
    value: float = Field(ge=-400, le=200)

    def cn0(self, noise_floor: float) -> float:
        if self.unit == "dBHz":
            return self.value
        return self.value + _DBM_AT_ZERO[self.unit] - noise_floor

    @property
    def means_default(self) -> bool:
        return self.unit == "dBHz" and self.value < 0

    @model_validator(mode="after")
    def _check_unit(self) -> Self:
        if "unit" not in self.model_fields_set and self.value < _WEAKEST_MEANT:
            cause = f"{self.value:g} dB-Hz looks like a power, not a C/N0"
            raise SectionError(cause, 'Give "unit": "dBm" or "dBW".')
        if self.unit != "dBHz" and self.value > 0:
            cause = f"{self.value:g} {self.unit} looks like a C/N0, not a power at the antenna"
            raise SectionError(cause, 'Give "unit": "dBHz".')
        return self


class PowerStep(Level):
    """A level that holds until the next step. A negative dB-Hz value returns to the default."""

    synonyms: ClassVar[Mapping[str, str]] = {"time": "epoch"}

    epoch: float = Field(0.0, ge=0, le=LONGEST_DURATION, description="Seconds from the start.")


class SignalPower(SatelliteChoice):
    """Power steps for some satellites."""

    power_value: OneOrMany[PowerStep]


class Power(Section):
    """Signal and noise levels."""

    noise_floor: float = Field(-172.0, ge=-250, le=-50, description="dBm/Hz.")
    init_power: Level = Field(
        default_factory=lambda: Level(value=47.0), description="The default level: 47 dB-Hz."
    )
    elevation_adjust: bool = Field(False, description="Lower the default towards the horizon.")
    signal_power: OneOrMany[SignalPower] = ()


class PowerSchedule:
    """C/N0 in dB-Hz by satellite, time and elevation."""

    def __init__(self, power: Power) -> None:
        self.default_cn0 = power.init_power.cn0(power.noise_floor)
        self.follows_elevation = power.elevation_adjust
        # NaN stands for the default level. Of two steps at one time, the one that names its
        # satellites wins over the one for a whole system, so it is entered last.
        steps: dict[str, dict[float, float]] = defaultdict(lambda: {-np.inf: np.nan})
        for entry in sorted(power.signal_power, key=lambda entry: entry.svid is not None):
            levels = {
                step.epoch or -np.inf: np.nan if step.means_default else step.cn0(power.noise_floor)
                for step in entry.power_value
            }
            for satellite in entry.satellites:
                steps[satellite].update(levels)
        self._steps = {name: np.array(sorted(levels.items())).T for name, levels in steps.items()}
        times = {step.epoch for entry in power.signal_power for step in entry.power_value}
        self.step_times: Floats = np.array(sorted(times - {0.0}))
        """Seconds after the start at which some satellite's level steps."""

    def cn0(self, satellites: Sequence[str], seconds: ArrayLike, elevation: ArrayLike) -> Floats:
        """C/N0 [satellite, time] at `seconds` [time] and `elevation` [satellite, time], in rad.

        A step holds from its own time on; one at time 0 also holds before it.
        """
        cn0 = np.full((len(satellites), np.size(seconds)), self.default_cn0)
        if self.follows_elevation:
            cn0 -= _HORIZON_LOSS_DB * (1 - np.sqrt(np.maximum(np.sin(elevation), 0.0)))
        for row, satellite in zip(cn0, satellites, strict=True):
            if satellite in self._steps:
                times, levels = self._steps[satellite]
                explicit = levels[np.searchsorted(times, seconds, side="right") - 1]
                np.copyto(row, explicit, where=~np.isnan(explicit))
        return cn0
