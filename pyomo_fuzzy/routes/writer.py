"""Copying a layout into a Pyomo model, for the model route and for the transformations.

The new rows share the user's expressions and copy none. Components are indexed by number, so no
user's name reaches them.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from pyomo.common.modeling import unique_component_name
from pyomo.core.base import Constraint, Integers, Objective, RangeSet, Var, maximize, minimize
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import ComponentData
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.var import VarData
from pyomo.core.expr import ceil, floor
from pyomo.core.expr.numeric_expr import SumExpression
from pyomo.core.expr.numvalue import is_potentially_variable

from pyomo_fuzzy.algebra.expressions import is_plain_zero, products, relations, sums
from pyomo_fuzzy.aliases import Expr, ExprArray
from pyomo_fuzzy.modeling.internals import add_members, declared_bounds, set_declared_bounds
from pyomo_fuzzy.numerics import Ints
from pyomo_fuzzy.problem.objectives import ObjectiveInfo
from pyomo_fuzzy.problem.rows import Row, may_be_nonzero, numeric_value
from pyomo_fuzzy.routes.disjunct_rows import FAR_BEYOND, DisjunctRows, add_generated_block
from pyomo_fuzzy.stages.layout import SIDES, Layout, Rows
from pyomo_fuzzy.stages.quantities import ABOVE, BELOW, BODY, SIGNED_VALUE, VARIABLE, Quantity
from pyomo_fuzzy.stages.suffixes import pass_on_suffixes
from pyomo_fuzzy.undo import Journal, collector_paused


class Written(NamedTuple):
    """What `write` added to a model.

    Attributes
    ----------
    block
        The new block, with a Var for each new quantity and a Constraint for each name of rows.
    constraints
        The constraint for each row of the layout, in order, or None for a row without bounds.
    disjunct_blocks
        The new blocks that lie in disjuncts.
    """

    block: BlockData
    constraints: list[ConstraintData | None]
    disjunct_blocks: list[BlockData]


class _Columns(NamedTuple):
    """The Pyomo expression for each column of a layout. New variables begin at `first_new`."""

    expressions: ExprArray
    first_new: int

    def has_new(self, indices: Ints) -> bool:
        """Tell whether some of these columns is a new variable."""
        return bool((indices >= self.first_new).any())


def write(layout: Layout, journal: Journal) -> Written:
    """Replace the soft rows and objectives of the model by `layout`, until `journal` closes."""
    problem = layout.problem
    soft_constraints = [row.component for row in problem.rows if row.component is not row.body]
    disjunct_rows = DisjunctRows(layout, journal)
    with collector_paused():
        block = add_generated_block(problem.model, journal)
        deactivate(soft_constraints, journal)
        _widen_soft_bounds(layout, journal)
        columns = _write_columns(block, layout)
        disjunct_rows.bound_variables(block)
        constraints = _write_constraints(block, layout, columns, disjunct_rows)
        _write_objective(block, layout, columns, journal)
        pass_on_suffixes(block, layout, constraints)
    return Written(block, constraints, list(disjunct_rows.blocks.values()))


def deactivate(members: list[ComponentData], journal: Journal) -> None:
    """Deactivate `members` until `journal` closes."""
    journal.record(_activate, members)
    for member in members:
        member.deactivate()


def _activate(members: list[ComponentData]) -> None:
    for member in members:
        member.activate()


def _widen_soft_bounds(layout: Layout, journal: Journal) -> None:
    """Move each soft bound of a variable as far out as it may give. New rows then grade it."""
    problem = layout.problem
    if not layout.stage.beyond_tolerance:
        multiple = 1.0
    elif problem.has_disjunctions and layout.big_ms is None:
        multiple = FAR_BEYOND
    else:
        multiple = math.inf
    for number in np.flatnonzero(problem.is_variable).tolist():
        _widen(problem.rows[number], multiple, journal)


def _widen(row: Row, multiple: float, journal: Journal) -> None:
    """Move a variable's soft bounds by `multiple` times their tolerance."""
    variable = row.component
    lower, upper = declared_bounds(variable)
    journal.record(set_declared_bounds, variable, lower, upper)
    if not is_plain_zero(row.below):
        lower = _moved_bound(variable, row.lower, -row.below, multiple, round_outward=floor)
    if not is_plain_zero(row.above):
        upper = _moved_bound(variable, row.upper, row.above, multiple, round_outward=ceil)
    set_declared_bounds(variable, lower, upper)


def _moved_bound(
    variable: VarData,
    bound: Expr,
    step: Expr,
    multiple: float,
    round_outward: Callable[[Expr], Expr],
) -> Expr:
    """Return ``bound + multiple * step``, or None if that is infinite or has a variable in it."""
    if is_potentially_variable(step) or math.isinf(multiple * numeric_value(step)):
        return None
    moved = bound + (step if multiple == 1 else multiple * step)
    # glpsol refuses an integer variable with a fractional bound.
    return round_outward(moved) if variable.is_integer() else moved


def _write_columns(block: BlockData, layout: Layout) -> _Columns:
    """Add the new variables to `block`, and return the expression for every column."""
    problem = layout.problem
    expressions = [row.body for row in problem.rows]
    expressions += map(_signed_value, problem.objectives)
    if not layout.symbolic:
        expressions += problem.algebra.variables
    first_new = len(expressions)
    for quantity, numbers in layout.numbers.items():
        if len(numbers) and quantity not in (BODY, SIGNED_VALUE, VARIABLE):
            expressions += _write_variables(block, layout, quantity, numbers.tolist())
    block.numbers = RangeSet(0, len(expressions))  # Large enough to index any of the constraints.
    return _Columns(np.fromiter(expressions, object, len(expressions)), first_new)


