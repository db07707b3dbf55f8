"""Grades, computed from the plan and never read from the alpha variables."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from pyomo_fuzzy.numerics import INFINITE_BOUND, ROUGH_ACCURACY, ROUNDING_TOL, Floats, Mask
from pyomo_fuzzy.problem.objectives import ObjectiveInfo, Range
from pyomo_fuzzy.problem.plan import Plan
from pyomo_fuzzy.problem.problem import Problem

#: However large a row is beside its tolerance, no more of a grade is put down to rounding.
_MOST_NOISE = 1e-4

#: The relative error of evaluating a row.
_ARITHMETIC = 1e-12


class Measures(NamedTuple):
    """For each soft row and then each goal, where a plan stands on the nearer side.

    A goal without a range is fully met. `noise` is the error that rounding may leave in a grade.
    """

    value: Floats
    bound: Floats
    tolerance: Floats
    used: Floats
    grade: Floats
    noise: Floats


def violations(problem: Problem, plan: Plan) -> tuple[Floats, Floats]:
    """Return how far each soft row is below its lower and above its upper bound."""
    lower, upper, _, _ = problem.limits
    found = np.maximum([lower - plan.bodies, plan.bodies - upper], 0.0)
    found[:, list(plan.unselected)] = 0
    return found[0], found[1]


def amounts_at(problem: Problem, grades: Any) -> list[Floats]:
    """Return how far each soft row may be below and above its bounds, at these grades."""
    found = []
    for tolerance, pieces in zip(problem.limits[2:], problem.pieces, strict=True):
        lines = [np.where(has, reach - slope * grades, np.inf) for has, reach, slope in pieces]
        spent = np.where(np.isinf(tolerance), 1.0, np.min(lines, axis=0))
        found.append(np.where(tolerance > 0, spent, 0.0) * tolerance)
    return found


def is_violated(problem: Problem, plan: Plan, accuracy: float) -> Mask:
    """Tell which soft rows are violated by more than rounding can explain."""
    count, sizes, units = len(problem.rows), np.abs(plan.bodies), np.ones(1)
    if len(plan.x):
        sizes = np.maximum(sizes, (problem.algebra.magnitudes @ np.abs(plan.x))[:count])
        units = np.minimum(np.where(largest := problem.algebra.largest[:count], largest, 1), 1)
    rounding = max(ROUNDING_TOL, accuracy) * units + accuracy * sizes
    sides = zip(violations(problem, plan), problem.limits[2:], strict=True)
    below, above = ((t > 0) & (v > np.minimum(rounding, _MOST_NOISE * t)) for v, t in sides)
    found: Mask = below | above
    return found


def measure(problem: Problem, plan: Plan, ranges: Mapping[int, Range], accuracy: float) -> Measures:
    """Measure `plan`, whose values have a relative error of `accuracy`."""
    lower, upper, below, above = problem.limits
    short, over = lower - plan.bodies, plan.bodies - upper
    # A hard side is the nearer one only if it is broken.
    margin = ROUNDING_TOL * (1 + np.abs(plan.bodies))
    short = np.where((below == 0) & (above > 0) & (short <= margin), -np.inf, short)
    over = np.where((above == 0) & (below > 0) & (over <= margin), -np.inf, over)
    is_low = short > over
    both = (short > 0) & (over > 0)  # The bounds cross, and the side with the worse grade counts.
    is_low[both] = short[both] * np.minimum(above[both], INFINITE_BOUND) > over[both] * np.minimum(
        below[both], INFINITE_BOUND
    )
    ends = [
        ranges.get(g, Range(signed_value, signed_value))
        for g, signed_value in enumerate(plan.signed_values)
    ]
    best = np.array([own.high for own in ends])
    value = np.append(
        plan.bodies, list(map(ObjectiveInfo.value_of, problem.objectives, plan.signed_values))
    )
    bound = np.append(
        np.where(is_low, lower, upper), list(map(ObjectiveInfo.value_of, problem.objectives, best))
    )
    tolerance = np.append(np.where(is_low, below, above), [own.width for own in ends])
    used = np.append(np.where(is_low, short, over), best - plan.signed_values)
    used[list(plan.unselected)] = 0
    spares = np.append(np.zeros(len(over)), [2 * e.slack + 10 * accuracy * e.size for e in ends])
    size, is_hard = np.abs(np.append(plan.bodies, plan.signed_values)), tolerance == 0
    width = np.where(is_hard, 1.0, tolerance)
    noise = np.where(is_hard, 0.0, np.minimum(accuracy * (10 + size / width), _MOST_NOISE))
    rounding = spares + ROUNDING_TOL + ROUGH_ACCURACY * size
    holds = used <= np.where(is_hard, rounding, np.minimum(accuracy * width, rounding))
    holds &= (used <= 0) | np.isfinite(width)
    used = np.where(holds, 0.0, used)
    spent = used / width
    grade, rows = 1 - spent, problem.row_numbers
    for pieces, is_side in zip(problem.pieces, (is_low, ~is_low), strict=True):
        lines = [np.where(has, (reach - spent[rows]) / slope, 1) for has, reach, slope in pieces]
        grade[rows] = np.where(is_side & (spent[rows] > 0), np.min(lines, axis=0), grade[rows])
    grade = np.where(is_hard, holds, np.clip(grade, 0.0, 1.0))
    return Measures(value, bound, tolerance, used, grade, noise)


def exact_grades(problem: Problem, plan: Plan, ranges: Mapping[int, Range]) -> Floats:
    """Return the grades of `plan` as it stands, with no allowance for a solver's rounding."""
    return measure(problem, plan, ranges, _ARITHMETIC).grade
