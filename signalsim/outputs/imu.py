"""`imu` output: angle and velocity increments as comma-separated text."""

import numpy as np

from signalsim.files import atomic_text_output
from signalsim.geodesy import Floats
from signalsim.motion import Imu, Trajectory, build_trajectory
from signalsim.motion.attitude import euler_angles
from signalsim.outputs.job import Job
from signalsim.outputs.trajectory import row_count
from signalsim.scenario import Scenario

_FORMAT_VERSION = 1
_DEFAULT_INTERVAL = 0.01  # s
_ROWS_PER_BLOCK = 5000
_COLUMNS = "seconds,angle_x,angle_y,angle_z,velocity_x,velocity_y,velocity_z"
_ROW = "%.9f" + ",%.12e" * 6 + "\n"


def write(job: Job) -> list[str]:
    trajectory, interval, count = _plan(job.scenario)
    seed = job.scenario.seed if job.seed is None else job.seed
    imu = Imu(job.scenario, seed, trajectory=trajectory)
    with atomic_text_output(job.path) as file:
        file.write(_header(job.scenario, trajectory, imu, seed))
        for first in range(0, count, _ROWS_PER_BLOCK):
            last = min(first + _ROWS_PER_BLOCK, count)
            rows = np.column_stack(imu.increments((np.arange(first, last + 1) * interval).round(9)))
            file.write(_ROW * len(rows) % tuple(rows.ravel().tolist()))
            job.progress(last / count)
    return [f"Wrote {count:,} IMU samples at {1 / interval:g} Hz to {job.destination}"]


def size(job: Job) -> int:
    trajectory, _, count = _plan(job.scenario)
    return count * len(_ROW % (trajectory.duration, *(1.0, -1.0) * 3))


def _plan(scenario: Scenario) -> tuple[Trajectory, float, int]:
    output, trajectory = scenario.output, build_trajectory(scenario)
    interval = output.interval if "interval" in output.model_fields_set else _DEFAULT_INTERVAL
    count = row_count(trajectory, interval) - 1
    if count == 0:
        cause = f"the trajectory of {trajectory.duration:g} s is shorter than one IMU sample"
        raise scenario.error("output.interval", cause, "Give a shorter interval.")
    return trajectory, interval, count


def _header(scenario: Scenario, trajectory: Trajectory, imu: Imu, seed: int) -> str:
    position, velocity, _ = trajectory.state(0.0)
    week, second = scenario.start.week_and_second()
    lines = (
        f"SignalSim IMU increments, format {_FORMAT_VERSION}",
        "axes: x forward, y right, z down; rad and m/s; a row ends its interval",
        f"start: GPS week {week}, second {second:.3f}",
        f"grade: {scenario.imu.grade}; gravity: {scenario.imu.gravity}; seed: {seed}",
        f"initial ECEF position: {_numbers(position)}",
        f"initial ECEF velocity: {_numbers(velocity)}",
        f"initial roll, pitch, yaw: {_numbers(euler_angles(trajectory.attitude(0.0), position))}",
        f"initial gyroscope bias: {_numbers(imu.gyroscope.bias)}",
        f"initial accelerometer bias: {_numbers(imu.accelerometer.bias)}",
        _COLUMNS,
    )
    return "".join(f"# {line}\n" for line in lines)


def _numbers(vector: Floats) -> str:
    return " ".join(f"{value + 0.0:.15g}" for value in vector.ravel())
