"""Reads RINEX navigation files of versions 2, 3 and 4 (RINEX 2.11, 2.12, 3.05 and 4.02)."""

import math
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import fields
from functools import cache, lru_cache
from typing import Any, NamedTuple

from signalsim.constants import DAY, WEEK
from signalsim.errors import InputError
from signalsim.navdata.formats.rinex_header import END_LABEL, VERSION_LABEL, Header, read_header
from signalsim.navdata.formats.rinex_layouts import (
    FIELD_WIDTH,
    IONOSPHERE_LAYOUTS,
    KILOMETRE,
    LAYOUTS,
    STATE_NAMES,
    TIME_SCALES,
    UNKNOWN,
)
from signalsim.navdata.formats.text import Line, numbered_lines
from signalsim.navdata.message_types import (
    DELAY_GRIDS,
    SCHEDULES,
    basic_message,
    is_beidou_geostationary,
    issue_number,
    quarter_hour,
)
from signalsim.navdata.records import (
    Ephemeris,
    Ionosphere,
    KeplerEphemeris,
    NavigationData,
    StateEphemeris,
    TimeOffset,
    week_and_second,
)
from signalsim.systems import SYSTEMS
from signalsim.timescales import LEAP_SECONDS, WEEK_ORIGINS, Calendar, GpsTime

_HEADERLESS = re.compile(r"\s*(> (EPH|ION|STO|EOP) |[GRECJSI][ \d]\d \d{4}( [ \d]\d){5})")
_MESSAGES = {
    (system, LAYOUTS[message].label): message
    for system, schedule in SCHEDULES.items()
    for message in schedule.messages
}
_IONOSPHERE_MODELS = {
    (layout.system, label): model
    for model, layout in IONOSPHERE_LAYOUTS.items()
    for label in layout.record_labels
}
_REQUIRED = ("sqrt_a", "e", "i0", "omega0", "omega", "m0", "toe", "x", "y", "z")
_WHOLE = ("iode", "iodc", "health")
_NOT_FLAGS = ("-", "toe", "week", "sent", "source", "fit", "orbit_type", "channel")

Values = list[float | None]  # None where a field is blank


def is_rinex(opening: str) -> bool:
    return VERSION_LABEL in opening or bool(_HEADERLESS.match(opening))


def read_rinex(text: str, systems: Collection[str]) -> NavigationData:
    """The ephemerides of those systems, and all ionosphere and time parameters."""
    data = NavigationData()
    lines = numbered_lines(text)
    # Daily files are often joined end to end, headers and all.
    starts = [index for index, line in enumerate(lines) if line.text.endswith(VERSION_LABEL)]
    if lines and _HEADERLESS.match(lines[0].text):
        _read_body(lines[: starts[0]] if starts else lines, Header(3.05, "G"), systems, data)
    for first, last in zip(starts, [*starts[1:], len(lines)], strict=False):
        ends = (index for index in range(first, last) if END_LABEL in lines[index].text)
        end = next(ends, None)
        if end is None:
            read_header(lines[first : first + 1], data)
            raise lines[last - 1].error(f'the header has no "{END_LABEL}"')
        _read_body(lines[end + 1 : last], read_header(lines[first:end], data), systems, data)
    return data


class _Block(NamedTuple):
    """The lines of one record."""

    title: list[str]  # the words after ">" in RINEX 4, and otherwise none
    lines: list[Line]


def _read_body(
    lines: Sequence[Line], header: Header, systems: Collection[str], data: NavigationData
) -> None:
    lines = [line for line in lines if not line.text.endswith("COMMENT")]
    for block in _blocks(lines):
        kind = block.title[0] if block.title else "EPH"
        if kind == "EPH":
            record = _ephemeris(block, header, systems)
            if record:
                data.ephemerides.append(record)
        elif kind == "ION":
            data.ionospheres += _ionosphere(block)
        elif kind == "STO":
            data.time_offsets += _time_offset(block)
    # A number cut short is still a number, but it no longer ends where a field does.
    if lines and _is_cut_short(lines[-1].text):
        raise lines[-1].error("the file ends in the middle of a number")


def _is_cut_short(text: str) -> bool:
    return len(text) % FIELD_WIDTH not in (3, 4) or bool(re.search(r"[DEde][+-]?\d?$", text))


def _blocks(lines: Sequence[Line]) -> Iterator[_Block]:
    titled = bool(lines) and lines[0].text.startswith(">")
    starts = [
        index
        for index, (_, text) in enumerate(lines)
        if (text[0] == ">" if titled else not text.startswith("   "))
    ]
    if lines and starts[:1] != [0]:
        raise lines[0].error("this is not the first line of a record")
    for first, last in zip(starts, [*starts[1:], len(lines)], strict=False):
        title = lines[first].text[1:].split() if titled else []
        if titled and (len(title) < 3 or last == first + 1):
            raise lines[first].error("the record is cut off")
        yield _Block(title, list(lines[first + titled : last]))


