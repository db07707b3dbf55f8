"""Grades and violations, computed from a plan and never read from a solver's grade variables."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from pyomo_fuzzy.algebra.scaling import finite_size
from pyomo_fuzzy.numerics import (
    INFINITE_BOUND,
    ROUGH_ACCURACY,
    ROUNDING_TOL,
    SUMMATION_ERROR,
    Floats,
    Mask,
)
from pyomo_fuzzy.problem.objectives import Range
from pyomo_fuzzy.problem.plan import Plan
from pyomo_fuzzy.problem.problem import Problem

#: However large a row is beside its tolerance, no more of a grade is put down to rounding.
_MAX_NOISE = 1e-4

#: The relative error of evaluating a row.
_EVALUATION_ERROR = 1e-12


class Measures(NamedTuple):
    """Where a plan stands, for each soft row and then each objective.

    Attributes
    ----------
    value
        That of the row's body, or of the objective.
    bound, tolerance
        Those of the row's nearer side. For an objective they are z1 and its distance from z0.
    used
        How far the value is beyond the bound. It is 0 if that is only rounding.
    grade
        From 0 to 1. An objective without a range has grade 1.
    noise
        The error that rounding may leave in the grade.
    """

    value: Floats
    bound: Floats
    tolerance: Floats
    used: Floats
    grade: Floats
    noise: Floats


class _Position(NamedTuple):
    """Values against their bounds, before any allowance for rounding.

    `excess` is how far a value is beyond its bound, and is negative within it. `size` is the
    magnitude of the value, and `slack` what it may miss by beyond the usual rounding.
    """

    value: Floats
    bound: Floats
    tolerance: Floats
    excess: Floats
    size: Floats
    slack: Floats


def violations(problem: Problem, plan: Plan) -> tuple[Floats, Floats]:
    """Return how far each soft row is below its lower and above its upper bound."""
    lower, upper = problem.limits.bounds
    amounts = np.maximum([lower - plan.bodies, plan.bodies - upper], 0.0)
    amounts[:, list(plan.unselected)] = 0
    under, over = amounts
    split_rows = problem.split_rows
    if len(split_rows):  # A split range without limit pays for its larger violation, as `over`.
        unlimited = split_rows.upper[problem.is_unlimited[split_rows.upper]]
        over[unlimited] = split_rows.larger(np.maximum(under, over))[unlimited]
    return under, over


def widths(problem: Problem) -> Floats:
    """Return each soft row's wider finite tolerance, or 0 if it has none."""
    return problem.split_rows.larger(finite_size(*problem.limits.tolerances))


def intercepts(reach: Floats, slope: Floats) -> Floats:
    """Return the part of the tolerance that pieces allow at grade 1, without rounding near 0."""
    return np.where(np.abs(reach - slope) > SUMMATION_ERROR, reach - slope, 0.0)


def losses(problem: Problem, plan: Plan) -> Floats:
    """Return ``(1 - grade) * width`` for each soft row, with every digit of its violation."""
    parts = np.zeros(len(problem.rows))
    sides = zip(violations(problem, plan), problem.limits.tolerances, problem.pieces, strict=True)
    for amounts, tolerances, pieces in sides:
        used = amounts / np.where(tolerances > 0, tolerances, np.inf)
        for has_piece, reach, slope in pieces:
            parts = np.maximum(parts, has_piece * (used - intercepts(reach, slope)) / slope)
    found: Floats = problem.split_rows.larger(parts) * widths(problem)
    return found


def amounts_at(problem: Problem, grades: Floats | float) -> list[Floats]:
    """Return how far each soft row may be below and above its bounds, at these grades.

    Each piece of a side allows ``(reach - slope * grade) * tolerance``, and the tightest counts.
    A side without limit allows any amount at every grade.
    """
    amounts = []
    for tolerance, pieces in zip(problem.limits.tolerances, problem.pieces, strict=True):
        by_piece = [np.where(has, reach - slope * grades, np.inf) for has, reach, slope in pieces]
        fraction = np.where(np.isinf(tolerance), 1.0, np.min(by_piece, axis=0))
        amounts.append(np.where(tolerance > 0, fraction, 0.0) * tolerance)
    return amounts


def row_sizes(problem: Problem, plan: Plan) -> tuple[Floats, Floats]:
    """Return each soft row's unit and size, to which its absolute and relative errors refer.

    Rounding shrinks with a row's coefficients, and grows with its terms even if they cancel.
    """
    sizes = np.abs(plan.bodies)
    if not len(plan.x):
        return np.ones(len(sizes)), sizes
    soft = slice(len(problem.rows))
    largest = problem.algebra.largest[soft]
    term_sizes = problem.algebra.magnitudes @ np.abs(plan.x)
    return np.where(largest == 0, 1.0, np.minimum(largest, 1.0)), np.fmax(sizes, term_sizes[soft])


def is_violated(problem: Problem, plan: Plan, accuracy: float) -> Mask:
    """Tell which soft rows are violated on a soft side by more than rounding can explain."""
    units, sizes = row_sizes(problem, plan)
    rounding = max(ROUNDING_TOL, accuracy) * units + accuracy * sizes

    violated = np.zeros(len(problem.rows), dtype=bool)
    for amount, tolerance in zip(violations(problem, plan), problem.limits.tolerances, strict=True):
        violated |= (tolerance > 0) & (amount > np.minimum(rounding, _MAX_NOISE * tolerance))
    return problem.split_rows.larger(violated)


