"""Builds the C kernel. `pip install` runs this through setup.py."""

from pathlib import Path

from cffi import FFI

SOURCES = Path("correlator_model/csrc")
HEADERS = (
    "numbers.h",
    "paths.h",
    "rays.h",
    "noise.h",
    "exchange.h",
    "channel.h",
    "watch.h",
    "bank.h",
    "chips.h",
    "interference.h",
)

# Without contraction every processor rounds alike, so a seed gives the same numbers on each.
FLAGS = [
    "-std=c11",
    "-O3",
    "-ffp-contract=off",
    "-fno-math-errno",
    "-fno-semantic-interposition",
    "-Wno-psabi",
]


def declarations(header: Path) -> str:
    """The part of a header that Python sees."""
    return header.read_text("utf-8").split("/* cffi: begin */")[1].split("/* cffi: end */")[0]


ffibuilder = FFI()
ffibuilder.cdef("".join(declarations(SOURCES / header) for header in HEADERS))
ffibuilder.set_source(
    "correlator_model._kernel",
    "".join(f'#include "{header}"\n' for header in HEADERS),
    sources=sorted(str(source) for source in SOURCES.glob("*.c")),
    depends=sorted(str(header) for header in SOURCES.glob("*.h")),
    include_dirs=[str(SOURCES)],
    extra_compile_args=FLAGS,
    libraries=["m"],
)
