"""The words and cells of a report, which the text and the HTML lay out in their own ways."""

from __future__ import annotations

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
    #: Whether text may give up the columns for want of room, and write each line as a phrase.
    may_stack: bool = False

    def marked_lines(self) -> list[tuple[list[str], bool]]:
        """Return each line, and whether it is marked."""
        if self.marked is None:
            return [(cells, False) for cells in self.lines]
        return list(zip(self.lines, self.marked, strict=True))

    def is_flush_left(self, column: int) -> bool:
        """Tell whether a column holds words, and not numbers."""
        return column == 0 or column in self.flush_left


class Report(NamedTuple):
    """Opening sentences, and the tables and further reports under them.

    The first sentence of a report within a report is its heading.
    """

    sentences: list[str]
    body: Sequence[Grid | Report | Section | Details]


class Section(NamedTuple):
    """A report within a report that is set apart. It may have a number."""

    number: int | None
    report: Report


class Details(NamedTuple):
    """What the text leaves out, and the reader of the HTML can unfold."""

    summary: str
    report: Report


def counted(count: int, noun: str) -> str:
    """Write a count with its noun, as "1 row" or "1,200 rows"."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def without_empty_columns(grid: Grid) -> Grid:
    """Drop the columns of `grid` in which no line has anything."""
    kept = [k for k in range(len(grid.header)) if any(line[k] for line in grid.lines)]
    return grid._replace(
        header=[grid.header[k] for k in kept],
        lines=[[line[k] for k in kept] for line in grid.lines],
        flush_left=tuple(new for new, old in enumerate(kept) if old in grid.flush_left),
    )


def first_lines(grid: Grid, limit: int) -> Grid:
    """Keep `limit` lines of `grid`, and say how many more there are."""
    hidden = len(grid.lines) - limit
    if hidden <= 0:
        return grid
    return grid._replace(lines=grid.lines[:limit], footer=f"and {hidden:,} more")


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
    if name.isprintable():
        return name
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in name)
