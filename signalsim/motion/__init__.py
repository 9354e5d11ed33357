"""How receivers and transmitters move, and what an inertial unit feels of it."""

from signalsim.motion.building import build_trajectory
from signalsim.motion.imu import Imu, ImuIncrements
from signalsim.motion.live import LiveTrajectory
from signalsim.motion.pieces import State
from signalsim.motion.trajectory import Trajectory

__all__ = ["Imu", "ImuIncrements", "LiveTrajectory", "State", "Trajectory", "build_trajectory"]
