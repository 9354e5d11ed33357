"""The ionosphere and the troposphere: their delays, and scintillation."""

from signalsim.propagation.atmosphere.delays import Atmosphere, Delays, ionosphere_scale
from signalsim.propagation.atmosphere.scintillation import Scintillation

__all__ = ["Atmosphere", "Delays", "Scintillation", "ionosphere_scale"]
