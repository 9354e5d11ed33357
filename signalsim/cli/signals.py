"""`signalsim signals`: list the catalogue."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from signalsim.signals import Component, Signal

_DAY_MS = 86_400_000
_HEADINGS = ("Code", "Role", "Modulation", "Power", "Phase", "Period", "Secondary", "Message")


def command(
    system: Annotated[
        str | None, typer.Argument(help="List this system only, such as GPS or Galileo.")
    ] = None,
) -> None:
    """List the signals that can be simulated, with their components and replicas."""
    from signalsim.errors import InputError, suggest
    from signalsim.signals import CATALOGUE
    from signalsim.systems import SYSTEMS

    chosen = [
        signal
        for signal in CATALOGUE
        if system is None or system.lower() == SYSTEMS[signal.system].name.lower()
    ]
    if not chosen:
        names = (known.name for known in SYSTEMS.values())
        raise InputError(f"there is no system {system!r:.40}", remedy=suggest(str(system), names))

    rows = {signal: [_row(signal, part) for part in signal.components] for signal in chosen}
    every_row = [_HEADINGS, *(row for group in rows.values() for row in group)]
    widths = [max(map(len, column)) for column in zip(*every_row, strict=True)]
    typer.secho(_aligned(_HEADINGS, widths), bold=True)
    for signal in chosen:
        name = typer.style(f"{SYSTEMS[signal.system].name} {signal.name}", bold=True)
        typer.echo(f"{name}: {_summary(signal)}")
        for row in rows[signal]:
            typer.echo(_aligned(row, widths))


def _aligned(row: tuple[str, ...], widths: list[int]) -> str:
    cells = (cell.ljust(width) for cell, width in zip(row, widths, strict=True))
    return f"  {'  '.join(cells)}".rstrip()


def _summary(signal: Signal) -> str:
    spacing = f" + {signal.channel_spacing / 1e6:g} k" if signal.channel_spacing else ""
    senders = signal.satellites
    return (
        f"{signal.carrier / 1e6:.7g}{spacing} MHz, {signal.chip_rate / 1e6:g} Mchip/s, "
        f"{senders[0]}-{senders[-1]}; replicas {' '.join(signal.replica_kinds())}"
    )


def _row(signal: Signal, part: Component) -> tuple[str, ...]:
    days, rest_ms = divmod(part.period_ms, _DAY_MS)
    senders = signal.satellites
    secondaries = dict.fromkeys(str(len(part.secondary(name)) or "-") for name in senders)
    messages = dict.fromkeys(part.message(name) or "-" for name in senders)
    return (
        part.name,
        part.role,
        part.modulation.name,
        f"{part.power:.0%}",
        f"{part.phase * 360:g} deg",
        f"{days} days" if days else f"{rest_ms} ms",
        " or ".join(secondaries),
        " or ".join(messages),
    )
