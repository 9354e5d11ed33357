"""`signalsim build`: compile a loop against the C client."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from signalsim.errors import InputError


def command(
    words: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="SOURCE.c... [-- FLAG...]",
            help="After --, flags for the compiler, such as -O2.",
        ),
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="PROGRAM", help="By default, named as the source."),
    ] = None,
    shared: Annotated[
        bool, typer.Option("--shared", help="Make a library (.so) that runs in process.")
    ] = False,
    flags: Annotated[
        bool, typer.Option("--flags", help="Only print the flags for your own compiler command.")
    ] = False,
    install: Annotated[
        Path | None,
        typer.Option(metavar="FOLDER", help="Only put the client there, for CMake or pkg-config."),
    ] = None,
) -> None:
    """Compile a tracking loop against the C client, ready for gdb."""
    from signalsim.cosim import compiler

    if flags:
        typer.echo(shlex.join((*compiler.compile_flags(), *compiler.link_flags(shared=shared))))
        return
    if install:
        from signalsim.cosim.installation import install_client

        install_client(install)
        typer.echo(f"Installed the C client in {install}.")
        return
    words = words or []
    first_flag = next((at for at, word in enumerate(words) if word.startswith("-")), len(words))
    sources = [Path(word) for word in words[:first_flag]]
    if not sources:
        raise InputError("name a source file", remedy="For example: signalsim build loop.c -o loop")
    output = output or Path(sources[0].stem + (".so" if shared else ""))
    if shared != (output.suffix == ".so"):
        remedy = "Use --shared together with a name that ends in .so, or neither."
        raise InputError("the name does not fit what is built", remedy=remedy, file=output)
    messages = compiler.build(sources, output, shared=shared, flags=words[first_flag:])
    typer.echo(messages, err=True, nl=False)