def measure(problem: Problem, plan: Plan, ranges: Mapping[int, Range], accuracy: float) -> Measures:
    """Grade the soft rows and objectives at `plan`, whose values have a relative error `accuracy`.

    A straight grade is ``1 - used / tolerance``, kept between 0 and 1. Where the tolerance is 0,
    the grade is 1 if the bound holds and 0 if not. A grade's noise is how far that error may move
    it, with a margin of ten times `accuracy` for the error of the grade itself.
    """
    is_lower = _is_lower_side_nearer(problem, plan)
    rows = _position_of_rows(problem, plan, is_lower)
    objectives = _position_of_objectives(problem, plan, ranges, accuracy)
    position = _Position._make(map(np.append, rows, objectives))

    holds = _holds_within_rounding(position, accuracy)
    used = np.where(holds, 0.0, position.excess)
    is_hard = position.tolerance == 0
    divisor = np.where(is_hard, 1.0, position.tolerance)
    fraction_used = used / divisor

    grade = 1 - fraction_used
    soft = slice(len(problem.rows))
    grade[soft] = _grades_on_curves(problem, fraction_used[soft], is_lower)
    noise = np.minimum(accuracy * (10 + position.size / divisor), _MAX_NOISE)
    return Measures(
        value=position.value,
        bound=position.bound,
        tolerance=position.tolerance,
        used=used,
        grade=np.where(is_hard, holds, np.clip(grade, 0.0, 1.0)),
        noise=np.where(is_hard, 0.0, noise),
    )


def exact_grades(problem: Problem, plan: Plan, ranges: Mapping[int, Range]) -> Floats:
    """Return the grades of `plan` as it stands, with no allowance for a solver's rounding."""
    return problem.split_rows.smaller(measure(problem, plan, ranges, _EVALUATION_ERROR).grade)


def _is_lower_side_nearer(problem: Problem, plan: Plan) -> Mask:
    """Tell for each soft row whether it is measured on its lower side, rather than its upper."""
    lower, upper, below, above = problem.limits
    under = lower - plan.bodies
    over = plan.bodies - upper

    # Opposite a soft side, a hard side counts only if it is broken.
    rounding = ROUNDING_TOL * (1 + np.abs(plan.bodies))
    under[(below == 0) & (above > 0) & (under <= rounding)] = -np.inf
    over[(above == 0) & (below > 0) & (over <= rounding)] = -np.inf
    is_lower: Mask = under > over

    # Where the bounds cross and both are violated, the side that uses more of its tolerance
    # counts. This is under / below > over / above, for tolerances that may be 0 or infinite.
    both = (under > 0) & (over > 0)
    finite_below = np.minimum(below[both], INFINITE_BOUND)
    finite_above = np.minimum(above[both], INFINITE_BOUND)
    is_lower[both] = under[both] * finite_above > over[both] * finite_below
    return is_lower


def _position_of_rows(problem: Problem, plan: Plan, is_lower: Mask) -> _Position:
    """Return where each soft row stands on the side that `is_lower` chooses."""
    lower, upper, below, above = problem.limits
    excess = np.where(is_lower, lower - plan.bodies, plan.bodies - upper)
    excess[list(plan.unselected)] = 0
    return _Position(
        value=plan.bodies,
        bound=np.where(is_lower, lower, upper),
        tolerance=np.where(is_lower, below, above),
        excess=excess,
        size=np.abs(plan.bodies),
        slack=np.zeros(len(excess)),
    )


def _position_of_objectives(
    problem: Problem, plan: Plan, ranges: Mapping[int, Range], accuracy: float
) -> _Position:
    """Return where each objective stands against its z1. One without a range is at its z1."""
    value, bound, tolerance, excess, slack = np.zeros((5, len(problem.objectives)))
    for number, objective in enumerate(problem.objectives):
        signed_value = plan.signed_values[number]
        graded_range = ranges.get(number, Range(signed_value, signed_value))
        value[number] = objective.value_of(signed_value)
        bound[number] = objective.value_of(graded_range.high)
        tolerance[number] = graded_range.width
        excess[number] = graded_range.high - signed_value
        # The ends of the range came from solves, and have their errors.
        slack[number] = 2 * graded_range.slack + 10 * accuracy * graded_range.size
    return _Position(
        value=value,
        bound=bound,
        tolerance=tolerance,
        excess=excess,
        size=np.abs(plan.signed_values),
        slack=slack,
    )


def _holds_within_rounding(position: _Position, accuracy: float) -> Mask:
    """Tell which values are within their bound, or beyond it by no more than rounding."""
    rounding = position.slack + ROUNDING_TOL + ROUGH_ACCURACY * position.size
    # On a soft side, what is forgiven must also be a negligible part of the tolerance.
    on_soft_side = np.minimum(accuracy * np.minimum(position.tolerance, INFINITE_BOUND), rounding)
    forgiven = np.where(position.tolerance == 0, rounding, on_soft_side)
    forgiven[np.isinf(position.tolerance)] = 0.0  # A side without limit reports every amount.
    return position.excess <= forgiven


def _grades_on_curves(problem: Problem, fraction_used: Floats, is_lower: Mask) -> Floats:
    """Return the grades of soft rows that use these fractions of their tolerance, unclipped.

    Each piece of a side gives the grade ``(reach - fraction) / slope``, and the lowest counts.
    """
    by_side = []
    for pieces in problem.pieces:
        by_piece = [
            np.where(has, (reach - fraction_used) / slope, 1) for has, reach, slope in pieces
        ]
        by_side.append(np.min(by_piece, axis=0))
    on_lower_side, on_upper_side = by_side
    on_curve = np.where(is_lower, on_lower_side, on_upper_side)
    return np.where(fraction_used > 0, on_curve, 1 - fraction_used)
