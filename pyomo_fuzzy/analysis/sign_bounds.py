"""Dropping from a conflict what it needs only because a bound settled a sign.

Which end of a fuzzy coefficient counts depends on the sign of what it multiplies. Where bounds
settle that sign, the row is written for that sign alone, and beyond those bounds it is then easier
to meet than the row as declared. So the conflict is true, but a part of it may be needless.
"""

from collections.abc import Callable

from pyomo.core.base.block import BlockData

from pyomo_fuzzy import defuzzify
from pyomo_fuzzy.conflicts.parts import LOWER, UPPER, Parts
from pyomo_fuzzy.conflicts.search import ConflictSearch
from pyomo_fuzzy.conflicts.system import ConstraintSystem
from pyomo_fuzzy.methods.options import Options
from pyomo_fuzzy.results.conflict import Conflict
from pyomo_fuzzy.undo import Journal

_SIDES = {"lower": LOWER, "upper": UPPER}


def without_sign_bounds(
    model: BlockData,
    options: Options,
    conflict: Conflict,
    open_search: Callable[[defuzzify.CrispModel, Journal], ConflictSearch],
) -> Conflict:
    """Return a part of `conflict` that is one with its rows read for either sign, or else itself.

    The fuzzy data of `model` must be as declared. `open_search` starts a search on a crisp model.
    """
    either_sign = {**options, "for_either_sign": conflict.rows}
    with Journal() as journal, defuzzify.apply(model, either_sign, journal) as crisp:
        if not crisp.grouping.auxiliary:
            return conflict
        search = open_search(crisp, journal)
        search.soft &= _parts_of(conflict, search.system)
        found = search.first(is_known_infeasible=True)
        smaller = conflict if found is None else crisp.invert(search.report(found))
    if _size(smaller) < _size(conflict):
        return smaller
    # The first reading is the easier one to read, having no absolute values.
    return conflict if smaller.is_minimal else smaller


def _size(conflict: Conflict) -> int:
    return len(conflict.rows) + len(conflict.bounds)


def _parts_of(conflict: Conflict, system: ConstraintSystem) -> Parts:
    """Return the parts of `system` that `conflict` names."""
    rows = system.parts_of(conflict.rows).rows
    bounds = system.no_parts().bounds
    for variable, side in conflict.bounds:
        bounds[_SIDES[side], system.algebra.columns_of([variable])] = True
    return system.whole_groups(Parts(rows, bounds))
