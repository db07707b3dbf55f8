"""Grades, computed from the plan and never read from the alpha variables."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from pyomo.core.base import Constraint, Var
from pyomo.core.base.component import ComponentData

from pyomo_fuzzy.errors import FuzzyModelError
from pyomo_fuzzy.formulation import record
from pyomo_fuzzy.formulation.goals import Range
from pyomo_fuzzy.formulation.problem import Problem
from pyomo_fuzzy.formulation.stage import Point
from pyomo_fuzzy.modeling import store
from pyomo_fuzzy.modeling.rows import Floats, Row, read_row
from pyomo_fuzzy.modeling.units import has_units


class Measures(NamedTuple):
    """For each soft row and then each graded goal, where a plan stands on the nearer side.

    `noise` is the error that rounding in the solver may have left in the grade.
    """

    value: Floats
    bound: Floats
    tolerance: Floats
    used: Floats
    grade: Floats
    noise: Floats


def measure(
    problem: Problem, point: Point, ranges: Mapping[int, Range], accuracy: float
) -> Measures:
    """Measure `point`, whose values have a relative error of `accuracy`."""
    lower, upper, below, above = problem.limits
    short, over = lower - point.bodies, point.bodies - upper
    # A hard side is the nearer one only if it is broken.
    margin = 1e-6 * (1 + np.abs(point.bodies))
    short = np.where((below == 0) & (above > 0) & (short <= margin), -np.inf, short)
    over = np.where((above == 0) & (below > 0) & (over <= margin), -np.inf, over)
    is_low = short > over
    both = (short > 0) & (over > 0)  # The bounds cross, and the side with the worse grade counts.
    is_low[both] = short[both] * above[both] > over[both] * below[both]
    bound, tolerance = np.where(is_low, lower, upper), np.where(is_low, below, above)
    columns = [point.bodies, bound, tolerance, np.where(is_low, short, over), np.abs(point.bodies)]
    spare = np.full(len(bound), 0.0)

    for g, span in ranges.items():
        goal, gain = problem.goals[g], point.gains[g]
        entry = (goal.value_of(gain), goal.value_of(span.high), span.width, span.high - gain, gain)
        columns = [np.append(column, x) for column, x in zip(columns, entry, strict=True)]
        spare = np.append(spare, 2 * span.slack + 10 * accuracy * span.size)

    value, bound, tolerance, used, size = columns
    size, is_hard = np.abs(size), tolerance == 0
    width = np.where(is_hard, 1.0, tolerance)
    noise = np.where(is_hard, 0.0, np.minimum(accuracy * (10 + size / width), 1e-4))
    rounding = spare + 1e-6 + 1e-7 * size
    holds = used <= np.where(is_hard, rounding, np.minimum(accuracy * width, rounding))
    used = np.where(holds, 0.0, used)
    grade = np.where(is_hard, holds, np.clip(1 - used / width, 0.0, 1.0))
    return Measures(value, bound, tolerance, used, grade, noise)


def exact_grades(problem: Problem, point: Point, ranges: Mapping[int, Range]) -> Floats:
    """Return the grades of `point` as it stands, with no allowance for a solver's rounding."""
    return measure(problem, point, ranges, accuracy=1e-12).grade


def grade(row: Any) -> float:
    """Return the grade of a soft constraint or softened variable at the current values.

    The grade is 1 where the row holds, and falls linearly to 0 at the end of its tolerance. A
    hard row has grade 1 where it holds, to a solver's accuracy, and 0 elsewhere.

    Parameters
    ----------
    row
        One constraint or variable; of an indexed component, one member.

    Raises
    ------
    FuzzyModelError
        If a variable of the row has no value.
    """
    if not isinstance(row, ComponentData) or row.ctype not in (Constraint, Var):
        raise FuzzyModelError(
            f"'{getattr(row, 'name', row)}' is not a single constraint or variable. Pass one "
            "member, such as model.capacity[1]. An objective's grade is in a result's `grades`."
        )
    if (place := record.locate(row)) is not None:
        soft = Row(*place[0]["rows"][place[1]])  # A variable's own bounds have been widened.
    else:
        model = row.model()
        with_units = model is not None and has_units(model)
        soft = read_row(row, store.declaration_of(row) or {}, with_units, [])
    problem = Problem(None, [soft], [], [])
    return float(exact_grades(problem, problem.current_point([]), {})[0])
