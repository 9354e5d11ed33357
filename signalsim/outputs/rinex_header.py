"""The header of a RINEX observation file (RINEX 3.05, table A2; RINEX 4.02, table A2)."""

import textwrap
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from importlib.metadata import version

import numpy as np

from signalsim.outputs.observations import TICKS_PER_SECOND, instant_count, instant_ticks
from signalsim.propagation import Sky
from signalsim.signals import Signal
from signalsim.systems import SYSTEMS
from signalsim.timescales import Calendar, GpsTime

OBSERVATION_TYPES = "CLDS"  # code, phase, Doppler, signal strength

_CONTENT_WIDTH = 60
_TYPES_A_LINE = 13
_SLOTS_A_LINE = 8
_GLONASS_BIASES = ("C1C", "C1P", "C2C", "C2P")


def signals_by_system(sky: Sky) -> dict[str, list[Signal]]:
    """The selected signals of the systems that have orbits, in the order of the file's columns."""
    letters = {satellite[0] for satellite in sky.orbits.satellites}
    return {
        letter: [signal for signal in sky.scenario.signals if signal.system == letter]
        for letter in SYSTEMS
        if letter in letters
    }


def header(sky: Sky) -> bytes:
    records = (*_identity(sky), *_contents(sky), *_times(sky), ("", "END OF HEADER"))
    text = "".join(f"{content:{_CONTENT_WIDTH}}{label}\n" for content, label in records)
    return text.encode("ascii")


def calendar_at(sky: Sky, ticks: int) -> Calendar:
    """The receiver's clock, which keeps GPS time, at a number of ticks from the start."""
    start_ticks = round(sky.start.fraction * TICKS_PER_SECOND)
    seconds, rest = divmod(start_ticks + ticks, TICKS_PER_SECOND)
    return GpsTime(sky.start.seconds + seconds, rest / TICKS_PER_SECOND).gps_calendar()


def _identity(sky: Sky) -> Iterator[tuple[str, str]]:
    letters = list(signals_by_system(sky))
    system = letters[0] if len(letters) == 1 else "M"
    release = version("signalsim")
    created = f"{datetime.now(UTC):%Y%m%d %H%M%S} UTC"
    rinex_version = sky.scenario.output.rinex_version
    yield f"{rinex_version:9.2f}{'':11}{'OBSERVATION DATA':20}{system}", "RINEX VERSION / TYPE"
    yield f"{f'SignalSim {release}':20.20}{'':20}{created}", "PGM / RUN BY / DATE"
    for line in textwrap.wrap(f"Simulated with seed {sky.seed}: {sky.description}", _CONTENT_WIDTH):
        yield _plain(line), "COMMENT"
    yield _plain(sky.scenario.trajectory.name).strip() or "SIMULATED", "MARKER NAME"
    yield "NON_PHYSICAL", "MARKER TYPE"
    yield f"{'SignalSim':20}SignalSim", "OBSERVER / AGENCY"
    yield f"{'1':20}{'SIGNALSIM':20}{release:.20}", "REC # / TYPE / VERS"
    yield f"{'1':20}{'UNKNOWN':16}NONE", "ANT # / TYPE"
    position = sky.track(np.zeros(1)).position[0]
    yield "".join(f"{axis:14.4f}"[:14] for axis in position), "APPROX POSITION XYZ"
    yield f"{0:14.4f}" * 3, "ANTENNA: DELTA H/E/N"


def _contents(sky: Sky) -> Iterator[tuple[str, str]]:
    signals = signals_by_system(sky)
    for letter, chosen in signals.items():
        types = [f" {kind}{signal.rinex_code}" for signal in chosen for kind in OBSERVATION_TYPES]
        for line in _continued(f"{letter}{len(types):5d}", types, _TYPES_A_LINE):
            yield line, "SYS / # / OBS TYPES"
    yield "DBHZ", "SIGNAL STRENGTH UNIT"

    slots = [
        f"{satellite} {sky.orbits.frequency_channel(satellite):2d} "
        for satellite in sky.orbits.satellites
        if satellite.startswith("R")
    ]
    # Version 4 asks for the slots only with GLONASS data, and has retired the other two records.
    third_version = sky.scenario.output.rinex_version < 4
    if slots or third_version:
        for line in _continued(f"{len(slots):3d} ", slots, _SLOTS_A_LINE):
            yield line, "GLONASS SLOT / FRQ #"
    if third_version:
        yield "".join(f" {code} {0:8.3f}" for code in _GLONASS_BIASES), "GLONASS COD/PHS/BIS"
        for letter, chosen in signals.items():
            for signal in chosen:
                yield f"{letter} L{signal.rinex_code} {0:8.5f}", "SYS / PHASE SHIFT"


def _times(sky: Sky) -> Iterator[tuple[str, str]]:
    interval = sky.scenario.output.interval
    if round(interval, 3) == interval and interval < 1e6:
        yield f"{interval:10.3f}", "INTERVAL"
    ends = instant_ticks(sky, [0, instant_count(sky) - 1]).tolist()
    for ticks, label in zip(ends, ("TIME OF FIRST OBS", "TIME OF LAST OBS"), strict=True):
        *whole, second = calendar_at(sky, ticks)
        yield "".join(f"{part:6d}" for part in whole) + f"{second:13.7f}{'':5}GPS", label
    yield f"{0:6d}", "RCV CLOCK OFFS APPL"
    yield f"{sky.orbits.leap_seconds.at(sky.start):6d}", "LEAP SECONDS"


def _continued(opening: str, items: Sequence[str], per_line: int) -> Iterator[str]:
    for first in range(0, max(len(items), 1), per_line):
        yield (" " * len(opening) if first else opening) + "".join(items[first : first + per_line])


def _plain(text: str) -> str:
    """A user's text as printable ASCII that fits one record."""
    return "".join(each if " " <= each <= "~" else "?" for each in text[:_CONTENT_WIDTH])
