"""A plan in the modeller's own terms, where fuzzy data were read to find it."""

from dataclasses import replace
from operator import add
from typing import Any

import numpy as np
from pyomo.common.numeric_types import value

from pyomo_fuzzy.algebra.values import remember_values, set_values
from pyomo_fuzzy.defuzzify import fuzzy_record
from pyomo_fuzzy.defuzzify.fuzzy_data import by_own_row
from pyomo_fuzzy.defuzzify.fuzzy_record import listed
from pyomo_fuzzy.modeling.fuzzy_numbers import Trapezoid
from pyomo_fuzzy.modeling.lookup import ByComponent
from pyomo_fuzzy.problem.grading import exact_grades
from pyomo_fuzzy.problem.plan import Plan
from pyomo_fuzzy.problem.problem import Problem
from pyomo_fuzzy.undo import Journal


def as_declared(problem: Problem, answer: Any) -> tuple[Problem, Any]:
    """Return the problem and its `Answer` without sizes and twins, and with `objective_range`."""
    if not (records := fuzzy_record.records_around(problem.model)):
        return problem, answer
    plan, facts = answer.solution.plan, dict(answer.facts)
    sizes = listed(records, "sizes")
    hidden = {id(size) for size, _ in sizes}
    shown = [v for v in plan.variables if id(v) not in hidden]
    with Journal() as journal, journal:
        remember_values(plan.variables, journal)
        set_values(plan.variables, plan.values)
        if sizes:
            fuzzy_record.tighten(sizes, journal)
            exact = problem.current_plan(shown)
            plan = replace(
                plan, variables=exact.variables, values=exact.values, bodies=exact.bodies
            )
        if len(problem.objectives) == 1:
            facts["objective_range"] = _objective_range(problem, plan, listed(records, "spreads"))
    twins, prices = listed(records, "twins"), answer.prices
    if prices and (sizes or twins):
        blocks = {id(block) for _, block in listed(records, "blocks")}
        prices = {name: _own(by_own_row(p, twins, add), blocks) for name, p in prices.items()}
    if twins:
        problem, plan = _worse_sides(problem, plan, twins)
    notes = [fuzzy_record.in_own_names(note, twins) for note in answer.notes]
    notes += [f"Fuzzy data: {label}." for label in {r["label"]: 0 for r in records}]
    return problem, replace(
        answer,
        solution=replace(answer.solution, plan=plan),
        facts=facts,
        notes=notes,
        prices=prices,
    )


def _own(prices: ByComponent, blocks: set[int]) -> ByComponent:
    kept = [component for component in prices if id(component.parent_block()) not in blocks]
    return ByComponent(kept, [prices[component] for component in kept])


def _objective_range(problem: Problem, plan: Plan, spreads: list[Any]) -> Trapezoid:
    (objective,) = problem.objectives
    corners = np.full(4, objective.value_of(plan.signed_values[0]))
    for _, multipliers, offsets in (
        spread for spread in spreads if spread[0] is objective.component
    ):
        # A solver gives no value to a variable whose only coefficient is 0.
        amounts = np.array([value(m, exception=False) or 0.0 for m in multipliers])
        corners += np.sort(amounts[:, None] * np.array(offsets), axis=1).sum(axis=0)
    return Trapezoid(*corners.tolist())


def _worse_sides(problem: Problem, plan: Plan, twins: list[Any]) -> tuple[Problem, Plan]:
    """Keep one side of each row that has a twin: that with the lower grade, or else the nearer."""
    sources = {id(twin): row for row, twin in twins}
    lower, upper, _, _ = problem.limits
    excess = np.maximum(lower - plan.bodies, plan.bodies - upper)
    ranks = list(zip(exact_grades(problem, plan, {}).tolist(), -excess, strict=False))
    rows = [r._replace(component=sources.get(id(r.component), r.component)) for r in problem.rows]
    chosen: dict[int, int] = {}
    for i, row in enumerate(rows):
        chosen[id(row.component)] = min(chosen.get(id(row.component), i), i, key=ranks.__getitem__)
    kept = list(chosen.values())
    unselected = np.flatnonzero(np.isin(kept, plan.unselected)).tolist()
    reported = Problem(problem.model, [rows[i] for i in kept], problem.objectives)
    return reported, replace(plan, bodies=plan.bodies[kept], unselected=unselected)
