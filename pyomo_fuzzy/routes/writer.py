"""Copying a layout into a Pyomo model, for the model route and for the transformations.

The rows share the user's expressions and copy none. They are built from Pyomo's expression nodes
directly, which is several times quicker than its operators. Components are indexed by number, so
no user's name reaches them.
"""

import math
from collections.abc import Iterable
from itertools import compress, repeat
from typing import Any

import numpy as np
from pyomo.common.modeling import unique_component_name
from pyomo.common.numeric_types import native_numeric_types
from pyomo.core.base import (
    Block,
    Constraint,
    Integers,
    Objective,
    RangeSet,
    Var,
    maximize,
    minimize,
)
from pyomo.core.base.var import VarData
from pyomo.core.expr import ceil, floor
from pyomo.core.expr.numeric_expr import MonomialTermExpression, SumExpression
from pyomo.core.expr.numvalue import is_potentially_variable
from pyomo.core.expr.relational_expr import InequalityExpression

from pyomo_fuzzy.modeling.internals import add_members, declared_bounds, set_declared_bounds
from pyomo_fuzzy.numerics import Ints
from pyomo_fuzzy.problem.objectives import ObjectiveInfo
from pyomo_fuzzy.problem.rows import Row, may_be_nonzero, numeric_value
from pyomo_fuzzy.routes.disjunct_rows import FAR_BEYOND, DisjunctRows
from pyomo_fuzzy.stages.layout import SIDES, Layout, Rows
from pyomo_fuzzy.stages.stage import ABOVE, BELOW, SIGNED_VALUE
from pyomo_fuzzy.undo import Journal, collector_paused


def write(layout: Layout, journal: Journal) -> tuple[Any, list[Any], list[Any]]:
    """Replace the soft rows and objectives by `layout` until `journal` closes.

    Returns the new block, with a variable for each new quantity and a constraint for each name
    of rows; the constraint of each of the layout's lines; and the new blocks in disjuncts.
    """
    problem, model = layout.problem, layout.problem.model
    replaced = [r.component for r in problem.rows if r.component is not r.body]
    with collector_paused():
        name = unique_component_name(model, "_fuzzy")
        journal.record(model.del_component, name)
        model.add_component(name, block := Block(concrete=True))
        deactivate(replaced, journal)
        reach = 1.0
        if layout.stage.beyond_tolerance:
            reach = FAR_BEYOND if problem.has_disjunctions else math.inf
        for i in np.flatnonzero(problem.is_variable).tolist():
            _widen(problem.rows[i], reach, journal)

        columns = [*(row.body for row in problem.rows), *map(_gain, problem.objectives)]
        columns += [] if layout.symbolic else problem.algebra.variables
        new = len(columns)
        for quantity, numbers in layout.numbers.items():
            is_new = len(columns) < layout.span(quantity).stop
            columns += _variables(block, layout, quantity, numbers.tolist()) if is_new else []
        block.numbers = RangeSet(0, len(columns))
        lines: list[Any]
        lines, inner = [], DisjunctRows(problem, journal)
        inner.bound(block)
        in_array = np.fromiter(columns, object, len(columns))
        for rows in (*layout.soft_rows, *layout.other_rows):
            own = _write_rows(block, rows, in_array, new)
            lines += inner.moved(own) if problem.disjuncts and rows.name in SIDES else own
        _write_objective(block, layout, in_array, new, journal)
    return block, lines, list(inner.blocks.values())


def _write_objective(block: Any, layout: Layout, columns: Any, new: int, journal: Journal) -> None:
    """Write the objective. A transformation keeps the sense and the units of the user's own."""
    objectives, chosen = layout.problem.objectives, np.flatnonzero(may_be_nonzero(layout.costs))
    costs, signed_values = layout.costs, layout.span(SIGNED_VALUE)
    own = (
        chosen[(signed_values.start <= chosen) & (chosen < signed_values.stop)].tolist()
        if layout.symbolic
        else []
    )
    # Only for a minimum do solvers agree on the signs of duals, and does CBC judge a start rightly.
    sign, terms = 1.0 if layout.symbolic else -1.0, []
    if own and len(chosen) == 1:
        return
    if layout.symbolic and {term.quantity for term in layout.stage.objective} == {BELOW, ABOVE}:
        sign = -1.0  # Penalties alone are a cost.
    if own:
        objective, chosen = objectives[own[0] - signed_values.start], chosen[chosen != own[0]]
        sign, costs, terms = objective.sign, costs / costs[own[0]], [objective.component.expr]
    deactivate([objective.component for objective in objectives], journal)
    terms += _terms(sign * costs[chosen], chosen, columns)
    terms += [] if (chosen >= new).any() else [_anchor(block)]
    block.objective = Objective(expr=SumExpression(terms), sense=maximize if sign > 0 else minimize)


def deactivate(members: list[Any], journal: Journal) -> None:
    """Deactivate `members` until `journal` closes."""
    journal.record(_activate, members)
    for member in members:
        member.deactivate()


def _activate(members: list[Any]) -> None:
    for member in members:
        member.activate()


def _is_zero(amount: Any) -> bool:
    return amount.__class__ in native_numeric_types and amount == 0


