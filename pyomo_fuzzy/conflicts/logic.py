"""Disjunctions and logical constraints, as rows over their binary variables."""

from contextlib import suppress

from pyomo.common.modeling import unique_component_name
from pyomo.core.base import (
    Binary,
    Block,
    ConstraintList,
    LogicalConstraint,
    NonNegativeIntegers,
    VarList,
)
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import ComponentData
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.var import VarData
from pyomo.core.expr.visitor import replace_expressions
from pyomo.gdp import Disjunct, Disjunction, GDP_Error
from pyomo.gdp.disjunct import DisjunctData
from pyomo.gdp.util import get_src_constraint

from pyomo_fuzzy.algebra.blocks import check_is_algebraic, enclosing_blocks
from pyomo_fuzzy.algebra.disjuncts import DisjunctTree
from pyomo_fuzzy.modeling.internals import bounded_expression
from pyomo_fuzzy.problem.rows import Row
from pyomo_fuzzy.solvers.interfaces.disjunctions import Reformulated


def hard_row(member: ConstraintData | VarData) -> Row:
    """Return a constraint, or the bounds of a variable, as a row without tolerance."""
    if member.is_variable_type():
        lower, upper = member.bounds
        body = member
    else:
        lower, body, upper = bounded_expression(member)
    return Row(component=member, body=body, lower=lower, upper=upper, below=0, above=0, weight=1)


class LogicRows:
    """The rows that say which disjuncts of `model` may be chosen together.

    Pyomo reformulates a copy without the user's constraints, so no big M here comes from a bound
    that might be part of a conflict. The rows use the model's own variables where it has them,
    and refer to the copy only weakly, so they need this object.

    Attributes
    ----------
    sources
        For each of `rows`, the disjunction or logical constraint of `model` that it helps to
        state, or None.
    """

    def __init__(self, model: BlockData) -> None:
        self._model = model
        #: The model's own component, by the id of what stands for it in the copy.
        self._originals: dict[int, ComponentData] = {}
        self._reformulated = Reformulated(model, self._prepare)
        copy = self._reformulated.copy
        check_is_algebraic(copy)
        self._disjunction_of = {
            id(disjunction.algebraic_constraint): disjunction
            for disjunction in _all_of(Disjunction, copy)
        }
        self.rows: list[Row] = []
        self.sources: list[ComponentData | None] = []
        for constraint in DisjunctTree(copy).constraints():
            row = hard_row(constraint)
            body = replace_expressions(row.body, self._reformulated.originals)
            self.rows.append(row._replace(body=body))
            self.sources.append(self._source_of(constraint))

    def _prepare(self, copy: BlockData) -> None:
        """Drop the constraints, and move each logical constraint to a block of its own.

        Pyomo keeps no record of which rows state a logical constraint, but writes them beside it.
        """
        for constraint in DisjunctTree(copy).constraints():
            constraint.deactivate()
        for copied, original in self._pairs(Disjunction, copy):
            self._originals[id(copied)] = original
        # Whole components, since Pyomo transforms even the inactive members of an active one.
        written = list(copy.component_objects(LogicalConstraint, descend_into=(Block, Disjunct)))
        homes: dict[int, Block] = {}
        for copied, original in self._pairs(LogicalConstraint, copy):
            parent = copied.parent_block()
            if id(parent) not in homes:
                homes[id(parent)] = Block(NonNegativeIntegers)
                parent.add_component(unique_component_name(parent, "logic"), homes[id(parent)])
            home = homes[id(parent)][len(self._originals)]
            home.rule = LogicalConstraint(expr=copied.expr)
            self._originals[id(home)] = original
        for component in written:
            component.deactivate()

    def _pairs(self, ctype: type, copy: BlockData) -> list[tuple[ComponentData, ComponentData]]:
        """Pair the active components of a fresh `copy` with the model's, by their order."""
        copies = _all_of(ctype, copy, active=True)
        return list(zip(copies, _all_of(ctype, self._model, active=True), strict=True))

    def _source_of(self, row: ConstraintData) -> ComponentData | None:
        with suppress(GDP_Error):  # It ends the way back through the big Ms of nested disjuncts.
            while True:
                row = get_src_constraint(row)
        written = self._disjunction_of.get(id(row), row)
        for candidate in (written, *enclosing_blocks(written.parent_block())):
            if id(candidate) in self._originals:
                return self._originals[id(candidate)]
        return None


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


def _all_of(ctype: type, model: BlockData, active: bool | None = None) -> list[ComponentData]:
    return list(model.component_data_objects(ctype, active=active, descend_into=(Block, Disjunct)))
