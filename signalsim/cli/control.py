"""`signalsim control`: pause, resume and inspect a served run from another terminal."""

from contextlib import closing
from enum import StrEnum
from typing import Annotated

import typer

from signalsim.cli import lockstep

_TIMEOUT = 10.0  # s


class Action(StrEnum):
    STATUS = "status"
    PAUSE = "pause"
    RESUME = "resume"


def command(
    action: Annotated[Action, typer.Argument(help="What to do.")] = Action.STATUS,
    endpoint: Annotated[
        str | None, typer.Option(help="The server's; by default as for any client.")
    ] = None,
    keys: lockstep.KeyFile = None,
) -> None:
    """Pause or resume a server's steps, and show each channel's error against truth."""
    from signalsim.cosim.remote import Connection

    with closing(Connection(endpoint, _TIMEOUT, keys)) as connection:
        status = connection.exchange({"op": action.value, "sequence": 0})
    typer.echo("Paused." if status["paused"] else "Running.")
    typer.echo("\n\n".join(status["runs"]) or "No client is connected.")
