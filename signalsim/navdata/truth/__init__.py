"""True orbits and clocks that differ from the broadcast ones."""