def _times(factor: Any, column: Any) -> Any:
    if factor.__class__ is not float:
        return factor * column
    if factor == 1:
        return column
    is_variable = column.__class__ not in native_numeric_types and column.is_variable_type()
    return MonomialTermExpression((factor, column)) if is_variable else factor * column


def _anchor(block: Any) -> Any:
    """Return a variable that is 0, since some interfaces refuse an expression without one."""
    if block.component("anchor") is None:
        block.anchor = Var(bounds=(0, 0))
    return block.anchor


def _gain(objective: ObjectiveInfo) -> Any:
    expression = objective.component.expr
    if objective.offset:
        offset = objective.offset if objective.units is None else objective.offset * objective.units
        expression = SumExpression([expression, -offset])
    return objective.sign * expression


def _variables(block: Any, layout: Layout, quantity: Any, numbers: list[int]) -> list[Any]:
    lower, upper = (ends[layout.span(quantity)] for ends in (layout.lower, layout.upper))
    index = RangeSet(0, numbers[-1]) if numbers[-1] == len(numbers) - 1 else numbers
    family = Var(index, bounds=(lower[0].item(), upper[0].item()))
    block.add_component(quantity.name, family)
    members = list(family.values())
    for j in np.flatnonzero((lower != lower[0]) | (upper != upper[0])).tolist():
        members[j].bounds = lower[j].item(), upper[j].item()
    if layout.symbolic and quantity in (BELOW, ABOVE):  # Its tolerance may hold Params.
        tolerances = layout.problem.symbolic_limits[2 + (quantity is ABOVE)][numbers]
        for member, tolerance in zip(members, tolerances.tolist(), strict=True):
            member.setub(tolerance)
    if quantity.integer:
        family.domain = Integers
    return members


def _write_rows(block: Any, rows: Rows, columns: Any, new: int) -> list[Any]:
    family = block.component(rows.name)
    if family is None or rows.name != "lower" or any(n in family for n in rows.numbers.tolist()):
        family = Constraint(block.numbers)
        block.add_component(unique_component_name(block, rows.name), family)
    anchor = [] if (rows.columns >= new).any() else [_anchor(block)]
    relations = map(_relation, _sums(rows, columns, anchor), *map(_each, rows[4:]))
    return add_members(family, rows.numbers.tolist(), relations)


def _relation(side: Any, lower: Any, upper: Any, scale: float) -> Any:
    has_lower = lower.__class__ is not float or lower > -math.inf
    has_upper = upper.__class__ is not float or upper < math.inf
    if scale != 1:
        lower, side, upper = scale * lower, scale * side, scale * upper
    if has_lower:
        return (lower, side, upper) if has_upper else InequalityExpression((lower, side), False)
    return InequalityExpression((side, upper), False) if has_upper else None


def _is_uniform(array: Any) -> bool:
    return array.dtype != object and len(array) > 0 and bool((array == array[0]).all())


def _each(array: Any) -> Iterable[Any]:
    """Return the entries as Python's own numbers, which are one object if they are all alike."""
    return repeat(array[0].item(), len(array)) if _is_uniform(array) else array.tolist()


def _terms(factors: Any, places: Ints, columns: Any) -> Iterable[Any]:
    """Return each factor times its column. A term that is always the same is made once."""
    if _is_uniform(factors) and _is_uniform(places):
        return repeat(_times(factors[0].item(), columns[places[0]]), len(places))
    if _is_uniform(factors) and factors[0] == 1:
        return list(columns[places])
    if factors.dtype != object and set(map(type, columns[places])) == {VarData}:
        return map(MonomialTermExpression, zip(_each(factors), columns[places], strict=True))
    return map(_times, _each(factors), columns[places])


def _sums(rows: Rows, columns: Any, anchor: list[Any]) -> Iterable[Any]:
    """Return the sum of each line, without the terms whose factor is 0."""
    lines: Iterable[Iterable[Any]]
    if len(rows.numbers) == 1:
        lines = [_terms(rows.factors[0], rows.columns[0], columns)]
    else:
        lines = zip(*map(_terms, rows.factors.T, rows.columns.T, repeat(columns)), strict=True)
    counts = may_be_nonzero(rows.factors.ravel()).reshape(rows.factors.shape)
    if not counts.all():
        lines = map(compress, lines, counts.tolist())
    if anchor:
        lines = ([*terms, *anchor] for terms in lines)
    return map(SumExpression, map(list, lines))


def _widen(row: Row, reach: float, journal: Journal) -> None:
    """Move a variable's soft bounds by `reach` times their tolerance."""
    declared = declared_bounds(row.component)
    journal.record(set_declared_bounds, row.component, *declared)
    widened = []
    sides = ((row.lower, -row.below, floor), (row.upper, row.above, ceil))
    for old, (bound, step, outward) in zip(declared, sides, strict=True):
        if (
            _is_zero(step)
            or is_potentially_variable(step)
            or abs(reach * numeric_value(step)) == math.inf
        ):
            widened.append(old if _is_zero(step) else None)
        else:  # glpsol refuses an integer variable with a fractional bound.
            end = bound + (step if reach == 1 else reach * step)
            widened.append(outward(end) if row.component.is_integer() else end)
    set_declared_bounds(row.component, *widened)
