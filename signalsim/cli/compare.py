"""`signalsim compare`: where two recordings first part."""

from pathlib import Path
from typing import Annotated

import typer

Tolerance = Annotated[
    float, typer.Option(metavar="X", help="The largest difference to overlook, in a value's unit.")
]

_MOST_SETTINGS_SHOWN = 10


def command(
    first: Annotated[Path, typer.Argument(help="A recording.")],
    second: Annotated[Path, typer.Argument(help="Another.")],
    tolerance: Tolerance = 0.0,
) -> None:
    """Name the first epoch and channel at which two recordings part. Exit status 1 if they do."""
    from signalsim.analysis.comparison import compare, settings_that_differ
    from signalsim.analysis.recordings import Recording

    difference = compare(first, second, tolerance=tolerance)
    if settings := settings_that_differ(Recording(first), Recording(second)):
        typer.echo("\n  ".join(("They were set up differently:", *settings[:_MOST_SETTINGS_SHOWN])))
    if difference:
        typer.echo(f"They part at {difference}")
        raise typer.Exit(1)
    typer.echo("Every command and dump agrees.")
