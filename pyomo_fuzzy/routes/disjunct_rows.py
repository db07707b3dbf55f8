"""The generated rows of a soft row in a disjunct, which belong in that disjunct."""

from typing import Any

from pyomo.common.modeling import unique_component_name
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr
from pyomo.core.base import Any as AnyIndex
from pyomo.core.base import Block, Constraint, Suffix

from pyomo_fuzzy.algebra.blocks import enclosing_blocks
from pyomo_fuzzy.problem.problem import Problem
from pyomo_fuzzy.stages.stage import ABOVE, BELOW, GRADE
from pyomo_fuzzy.undo import Journal

#: By how many tolerances a row may give in a search for what is lacking, if a big M needs a limit.
FAR_BEYOND = 1e3


class DisjunctRows:
    """Keeps a new block beside each such soft row, until `journal` closes."""

    def __init__(self, problem: Problem, journal: Journal) -> None:
        self._problem, self._journal = problem, journal
        #: By the id of the block that holds them.
        self.blocks: dict[int, Any] = {}

    def bound(self, block: Any) -> None:
        """Give such rows' grades and violations in `block` the bounds that a big M needs."""
        grades, *sides = (getattr(block, q.name, {}) for q in (GRADE, BELOW, ABOVE))
        for i in self._problem.disjuncts:
            if i in grades and grades[i].lb is None:
                grades[i].setlb(-FAR_BEYOND)
            for side, sign in enumerate((-1, 1)):
                if i in sides[side] and sides[side][i].ub is None:
                    end = compute_bounds_on_expr(self._problem.rows[i].body)[side]
                    limit = self._problem.limits[side][i].item()
                    sides[side][i].setub(None if end is None else max(sign * (end - limit), 0.0))

    def moved(self, lines: list[Any]) -> list[Any]:
        """Move into their disjuncts those of one family's `lines` that have one."""
        families: dict[int, Any] = {}
        found = list(lines)
        for place, line in enumerate(lines):
            if line is None or (number := line.index()) not in self._problem.disjuncts:
                continue
            source, family = self._problem.components[number], line.parent_component()
            block = self._beside(source)
            if id(block) not in families:
                families[id(block)] = Constraint(AnyIndex)
                block.add_component(
                    unique_component_name(block, family.local_name), families[id(block)]
                )
            found[place] = families[id(block)].add(number, line.expr)
            del family[number]
            if (big := _big_m(source)) is not None:
                block.BigM[found[place]] = big
        return found

    def _beside(self, row: Any) -> Any:
        if id(holder := row.parent_block()) not in self.blocks:
            name = unique_component_name(holder, "_fuzzy")
            self._journal.record(holder.del_component, name)
            holder.add_component(name, block := Block(concrete=True))
            block.BigM, self.blocks[id(holder)] = Suffix(direction=Suffix.LOCAL), block
        return self.blocks[id(holder)]


def _big_m(row: Any) -> Any:
    """Return the M that the modeller gave to this row or its component, if any."""
    for block in enclosing_blocks(row.parent_block()):
        if isinstance(suffix := block.component("BigM"), Suffix):
            for key in (row, row.parent_component()):
                if key in suffix:
                    return suffix[key]
    return None
