"""What `serve`, `cosim` and `control` have in common."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from signalsim.cosim.session import Session

ScenarioFile = Annotated[str, typer.Argument(help="A file, or a ready scenario such as static.")]
Seed = Annotated[int | None, typer.Option(metavar="N", help="In place of the scenario's.")]
Antenna = Annotated[
    str | None, typer.Option(metavar="NAME", help="Which of the scenario's antennas to listen at.")
]
Noise = Annotated[bool, typer.Option("--noise/--no-noise", help="Thermal noise.")]
Backend = Annotated[
    str, typer.Option(metavar="model|samples", help="Model the correlators, or correlate samples.")
]
Breaks = Annotated[
    list[str] | None,
    typer.Option(
        "--break",
        metavar="CONDITION",
        help="Stop on time=2.5, slip, loss-of-lock@G05, 'code-error>0.3', 'cn0<30' and the like.",
    ),
]
Record = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Record the run's commands and dumps.")
]
Pace = Annotated[
    float | None, typer.Option(metavar="TIMES", help="Run at this multiple of real time.")
]
Engine = Annotated[
    str | None,
    typer.Option(metavar="NAME|PATH", help="Registers for firmware; see `signalsim engines`."),
]
Strict = Annotated[
    bool, typer.Option("--strict", help="Stop at a bad register access, overflow or unread dump.")
]
RegisterLog = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Log register traffic, as text or to FILE.vcd.")
]
KeyFile = Annotated[
    Path | None,
    typer.Option("--keys", metavar="FILE", help="CURVE keys; a server makes the file if need be."),
]
Insecure = Annotated[
    bool, typer.Option("--insecure", help="Let other machines connect without keys.")
]


def report(session: Session) -> None:
    """Tell how a client's run went, on standard error: standard output is the loop's."""
    from signalsim.cosim.summary import summary_table

    heading = f"signalsim: the run ended at epoch {session.epoch}, with seed {session.sky.seed}"
    typer.echo(f"{heading}\n{summary_table(session.metrics())}", err=True)
