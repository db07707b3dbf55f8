"""The least violation among plans of equal cost.

On a `Curve` that starts flat, the first units of violation cost nothing. The objective would spend
them, and so make a row give.
"""

from functools import partial

import numpy as np

from pyomo_fuzzy.methods.repair.measures import gives_way
from pyomo_fuzzy.numerics import Floats, Ints
from pyomo_fuzzy.problem.problem import Problem
from pyomo_fuzzy.routes.runner import Runner
from pyomo_fuzzy.stages.constraints import StageConstraint, bounded
from pyomo_fuzzy.stages.quantities import ABOVE, BELOW, Quantity, Values
from pyomo_fuzzy.stages.stage import Stage
from pyomo_fuzzy.stages.utilities import Utilities


def least_violation(runner: Runner, rows: Ints) -> Runner:
    """Return a `runner` that also keeps the `rows` of one priority at their least violation.

    That is the least sum of ``importance * violation / tolerance``. Unless a curve starts flat,
    the costs that `runner` keeps have settled it.
    """
    problem = runner.problem
    known = runner.known
    if known is None or not len(starting_flat(problem, rows)):
        return runner
    costs = Utilities.of_costs(problem, rows, by_grade=True)
    costs = costs[costs.factors > 0]  # Without the sides that have no limit, and no grade.
    rows = costs.numbers
    used = Quantity(f"used{problem.priorities[rows[0]]}", at=partial(part_used, problem, rows))
    definitions = at_least_part_used(problem, used, rows)
    solution = known
    if gives_way(runner, costs, known).any():
        objective = [used(rows, -costs.cost_scale * costs.factors)]
        stage = Stage("the least violation at that cost", objective, definitions)
        solution = runner.improve(stage.with_hints(time_share=0.5), known).resting_on(known.proof)

    if not gives_way(runner, costs, solution).any():
        by_kind = _limited_sides(problem, rows)
        none = [bounded(violation(sides), upper=0.0) for violation, sides, _ in by_kind]
        return runner.within(none, solution)
    total = float(costs.factors @ used.at(Stage("").values_at(problem, solution.plan))[rows])
    total_kept = StageConstraint(
        "violation",
        [used(rows, costs.factors)],
        upper=total,
        summed=True,
        rounding=total,
        scales=costs.cost_scale,
        face=solution.sensitivity.face,
    )
    return runner.within([*definitions, total_kept], solution)


def starting_flat(problem: Problem, rows: Ints) -> Ints:
    """Return those of `rows` that can give a little and keep grade 1."""
    is_flat = problem.split_rows.larger(problem.flat_parts.max(axis=0)) > 0
    return rows[is_flat[rows]]


def at_least_part_used(problem: Problem, quantity: Quantity, rows: Ints) -> list[StageConstraint]:
    """Return ``quantity >= violation / tolerance``, for each side of `rows` that has a limit."""
    constraints = []
    for violation, sides, tolerances in _limited_sides(problem, rows):
        counted_as = problem.split_rows.counted_as[sides]
        terms = [violation(sides), quantity(counted_as, -tolerances)]
        scales = problem.row_scales[sides]
        constraints.append(
            StageConstraint(f"{quantity.name}_{violation.name}", terms, upper=0.0, scales=scales)
        )
    return constraints


def part_used(problem: Problem, rows: Ints, values: Values) -> Floats:
    """Return for each soft row the part of its tolerance that it uses, or 0 if not among `rows`."""
    parts = np.zeros(len(problem.rows))
    for violation, sides, tolerances in _limited_sides(problem, rows):
        parts[sides] = np.maximum(parts[sides], values[violation][sides] / tolerances)
    return problem.split_rows.larger(parts)


def _limited_sides(problem: Problem, rows: Ints) -> list[tuple[Quantity, Ints, Floats]]:
    """Return for each kind of violation the sides of `rows` that have it, and their tolerances."""
    sides = problem.split_rows.sides_of(rows)
    found = []
    for violation, tolerances in zip((BELOW, ABOVE), problem.limits.tolerances, strict=True):
        limited = sides[(tolerances[sides] > 0) & (tolerances[sides] < np.inf)]
        if len(limited):
            found.append((violation, limited, tolerances[limited]))
    return found
