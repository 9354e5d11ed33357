"""The keys of `output` that shape IF samples."""

from pydantic import Field

from signalsim.scenario.base import Section


class SamplingKeys(Section):
    """Mixed into the `output` section."""

    sample_freq: float | None = Field(None, gt=0, description="MHz.")
    center_freq: float | None = Field(None, gt=0, description="MHz.")
