"""The words and cells of a report, which the text and the HTML lay out in their own ways."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from pyomo_fuzzy.numerics import ROUGH_ACCURACY


class Grid(NamedTuple):
    """A table of text, whose first column holds names."""

    title: str
    header: list[str]
    lines: list[list[str]]
    #: For each line, whether it is a bottleneck. None marks no line.
    marked: Sequence[bool] | None = None
    footer: str = ""
    #: The further columns that hold words.
    flush_left: tuple[int, ...] = ()

    def marked_lines(self) -> list[tuple[list[str], bool]]:
        """Return each line, and whether it is marked."""
        if self.marked is None:
            return [(cells, False) for cells in self.lines]
        return list(zip(self.lines, self.marked, strict=True))

    def is_flush_left(self, column: int) -> bool:
        """Tell whether a column holds words, and not numbers."""
        return column == 0 or column in self.flush_left


class Report(NamedTuple):
    """Opening sentences, and the tables under them."""

    sentences: list[str]
    grids: list[Grid]


def amount(number: float | None, beside: float = 0.0) -> str:
    """Write a number to 6 digits, or as many more as show a difference of the size `beside`."""
    if number is None:
        return ""
    if abs(number) < ROUGH_ACCURACY * beside:
        return "0"
    whole_digits = int(math.log10(abs(number) or 1)) + 1
    digits = max(6, whole_digits)  # A large number is written out, without an exponent.
    if beside and number:
        shared_digits = math.ceil(math.log10(abs(number) / beside))
        digits = max(digits, shared_digits + 3)
    return f"{number + 0.0:.{min(digits, 15)}g}"  # Adding 0.0 turns -0.0 into 0.0.


def printable(name: str) -> str:
    """Spell out the characters of `name` that would break a line or steer a terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in name)
