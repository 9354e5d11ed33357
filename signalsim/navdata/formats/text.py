"""What the readers of text formats share: numbered lines, and errors that point at one."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple, TypeVar

from signalsim.errors import InputError
from signalsim.files import read_text

Result = TypeVar("Result")

DOWNLOAD_AGAIN = "The file is damaged or cut off; download it again."


class Line(NamedTuple):
    number: int
    text: str

    def error(self, cause: str, remedy: str = DOWNLOAD_AGAIN) -> InputError:
        return InputError(cause, remedy=remedy, place=f"line {self.number}")

    def locate(self, compute: Callable[[], Result]) -> Result:
        """The result of `compute`, whose errors are laid at this line."""
        try:
            return compute()
        except InputError as error:
            raise self.error(error.cause) from error

    def real(self, field: str) -> float:
        """The finite number in a field of this line."""
        try:
            value = float(field.replace("D", "E").replace("d", "e"))
        except ValueError:
            value = math.nan
        if not math.isfinite(value) or "_" in field:
            shown = f"{field.strip()[:30]!r} is not a number"
            raise self.error(shown if field.strip() else "a number is missing")
        return value

    def whole(self, field: str) -> int:
        value = self.real(field)
        if not value.is_integer() or abs(value) > 1e9:
            raise self.error(f"{field.strip()[:30]!r} is not a plausible whole number")
        return int(value)

    def fields(self, count: int) -> list[str]:
        """The line's words, of which there must be that many."""
        words = self.text.split(maxsplit=count)
        if len(words) != count:
            found = len(words) if len(words) < count else "more"
            raise self.error(f"expected {count} values and found {found}")
        return words


def parse_file(path: Path, parse: Callable[[str], Result]) -> Result:
    """Parses a file's text, and names the file in any error."""
    # Text copied from a web page keeps its columns with no-break spaces.
    text = read_text(path).rstrip("\x1a\0").replace("\xa0", " ")
    try:
        return parse(text)
    except InputError as error:
        error.file = path
        raise


def numbered_lines(text: str, first_number: int = 1) -> list[Line]:
    """The lines that are not blank, without trailing spaces."""
    stripped = map(str.rstrip, text.split("\n"))
    return [Line(number, line) for number, line in enumerate(stripped, first_number) if line]