def _signed_value(objective: ObjectiveInfo) -> Expr:
    """Return the expression ``sign * (objective - offset)``."""
    expression = objective.component.expr
    if objective.offset:
        offset = objective.offset if objective.units is None else objective.offset * objective.units
        expression = SumExpression([expression, -offset])
    return objective.sign * expression


def _write_variables(
    block: BlockData, layout: Layout, quantity: Quantity, numbers: list[int]
) -> list[VarData]:
    """Add a Var for `quantity`, indexed by the ascending `numbers`, and return its members."""
    lower = layout.lower[layout.span(quantity)]
    upper = layout.upper[layout.span(quantity)]
    has_no_gaps = numbers[-1] == len(numbers) - 1
    index = RangeSet(0, numbers[-1]) if has_no_gaps else numbers
    # Most members have the bounds of the first, so only the others are set one by one.
    variable = Var(index, bounds=(lower[0].item(), upper[0].item()))
    block.add_component(quantity.name, variable)
    members = list(variable.values())
    for j in np.flatnonzero((lower != lower[0]) | (upper != upper[0])).tolist():
        members[j].bounds = (lower[j].item(), upper[j].item())
    if layout.symbolic and quantity in (BELOW, ABOVE):  # Its tolerance may have Params in it.
        limits = layout.problem.symbolic_limits
        tolerances = limits.below if quantity is BELOW else limits.above
        for member, tolerance in zip(members, tolerances[numbers].tolist(), strict=True):
            member.setub(tolerance)
    if quantity.integer:
        variable.domain = Integers
    return members


def _write_constraints(
    block: BlockData, layout: Layout, columns: _Columns, disjunct_rows: DisjunctRows
) -> list[ConstraintData | None]:
    """Add every row of `layout`. Those with the body of a soft row in a disjunct go there."""
    constraints = []
    for rows in (*layout.soft_rows, *layout.other_rows):
        written = _write_rows(block, rows, columns)
        if disjunct_rows.numbers and rows.name in SIDES:
            written = disjunct_rows.move(written)
        constraints += written
    return constraints


def _write_rows(block: BlockData, rows: Rows, columns: _Columns) -> list[ConstraintData | None]:
    """Add `rows` to `block`, without the terms whose factor is 0."""
    numbers = rows.numbers.tolist()
    component = _component_for(block, rows.name, numbers)
    anchor = None if columns.has_new(rows.columns) else _anchor(block)
    is_kept = may_be_nonzero(rows.factors.ravel()).reshape(rows.factors.shape)
    bodies = sums(rows.factors, rows.columns, is_kept, columns.expressions, extra=anchor)
    return add_members(component, numbers, relations(bodies, rows.lower, rows.upper, rows.scales))


def _component_for(block: BlockData, name: str, numbers: list[int]) -> Constraint:
    """Return the indexed constraint that takes the rows `name` with these `numbers`.

    It is a new one, except that the objectives' rows join the soft rows' lower sides.
    """
    component = block.component(name)
    is_shared = name == "lower" and component is not None
    if is_shared and not any(number in component for number in numbers):
        return component
    component = Constraint(block.numbers)
    block.add_component(unique_component_name(block, name), component)
    return component


def _write_objective(block: BlockData, layout: Layout, columns: _Columns, journal: Journal) -> None:
    """Replace the user's objectives by that of the stage, which maximises ``costs @ columns``.

    To minimise its negation is the same. Which of the two is written depends on who will see it.
    """
    costs = layout.costs
    indices = np.flatnonzero(may_be_nonzero(costs))
    signed_values = layout.span(SIGNED_VALUE)
    of_objectives = indices[(signed_values.start <= indices) & (indices < signed_values.stop)]
    is_transformation = layout.symbolic
    terms = []
    if not is_transformation:
        # Only a solver sees it. For a maximum, solvers disagree on the signs of duals, and CBC
        # misjudges a start.
        sense = minimize
    elif len(of_objectives):
        # The user sees their own objective, in its sense and units, with the other terms added.
        if len(indices) == 1:
            return  # There are no other terms, so it stays active as it is.
        column = int(of_objectives[0])
        objective = layout.problem.objectives[column - signed_values.start].component
        sense = objective.sense
        terms.append(objective.expr)
        costs = costs / costs[column]  # That is positive, since a larger signed value is better.
        indices = indices[indices != column]
    elif {term.quantity for term in layout.stage.objective} == {BELOW, ABOVE}:
        sense = minimize  # These are the violations of the soft rows, which users read as a cost.
    else:
        sense = maximize

    deactivate([objective.component for objective in layout.problem.objectives], journal)
    sign = 1.0 if sense == maximize else -1.0
    terms += products(sign * costs[indices], indices, columns.expressions)
    if not columns.has_new(indices):
        # The user's variables may all be fixed, and some interfaces refuse a constant objective.
        terms.append(_anchor(block))
    block.objective = Objective(expr=SumExpression(terms), sense=sense)


def _anchor(block: BlockData) -> VarData:
    """Return a variable that is 0, since some interfaces refuse an expression without one."""
    if block.component("anchor") is None:
        block.anchor = Var(bounds=(0, 0))
    return block.anchor
