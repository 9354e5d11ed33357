"""What each kind of jammer costs in the model and in samples, beside a run without one."""

import pytest

from signalsim import Simulator
from support.jammers import KINDS, jammed
from support.samples import PLACE, synthesizer

JAMMERS = {"none": []} | {
    name: [{**kind, "position": {**PLACE, "altitude": 900}, "power": 0}]
    for name, kind in KINDS.items()
}


@pytest.mark.benchmark(group="jammed model, 8 channels for 1 s")
@pytest.mark.parametrize("kind", JAMMERS)
def test_model(benchmark, kind):
    def opened():
        sim = Simulator(jammed(*JAMMERS[kind], seconds=1, cn0=45))
        for satellite in sim.visible()[:8]:
            sim.hand_over(satellite, "L1CA")
        return (sim,), {}

    dumps = benchmark.pedantic(lambda sim: sim.step(1000), setup=opened, rounds=3)
    assert len(set(dumps.channel)) == 8


@pytest.mark.benchmark(group="jammed samples, 0.1 s at 5 MHz")
@pytest.mark.parametrize("kind", JAMMERS)
def test_samples(benchmark, kind):
    made = synthesizer(jammed(*JAMMERS[kind], cn0=45))
    assert len(benchmark.pedantic(made.read, (0, 500_000), rounds=3, warmup_rounds=1)) == 500_000
