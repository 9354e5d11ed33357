"""The signal catalogue: carriers, spreading codes, modulations and replicas."""

from signalsim.signals.catalogue import (
    CATALOGUE,
    find_signal,
    secondary_code,
    spreading_code,
    system_signal,
)
from signalsim.signals.model import BEIDOU_GEOSTATIONARY, Component, Replica, Signal

__all__ = [
    "BEIDOU_GEOSTATIONARY",
    "CATALOGUE",
    "Component",
    "Replica",
    "Signal",
    "find_signal",
    "secondary_code",
    "spreading_code",
    "system_signal",
]
