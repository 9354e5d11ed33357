"""The keys of `output` that shape correlator dumps."""

from typing import Annotated

from pydantic import Field

from correlator_model.tuning import MAX_TAPS
from signalsim.scenario.base import Section


class BasebandKeys(Section):
    taps: tuple[Annotated[float, Field(ge=-1e6, le=1e6)], ...] = Field(
        (0.5, 0.0, -0.5),
        min_length=1,
        max_length=MAX_TAPS,
        description="Of baseband dumps, in chips; positive is early.",
    )
