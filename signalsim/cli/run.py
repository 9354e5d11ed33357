"""`signalsim run`: write a scenario's output. The short flags are those of Globsky's SignalSim."""

from pathlib import Path
from typing import Annotated

import typer

from signalsim.cli.progress import progress_bar
from signalsim.errors import InputError

_WORTH_ANNOUNCING = 10**8  # bytes


def command(
    scenario: Annotated[Path | None, typer.Argument(help="The scenario file.")] = None,
    output: Annotated[
        str | None,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE",
            help="In place of output.name. Samples can also go to - or to tcp://HOST:PORT.",
        ),
    ] = None,
    seed: Annotated[
        int | None, typer.Option(min=0, max=2**64 - 1, help="In place of the scenario's.")
    ] = None,
    antenna: Annotated[
        str | None, typer.Option(metavar="NAME", help="Write for this antenna or receiver alone.")
    ] = None,
    config: Annotated[
        Path | None, typer.Option("--config", "-c", help="Another way to name the scenario.")
    ] = None,
    validate_only: Annotated[
        bool, typer.Option("--validate-only", "-vo", help="Do what `check` does; write nothing.")
    ] = False,
    multi_thread: Annotated[
        bool,
        typer.Option(
            "--multi-thread/--single-thread", "-mt/-st", help="Make samples on all cores, or one."
        ),
    ] = True,
    tag: Annotated[
        bool, typer.Option("--tag", "-t", help="Write PocketSDR's .tag file beside samples.")
    ] = False,
) -> None:
    """Write the scenario's output: a trajectory, observations, correlator dumps or IF samples."""
    from signalsim.cli.check import summary
    from signalsim.outputs import output_size, plan_jobs, run_job
    from signalsim.outputs.job import size_in_words
    from signalsim.scenario import Scenario

    path = scenario or config
    if path is None or (scenario and config):
        raise InputError("name one scenario", remedy="For example: signalsim run drive.json")
    loaded = Scenario.load(path)
    threads = None if multi_thread else 1
    jobs = []
    if loaded.output.type or not validate_only:
        jobs = plan_jobs(loaded, output, antenna=antenna, seed=seed, threads=threads, tag=tag)
    if validate_only:
        typer.echo(summary(loaded, jobs))
        return
    # Whatever is wrong with any job shows before the first file is replaced.
    size = sum(map(output_size, jobs))
    if size >= _WORTH_ANNOUNCING:
        typer.echo(f"Writing about {size_in_words(size)}", err=True)
    for job in jobs:
        with progress_bar(job.destination) as job.progress:
            lines = run_job(job)
        typer.echo("\n".join(lines), err=True)
