"""Builds the IF kernel. `pip install` runs this through setup.py."""

from pathlib import Path

from cffi import FFI

SOURCES = Path("signalsim/ifdata/csrc")
BANK_SOURCES = Path("correlator_model/csrc")

# Fused multiply-adds halve the arithmetic; the other two flags let plain loops vectorise.
FLAGS = ["-std=c11", "-O3", "-ffp-contract=fast", "-fno-math-errno", "-fno-trapping-math"]

header = (SOURCES / "ifdata.h").read_text("utf-8")
ffibuilder = FFI()
ffibuilder.cdef(header.split("/* cffi: begin */")[1].split("/* cffi: end */")[0])
ffibuilder.set_source(
    "signalsim.ifdata._kernel",
    '#include "ifdata.h"',
    sources=sorted(str(source) for source in SOURCES.glob("*.c")),
    depends=sorted(
        str(header) for folder in (SOURCES, BANK_SOURCES) for header in folder.glob("*.h")
    ),
    include_dirs=[str(SOURCES), str(BANK_SOURCES)],
    extra_compile_args=[*FLAGS, "-fno-wrapv"],
    libraries=["m"],
)
