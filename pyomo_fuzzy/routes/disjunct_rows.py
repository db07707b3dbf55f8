"""The generated rows of a soft row in a disjunct, which belong in that disjunct."""

from pyomo.common.modeling import unique_component_name
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr
from pyomo.core.base import Any as AnyIndex
from pyomo.core.base import Block, Constraint, Suffix
from pyomo.core.base.block import BlockData
from pyomo.core.base.constraint import ConstraintData

from pyomo_fuzzy.algebra.blocks import enclosing_blocks
from pyomo_fuzzy.aliases import Expr
from pyomo_fuzzy.stages.layout import Layout
from pyomo_fuzzy.stages.quantities import ABOVE, BELOW, GRADE
from pyomo_fuzzy.undo import Journal

#: How many tolerances a row may use in a stage that goes beyond them, if a big M needs a bound.
FAR_BEYOND = 1e3


class DisjunctRows:
    """Keeps a new block beside each such soft row, until `journal` closes."""

    def __init__(self, layout: Layout, journal: Journal) -> None:
        self._problem = layout.problem
        #: The soft rows in disjuncts, unless their rows in `layout` have big Ms already.
        self.numbers = layout.problem.disjuncts.keys() if layout.big_ms is None else ()
        self._journal = journal
        #: The new blocks, by the id of their parent.
        self.blocks: dict[int, BlockData] = {}

    def bound_variables(self, block: BlockData) -> None:
        """Give such rows' grades and violations in `block` the bounds that a big M needs."""
        grades = getattr(block, GRADE.name, {})
        below = getattr(block, BELOW.name, {})
        above = getattr(block, ABOVE.name, {})
        limits = self._problem.limits
        # The `above` of a split range without limit is the larger of its two violations.
        split_rows = self._problem.split_rows
        pairs = zip(split_rows.upper.tolist(), split_rows.lower.tolist(), strict=True)
        pays_for_both = [
            (upper, lower)
            for upper, lower in pairs
            if self._problem.is_unlimited[upper] and above[upper].ub is None
        ]
        for i in self.numbers:
            body = self._problem.rows[i].body
            if i in grades and grades[i].lb is None:
                grades[i].setlb(-FAR_BEYOND)
            if i in below and below[i].ub is None:
                body_lower, _ = compute_bounds_on_expr(body)
                if body_lower is not None:
                    below[i].setub(max(limits.lower[i].item() - body_lower, 0.0))
            if i in above and above[i].ub is None:
                _, body_upper = compute_bounds_on_expr(body)
                if body_upper is not None:
                    above[i].setub(max(body_upper - limits.upper[i].item(), 0.0))
        for upper, lower in pays_for_both:
            reaches = (above[upper].ub, below[lower].ub)
            above[upper].setub(None if None in reaches else max(reaches))

    def move(self, constraints: list[ConstraintData | None]) -> list[ConstraintData | None]:
        """Move into their disjuncts those of `constraints` whose soft row lies in one.

        They are members of one component, indexed by the number of their soft row. Return the
        list with each moved constraint in the place of its original.
        """
        targets: dict[int, Constraint] = {}
        moved = list(constraints)
        for position, constraint in enumerate(constraints):
            if constraint is None or constraint.index() not in self.numbers:
                continue
            number = constraint.index()
            component = constraint.parent_component()
            soft_row = self._problem.components[number]
            block = self._block_beside(soft_row)
            if id(block) not in targets:
                targets[id(block)] = Constraint(AnyIndex)
                name = unique_component_name(block, component.local_name)
                block.add_component(name, targets[id(block)])
            moved[position] = targets[id(block)].add(number, constraint.expr)
            del component[number]
            big_m = _big_m(soft_row)
            if big_m is not None:
                block.BigM[moved[position]] = big_m
        return moved

    def _block_beside(self, row: ConstraintData) -> BlockData:
        """Return the new block in the parent block of `row`, and add it if it is not there."""
        parent = row.parent_block()
        if id(parent) not in self.blocks:
            block = add_generated_block(parent, self._journal)
            block.BigM = Suffix(direction=Suffix.LOCAL)
            self.blocks[id(parent)] = block
        return self.blocks[id(parent)]


def add_generated_block(parent: BlockData, journal: Journal) -> BlockData:
    """Give `parent` an empty block for generated components, until `journal` closes."""
    name = unique_component_name(parent, "_fuzzy")
    block = Block(concrete=True)
    journal.record(parent.del_component, name)
    parent.add_component(name, block)
    return block


def _big_m(row: ConstraintData) -> Expr:
    """Return the M that the modeller gave to this row or its component, if any."""
    for block in enclosing_blocks(row.parent_block()):
        suffix = block.component("BigM")
        if isinstance(suffix, Suffix):
            for key in (row, row.parent_component()):
                if key in suffix:
                    return suffix[key]
    return None