def _ephemeris(block: _Block, header: Header, systems: Collection[str]) -> Ephemeris | None:
    """None for a system, satellite or message that is not simulated."""
    line = block.lines[0]
    indent = 4 if line.text[0].isalpha() else 3
    system = line.text[0] if indent == 4 else header.system
    if system not in SYSTEMS and not re.match(r"[A-Z][ \d]\d ", line.text):
        raise line.error("this is not the first line of a record")
    if system not in systems:
        return None
    number = line.whole(line.text[indent - 3 : indent - 1])
    satellite = f"{system}{number:02d}"
    message = _MESSAGES.get((system, block.title[2])) if block.title else basic_message(satellite)
    if message is None or number not in SYSTEMS[system].numbers:
        return None

    layout = LAYOUTS[message]
    if not layout.lines - layout.optional_lines <= len(block.lines) <= layout.lines:
        raise line.error(
            f"the record of {satellite} has {len(block.lines)} lines instead of {layout.lines}"
        )
    epoch = _epoch(line, indent, system)
    values = _values(block.lines, indent, len(layout.names))
    plan = _plan(message)
    for index in plan.required:
        if values[index] is None:
            raise block.lines[(index + 1) // 4].error(f"{satellite} has no {layout.names[index]}")
    build = _state_ephemeris if "x" in plan.index else _kepler_ephemeris
    if system == "E" and not block.title:
        message = _galileo_message(int(values[plan.index["source"]] or 0))
    return build(satellite, message, epoch, values, plan)


class _Plan(NamedTuple):
    """A layout's values, sorted by where they go in a record."""

    index: dict[str, int]
    required: list[int]
    reals: list[tuple[str, int]]
    wholes: list[tuple[str, int]]
    delays: list[tuple[str, int]]
    flags: list[tuple[str, int]]


@cache
def _plan(message: str) -> _Plan:
    index = {name: position for position, name in enumerate(LAYOUTS[message].names)}
    attributes = {field.name for field in fields(KeplerEphemeris)}
    others = {*attributes, *DELAY_GRIDS, *_NOT_FLAGS, *STATE_NAMES}

    def among(names: Collection[str]) -> list[tuple[str, int]]:
        return [(name, position) for name, position in index.items() if name in names]

    return _Plan(
        index,
        required=[position for _, position in among(_REQUIRED)],
        reals=among(attributes.difference(_WHOLE)),
        wholes=among(_WHOLE),
        delays=among(DELAY_GRIDS),
        flags=among(index.keys() - others),
    )


def _shared_fields(values: Values, plan: _Plan) -> dict[str, Any]:
    named: dict[str, Any] = {name: values[index] or 0.0 for name, index in plan.reals}
    for name, index in plan.wholes:
        named[name] = int(values[index] or 0)
    # Files mark an unknown term with a blank, a huge number or the field's lowest value.
    named["delays"] = {
        name: value
        for name, index in plan.delays
        if (value := values[index]) is not None and abs(value) <= DELAY_GRIDS[name].highest * 1.0001
    }
    named["flags"] = {
        name: int(value)
        for name, index in plan.flags
        if (value := values[index]) is not None and value < UNKNOWN
    }
    return named


def _kepler_ephemeris(
    satellite: str, message: str, epoch: int, values: Values, plan: _Plan
) -> KeplerEphemeris:
    named = _shared_fields(values, plan)
    # Week numbers are often cut to ten bits, or are those of transmission; the epoch is reliable.
    second = week_and_second(satellite, epoch)[1]
    toe = values[plan.index["toe"]] if "toe" in plan.index else second
    time = epoch + round(math.remainder((toe or 0) - second, WEEK))
    if "fit" in plan.index:  # hours, or in QZSS records and some old files the flag itself
        fit = values[plan.index["fit"]] or 0
        named["flags"]["fit_flag"] = int(fit == 1 or fit > 4)
    if "ura_ed" in named["flags"]:
        named["accuracy"] = _accuracy(named["flags"]["ura_ed"])
    if "iode" not in plan.index:
        named["iode"] = named["iodc"] = issue_number(message, time)
    if message == "F/NAV":  # written as zero, though it is not sent
        named["delays"].pop("bgd_e1e5b", None)
    return KeplerEphemeris(
        satellite=satellite,
        message=message,
        time=time,
        clock_time=epoch,
        transmit_time=_sent(values[plan.index["sent"]], epoch, second, WEEK),
        tilted=is_beidou_geostationary(satellite),
        **named,
    )


def _state_ephemeris(
    satellite: str, message: str, epoch: int, values: Values, plan: _Plan
) -> StateEphemeris:
    named = _shared_fields(values, plan)
    state = [(values[plan.index[name]] or 0.0) * KILOMETRE for name in STATE_NAMES]
    second = epoch
    if message == "GNAV":
        second -= LEAP_SECONDS.at(GpsTime(epoch))
        # Some writers leave a negative channel as its unsigned byte, or as the message's 5 bits.
        channel = int(values[plan.index["channel"]] or 0)
        named["frequency_channel"] = channel - 32 if 25 <= channel < 32 else (channel + 7) % 256 - 7
        named["iode"] = quarter_hour(epoch, LEAP_SECONDS)
    return StateEphemeris(
        satellite=satellite,
        message=message,
        time=epoch,
        transmit_time=_sent(values[plan.index["sent"]], epoch, second, DAY),
        position=(state[0], state[1], state[2]),
        velocity=(state[3], state[4], state[5]),
        acceleration=(state[6], state[7], state[8]),
        **named,
    )


def _sent(reading: float | None, epoch: int, epoch_reading: int, period: int) -> float | None:
    if reading is None or abs(reading) > 2 * WEEK:
        return None
    return epoch + math.remainder(reading - epoch_reading, period)


def _galileo_message(source: int) -> str:
    for bit, message in ((9, "I/NAV"), (8, "F/NAV"), (1, "F/NAV")):
        if source >> bit & 1:
            return message
    return "I/NAV"


def _accuracy(index: int) -> float:
    """The nominal metres of a URA index."""
    index = min(max(index, -16), 15)
    return float(2 ** (1 + index / 2) if index <= 6 else 2 ** (index - 2))


def _ionosphere(block: _Block) -> list[Ionosphere]:
    _, satellite, label, *subtype = block.title
    model = _IONOSPHERE_MODELS.get((satellite[0], label))
    if model is None or subtype == ["JAPN"]:
        return []
    count = IONOSPHERE_LAYOUTS[model].count
    *coefficients, region = _values(block.lines, 4, count + 1)
    if None in coefficients:
        raise block.lines[-1].error("the ionosphere record is cut off")
    if model == "QZSS" and region:  # the set for Japan alone
        return []
    time = _epoch(block.lines[0], 4, satellite[0])
    return [Ionosphere(model, tuple(value or 0.0 for value in coefficients), time)]


def _time_offset(block: _Block) -> list[TimeOffset]:
    line = block.lines[0]
    system, other = TIME_SCALES.get(line.text[24:26]), TIME_SCALES.get(line.text[26:28])
    if system is None or other is None:
        return []
    if len(block.lines) < 2:
        raise line.error("the time offset record is cut off")
    terms = _values(block.lines[1:], 4, 3)
    return [TimeOffset(system, other, _epoch(line, 4, system), *(term or 0.0 for term in terms))]


def _epoch(line: Line, indent: int, system: str) -> int:
    try:
        return _gps_seconds(line.text[indent - 1 : indent + FIELD_WIDTH], system)
    except (ValueError, OverflowError) as error:
        cause = error.cause if isinstance(error, InputError) else "there is no date and time here"
        raise line.error(cause) from error


@lru_cache(maxsize=4096)
def _gps_seconds(text: str, system: str) -> int:
    *whole, second = text.split()
    year, month, day, hour, minute = map(int, whole)
    if year < 100:
        year += 1900 if year >= 80 else 2000
    if not (1980 <= year < 2200 and 0 <= float(second) <= 60):
        raise ValueError(text)
    calendar = Calendar(year, month, day, hour, minute)
    if system == "R":
        minute_start = GpsTime.from_utc(calendar).seconds
    else:
        minute_start = GpsTime.from_gps_calendar(calendar).seconds + WEEK_ORIGINS[system] % WEEK
    return minute_start + round(float(second))


@cache
def _slices(count: int) -> list[slice]:
    return [slice(index * FIELD_WIDTH, (index + 1) * FIELD_WIDTH) for index in range(1, count + 1)]


def _values(lines: Sequence[Line], indent: int, count: int) -> Values:
    """The values after a record's first field, four to a line."""
    width = 4 * FIELD_WIDTH
    joined = "".join([text[indent : indent + width].ljust(width) for _, text in lines])
    joined = joined.replace("D", "E").replace("d", "e")
    fields = [joined[part].strip() for part in _slices(count)]
    try:
        values = [float(field) if field else None for field in fields]
        if math.isfinite(sum(filter(None, values))) and "_" not in joined:
            return values
    except ValueError:
        pass
    # The slow way, which says where the fault is.
    return [
        lines[index // 4].real(field) if field else None for index, field in enumerate(fields, 1)
    ]
