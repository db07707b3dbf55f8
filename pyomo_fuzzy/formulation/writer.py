"""Writing a stage into a Pyomo model. Every grade row of every method comes from here.

The rows share the user's expressions and copy none. They are built from Pyomo's expression nodes
directly, which is several times quicker than its operators.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from pyomo.common.modeling import unique_component_name
from pyomo.common.numeric_types import native_numeric_types
from pyomo.core.base import Block, Constraint, Objective, RangeSet, Var, maximize
from pyomo.core.expr import ceil, floor
from pyomo.core.expr.numeric_expr import LinearExpression, MonomialTermExpression, SumExpression
from pyomo.core.expr.numvalue import is_potentially_variable
from pyomo.core.expr.relational_expr import InequalityExpression

from pyomo_fuzzy.formulation import scaling
from pyomo_fuzzy.formulation.goals import Goal, Range
from pyomo_fuzzy.formulation.problem import Problem
from pyomo_fuzzy.formulation.stage import LEAST_SHARE, Stage
from pyomo_fuzzy.modeling.internals import add_member, declared_bounds, set_declared_bounds
from pyomo_fuzzy.modeling.rows import Floats, Row
from pyomo_fuzzy.undo import Journal, collector_paused

#: The generated constraints that belong to one grade, each indexed by the grade's number.
GRADE_ROWS = ("lower", "upper", "balance")


def write_stage(
    problem: Problem, stage: Stage, journal: Journal, keep_objective: bool = False
) -> Any:
    """Replace the soft rows and objectives by `stage` until `journal` closes.

    Returns the new block. Its components are indexed by number, so no user's name reaches them:

    ``grade``, ``level``
        The variables alpha, and nu over the smallest weight.
    ``lower``, ``upper``
        The two sides of each soft row. An objective's row is in ``lower``.
    ``balance``
        The rows ``w * alpha >= nu``.
    """
    model, count = problem.model, len(problem.rows)
    with collector_paused():
        name = unique_component_name(model, "_fuzzy")
        journal.record(model.del_component, name)
        model.add_component(name, block := Block(concrete=True))
        block.numbers = RangeSet(0, count + (len(problem.goals) if stage.ranges else 0) - 1)
        block.grade = Var(block.numbers, bounds=(0, 1))
        block.level = Var(bounds=(0, 0) if stage.shares is None else (stage.least_level, None))
        for rows in GRADE_ROWS:
            block.add_component(rows, Constraint(block.numbers))
        grades = list(block.grade.values())
        graded = [*range(count), *(count + g for g in stage.ranges)]

        _write_soft_rows(problem, stage, block, grades, journal)
        _write_goal_rows(problem, stage, block, grades)
        if stage.shares is not None:
            _write_balance(problem, stage.shares, block, grades, graded)
        if stage.least_sum is not None:
            block.least_sum = Constraint(expr=LinearExpression(grades[:count]) >= stage.least_sum)
        if not keep_objective:
            _deactivate([goal.objective for goal in problem.goals], journal)
            gain = _objective(problem, stage, block.level, [grades[i] for i in graded])
            block.objective = Objective(expr=gain, sense=maximize)
    return block


def row_scales(problem: Problem, shares: Floats | None) -> Floats:
    """Return a power of two for each soft row, by which a small tolerance is brought near 1.

    A solver lets a row be broken by about 1e-7, which must stay small beside the tolerance, and
    beside the small part of it that a row of large weight has to leave unused.
    """
    lower, upper, below, above = problem.limits
    tolerance = np.where((below > 0) & (above > 0), np.minimum(below, above), below + above)
    tolerance = np.where(tolerance < 1 / 16, tolerance, 1.0)
    if shares is not None:
        tolerance = tolerance / balance_scales(shares[: len(tolerance)])
    bounds = np.nan_to_num(np.abs([lower, upper]), posinf=0.0).max(axis=0)
    wanted = np.minimum(1 / tolerance, 1e6 / np.maximum(bounds, 1e-30))
    wanted, widest = np.maximum(wanted, 1.0), problem.limits.widest
    if "algebra" not in vars(problem):  # A transformation that runs no solver reads no body.
        return scaling.fitted(wanted, 1.0, np.maximum(widest, 1.0), bounds + widest)
    algebra, soft = problem.algebra, slice(len(widest))
    return scaling.fitted(
        np.maximum(wanted, scaling.hard_scales(algebra)[soft]),
        scaling.smallest_that_counts(algebra)[soft],
        np.maximum(algebra.largest[soft], widest),
        bounds + widest,
    )


def balance_scales(shares: Floats) -> Floats:
    """Return the factor for each row ``alpha >= share * level``."""
    scales: Floats = np.where((shares >= LEAST_SHARE) & (shares < 2**-13), 1024.0, 1.0)
    return scales


def _deactivate(members: list[Any], journal: Journal) -> None:
    journal.record(_activate, members)
    for member in members:
        member.deactivate()


def _activate(members: list[Any]) -> None:
    for member in members:
        member.activate()


def _times(coefficient: Any, variable: Any) -> Any:
    if coefficient.__class__ in native_numeric_types:
        return MonomialTermExpression((coefficient, variable))
    return coefficient * variable


def _is_zero(amount: Any) -> bool:
    return amount.__class__ in native_numeric_types and amount == 0


def _write_soft_rows(
    problem: Problem, stage: Stage, block: Any, grades: list[Any], journal: Journal
) -> None:
    rows = problem.rows
    least = np.broadcast_to(stage.least, len(rows))
    if stage.most != 1 or least.any():
        for grade, lowest in zip(grades, least.tolist(), strict=False):
            grade.bounds = (lowest, stage.most)

    _deactivate([row.component for row in rows if row.component is not row.body], journal)
    lower_rows, upper_rows = block.lower, block.upper
    scales = row_scales(problem, stage.shares).tolist()
    for i, (row, grade, scale) in enumerate(zip(rows, grades, scales, strict=False)):
        component, body, lower, upper, below, above, _ = row
        if component is body:
            lower, upper = _widen(row, bool(least[i] < 0), journal)
        if lower is not None:
            side = body if _is_zero(below) else SumExpression([body, _times(-below, grade)])
            pair = (lower - below, side) if scale == 1 else (scale * (lower - below), scale * side)
            add_member(lower_rows, i, InequalityExpression(pair, False))
        if upper is not None:
            side = body if _is_zero(above) else SumExpression([body, _times(above, grade)])
            pair = (side, upper + above) if scale == 1 else (scale * side, scale * (upper + above))
            add_member(upper_rows, i, InequalityExpression(pair, False))


def _widen(row: Row, without_end: bool, journal: Journal) -> tuple[Any, Any]:
    """Move a variable's soft bounds to the end of their tolerance, and return those that moved."""
    declared = declared_bounds(row.component)
    journal.record(set_declared_bounds, row.component, *declared)
    widened, moved = [], []
    sides = zip(declared, row[2:4], (-row.below, row.above), (floor, ceil), strict=True)
    for old, bound, step, outward in sides:
        is_hard = _is_zero(step)
        is_free = without_end or is_potentially_variable(step)
        if is_hard or is_free:
            widened.append(old if is_hard else None)
        else:  # glpsol refuses an integer variable with a fractional bound.
            widened.append(outward(bound + step) if row.component.is_integer() else bound + step)
        moved.append(None if is_hard else bound)
    set_declared_bounds(row.component, *widened)
    return moved[0], moved[1]


