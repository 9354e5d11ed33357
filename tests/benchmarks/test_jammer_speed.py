"""What each kind of jammer costs in the model and in samples, beside a run without one."""

from functools import partial

from signalsim import Simulator
from support.jammers import KINDS, jammed
from support.races import race
from support.samples import PLACE, synthesizer

JAMMERS = {"none": []} | {
    name: [{**kind, "position": {**PLACE, "altitude": 900}, "power": 0}]
    for name, kind in KINDS.items()
}


def test_8_channels_of_the_model(benchmark, figures):
    def opened(jammers):
        sim = Simulator(jammed(*jammers, seconds=1, cn0=45))
        channels = [sim.hand_over(satellite, "L1CA") for satellite in sim.visible()[:8]]
        assert len(channels) == 8
        return partial(sim.step, 1000)

    cases = {kind: partial(opened, jammers) for kind, jammers in JAMMERS.items()}
    for kind, seconds in race(benchmark, cases, rounds=5).items():
        figures[f"{kind}, times real time"] = 1 / seconds


def test_samples_at_5_mhz(benchmark, figures):
    def warmed(jammers):
        made = synthesizer(jammed(*jammers, cn0=45))
        assert len(made.read(0, 1000)) == 1000
        return partial(made.read, 0, 500_000)

    cases = {kind: partial(warmed, jammers) for kind, jammers in JAMMERS.items()}
    for kind, seconds in race(benchmark, cases, rounds=5).items():
        figures[f"{kind}, times real time"] = 0.1 / seconds
