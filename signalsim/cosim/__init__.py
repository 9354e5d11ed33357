"""Lockstep co-simulation: the scheduler, and the ways in which a loop reaches it."""

from correlator_model import Dumps, Nco

# Importing these offers their operations to clients.
from signalsim.cosim import channel_operations, run_operations, snapshots, vehicle_operations  # noqa: F401
from signalsim.cosim.channel import Channel
from signalsim.cosim.metrics import Metrics
from signalsim.cosim.remote import connect
from signalsim.cosim.simulator import Simulator
from signalsim.cosim.truth import Truth

__all__ = ["Channel", "Dumps", "Metrics", "Nco", "Simulator", "Truth", "connect"]
