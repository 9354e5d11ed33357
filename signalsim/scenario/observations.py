"""The keys of `output` that shape observations."""

from signalsim.scenario.base import Section


class ObservationKeys(Section):
    """Mixed into the `output` section."""
