"""From orbits and motion to rays: the one truth that every output reads."""

from signalsim.propagation.antennas import at_antenna, split_by_antenna
from signalsim.propagation.polynomials import source_of
from signalsim.propagation.sky import Sky

__all__ = ["Sky", "at_antenna", "source_of", "split_by_antenna"]
