"""Fixtures for testing tracking loops. docs/regression.md is the manual.

Every pytest run loads this file once SignalSim is installed, so it imports nothing of the
simulator until a fixture is used.
"""

from __future__ import annotations

import argparse
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from signalsim.analysis.loops import CLoop
    from signalsim.analysis.pytest_runs import LoopRunner
    from signalsim.analysis.workers import Worker
    from signalsim.scenario import Scenario


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("signalsim", "tracking loops under SignalSim")
    group.addoption(
        "--signalsim-seeds",
        type=_seed_range,
        metavar="COUNT|FIRST-LAST",
        help="The seeds of every test that is marked `seeds`, in place of its own.",
    )
    group.addoption(
        "--signalsim-failures",
        default="signalsim-failures",
        metavar="FOLDER",
        help="Where a failure leaves its plot, and the program for gdb.",
    )
    group.addoption(
        "--signalsim-pdb",
        type=_stop,
        metavar="RUN:EPOCH",
        help="Enter pdb in a Python loop at this epoch of a test's first, second... run. Needs -s.",
    )


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line(
        "markers", "seeds(count or list): run this test of a tracking loop once for each seed"
    )


def pytest_generate_tests(metafunc: pytest.Metafunc) -> None:
    marker = metafunc.definition.get_closest_marker("seeds")
    if marker is None:
        return
    match marker.args:
        case [int(count)] if count > 0:
            seeds: Any = range(count)
        case [list() | tuple() | range() as seeds] if seeds:
            pass
        case _:
            pytest.fail("`seeds` takes a count, or a list of seeds", pytrace=False)
    if "seed" not in metafunc.fixturenames:
        metafunc.fixturenames.append("seed")
    chosen = metafunc.config.getoption("signalsim_seeds") or seeds
    metafunc.parametrize("seed", chosen, ids="seed{}".format)


@pytest.fixture(scope="session")
def build_loop() -> Callable[..., CLoop]:
    """build_loop(*sources, flags=(), in_process=True) compiles a C loop, once a session."""
    from functools import cache
    from pathlib import Path

    from signalsim.analysis import loops

    @cache
    def build_once(sources: tuple[Path, ...], _texts: Any, flags: Any, in_process: bool) -> CLoop:
        return loops.build_loop(*sources, flags=flags, in_process=in_process)

    def build(*sources: str | Path, flags: Any = (), in_process: bool = True) -> CLoop:
        paths = tuple(Path(source).absolute() for source in sources)
        texts = tuple(path.read_bytes() for path in paths if path.is_file())
        return build_once(paths, texts, tuple(flags) if type(flags) is list else flags, in_process)

    return build


@pytest.fixture(scope="session")
def load_scenario() -> Callable[..., Scenario]:
    """load_scenario(name, file or dict, values=None) gives a scenario, with values changed."""
    from signalsim.analysis import scenarios

    return scenarios.load_scenario


@pytest.fixture
def run_loop(request: pytest.FixtureRequest, _signalsim_worker: Callable[[], Worker]) -> LoopRunner:
    """run_loop(loop, scenario, parameters=None, seed=None) runs a loop and gives a Run to check."""
    from signalsim.analysis.pytest_runs import LoopRunner

    return LoopRunner(request, _signalsim_worker)


@pytest.fixture(scope="session")
def _signalsim_worker() -> Iterator[Callable[[], Worker]]:
    from signalsim.analysis.workers import Worker

    workers: list[Worker] = []

    def idle_worker() -> Worker:
        if not workers or workers[-1].connection.closed:
            workers.append(Worker())
        return workers[-1]

    yield idle_worker
    for worker in workers:
        worker.close()


def _seed_range(text: str) -> range:
    from signalsim.analysis.values import parse_seeds
    from signalsim.errors import InputError

    try:
        return parse_seeds(text)
    except InputError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def _stop(text: str) -> tuple[int, int]:
    run, _, epoch = text.rpartition(":")
    if not ((run or "1").isdecimal() and epoch.isdecimal()):
        raise argparse.ArgumentTypeError("write RUN:EPOCH, such as 1:5000")
    return int(run or "1"), int(epoch)
