"""100 channels of every signal against 100 of L1 C/A, with rays and message encoding included."""

from functools import partial
from itertools import chain, cycle, islice, zip_longest

import pytest

from signalsim import Simulator
from signalsim.signals import CATALOGUE, system_signal
from support.races import race
from support.signal_scenarios import scenario_with, senders

SKIES = {"L1CA": [system_signal("G", "L1CA")], "mixed": CATALOGUE}


def open_channels(scenario, count=100):
    """Each signal in turn, on pilot and data by turns; all dump each ms, so all do equal work."""
    sim = Simulator(scenario, seed=1)
    by_signal = (
        [
            (satellite, signal.name, "data" if index % 2 else None)
            for index, satellite in enumerate(senders(sim, signal))
        ]
        for signal in scenario.signals
    )
    targets = filter(None, chain.from_iterable(zip_longest(*by_signal)))
    for satellite, name, component in islice(cycle(targets), count):
        sim.hand_over(satellite, name, component=component, integration_ms=1)
    return sim


def run_to_the_end(sim):
    while sim.epoch < sim.last_epoch:
        dumps = sim.step(1000)
    assert len(set(dumps.channel)) == 100


@pytest.mark.benchmark(group="100 channels for 60 s")
@pytest.mark.slow
def test_a_hundred_channels(benchmark, figures):
    def opened(signals):
        return partial(run_to_the_end, open_channels(scenario_with(signals, seconds=60)))

    cases = {name: partial(opened, signals) for name, signals in SKIES.items()}
    seconds = race(benchmark, cases, rounds=3)
    for name in SKIES:
        figures[f"{name}, M channel-epochs/s"] = 100 * 0.06 / seconds[name]
    figures["mixed, share of the L1CA rate"] = seconds["L1CA"] / seconds["mixed"]


@pytest.mark.benchmark(group="first step of 100 mixed channels")
def test_the_first_step(benchmark):
    """One round, so that no code or table is cached if it runs by itself."""

    def first_step():
        sim = open_channels(scenario_with(CATALOGUE, seconds=60))
        sim.step()
        return sim

    assert benchmark.pedantic(first_step, rounds=1).epoch == 1


@pytest.mark.benchmark(group="true codes, 8 channels for 0.2 s")
@pytest.mark.parametrize(("system", "name"), [("G", "L1CA"), ("E", "E1"), ("G", "L5")])
def test_true_codes(benchmark, system, name):
    scenario = scenario_with([system_signal(system, name)], receiver={"correlation": "code"})
    sim = open_channels(scenario, 8)
    benchmark.extra_info["satellites"] = len(sim.visible())
    assert len(set(benchmark.pedantic(sim.step, (200,), rounds=10).channel)) == 8
