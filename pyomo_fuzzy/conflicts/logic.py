"""Disjunctions and logical constraints, as rows over their binary variables."""

from pyomo.core.base import Binary, Block, ConstraintList, VarList
from pyomo.core.base.block import BlockData
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.var import VarData
from pyomo.core.expr.visitor import replace_expressions
from pyomo.gdp.disjunct import DisjunctData

from pyomo_fuzzy.algebra.blocks import check_is_algebraic
from pyomo_fuzzy.algebra.disjuncts import DisjunctTree
from pyomo_fuzzy.modeling.internals import bounded_expression
from pyomo_fuzzy.problem.rows import Row
from pyomo_fuzzy.solvers.interfaces.disjunctions import Reformulated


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
    for constraint in DisjunctTree(reformulated.copy).constraints():
        row = hard_row(constraint)
        body = replace_expressions(row.body, reformulated.originals)
        rows.append(row._replace(body=body))
    return rows, reformulated


class Indicators:
    """For each disjunct of `tree`, one binary variable that is 1 whenever its rows count.

    That is Pyomo's own indicator, unless the disjunct is nested. With y_1 to y_n the free
    indicators of it and the disjuncts that it is nested in, a new variable w then has the row::

        w >= y_1 + ... + y_n - (n - 1)

    Attributes
    ----------
    rows
        The rows of the new variables. They never keep a set of parts from holding.
    """

    def __init__(self, tree: DisjunctTree) -> None:
        self._block = Block(concrete=True)
        self._block.counts = VarList(domain=Binary)
        self._block.nesting = ConstraintList()
        self._variables = {
            disjunct: self._conjunction(tree.nesting(disjunct)) for disjunct in tree.disjuncts
        }
        self.rows = [hard_row(row) for row in self._block.nesting.values()]

    def of(self, disjunct: DisjunctData) -> VarData:
        """Return the variable of `disjunct`. It is fixed if fixed indicators decide the matter."""
        return self._variables[disjunct]

    def _conjunction(self, disjuncts: list[DisjunctData]) -> VarData:
        indicators = [disjunct.binary_indicator_var for disjunct in disjuncts]
        ruled_out = [y for y in indicators if y.fixed and not y.value]
        free = [y for y in indicators if not y.fixed]
        if ruled_out or len(free) <= 1:
            return (ruled_out or free or indicators)[0]
        counts = self._block.counts.add()
        self._block.nesting.add(sum(free) - counts <= len(free) - 1)
        return counts


def _deactivate_constraints(model: BlockData) -> None:
    for constraint in DisjunctTree(model).constraints():
        constraint.deactivate()
