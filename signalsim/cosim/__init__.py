"""Lockstep co-simulation: the scheduler, and the ways in which a loop reaches it."""

from correlator_model import Dumps, Nco

# Importing these offers their operations to clients.
from signalsim.cosim import (  # noqa: F401
    acquisition,
    channel_operations,
    engine_operations,
    run_operations,
    snapshots,
    vehicle_operations,
)
from signalsim.cosim.acquisition_results import Acquisition
from signalsim.cosim.channel import Channel
from signalsim.cosim.engine_registers import Registers
from signalsim.cosim.metrics import Metrics
from signalsim.cosim.remote import connect
from signalsim.cosim.simulator import Simulator
from signalsim.cosim.truth import Truth

__all__ = [
    "Acquisition",
    "Channel",
    "Dumps",
    "Metrics",
    "Nco",
    "Registers",
    "Simulator",
    "Truth",
    "connect",
]
