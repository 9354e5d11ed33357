"""The `receiver` section."""

from typing import Literal

from pydantic import Field

from signalsim.scenario.base import Section


class Receiver(Section):
    """The receiver's front end and correlators."""

    correlation: Literal["ideal", "code"] = Field(
        "ideal", description="Ideal codes, or the true codes with their side lobes."
    )
    bandwidth: float | None = Field(
        None, gt=0, le=1000, description="Two-sided, MHz; unlimited if absent."
    )
