"""Global maps on a regular grid of latitude and longitude, and the text tables that hold them."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from signalsim.errors import InputError
from signalsim.files import read_text
from signalsim.geodesy import Floats

_LARGEST_TABLE = 64 * 2**20  # bytes; a 1° GPT2w grid has 20 MB
_MOST_COLUMNS = 10_000  # that are read of a line
_LARGEST_NUMBER = 1e6  # a pressure in Pa is the largest that a weather map holds


@dataclass(frozen=True)
class Grid:
    """Rows run north from `south_deg`; columns run east from `west_deg`, once round the Earth."""

    south_deg: float
    west_deg: float
    row_step_deg: float
    rows: int
    columns: int

    def corners(self, latitude: Floats, longitude: Floats) -> tuple[np.ndarray, Floats]:
        """The four nodes around each place, counted row by row, and their bilinear weights."""
        row = (np.degrees(latitude) - self.south_deg) / self.row_step_deg
        row = np.clip(row, 0, self.rows - 1)
        column = (np.degrees(longitude) - self.west_deg) * self.columns / 360
        south, west = np.minimum(row.astype(int), self.rows - 2), np.floor(column).astype(int)
        up, right = row - south, column - west
        steps = ((0, 0), (0, 1), (1, 0), (1, 1))
        nodes = [(south + i) * self.columns + (west + j) % self.columns for i, j in steps]
        weights = [(up if i else 1 - up) * (right if j else 1 - right) for i, j in steps]
        return np.stack(nodes), np.stack(weights)


def arrange(table: Floats, path: Path) -> tuple[Grid, Floats]:
    """The grid of a table whose rows open with latitude and longitude, and its rows by node."""
    table = table[table[:, 1] < table[:, 1].min() + 360]
    table = table[np.lexsort((table[:, 1], table[:, 0]))]
    south, west = table[0, :2]
    rows, columns = len(np.unique(table[:, 0])), len(np.unique(table[:, 1]))
    if rows > 1 and rows * columns == len(table):
        step = (table[-1, 0] - south) / (rows - 1)
        row, column = np.divmod(np.arange(len(table)), columns)
        expected = np.stack((south + step * row, west + 360 / columns * column), axis=-1)
        reaches_poles = all(0 <= 90 - edge < step for edge in (-south, table[-1, 0]))
        if reaches_poles and np.allclose(table[:, :2], expected, rtol=0, atol=1e-6):
            return Grid(south, west, step, rows, columns), table
    raise InputError(
        f"its {len(table)} rows do not cover the Earth on a regular grid",
        remedy="The file may be cut off; download it again.",
        file=path,
    )


def read_table(path: Path, columns: int, remedy: str) -> Floats:
    """Rows of `columns` numbers, set apart by blanks or commas, below at most one heading."""
    lines = [
        (number, line)
        for number, line in enumerate(read_text(path, _LARGEST_TABLE).split("\n"), 1)
        if line.strip()
    ]
    if lines and lines[0][1].lstrip()[0] not in "+-.0123456789":
        del lines[0]
    rows = []
    for number, line in lines:
        try:
            rows.append(_numbers(line, columns))
        except ValueError as error:
            place = f"line {number}"
            raise InputError(str(error), remedy=remedy, file=path, place=place) from error
    if not rows:
        raise InputError("it holds no numbers", remedy=remedy, file=path)
    return np.stack(rows)


def _numbers(line: str, count: int) -> Floats:
    try:
        numbers = np.array(
            line.replace(",", " ").split(maxsplit=_MOST_COLUMNS)[:_MOST_COLUMNS], dtype=float
        )
    except ValueError:
        raise ValueError(f"expected numbers, found {line.strip()[:40]!r}") from None
    if len(numbers) != count:
        raise ValueError(f"expected {count} numbers, found {len(numbers)}")
    if not (np.abs(numbers) < _LARGEST_NUMBER).all():
        raise ValueError("a number is out of range")
    return numbers
