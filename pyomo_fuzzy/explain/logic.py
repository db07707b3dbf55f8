"""Disjunctions and logical constraints, as rows over their binary variables."""

from typing import Any

from pyomo.core.base import Block, Constraint, TransformationFactory, Var
from pyomo.core.base.block import SubclassOf
from pyomo.core.expr.visitor import replace_expressions
from pyomo.gdp import Disjunct, GDP_Error

from pyomo_fuzzy.errors import FuzzyModelError, model_name
from pyomo_fuzzy.modeling.internals import bounded_expression
from pyomo_fuzzy.problem import guards
from pyomo_fuzzy.problem.rows import Row
from pyomo_fuzzy.solvers.driver import PYOMO_LOCK


def disjunct_of(row: Any) -> Any:
    """Return the innermost active disjunct that holds a constraint, or None."""
    blocks = guards.lineage(row.parent_block()) if row.ctype is not Var else ()
    return next((block for block in blocks if block.ctype is Disjunct and block.active), None)


def all_constraints(model: Any) -> list[Any]:
    """Return the active constraints, with those in disjuncts."""
    inside = (Block, Disjunct)
    return list(model.component_data_objects(Constraint, active=True, descend_into=inside))


def hard_row(constraint: Any) -> Row:
    """Return a constraint as a row that cannot give."""
    lower, body, upper = bounded_expression(constraint)
    return Row(constraint, body, lower, upper, 0, 0, 1)


def structure_of(model: Any) -> tuple[list[Row], Any]:
    """Return the rows that say which disjuncts may be chosen together, and the copy they live in.

    Pyomo reformulates a copy without the user's constraints, so no big M here comes from a bound
    that might be part of a conflict. The rows use the model's own variables where it has them.
    """
    root, copies = model.model(), dict[int, Any]()
    with PYOMO_LOCK:
        whole = root.clone(copies)
        copy = copies[id(model)]
        for constraint in all_constraints(copy):
            constraint.deactivate()
        try:
            for name in ("contrib.logical_to_disjunctive", "gdp.bigm"):
                TransformationFactory(name).apply_to(whole, targets=[copy])
        except (GDP_Error, ValueError, NotImplementedError) as error:
            raise FuzzyModelError(
                f"Pyomo cannot reformulate the logic of {model_name(model)}: {error}"
            ) from error
    guards.check_is_algebraic(copy)
    variables = root.component_data_objects(Var, descend_into=SubclassOf(Block))
    originals = {id(copies[id(v)]): v for v in variables if id(v) in copies}
    rows = map(hard_row, all_constraints(copy))
    return [row._replace(body=replace_expressions(row.body, originals)) for row in rows], whole
