"""Disjunctions and logical constraints, as rows over their binary variables."""

from typing import Any

from pyomo.core.base import Constraint, Var
from pyomo.core.expr.visitor import replace_expressions
from pyomo.gdp import Disjunct

from pyomo_fuzzy.algebra.blocks import BLOCKS_AND_DISJUNCTS, check_is_algebraic, enclosing_blocks
from pyomo_fuzzy.modeling.internals import bounded_expression
from pyomo_fuzzy.problem.rows import Row
from pyomo_fuzzy.solvers.interfaces.disjunctions import Reformulated


def disjunct_of(row: Any) -> Any:
    """Return the innermost active disjunct that holds a constraint, or None."""
    blocks = enclosing_blocks(row.parent_block()) if row.ctype is not Var else ()
    return next((block for block in blocks if block.ctype is Disjunct and block.active), None)


def all_constraints(model: Any) -> list[Any]:
    """Return the active constraints, with those in disjuncts."""
    return list(
        model.component_data_objects(Constraint, active=True, descend_into=BLOCKS_AND_DISJUNCTS)
    )


def hard_row(constraint: Any) -> Row:
    """Return a constraint as a row that cannot give."""
    lower, body, upper = bounded_expression(constraint)
    return Row(constraint, body, lower, upper, 0, 0, 1)


def structure_of(model: Any) -> tuple[list[Row], Any]:
    """Return the rows that say which disjuncts may be chosen together, and the copy they live in.

    Pyomo reformulates a copy without the user's constraints, so no big M here comes from a bound
    that might be part of a conflict. The rows use the model's own variables where it has them.
    """
    found = Reformulated(model, _drop_constraints)
    check_is_algebraic(found.copy)
    rows = map(hard_row, all_constraints(found.copy))
    return [
        row._replace(body=replace_expressions(row.body, found.originals)) for row in rows
    ], found


def _drop_constraints(model: Any) -> None:
    for constraint in all_constraints(model):
        constraint.deactivate()
