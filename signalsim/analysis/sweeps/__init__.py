"""Monte Carlo runs of a loop over scenario values, loop parameters and seeds."""

from signalsim.analysis.sweeps.running import sweep

__all__ = ["sweep"]
