"""A thousand ten-second trials of the example C loop on one channel, on two processes."""

from signalsim.analysis import build_loop, sweep
from support.loops import EXAMPLE_LOOP, short_scenario


def test_a_thousand_trials(benchmark):
    """From the source: compiling and starting the workers count. The aim is under 20 s."""
    seeds = 10 if benchmark.disabled else 1000

    def run():
        loop = build_loop(EXAMPLE_LOOP)
        return sweep(loop, short_scenario(10), None, {"channels": 1}, seeds=seeds, processes=2)

    (row,) = benchmark.pedantic(run, rounds=1).table
    assert (row["trials"], row["failed_trials"]) == (seeds, 0)
    assert row["loss_probability"] < 0.01
