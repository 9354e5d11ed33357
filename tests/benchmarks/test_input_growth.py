"""Time and memory of reading each kind of file, at its usual size and at ten times that."""

import json
import tracemalloc
from datetime import datetime, timedelta
from functools import partial

import numpy as np
import pytest

from signalsim import Scenario
from signalsim.constants import DAY
from signalsim.motion import build_trajectory
from signalsim.navdata.formats import read_navigation
from signalsim.navdata.formats.sp3_reader import read_sp3
from signalsim.outputs import write_output
from signalsim.propagation.atmosphere.ionex_file import read_ionex
from support.atmosphere import ionex_text
from support.motion import build, moving, scenario, segment
from support.orbit_scenarios import gps_time, orbits_at, written
from support.races import race

START = gps_time(2024, 1, 1)


def segments(path, times, _):
    turns = moving(*[segment("HorizontalTurn", duration=1, rate=3)] * 100 * times, speed=10)
    path.write_text(json.dumps(scenario(turns).to_dict(), indent=1))
    return lambda: build_trajectory(Scenario.load(path))


def navigation(path, times, _):
    written(path.parent, orbits_at(START, "G", duration=times * DAY), name=path.name)
    return partial(orbits_at, START, "G", [path])


def almanac(path, times, shared):
    path.write_text("\n".join([(shared / "data/almanac/gps_week862.yuma.txt").read_text()] * times))
    return partial(read_navigation, path, START)


def sp3(path, times, _):
    line = f"{15e3:14.6f}{-1e4:14.6f}{2e4:14.6f}{12.5:14.6f}\n"
    positions = "".join(f"PG{number:02d}{line}" for number in range(1, 33))
    dates = (datetime(2024, 1, 1) + timedelta(minutes=15 * step) for step in range(96 * times))
    epochs = "".join(f"*  {date:%Y %m %d %H %M} 0.0\n{positions}" for date in dates)
    path.write_text(f"#dP2024\n{epochs}EOF\n")
    return partial(read_sp3, path)


def ionex(path, times, _):
    path.write_text(ionex_text(lambda *_: 30, hours=range(13 * times)))
    return partial(read_ionex, path)


def circle(duration):
    return moving(segment("HorizontalTurn", duration=duration, radius=1000), speed=10)


def csv_track(path, times, _):
    seconds = np.arange(600 * times + 1)
    np.savetxt(
        path, np.c_[seconds, build(circle(600 * times)).state(seconds).position], "%.3f", ","
    )
    return partial(build, {"track": {"name": path}})


def written_track(form, points, keys, path, times, _):
    write_output(
        scenario(circle(points * times), output={"type": "position", "format": form}), path
    )
    return partial(build, {"track": {"name": path, **keys}})


FILES = {
    "scenario of 100 segments": segments,
    "a day of GPS": navigation,
    "YUMA almanac": almanac,
    "a day of SP3": sp3,
    "13 IONEX maps": ionex,
    "CSV of 600 points": csv_track,
    "NMEA of 600 points": partial(written_track, "NMEA", 600, {}),
    "KML line of 30 points": partial(written_track, "KML", 30, {"speed": 10}),
}


def peak_bytes(read):
    tracemalloc.start()
    try:
        assert read()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.slow
@pytest.mark.parametrize("kind", FILES)
def test_reading_ten_times_as_much(benchmark, figures, shared, tmp_path, kind):
    readers = {times: FILES[kind](tmp_path / str(times), times, shared) for times in (1, 10)}
    cases = {times: lambda read=read: read for times, read in readers.items()}
    seconds = race(benchmark, cases, rounds=5)
    usual, tenfold = map(peak_bytes, readers.values())
    figures["ms"], figures["tenfold, times as long"] = 1000 * seconds[1], seconds[10] / seconds[1]
    figures["MB"], figures["tenfold, times as much"] = usual / 1e6, tenfold / usual
    assert tenfold < 12 * usual
