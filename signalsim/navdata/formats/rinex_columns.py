"""From the values of RINEX ephemeris records to their meaning (RINEX 4.02, tables A8 to A33)."""

import numpy as np
from numpy.typing import NDArray

from signalsim.constants import DAY, WEEK
from signalsim.navdata.dynamics import KEPLER_COLUMNS, Floats
from signalsim.navdata.formats.rinex_layouts import KILOMETRE, STATE_NAMES, UNKNOWN
from signalsim.navdata.message_types import (
    DELAY_GRIDS,
    MESSAGE_TYPES,
    STATE_GRIDS,
    issue_number,
    quarter_hour,
)
from signalsim.navdata.tables import EphemerisTable
from signalsim.timescales import LEAP_SECONDS, WEEK_ORIGINS, GpsTime

Columns = dict[str, Floats]

_ZERO_WHEN_BLANK = (*KEPLER_COLUMNS, *STATE_NAMES, "iode", "iodc", "health", "accuracy", "channel")
_DROPPED = ("-", "week", "orbit_type")


def ephemeris_tables(
    message: str, satellites: NDArray[np.str_], epochs: Floats, values: Columns, titled: bool
) -> list[EphemerisTable]:
    """`values` are named as in the layouts. `titled` says that the file named the message."""
    columns = {
        name: _known(name, column) for name, column in values.items() if name not in _DROPPED
    }
    source = columns.pop("source", None)
    if message in STATE_GRIDS:
        _interpret_state(message, epochs, columns)
    else:
        _interpret_kepler(message, str(satellites[0][0]), epochs, columns)
    table = EphemerisTable(message, satellites, columns)
    order = np.lexsort((table.times, satellites))
    if source is None:
        return [table.take(order)]

    is_fnav = np.full(len(order), message == "F/NAV") if titled else _is_fnav(source[order])
    # F/NAV does not send the E5b term, for which files write zero.
    fnav_columns = {name: column for name, column in columns.items() if name != "bgd_e1e5b"}
    fnav = EphemerisTable("F/NAV", satellites, fnav_columns).take(order[is_fnav])
    return [part for part in (table.take(order[~is_fnav]), fnav) if len(part)]


def _known(name: str, column: Floats) -> Floats:
    """Files mark what is unknown with a blank, a huge number or a field's lowest value."""
    if name in _ZERO_WHEN_BLANK:
        return np.nan_to_num(column)
    limit = DELAY_GRIDS[name].highest * 1.0001 if name in DELAY_GRIDS else UNKNOWN / 2
    return np.where(abs(column) <= limit, column, np.nan)


def _interpret_kepler(message: str, system: str, epochs: Floats, columns: Columns) -> None:
    # Week numbers are often cut to ten bits, or are those of transmission; the epoch is reliable.
    seconds = (epochs - WEEK_ORIGINS[system]) % WEEK
    columns["clock_time"] = epochs
    columns["time"] = epochs + np.round(_nearest(columns.pop("toe", seconds) - seconds, WEEK))
    columns["transmit_time"] = epochs + _nearest(columns.pop("sent") - seconds, WEEK)
    if "fit" in columns:  # hours, or in QZSS records and some old files the flag itself
        fit = columns.pop("fit")
        columns["fit_flag"] = ((fit == 1) | (fit > 4)).astype(float)
    if "ura_ed" in columns:
        index = np.clip(np.nan_to_num(columns["ura_ed"]), -16, 15)
        columns["accuracy"] = 2 ** np.where(index <= 6, 1 + index / 2, index - 2)
    if "iode" not in columns:
        issues = [issue_number(message, int(time)) for time in columns["time"]]
        columns["iode"] = columns["iodc"] = np.array(issues, dtype=float)


def _interpret_state(message: str, epochs: Floats, columns: Columns) -> None:
    state = np.array([columns.pop(name) for name in STATE_NAMES]).T
    vectors = np.split(np.clip(state, -UNKNOWN, UNKNOWN) * KILOMETRE, 3, axis=1)
    columns.update(zip(("position", "velocity", "acceleration"), vectors, strict=True))
    readings = epochs
    if message == "GNAV":
        times, inverse = np.unique(epochs.astype(int), return_inverse=True)
        leaps = np.array([LEAP_SECONDS.at(GpsTime(time)) for time in times.tolist()])
        counts = np.array([quarter_hour(time, LEAP_SECONDS) for time in times.tolist()], float)
        readings, columns["iode"] = epochs - leaps[inverse], counts[inverse]
        # tb is a whole quarter hour. RTKLIB too rounds to it, as some writers date it in GPS time.
        excess = _nearest(readings, MESSAGE_TYPES[message].time_step)
        epochs, readings = epochs - excess, readings - excess
        # Some writers leave a negative channel as its unsigned byte, or as the message's 5 bits.
        channel = columns.pop("channel")
        wrap = np.select([(channel >= 25) & (channel < 32), channel >= 128], [32, 256], 0)
        columns["frequency_channel"] = channel - wrap
    columns["time"] = epochs
    columns["transmit_time"] = epochs + _nearest(columns.pop("sent") - readings, DAY)


def _nearest(difference: Floats, period: int) -> Floats:
    return (difference + period / 2) % period - period / 2


def _is_fnav(source: Floats) -> NDArray[np.bool_]:
    """By the signals that the clock is for, or where those are not given, by the signal read."""
    bits = np.nan_to_num(source).astype(int)
    return np.asarray((bits >> 9 & 1 == 0) & (bits & 0b100000010 != 0))
