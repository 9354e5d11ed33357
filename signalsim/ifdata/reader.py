"""IF samples for a Python program."""

from collections.abc import Iterator
from numbers import Integral

from signalsim.errors import InputError, suggest
from signalsim.ifdata.bands import scenario_bands
from signalsim.ifdata.formats import Samples
from signalsim.ifdata.synthesis import Synthesizer
from signalsim.ifdata.truth import SampleTruth, truth_at
from signalsim.propagation import Sky
from signalsim.scenario import Scenario, checked_scenario

_MOST_AT_ONCE = 2**28  # samples, or 2 GiB


class IfSamples:
    """The samples of a scenario's `output`, made on demand, in any order.

    Values are the levels that a file would hold, as complex64 (float32 for real sampling), with Q
    the right way up. If `output` has no `format` they are not quantised. `band` is the label of
    one of several bands; the first by default.
    """

    def __init__(
        self, scenario: Scenario, *, seed: int | None = None, band: str | None = None
    ) -> None:
        bands = {each.label: each for each in scenario_bands(checked_scenario(scenario), "CF32")}
        if band is not None and str(band) not in bands:
            remedy = suggest(str(band), bands) if scenario.output.bands else "Leave it out."
            raise InputError(f"the scenario has no band {band!r:.40}", remedy=remedy)
        self._band = next(iter(bands.values())) if band is None else bands[str(band)]
        self._synthesizer = Synthesizer(
            Sky(scenario, seed), self._band, noise=scenario.output.noise
        )

    def __len__(self) -> int:
        return self._synthesizer.count

    @property
    def rate(self) -> float:
        """Samples a second."""
        return float(self._band.rate)

    @property
    def mixer(self) -> float:
        """The radio frequency that lies at 0 Hz in the samples, in Hz."""
        return float(self._band.mixer)

    def read(self, first: int, count: int) -> Samples:
        """`count` samples from number `first`. Nothing before them is made."""
        first = _whole("first", first, 0, len(self))
        count = _whole("count", count, 0, min(len(self) - first, _MOST_AT_ONCE))
        return self._synthesizer.read(first, count)

    def blocks(self, length: int, first: int = 0) -> Iterator[Samples]:
        """Blocks of `length` samples to the scenario's end, where the last may be shorter."""
        length = _whole("length", length, 1, _MOST_AT_ONCE)
        starts = range(_whole("first", first, 0, len(self)), len(self), length)
        return (self.read(start, min(length, len(self) - start)) for start in starts)

    def truth(self, sample: int) -> list[SampleTruth]:
        """Every ray that is in one sample."""
        sample = _whole("sample", sample, 0, len(self) - 1)
        return list(truth_at(self._synthesizer.sky, self._band, [sample]))


def _whole(name: str, value: object, lowest: int, highest: int) -> int:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, Integral) and lowest <= int(value) <= highest:
        return int(value)
    remedy = f"Give a whole number from {lowest} to {highest}."
    raise InputError(f"{name} cannot be {value!r:.40}", remedy=remedy)
