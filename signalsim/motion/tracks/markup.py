"""Tracks from GPX 1.0 and 1.1 and from OGC KML 2.2, with its gx:Track extension."""

import math
import re
from collections import defaultdict, deque
from collections.abc import Callable
from xml.parsers import expat

from signalsim.errors import InputError
from signalsim.motion.tracks.fixes import DateReader, Fixes, at_line, number

_DEEPEST_NESTING = 100
_MOST_MARKS = 10_000_000  # a GPX point has six tags, and one of a KML line two commas
_GPX_POINTS = ("trkpt", "rtept", "wpt")
# Of the kinds of path in a file, the first of these is the track.
_PREFERENCE = (*_GPX_POINTS, "Track", "LineString")


def read_markup(text: str) -> Fixes:
    if text.count("<") + text.count(",") > _MOST_MARKS:
        cause = f"it has more than the limit of {_MOST_MARKS:,} tags and commas"
        raise InputError(cause, remedy="Thin or shorten the track.")
    reader = _Reader()
    try:
        # Blank lines before the declaration are not well-formed, but harmless.
        reader.parser.Parse(re.sub(r"<\?xml[^>\n]*>", "", text, count=1).encode(), True)
    except expat.ExpatError as error:
        cause = f"this is not well-formed XML: {expat.ErrorString(error.code)}"
        raise at_line(error.lineno, cause, "The file may be cut off; export it again.") from None
    if reader.times:
        remedy = "Each <when> of a gx:Track needs its <gx:coord>."
        raise InputError("there are more times than positions", remedy=remedy)
    return next((reader.paths[kind] for kind in _PREFERENCE if kind in reader.paths), Fixes())


class _Reader:
    def __init__(self) -> None:
        self.paths: dict[str, Fixes] = defaultdict(Fixes)
        self.times: deque[float] = deque()
        self._dates = DateReader()
        self._open: list[tuple[str, int]] = []  # name and line of each enclosing element
        self._text: list[str] = []
        self._point: dict[str, str] = {}
        self._readers: dict[tuple[str, str], Callable[[str, int], None]] = {
            ("LineString", "coordinates"): self._line_string,
            ("Track", "when"): self._track_time,
            ("Track", "coord"): self._track_point,
        }
        self.parser = expat.ParserCreate("utf-8")
        self.parser.StartDoctypeDeclHandler = self._refuse_document_type
        self.parser.StartElementHandler = self._start
        self.parser.EndElementHandler = self._end
        self.parser.CharacterDataHandler = self._text.append

    def _refuse_document_type(self, *_: object) -> None:
        # A document type can define entities that expand without bound.
        remedy = "GPX and KML files have none: check that this is not a saved web page."
        raise at_line(self.parser.CurrentLineNumber, "the file has a DOCTYPE", remedy)

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        name, line = tag.rpartition(":")[2], self.parser.CurrentLineNumber
        if not self._open and name not in ("gpx", "kml"):
            remedy = "Check that it is a GPX or KML file, and not a saved web page."
            raise at_line(line, f"the file holds <{name[:40]}>, not a track", remedy)
        if len(self._open) >= _DEEPEST_NESTING:
            raise at_line(
                line, f"more than {_DEEPEST_NESTING} levels of nesting", "Export the track again."
            )
        if name in _GPX_POINTS:
            self._point = attributes
        self._open.append((name, line))
        self._text.clear()

    def _end(self, _: str) -> None:
        name, line = self._open.pop()
        parent = self._open[-1][0] if self._open else ""
        text = "".join(self._text)
        self._text.clear()
        if name in _GPX_POINTS:
            self._gpx_point(self.paths[name], line)
        elif parent in _GPX_POINTS:
            self._point[name] = text.strip()
        elif (parent, name) in self._readers:
            self._readers[parent, name](text, line)

    def _gpx_point(self, fixes: Fixes, line: int) -> None:
        point = self._point
        time = self._dates.seconds(point["time"], line) if point.get("time") else math.nan
        latitude, longitude = (fixes.horizontal(point.get(key, ""), line) for key in ("lat", "lon"))
        height = fixes.height(point.get("ele"), line) + number(
            point.get("geoidheight") or "0", line
        )
        fixes.add(line, time, latitude, longitude, height)

    def _line_string(self, text: str, first_line: int) -> None:
        for line, row in enumerate(text.split("\n"), first_line):
            for point in ",".join(part.strip() for part in row.split(",")).split():
                _kml_point(self.paths["LineString"], point.split(","), math.nan, line)

    def _track_time(self, text: str, line: int) -> None:
        self.times.append(self._dates.seconds(text, line))

    def _track_point(self, text: str, line: int) -> None:
        if not self.times:
            raise at_line(line, "this position has no time", "Put its <when> before it.")
        time = self.times.popleft()
        if text.strip():  # an empty one marks a missing sample
            _kml_point(self.paths["Track"], text.split(), time, line)


def _kml_point(fixes: Fixes, parts: list[str], time: float, line: int) -> None:
    if len(parts) not in (2, 3):
        cause = f"{','.join(parts)[:60]!r} is not a position"
        raise at_line(line, cause, "KML gives longitude, latitude and altitude.")
    longitude, latitude = (fixes.horizontal(part, line) for part in parts[:2])
    fixes.add(line, time, latitude, longitude, fixes.height("".join(parts[2:]), line))
