"""A snapshot holds the engine."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from signalsim import InputError
from signalsim.cosim.engines import find_engine
from signalsim.cosim.wire import pack, unpack
from support.engines import reference_dumps, simulator, start_reference_channel


def busy(sim):
    """Leaves a long sum, a slew, a latch period, a search and a write under way."""
    for number, satellite in enumerate(sim.visible()[:3]):
        start_reference_channel(sim, number, satellite, config=3 * number << 16)
    sim.registers.write("LATCH", 7)
    sim.registers.write("SEARCH.CONTROL", 1 << 31 | int(sim.visible()[3][1:]))
    reference_dumps(sim, 3)
    sim.registers.write("CHANNEL[0].SLEW", 1)
    reference_dumps(sim, 1)
    sim.registers.write("CHANNEL[1].SLEW", 2)
    return sim.snapshot()


def what_follows(sim):
    dumps = reference_dumps(sim, 40)
    blocks = [(0, 9), (0x40, 5), (0x100, 13), (0x140, 13), (0x180, 13)]
    return dumps, [sim.registers.read_block(*block) for block in blocks]


def test_a_run_goes_on_exactly_here_and_in_another_simulator():
    with simulator("reference") as sim, simulator("reference") as other:
        snapshot = busy(sim)
        expected = what_follows(sim)
        assert len(expected[0]) > 55
        sim.registers.write("ENABLE", 0x8000)
        reference_dumps(sim, 5)
        for each in (sim, other):
            each.restore(snapshot)
            assert what_follows(each) == expected


@pytest.mark.parametrize("engine", [None, "gp2021"])
def test_another_engines_snapshot_is_refused(engine):
    with simulator(engine) as other, simulator("reference") as sim:
        sim.registers.wait(3)
        with pytest.raises(InputError, match="engine reference"):
            sim.restore(other.snapshot())
        assert sim.registers.read("TIME") == 3


@pytest.mark.parametrize("change", [("16.368e6", "16.367e6"), ("4.092e6", "4.1e6")])
def test_a_snapshot_is_refused_by_a_map_with_other_scaling(tmp_path, change):
    original = find_engine("reference").map.path.read_text()
    (tmp_path / "engine.rdl").write_text(original.replace(*change))
    with (
        simulator("reference") as sim,
        simulator(tmp_path) as other,
        pytest.raises(InputError, match="this version of the engine"),
    ):
        other.restore(sim.snapshot())


@pytest.mark.filterwarnings("ignore::signalsim.SignalSimWarning")
def test_damage_is_refused_or_harmless():
    with simulator("reference") as sim:
        snapshot = busy(sim)
        expected = what_follows(sim)

        @given(
            st.sampled_from(["sa_input", "sa_channel", "sa_clock", "search results"]),
            st.lists(st.integers(0, 220), min_size=1, max_size=8),
            st.sampled_from([np.nan, np.inf, 1e17, -1e17, -1, 0, 0.5, 1e-300, 70_000]),
        )
        def damage(name, places, value):
            content = unpack(snapshot)
            arrays = content[2]["engine"]["arrays"]
            numbers = np.frombuffer(arrays[name]).copy()
            numbers.put(places, value, mode="wrap")
            arrays[name] = numbers.tobytes()
            try:
                sim.restore(pack(content))
                assert np.isfinite(value)
                reference_dumps(sim, 10)
            except InputError:
                pass

        damage()
        sim.restore(snapshot)
        assert what_follows(sim) == expected
