"""How receivers and transmitters move: position, velocity and attitude over time."""

from signalsim.motion.building import build_trajectory
from signalsim.motion.pieces import State
from signalsim.motion.trajectory import Trajectory

__all__ = ["State", "Trajectory", "build_trajectory"]
