"""Timing several cases in turn, so that a change in the machine's load meets them all alike."""

import time


def race(benchmark, cases, rounds):
    """The shortest time of each case, in s. A case sets itself up and returns what is timed."""
    times = {name: [] for name in cases}

    def one_of_each():
        for name, prepare in cases.items():
            work = prepare()
            started = time.perf_counter()
            work()
            times[name].append(time.perf_counter() - started)

    benchmark.pedantic(one_of_each, rounds=rounds)
    return {name: min(each) for name, each in times.items()}