def _gain(goal: Goal, scale: float) -> Any:
    expression = goal.objective.expr
    if goal.offset:
        expression = SumExpression([expression, _measured(-goal.offset, goal)])
    return goal.sign * scale * expression


def _measured(amount: float, goal: Goal) -> Any:
    return float(amount) if goal.units is None else float(amount) * goal.units


def _write_goal_rows(problem: Problem, stage: Stage, block: Any, grades: list[Any]) -> None:
    for g, span in stage.ranges.items():
        goal, number = problem.goals[g], len(problem.rows) + g
        grades[number].bounds = (0 if span.width else 1, 1 if stage.capped else None)
        scale = scaling.goal_scale(goal, span)
        # alpha keeps a place in a held row, which may have no other variable.
        step = scale * span.width or 1.0
        lowest = scale * (span.low - span.slack) - (0.0 if span.width else 1.0)
        side = SumExpression([_gain(goal, scale), _times(_measured(-step, goal), grades[number])])
        add_member(
            block.lower, number, InequalityExpression((_measured(lowest, goal), side), False)
        )
    if stage.least_gains:
        block.least_gain = Constraint(list(stage.least_gains))
    for g, (lowest, _) in stage.least_gains.items():
        goal = problem.goals[g]
        if goal.variables or goal.rest is not None:
            scale = scaling.goal_scale(goal, Range(lowest, lowest))
            block.least_gain[g] = _gain(goal, scale) >= _measured(scale * lowest, goal)


def _write_balance(
    problem: Problem, shares: Floats, block: Any, grades: list[Any], graded: list[int]
) -> None:
    level, balance = block.level, block.balance
    numbers, scales = shares.tolist(), balance_scales(shares).tolist()
    for i in graded:
        share, scale, weight = numbers[i], scales[i], problem.symbolic_weights[i]
        if share and weight.__class__ not in native_numeric_types:
            share = share * float(problem.weights[i]) / weight
        elif share < LEAST_SHARE:
            continue
        demand = level if share.__class__ is float and share == 1 else _times(scale * share, level)
        pair = (demand, grades[i] if scale == 1 else scale * grades[i])
        add_member(balance, i, InequalityExpression(pair, False))


def _objective(problem: Problem, stage: Stage, level: Any, grades: Sequence[Any]) -> Any:
    # Without shares the level is fixed at 0, and gives every objective a variable.
    terms = [level] if stage.shares is None else [_times(stage.on_level, level)]
    if stage.on_grades:
        terms += grades if stage.on_grades == 1 else [_times(stage.on_grades, x) for x in grades]
    gains = [_gain(problem.goals[g], factor) for g, factor in stage.on_goals.items()]
    return SumExpression([LinearExpression(terms), *gains]) if gains else LinearExpression(terms)
