"""What a search finds."""

from typing import Any, NamedTuple


class Peak(NamedTuple):
    """A cell that is stronger than its eight neighbours."""

    code_phase: float  # chips within the primary code, at the epoch of the search
    doppler: float  # Hz
    power: float  # the mean of the coherent sums' powers; noise alone averages 1


class Acquisition(NamedTuple):
    epoch: int
    peaks: tuple[Peak, ...]  # strongest first; at least one
    threshold: float  # noise alone passes it with at most the probability `false_alarm`
    cells: int

    @classmethod
    def from_plain(cls, plain: dict[str, Any]) -> "Acquisition":
        return cls(**{**plain, "peaks": tuple(Peak(**peak) for peak in plain["peaks"])})

    def __bool__(self) -> bool:
        return self.detected

    @property
    def detected(self) -> bool:
        return self.peaks[0].power > self.threshold

    @property
    def code_phase(self) -> float:
        """Of the strongest peak."""
        return self.peaks[0].code_phase

    @property
    def doppler(self) -> float:
        """Of the strongest peak."""
        return self.peaks[0].doppler
