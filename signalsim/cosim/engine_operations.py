"""Operations on an engine's registers. docs/engines.md gives their formats."""

from typing import Annotated, Any

from pydantic import Field

from signalsim.cosim.engines import RunningEngine
from signalsim.cosim.operations import OPERATIONS, Operation, operation
from signalsim.cosim.session import Session
from signalsim.errors import InputError


@operation()
def engine_map(session: Session) -> dict[str, Any]:
    """What a client needs for its mirror. The next exchange then brings every register."""
    return _engine(session).describe()


def engine_exchange(
    session: Session, /, accesses: Any = b"", epochs: Any = 0, **others: Any
) -> dict[str, Any]:
    """Carry out the accesses, then advance until an interrupt, for at most so many epochs."""
    if type(accesses) is not bytes or type(epochs) is not int or not 0 <= epochs <= 2**53 or others:
        raise InputError("engine_exchange takes binary accesses, and whole epochs from 0")
    return _engine(session).exchange(accesses, epochs)


# It comes once an epoch, and so checks its own arguments, as a step does.
OPERATIONS["engine_exchange"] = Operation(engine_exchange, changes_run=False)


@operation()
def engine_address(session: Session, name: Annotated[str, Field(max_length=1000)]) -> int:
    return _engine(session).address(name)


@operation()
def engine_problems(session: Session) -> list[dict[str, Any]]:
    return _engine(session).problems()


def _engine(session: Session) -> RunningEngine:
    if session.attachment is None:
        raise InputError(
            "this run has no engine, and so no registers",
            remedy="Name one with --engine or engine=; `signalsim engines` lists them.",
        )
    return session.attachment.engine
