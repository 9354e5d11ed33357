"""The `delay` section: the atmosphere."""

from typing import Literal

from signalsim.scenario.base import Section


class Delay(Section):
    """Models of the atmosphere."""

    ionosphere: Literal["none", "klobuchar"] = "klobuchar"
    troposphere: Literal["none", "saastamoinen"] = "saastamoinen"
