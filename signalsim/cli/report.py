"""`signalsim report`: a recorded run as one HTML page."""

from pathlib import Path
from typing import Annotated

import typer

TheoryText = Annotated[
    str | None,
    typer.Option(
        "--theory",
        metavar="NAME=VALUE,...",
        help="The loop's design, such as pll_bandwidth=15,dll_bandwidth=0.5,integration_ms=10.",
    ),
]


def command(
    recording: Annotated[Path, typer.Argument(help="From `cosim --record`.")],
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="FILE.html", help="By default, named as the recording."
        ),
    ] = None,
    theory: TheoryText = None,
) -> None:
    """Write a recording's errors, I/Q, C/N0, sky plot and events as one HTML page."""
    from signalsim.analysis.reports import write_report
    from signalsim.analysis.theory import Theory

    output = output or recording.parent / f"{recording.stem}.html"
    write_report(recording, output, Theory.parse(theory) if theory else None)
    typer.echo(f"Wrote {output}", err=True)
