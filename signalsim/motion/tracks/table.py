"""Tracks from delimited text: CSV as programs and spreadsheets write it."""

import csv
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from typing import NamedTuple

from signalsim.motion.tracks.fixes import NUMBER, DateReader, Fixes, at_line, is_date, number
from signalsim.scenario.places import SMALLEST_DISTANCE

_HEADINGS = {
    "time": ("time", "t", "seconds", "timestamp", "elapsed", "datetime", "utc", "tow", "gpst"),
    "latitude": ("latitude", "lat"),
    "longitude": ("longitude", "lon", "long", "lng"),
    "altitude": ("altitude", "alt", "height", "h", "elevation", "ele"),
    "x": ("x", "ecefx", "xecef"),
    "y": ("y", "ecefy", "yecef"),
    "z": ("z", "ecefz", "zecef"),
    "roll": ("roll",),
    "pitch": ("pitch",),
    "yaw": ("yaw",),
}
_QUANTITIES = {heading: quantity for quantity, known in _HEADINGS.items() for heading in known}
_SECONDS = {"": 1.0, "s": 1.0, "sec": 1.0, "utc": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_METRES = {"": 1.0, "m": 1.0, "km": 1e3, "ft": 0.3048}
_DEGREES = {"": 1.0, "deg": 1.0, "degrees": 1.0, "rad": math.degrees(1)}
_UNITS = {"time": _SECONDS} | dict.fromkeys(("altitude", "x", "y", "z"), _METRES)
# A spreadsheet's error values, such as #REF! and #N/A, only look like comments.
_COMMENT = re.compile(r"\s*(?:%|//|#(?!N/A|[A-Z/0]+[!?]))")
_LONGEST_PREAMBLE = 1000  # lines
_ANGLES = ("roll", "pitch", "yaw")
_NAME_THE_COLUMNS = (
    'Add "columns": ["time", "latitude", "longitude", "altitude"] to the track, in the order '
    'that the file has, with "x", "y", "z" for ECEF and "skip" for others.'
)


class _Column(NamedTuple):
    place: int
    scale: float = 1.0  # to s, m or degrees


class _Row(NamedTuple):
    line: int
    cells: list[str]


def read_table(lines: Iterable[tuple[int, str]], named: Sequence[str] | None) -> Fixes:
    preamble: list[tuple[int, str]] = []
    rows = _rows(iter(lines), preamble)
    first = next(rows, None)
    if first is None:
        return Fixes()
    if named is not None:
        columns = {quantity: _Column(place) for place, quantity in enumerate(named)}
    else:
        columns = _from_header(preamble) or _from_values(first)
    columns.pop("skip", None)
    reader = _Reader(columns, first)
    reader.add(first)
    for row in rows:
        reader.add(row)
    return reader.fixes


def _rows(lines: Iterator[tuple[int, str]], preamble: list[tuple[int, str]]) -> Iterator[_Row]:
    """The rows of numbers. The title and header lines before them go into `preamble`."""
    delimiter = None
    for line, text in lines:
        if not text.strip(' \t,;"|'):
            continue
        is_comment = _COMMENT.match(text) is not None
        if delimiter is None:
            cells = _cells(text, _delimiter(text, line), line)
            if is_comment or _count_numbers(cells) < 2:
                preamble.append((line, text))
                if len(preamble) > _LONGEST_PREAMBLE:
                    remedy = "Check that this is an NMEA, GPX, KML or CSV track."
                    raise at_line(line, "no row of numbers has come by this line", remedy)
                continue
            delimiter = _delimiter(text, line)
        if not is_comment:
            yield _Row(line, _cells(text, delimiter, line))


def _marks_in(text: str) -> list[str]:
    """What may part the cells of a line, the likeliest first."""
    return [*(mark for mark in ";\t|," if mark in text.strip()), " "]


def _delimiter(text: str, line: int) -> str:
    """The mark that parts the most numbers; another may stand in a cell of text."""
    marks = _marks_in(text)
    return max(marks[:-1] or marks, key=lambda mark: _count_numbers(_cells(text, mark, line)))


def _count_numbers(cells: list[str]) -> int:
    return sum(NUMBER.fullmatch(_with_point(cell)) is not None for cell in cells)


def _with_point(cell: str) -> str:
    """Where a comma does not part cells, it is a decimal comma, unless there are other marks."""
    return cell if "." in cell or cell.count(",") > 1 else cell.replace(",", ".")


def _cells(text: str, delimiter: str, line: int) -> list[str]:
    if delimiter == " ":
        # A date and its time of day are one cell.
        cells = re.sub(r"([0-9]{4}[-/][0-9]{2}[-/][0-9]{2}) +(?=[0-9]{2}:)", r"\1T", text).split()
    elif '"' in text:
        try:
            cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
        except csv.Error as error:
            raise at_line(line, f"this is not CSV: {error}", "Check the quotes.") from None
    else:
        cells = text.split(delimiter)
    return [cell.strip().replace("\u2212", "-") for cell in cells]


def _from_header(preamble: list[tuple[int, str]]) -> dict[str, _Column]:
    for line, text in reversed(preamble[-3:]):
        heading = text.lstrip("#%/ ")
        columns: dict[str, _Column] = {}
        for place, cell in enumerate(_cells(heading, _marks_in(heading)[0], line)):
            words = re.findall("[a-z]+", cell.lower())
            name, unit = "".join(words), ""
            if name not in _QUANTITIES and words:
                name, unit = "".join(words[:-1]), words[-1]
            quantity = _QUANTITIES.get(name)
            if quantity is None:
                continue
            units = _UNITS.get(quantity, _DEGREES)
            if quantity in columns or unit not in units:
                raise at_line(line, f"the column {cell[:40]!r} is unclear", _NAME_THE_COLUMNS)
            columns[quantity] = _Column(place, units[unit])
        if len(columns) >= 2:
            return columns
    return {}


def _from_values(row: _Row) -> dict[str, _Column]:
    """Without a header, only time and three coordinates whose sizes tell them apart will do."""
    order = None
    if len(row.cells) >= 4 and not any(row.cells[4:]):
        first = [number(_with_point(cell), row.line) for cell in row.cells[1:4]]
        is_beyond_latitudes = [abs(coordinate) > 90 for coordinate in first[:2]]
        if math.hypot(*first) >= SMALLEST_DISTANCE and math.hypot(*first[:2]) > 360:
            order = ("time", "x", "y", "z")
        elif is_beyond_latitudes == [False, True]:
            order = ("time", "latitude", "longitude", "altitude")
        elif is_beyond_latitudes == [True, False]:
            order = ("time", "longitude", "latitude", "altitude")
    if order is None:
        raise at_line(row.line, "it is not clear what the columns hold", _NAME_THE_COLUMNS)
    return {quantity: _Column(place) for place, quantity in enumerate(order)}


class _Reader:
    def __init__(self, columns: dict[str, _Column], first: _Row) -> None:
        self._columns, self._dates = columns, DateReader()
        self._first_stamp: Decimal | None = None
        self._needed = max((column.place for column in columns.values()), default=0) + 1
        is_geodetic = {"latitude", "longitude"} <= columns.keys()
        if not is_geodetic and not {"x", "y", "z"} <= columns.keys():
            cause = "the columns hold neither latitude and longitude nor x, y and z"
            raise at_line(first.line, cause, _NAME_THE_COLUMNS)
        self.fixes = Fixes(is_ecef=not is_geodetic)
        self._coordinates = ("latitude", "longitude") if is_geodetic else ("x", "y", "z")

    def add(self, row: _Row) -> None:
        if len(row.cells) < self._needed:
            cause = f"the row has {len(row.cells)} cell(s) of the {self._needed} needed"
            raise at_line(row.line, cause, "The file may be cut off; correct or delete the line.")
        self._refuse_thousands(row)
        cells = {
            quantity: (_with_point(row.cells[place]), row.line, scale)
            for quantity, (place, scale) in self._columns.items()
        }
        place = [self.fixes.horizontal(*cells[quantity]) for quantity in self._coordinates]
        if len(place) == 2:
            place.append(self.fixes.height(*cells.get("altitude", ("", row.line, 1.0))))
        time = self._time(*cells["time"]) if "time" in cells else math.nan
        self.fixes.add(row.line, time, *place)
        if cells.keys() & _ANGLES:
            given = (cells.get(angle, ("0", row.line, 1.0)) for angle in _ANGLES)
            self.fixes.angles_deg.extend(number(text, line) * scale for text, line, scale in given)

    def _refuse_thousands(self, row: _Row) -> None:
        """Beside 48.1, "1,520" is no decimal number; nor is "1.520" beside 48,1."""
        if "," not in "".join(row.cells):
            return
        used = [row.cells[column.place] for column in self._columns.values()]
        numbers = [cell for cell in used if not is_date(cell)]
        if all(any(mark in cell for cell in numbers) for mark in ".,"):
            cause = "the numbers of this row have both points and commas"
            raise at_line(row.line, cause, "Use one decimal mark, and none between thousands.")

    def _time(self, text: str, line: int, scale: float) -> float:
        if is_date(text):
            return self._dates.seconds(text, line)
        # Subtracting the first time exactly keeps the microseconds of a large time stamp.
        number(text, line)
        stamp = Decimal(text.lower().replace("d", "e"))
        self._first_stamp = stamp if self._first_stamp is None else self._first_stamp
        return float(stamp - self._first_stamp) * scale
