"""Disjunctions and logical constraints, as rows over their binary variables."""

from pyomo.core.base import Constraint, Var
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import ComponentData
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.expr.visitor import replace_expressions
from pyomo.gdp import Disjunct
from pyomo.gdp.disjunct import DisjunctData

from pyomo_fuzzy.algebra.blocks import BLOCKS_AND_DISJUNCTS, check_is_algebraic, enclosing_blocks
from pyomo_fuzzy.modeling.internals import bounded_expression
from pyomo_fuzzy.problem.rows import Row
from pyomo_fuzzy.solvers.interfaces.disjunctions import Reformulated


def disjunct_of(row: ComponentData) -> DisjunctData | None:
    """Return the innermost active disjunct around a row. A variable's bounds lie in none."""
    if row.ctype is Var:
        return None
    for block in enclosing_blocks(row.parent_block()):
        if block.ctype is Disjunct and block.active:
            return block
    return None


def all_constraints(model: BlockData) -> list[ConstraintData]:
    """Return the active constraints, with those in disjuncts."""
    found = model.component_data_objects(Constraint, active=True, descend_into=BLOCKS_AND_DISJUNCTS)
    return list(found)


def hard_row(constraint: ConstraintData) -> Row:
    """Return a constraint as a row without tolerance."""
    lower, body, upper = bounded_expression(constraint)
    return Row(
        component=constraint, body=body, lower=lower, upper=upper, below=0, above=0, weight=1
    )


def logic_rows(model: BlockData) -> tuple[list[Row], Reformulated]:
    """Return the rows that say which disjuncts may be chosen together, and the copy they live in.

    Pyomo reformulates a copy without the user's constraints, so no big M here comes from a bound
    that might be part of a conflict. The rows use the model's own variables where it has them.
    """
    reformulated = Reformulated(model, _deactivate_constraints)
    check_is_algebraic(reformulated.copy)
    rows = []
    for constraint in all_constraints(reformulated.copy):
        row = hard_row(constraint)
        body = replace_expressions(row.body, reformulated.originals)
        rows.append(row._replace(body=body))
    return rows, reformulated


def _deactivate_constraints(model: BlockData) -> None:
    for constraint in all_constraints(model):
        constraint.deactivate()
