"""What the readers of text formats share: numbered lines, and errors that point at one."""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeVar

from signalsim.errors import InputError

Result = TypeVar("Result")

MAX_LINES = 4_000_000  # a day of every system in RINEX 4 has 200 000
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
        words = self.text.split()
        if len(words) != count:
            raise self.error(f"expected {count} values and found {len(words)}")
        return words


def numbered_lines(text: str) -> list[Line]:
    """The lines that are not blank, without trailing spaces."""
    if text.count("\n") > MAX_LINES:
        raise InputError(
            f"it has more than the limit of {MAX_LINES} lines",
            remedy="Cut it to the span that you need.",
        )
    stripped = map(str.rstrip, text.rstrip("\x1a\0").split("\n"))
    return [Line(number, line) for number, line in enumerate(stripped, 1) if line]
