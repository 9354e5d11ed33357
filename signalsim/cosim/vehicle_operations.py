"""Operations on the vehicle: its inertial unit, what it sees, and poses from the user's model."""

from typing import Annotated, Any

import numpy as np
from pydantic import Field

from signalsim.cosim.operations import Whole, operation
from signalsim.cosim.run_operations import checked_epoch
from signalsim.cosim.session import Session
from signalsim.errors import InputError

Vector = tuple[float, float, float]


@operation()
def look_angles(session: Session, epoch: Whole | None = None) -> list[tuple[str, float, float]]:
    angles = session.sky.look_angles(checked_epoch(session, epoch))
    return [(satellite, *pair) for satellite, pair in angles.items()]


@operation()
def imu(session: Session, epochs: Annotated[int, Field(ge=1, le=10_000)] = 1) -> dict[str, Any]:
    if epochs > session.epoch:
        cause = f"only {session.epoch} epochs have passed, not {epochs}"
        raise InputError(cause, remedy="Step first: the increments are of the time just gone.")
    sums = np.sum(session.vehicle.increments(session.epoch - epochs, session.epoch), axis=0)
    return {"angle": sums[:3].tolist(), "velocity": sums[3:].tolist()}


@operation(changes_run=True)
def set_pose(
    session: Session,
    epoch: Whole,
    velocity: Vector,
    position: Vector | None = None,
    attitude: Vector | None = None,
) -> None:
    if checked_epoch(session, epoch) <= session.epoch and session.epoch > 0:
        cause = f"the pose at epoch {epoch} cannot be set at epoch {session.epoch}"
        raise InputError(cause, remedy="Give the pose for the end of the coming step.")
    session.vehicle.feed(session.epoch, epoch, velocity, position, attitude)
    session.follow_vehicle()
