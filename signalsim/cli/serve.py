"""`signalsim serve`: the lockstep server."""

from contextlib import suppress
from typing import Annotated

import typer

from signalsim.cli import lockstep


def command(
    scenario: lockstep.ScenarioFile,
    bind: Annotated[
        str | None,
        typer.Option(metavar="ENDPOINT", help="Where to listen; by default tcp://127.0.0.1:15754."),
    ] = None,
    seed: lockstep.Seed = None,
    antenna: lockstep.Antenna = None,
    noise: lockstep.Noise = True,
    backend: lockstep.Backend = "model",
    breaks: lockstep.Breaks = None,
    record: lockstep.Record = None,
    pace: lockstep.Pace = None,
    engine: lockstep.Engine = None,
    strict: lockstep.Strict = False,
    register_log: lockstep.RegisterLog = None,
    keys: lockstep.KeyFile = None,
    insecure: lockstep.Insecure = False,
) -> None:
    """Serve the scenario until Ctrl-C. Each client gets a run of its own, from epoch 0."""
    from signalsim.analysis.scenarios import load_scenario
    from signalsim.cosim.endpoints import DEFAULT_ENDPOINT, Keys
    from signalsim.cosim.options import Options
    from signalsim.cosim.server import Server

    options = Options(
        seed,
        noise,
        backend,
        antenna=antenna,
        breakpoints=tuple(breaks or ()),
        record=record,
        pace=pace,
        engine=engine,
        strict=strict,
        register_log=register_log,
    )
    server = Server(
        load_scenario(scenario),
        options,
        bind or DEFAULT_ENDPOINT,
        keys=Keys.load_or_create(keys) if keys else None,
        insecure=insecure,
        on_finish=lockstep.report,
    )
    with server, suppress(KeyboardInterrupt):
        typer.echo(f"signalsim: serving {scenario} on {server.endpoint}", err=True)
        server.run(should_stop=lambda: False)
