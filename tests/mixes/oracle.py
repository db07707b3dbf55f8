"""A drawn model as a union of polyhedra, for SciPy. Nothing here comes from the package.

There is one polyhedron for each value of the integer and each selection of disjuncts. Rows are
not scaled, and a fuzzy row is written once for each end of its coefficient's cut.

The columns are x, a violation and a grade for each soft row, the objective's grade, and a 1. A
*form* is a vector over them.
"""

from itertools import pairwise, product

import numpy as np
from scipy.optimize import linprog

from tests.mixes.draws import SELECTIONS


class Oracle:
    def __init__(self, case):
        self.case = case
        size, count = len(case.bounds), len(case.soft)
        unit = np.eye(size + 2 * count + 2)
        self.x, self.violations, self.grades = np.split(unit[:-2], [size, size + count])
        self.objective_grade, self.one = unit[-2:]
        self.gain = case.sense * np.array(case.costs) @ self.x

    def excesses(self, row):
        """Return the forms of which the largest, if positive, is the row's violation."""
        likely = row.coefficients[-1]
        down, up = row.spread or (0, 0)
        confidence = self.case.confidence
        if confidence is None:
            lasts = {likely + (up - down) / 4}
        else:
            lasts = {likely - confidence * down, likely + confidence * up}
        bodies = [np.array([*row.coefficients[:-1], last]) @ self.x for last in lasts]
        ends = [(sign, end) for sign, end in ((-1, row.lower), (1, row.upper)) if end is not None]
        return [sign * (body - end * self.one) for body in bodies for sign, end in ends]

    def conditions(self, selected, rows):
        """Yield forms that must be at least 0, with the `selected` disjuncts."""
        case = self.case
        softened = {row.bound_of for row in case.soft}
        for j, (low, high) in enumerate(case.bounds):
            if j not in softened:
                yield from (self.x[j] - low * self.one, high * self.one - self.x[j])
        for row in rows:
            if row.disjunct in (None, *selected):
                places = [i for i, soft in enumerate(case.soft) if soft is row]
                allowed = self.violations[places].sum(axis=0)
                yield from (allowed - excess for excess in self.excesses(row))
        for row, violation, grade in zip(case.soft, self.violations, self.grades, strict=True):
            yield from (violation, grade, self.one - grade, row.tolerance * self.one - violation)
            for (start, high), (end, low) in pairwise([(0, 1), *row.curve]):
                past_start = violation / row.tolerance - start * self.one
                yield high * self.one - (high - low) / (end - start) * past_start - grade
        yield from (self.objective_grade, self.one - self.objective_grade)

    def region(self, rows=None):
        """Return the plans that keep every one of `rows`, by default all, within its tolerance."""
        case = self.case
        rows = case.rows if rows is None else rows
        fixings = [[]]
        if case.is_integer:
            reach = sum(row.tolerance for row in case.soft if row.bound_of == 0)
            low, high = case.bounds[0]
            gaps = [self.x[0] - n * self.one for n in range(low - reach, high + reach + 1)]
            fixings = [[gap, -gap] for gap in gaps]
        pairs = product(SELECTIONS[case.nesting], fixings)
        return Region([[*self.conditions(chosen, rows), *fixed] for chosen, fixed in pairs])

    def point(self, x, selected):
        """Return the columns at a plan, with the objective's grade left at 0."""
        point = np.array(x) @ self.x + self.one
        for row, violation, grade in zip(self.case.soft, self.violations, self.grades, strict=True):
            amount = 0
            if row.disjunct in (None, *selected):
                amount = max(0, *(excess @ point for excess in self.excesses(row)))
            parts, grades = zip((0, 1), *row.curve, strict=True)
            point += amount * violation + np.interp(amount / row.tolerance, parts, grades) * grade
        return point


class Region:
    """A union of polyhedra, each a list of forms that must be at least 0."""

    def __init__(self, pieces):
        self.pieces = pieces

    def where(self, forms, least=0.0):
        """Return the part in which each of `forms` is at least `least`."""
        shifted = [np.r_[form[:-1], form[-1] - least] for form in forms]
        return Region([[*piece, *shifted] for piece in self.pieces])

    def best(self, *forms):
        """Return the most that the smallest of `forms` can be, or None if the region is empty."""
        found = [(piece, _maximin(piece, forms)) for piece in self.pieces]
        self.pieces = [piece for piece, value in found if value is not None]
        return max((value for _, value in found if value is not None), default=None)

    def is_empty(self):
        return not self.pieces or self.best(0 * self.pieces[0][0]) is None


def _maximin(conditions, forms):
    rows = np.array([*conditions, *forms])
    in_objective = np.arange(len(rows)) >= len(conditions)
    matrix = np.c_[-rows[:, :-1], in_objective]
    costs = -np.eye(matrix.shape[1])[-1]
    strict = {"primal_feasibility_tolerance": 1e-9, "presolve": False}
    solved = linprog(costs, matrix, rows[:, -1], bounds=(None, None), options=strict)
    assert solved.status in (0, 2), solved.message
    return -solved.fun if solved.status == 0 else None
