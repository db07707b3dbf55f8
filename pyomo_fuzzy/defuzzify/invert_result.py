"""A plan of the crisp model and its prices, in terms of the modeller's own components."""

from dataclasses import replace
from operator import add
from typing import Any

import numpy as np
from pyomo.common.numeric_types import value
from pyomo.core.base import Suffix

from pyomo_fuzzy.algebra.values import remember_values, set_values
from pyomo_fuzzy.defuzzify.fuzzy_record import Record
from pyomo_fuzzy.defuzzify.stand_ins import StandIns, tighten
from pyomo_fuzzy.modeling.fuzzy_numbers import Trapezoid
from pyomo_fuzzy.modeling.lookup import ByComponent
from pyomo_fuzzy.numerics import FULL_ACCURACY
from pyomo_fuzzy.problem.grading import measure
from pyomo_fuzzy.problem.plan import Plan
from pyomo_fuzzy.problem.problem import Problem
from pyomo_fuzzy.results.answer import Answer
from pyomo_fuzzy.undo import Journal


def invert_answer(
    problem: Problem, answer: Answer, records: list[Record], stand_ins: StandIns
) -> tuple[Problem, Answer]:
    """Return a problem and its answer without stand-ins, and with `objective_range` and a note."""
    plan = answer.solution.plan
    facts: dict[str, Any] = dict(answer.facts)
    with Journal() as journal, journal:
        remember_values(plan.variables, journal)
        set_values(plan.variables, plan.values)
        if stand_ins.abs_vars:
            tighten(stand_ins.abs_vars, journal)
            plan = _without_abs_vars(problem, plan, stand_ins)
        if len(problem.objectives) == 1:
            facts["objective_range"] = _objective_range(problem, plan, records)
    if stand_ins.split_rows:
        problem, plan = _with_worse_sides(problem, plan, stand_ins)
    prices = answer.prices
    if prices and stand_ins.blocks:
        prices = {suffix: _invert_prices(found, stand_ins) for suffix, found in prices.items()}
    notes = [stand_ins.with_source_names(note) for note in answer.notes]
    labels = dict.fromkeys(record["label"] for record in records)
    notes += [f"Fuzzy data: {label}." for label in labels]
    solution = replace(answer.solution, plan=plan)
    return problem, replace(answer, solution=solution, facts=facts, notes=notes, prices=prices)


def _without_abs_vars(problem: Problem, plan: Plan, stand_ins: StandIns) -> Plan:
    """Return `plan` over the modeller's variables, with the rows' bodies as the model has them."""
    hidden = {id(variable) for variable, _ in stand_ins.abs_vars}
    shown = [variable for variable in plan.variables if id(variable) not in hidden]
    exact = problem.current_plan(shown)
    return replace(plan, variables=exact.variables, values=exact.values, bodies=exact.bodies)


def _objective_range(problem: Problem, plan: Plan, records: list[Record]) -> Trapezoid:
    """Return the objective's value as a fuzzy number. The model must hold `plan`.

    Each fuzzy Param adds its corners, less its crisp value, times what it multiplies. A negative
    multiplier turns the corners round, which sorting them undoes.
    """
    (objective,) = problem.objectives
    corners = np.full(4, objective.value_of(plan.signed_values[0]))
    for record in records:
        for component, multipliers, offsets in record["spreads"]:
            if component is objective.component:
                # A solver gives no value to a variable whose only coefficient is 0.
                amounts = np.array([value(m, exception=False) or 0.0 for m in multipliers])
                corners += np.sort(amounts[:, None] * np.array(offsets), axis=1).sum(axis=0)
    return Trapezoid(*corners.tolist())


def _with_worse_sides(problem: Problem, plan: Plan, stand_ins: StandIns) -> tuple[Problem, Plan]:
    """Keep one side of each split row: that with the lower grade, or else nearer to its bound."""
    grades = measure(problem, plan, {}, FULL_ACCURACY).grade
    slacks = np.minimum(plan.bodies - problem.limits.lower, problem.limits.upper - plan.bodies)
    rows = [row._replace(component=stand_ins.source_of(row.component)) for row in problem.rows]
    sides: dict[int, list[int]] = {}
    for number, row in enumerate(rows):
        sides.setdefault(id(row.component), []).append(number)
    kept = [min(numbers, key=lambda i: (grades[i], slacks[i])) for numbers in sides.values()]
    unselected = np.flatnonzero(np.isin(kept, plan.unselected)).tolist()
    reported = Problem(problem.model, [rows[i] for i in kept], problem.objectives)
    if problem.big_ms is not None:  # The reported problem has no columns for the logic.
        plan = replace(plan, x=plan.x[problem.algebra.columns_of(reported.algebra.variables)])
    return reported, replace(plan, bodies=plan.bodies[kept], unselected=unselected)


def _invert_prices(prices: ByComponent, stand_ins: StandIns) -> ByComponent:
    """Add up the prices of each split row, and leave out those of the other stand-ins."""
    merged = stand_ins.by_source(prices, add)
    generated = set(map(id, stand_ins.blocks))
    kept = [component for component in merged if id(component.parent_block()) not in generated]
    return ByComponent(kept, [merged[component] for component in kept])


def invert_duals(duals: Suffix, stand_ins: StandIns) -> None:
    """Move the dual of each lower side to the modeller's row, in a transformed model's Suffix."""
    for row, lower_side in stand_ins.split_rows:
        price = duals.pop(lower_side, 0.0)
        if not price:
            continue
        if row.active:  # Its upper side is hard, and its entry may be left from the last call.
            duals[row] = price
        else:
            duals[row] = duals.get(row, 0.0) + price
