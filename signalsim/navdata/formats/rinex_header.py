"""The header of a RINEX navigation file (RINEX 2.11 tables A3 and A10, 3.05 table A5)."""

import re
from collections import defaultdict
from collections.abc import Sequence

from signalsim.errors import warn
from signalsim.navdata.formats.rinex_layouts import IONOSPHERE_LAYOUTS, TIME_SCALES
from signalsim.navdata.formats.text import Line
from signalsim.navdata.records import Ionosphere, TimeOffset
from signalsim.navdata.tables import NavigationData
from signalsim.systems import SYSTEMS
from signalsim.timescales import LEAP_SECONDS, GpsTime

VERSION_LABEL = "RINEX VERSION / TYPE"
END_LABEL = "END OF HEADER"

# RINEX 2 has one kind of file for each system.
_SYSTEM_OF_FILE_TYPE = {"N": "G", "G": "R", "H": "S", "E": "E", "L": "E", "J": "J"}
_OTHER_FILE_TYPES = {"O": "observations", "M": "weather readings", "C": "clocks"}
_RINEX_2_IONOSPHERE = {"ION ALPHA": "GPSA", "ION BETA": "GPSB"}
_NUMBER = re.compile(r"[-+]?(?:\d*\.\d*|\d+)(?:[DEde][-+]?\d\d?)?")


def read_header(lines: Sequence[Line], data: NavigationData) -> str:
    """Adds the header's parameters to `data`, and gives the system of records that name none."""
    system = _file_system(lines[0])
    halves: dict[str, list[tuple[float, ...]]] = defaultdict(list)
    for line in lines[1:]:
        label, text = line.text[60:].strip(), line.text
        if label in _RINEX_2_IONOSPHERE:
            halves[_RINEX_2_IONOSPHERE[label]].append(_coefficients(line, 2))
        elif label == "IONOSPHERIC CORR":
            halves[text[:4].strip()].append(_coefficients(line, 5))
        elif label.startswith("DELTA-UTC"):
            data.time_offsets += _time_offset(line, "GPUT")
        elif label == "TIME SYSTEM CORR":
            data.time_offsets += _time_offset(line, text[:4])
        elif label == "CORR TO SYSTEM TIME":
            data.time_offsets.append(TimeOffset("R", "UTC", 0, _value(line, 21, 40)))
        elif label == "LEAP SECONDS":
            _check_leap_seconds(line)
    for model, layout in IONOSPHERE_LAYOUTS.items():
        for parts in zip(*(halves[label] for label in layout.header_labels), strict=False):
            data.ionospheres.append(Ionosphere(model, sum(parts, ())[: layout.terms]))
    return system


def _file_system(line: Line) -> str:
    version, file_type = line.real(line.text[:9]), line.text[20:21].upper()
    if file_type not in _SYSTEM_OF_FILE_TYPE:
        held = _OTHER_FILE_TYPES.get(file_type, "other data")
        raise line.error(
            f"this RINEX file holds {held}, not navigation data",
            "Name the navigation file instead: its name ends like _MN.rnx, .24n or .24p.",
        )
    if not 1 <= version < 5:
        raise line.error(f"RINEX version {version:g} is not known", "Use version 2, 3 or 4.")
    named = line.text[40:42].strip()
    return named if file_type == "N" and named in ("J", "E") else _SYSTEM_OF_FILE_TYPE[file_type]


def _value(line: Line, first: int, last: int) -> float:
    field = line.text[first:last]
    return line.real(field) if field.strip() else 0.0


def _coefficients(line: Line, first: int) -> tuple[float, ...]:
    return tuple(_value(line, start, start + 12) for start in range(first, first + 48, 12))


def _time_offset(line: Line, name: str) -> list[TimeOffset]:
    system, other = TIME_SCALES.get(name[:2]), TIME_SCALES.get(name[2:])
    if system not in SYSTEMS or other is None:
        return []
    # Writers disagree about the columns, so the numbers are told apart by their form.
    numbers = map(line.real, _NUMBER.findall(line.text[:60].removeprefix(name)))
    a0, a1, second, week = [*numbers, 0.0, 0.0, 0.0, 0.0][:4]
    if not (0 <= week < 10_000 and abs(second) < 1e6):
        raise line.error("the reference time is out of range")
    if name == "GPGA":  # before version 3.04, this was the name of Galileo time minus GPS time
        system, other = other, system
    time = GpsTime.from_week(int(week), int(second), "C" if system == "C" else "G").seconds
    return [TimeOffset(system, other, time, a0, a1)]


def _check_leap_seconds(line: Line) -> None:
    known = LEAP_SECONDS.steps[-1][1]
    count = max(_value(line, 0, 6), _value(line, 6, 12))
    if count > known:
        warn(
            f"a navigation file counts {count:g} leap seconds, and SignalSim knows of {known}. "
            'Give the date of the new one as "orbits": {"leapSecond": ...}.'
        )
