"""Which pieces of its curves a stage needs.

A `Curve` has a row for each piece, of which only one is tight at any grade. So a stage needs only
the pieces from a grade's lower bound to its upper bound. If nothing rewards or asks for a higher
grade, it needs only the first of those.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pyomo_fuzzy.aliases import ExprArray
from pyomo_fuzzy.numerics import Floats, Ints, Mask
from pyomo_fuzzy.problem.problem import Problem
from pyomo_fuzzy.stages.layout import Layout, Piece
from pyomo_fuzzy.stages.quantities import GRADE, NU


def has_curves(problem: Problem) -> bool:
    """Tell whether some side of a soft row has several pieces."""
    return any(len(pieces) > 1 for pieces in problem.pieces)


class PrunedLayout(Layout):
    """A layout without the pieces that its stage does not need."""

    def _pieces(self, side: int) -> Iterator[tuple[Piece, Mask, ExprArray, ExprArray]]:
        first, last = _needed_pieces(self, side)
        for piece, has_piece, reach, slope in super()._pieces(side):
            is_needed = (first <= piece.number) & (piece.number <= last)
            yield piece, has_piece & is_needed, reach, slope


class PieceRows(NamedTuple):
    """Which piece each of the `soft_rows` of a layout is, for all layouts that have those rows.

    Attributes
    ----------
    curves
        Its soft row, plus the number of soft rows on an upper side.
    numbers
        Its place on that curve, or -1 if the row is no piece.
    slopes
        The size of the grade's coefficient in the scaled row.
    """

    curves: Ints
    numbers: Ints
    slopes: Floats

    @classmethod
    def of(cls, layout: Layout) -> "PieceRows":
        """Return the pieces of `layout`."""
        curves = []
        numbers = []
        slopes = []
        for rows in layout.soft_rows:
            piece = rows.piece or Piece(side=0, number=-1)
            curves.append(piece.side * len(layout.problem.rows) + rows.numbers)
            numbers.append(np.full(len(rows.numbers), piece.number))
            slopes.append(np.abs(rows.factors[:, 1]) * rows.scales)
        return cls(np.concatenate(curves), np.concatenate(numbers), np.concatenate(slopes))

    def needed_by(self, layout: Layout) -> tuple[Mask, Mask]:
        """Tell which rows a solve of `layout` should begin with, and which it may need.

        An LP begins with the first, the middle and the last piece of each curve. If it seeks only
        nu, the middle one will do, since its plan shows the piece at nu. A MILP would have to
        branch afresh for a further row, so it gets all at once.
        """
        by_side = [_needed_pieces(layout, side) for side in (0, 1)]
        first, last = np.concatenate(by_side, axis=1)[:, self.curves]
        is_needed = (self.numbers < 0) | ((first <= self.numbers) & (self.numbers <= last))
        if layout.is_discrete:
            return is_needed, is_needed
        at_once = (self.numbers < 0) | (self.numbers == (first + last) // 2)
        seeks_only_nu = all(term.quantity == NU for term in layout.stage.objective)
        # Below grade 0, any piece but the steepest could make a stage look unbounded.
        if layout.stage.beyond_tolerance or not seeks_only_nu:
            at_once |= (self.numbers == first) | (self.numbers == last)
        return at_once, is_needed


def _needed_pieces(layout: Layout, side: int) -> tuple[Ints, Ints]:
    """Return the first and the last piece that each soft row needs on one side."""
    problem = layout.problem
    is_pushed = layout.costs != 0
    for constraint in layout.constraints:
        for term in constraint.terms:
            if term.quantity is GRADE:
                is_pushed[layout.columns(GRADE, term.numbers)] = True
    columns = layout.columns(GRADE, problem.row_numbers)
    lowest = layout.lower[columns]
    highest = np.where(is_pushed[columns], layout.upper[columns], lowest)
    return _tight_piece(problem, side, lowest), _tight_piece(problem, side, highest)


def _tight_piece(problem: Problem, side: int, grades: Floats) -> Ints:
    """Return the piece of each soft row that allows the least violation at these `grades`."""
    grades = np.clip(grades, 0.0, 1.0)
    pieces = problem.pieces[side]
    allowed = [np.where(has, reach - slope * grades, np.inf) for has, reach, slope in pieces]
    tightest: Ints = np.argmin(allowed, axis=0)
    return tightest
