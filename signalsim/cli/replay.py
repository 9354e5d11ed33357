"""`signalsim replay`: run a recording's commands again, and check its dumps."""

from pathlib import Path
from typing import Annotated

import typer

from signalsim.cli import lockstep
from signalsim.cli.compare import Tolerance


def command(
    recording: Annotated[Path, typer.Argument(help="From `cosim --record`.")],
    scenario: Annotated[
        str | None, typer.Option(metavar="FILE", help="In place of the recorded one.")
    ] = None,
    seed: Annotated[int | None, typer.Option(metavar="N", help="Likewise.")] = None,
    backend: Annotated[str | None, typer.Option(metavar="model|samples", help="Likewise.")] = None,
    record: lockstep.Record = None,
    tolerance: Tolerance = 0.0,
) -> None:
    """Run a recording again without its loop. Exit status 1 if the dumps come out otherwise."""
    from signalsim.analysis.replaying import replay
    from signalsim.analysis.scenarios import load_scenario
    from signalsim.cosim.summary import summary_table

    loaded = load_scenario(scenario) if scenario else None
    result = replay(
        recording, scenario=loaded, seed=seed, backend=backend, record=record, tolerance=tolerance
    )
    typer.echo(summary_table(result.channels))
    if result.difference:
        typer.echo(f"The recording and its replay part at {result.difference}")
        raise typer.Exit(1)
    typer.echo(f"Every dump agrees with the recording, up to its end at epoch {result.epoch}.")
