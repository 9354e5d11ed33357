"""Builds the toolkit's C kernel. `pip install` runs this through setup.py."""

from pathlib import Path

from cffi import FFI

PACKAGE = Path("adapters/signalsim_adapters")
HEADERS = (PACKAGE / "csrc/engine.h", PACKAGE / "greta_oto/blocks.h")


def declarations(header: Path) -> str:
    """The part of a header that Python sees."""
    return header.read_text("utf-8").split("/* cffi: begin */")[1].split("/* cffi: end */")[0]


ffibuilder = FFI()
ffibuilder.cdef("".join(map(declarations, HEADERS)))
ffibuilder.set_source(
    "signalsim_adapters._kernel",
    "".join(f'#include "{header.name}"\n' for header in HEADERS),
    sources=sorted(str(source) for source in PACKAGE.glob("*/*.c")),
    depends=[*map(str, HEADERS), "correlator_model/csrc/exchange.h"],
    include_dirs=[*(str(header.parent) for header in HEADERS), "correlator_model/csrc"],
    extra_compile_args=["-std=c11", "-O2", "-ffp-contract=off", "-fno-math-errno"],
    libraries=["m"],
)
