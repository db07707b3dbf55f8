"""The search for a conflict: decide, narrow down, and delete what is not needed."""

import numpy as np

from pyomo_fuzzy.algebra.values import all_variables, remember_values
from pyomo_fuzzy.conflicts.deletion import minimal
from pyomo_fuzzy.conflicts.narrowing import narrowed
from pyomo_fuzzy.conflicts.oracle import Judge
from pyomo_fuzzy.conflicts.wording import conflict_of
from pyomo_fuzzy.defuzzify.invert_conflict import in_own_words, in_whole_rows
from pyomo_fuzzy.errors import FuzzySolverError, model_name
from pyomo_fuzzy.numerics import Flags
from pyomo_fuzzy.problem.data import most_extreme
from pyomo_fuzzy.results.conflict import Conflict
from pyomo_fuzzy.undo import Journal


def search(judge: Judge, is_known: bool = False) -> Conflict | None:
    """Return a conflict, or None if there is a plan. It `is_known` if a solver has found none."""
    with Journal() as journal, journal:  # Any solve marks the variables of every model stale.
        remember_values(
            [*all_variables(judge.parts.problem.model), *judge.parts.algebra.variables], journal
        )
        return _search(judge, is_known)


def _search(judge: Judge, is_known: bool) -> Conflict | None:
    parts = judge.parts
    everything = parts.everything()
    for whole in (False, True):
        if (
            plain := parts.contradiction(everything, judge.integers(everything, whole))
        ) is not None:
            return _reported(judge, plain & everything, "")
    everything = parts.with_rows(everything, parts.split(everything)[0])
    rows = parts.split(everything)[0]
    # Most conflicts need neither integers nor curves, and an LP's is far quicker to find.
    is_linear = ~(parts.is_curved | parts.is_set | parts.is_structure | (parts.guard >= 0))
    linear = np.r_[rows & is_linear, parts.split(everything)[1].ravel()]
    linear = parts.with_rows(linear, is_linear)
    is_lp = not parts.algebra.is_discrete and (linear == everything).all()
    if not is_lp and judge.decide(linear, False).is_infeasible:
        chosen, doubt = minimal(judge, narrowed(judge, linear, False), False)
        parts.split(chosen)[0][rows & parts.is_structure] = True
        if _is_discrete(judge, chosen):
            chosen, doubt = minimal(judge, chosen, True)
        return _reported(judge, chosen, doubt)
    verdict = judge.decide(everything, not is_lp, insist=True)
    if verdict.x is not None:
        return None
    if not (verdict.is_infeasible or is_known):
        remedy = "Read its log with tee=True, raise its limits, or try another solver"
        raise FuzzySolverError(
            f"The solver '{judge.driver.name}' could not decide whether "
            f"{model_name(parts.problem.model)} has a plan: {verdict.doubt}. "
            f"{'Raise time_limit' if judge.is_late else remedy}.{most_extreme(parts.problem)}"
        )
    return _reported(judge, *minimal(judge, narrowed(judge, everything, not is_lp), not is_lp))


def _is_discrete(judge: Judge, chosen: Flags) -> bool:
    parts = judge.parts
    rows, bounds = parts.split(chosen)
    used = parts.uses(rows) | bounds.any(axis=0)
    return bool(parts.algebra.has_odd_domain or (parts.algebra.integer & used).any())


def _reported(judge: Judge, chosen: Flags, doubt: str) -> Conflict:
    """Find out whether the conflict needs integrality, and put it into words."""
    parts = judge.parts
    chosen, doubt = in_whole_rows(judge, chosen, doubt)
    needs_integrality: bool | None = False
    if _is_discrete(judge, chosen):
        verdict = judge.decide(chosen, False)
        needs_integrality = None if verdict.doubt else not verdict.is_infeasible
    conflict = conflict_of(parts, chosen, doubt, needs_integrality, judge.driver.name)
    return in_own_words(parts, conflict)
