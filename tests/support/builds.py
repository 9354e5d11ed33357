"""Fixtures that compile C loops; tests/conftest.py offers them to every test."""

import pytest

from signalsim.cosim.compiler import build
from support.lockstep import EXAMPLE


@pytest.fixture(scope="session")
def loop_program(tmp_path_factory):
    program = tmp_path_factory.mktemp("loop") / "loop"
    build([EXAMPLE / "loop.c"], program, flags=["-Werror"])
    return program


@pytest.fixture(scope="session")
def loop_library(tmp_path_factory):
    library = tmp_path_factory.mktemp("loop") / "loop.so"
    build([EXAMPLE / "loop.c"], library, shared=True, flags=["-Werror"])
    return library


@pytest.fixture
def compile_main(tmp_path):
    """Builds a program, or a library, from the body of its main()."""

    def compile_body(body, *, shared=False, flags=()):
        headers = ("math", "signalsim", "stdio", "stdlib", "string", "unistd")
        includes = "".join(f"#include <{name}.h>\n" for name in headers)
        source, output = tmp_path / "main.c", tmp_path / ("main.so" if shared else "main")
        source.write_text(f"{includes}int main(void) {{\n{body}\n}}\n")
        build([source], output, shared=shared, flags=["-Werror", *flags])
        return output

    return compile_body
