"""The search for a conflict: decide, narrow down, and delete what is not needed."""

import numpy as np

from pyomo_fuzzy.algebra.values import all_variables, remember_values
from pyomo_fuzzy.conflicts.deletion import minimal
from pyomo_fuzzy.conflicts.narrowing import narrowed
from pyomo_fuzzy.conflicts.oracle import FeasibilityOracle
from pyomo_fuzzy.conflicts.wording import conflict_of
from pyomo_fuzzy.defuzzify.invert_conflict import in_own_words, in_whole_rows
from pyomo_fuzzy.errors import FuzzySolverError, model_name
from pyomo_fuzzy.numerics import Mask
from pyomo_fuzzy.problem.data import most_extreme
from pyomo_fuzzy.results.conflict import Conflict
from pyomo_fuzzy.undo import Journal


def search(oracle: FeasibilityOracle, is_known: bool = False) -> Conflict | None:
    """Return a conflict, or None if there is a plan. It `is_known` if a solver has found none."""
    with Journal() as journal, journal:  # Any solve marks the variables of every model stale.
        remember_values(
            [*all_variables(oracle.system.problem.model), *oracle.system.algebra.variables], journal
        )
        return _search(oracle, is_known)


def _search(oracle: FeasibilityOracle, is_known: bool) -> Conflict | None:
    system = oracle.system
    everything = system.everything()
    for integral in (False, True):
        if (
            plain := system.contradiction(everything, oracle.integers(everything, integral))
        ) is not None:
            return _reported(oracle, plain & everything, "")
    everything = system.with_rows(everything, system.split(everything)[0])
    rows = system.split(everything)[0]
    # Most conflicts need neither integers nor curves, and an LP's is far quicker to find.
    is_linear = ~(
        system.is_nonlinear | system.is_sos | system.is_structure | (system.indicator >= 0)
    )
    linear = np.r_[rows & is_linear, system.split(everything)[1].ravel()]
    linear = system.with_rows(linear, is_linear)
    is_lp = not system.algebra.is_discrete and (linear == everything).all()
    if not is_lp and oracle.decide(linear, False).is_infeasible:
        chosen, unproven_reason = minimal(oracle, narrowed(oracle, linear, False), False)
        system.split(chosen)[0][rows & system.is_structure] = True
        if _is_discrete(oracle, chosen):
            chosen, unproven_reason = minimal(oracle, chosen, True)
        return _reported(oracle, chosen, unproven_reason)
    verdict = oracle.decide(everything, not is_lp, insist=True)
    if verdict.x is not None:
        return None
    if not (verdict.is_infeasible or is_known):
        remedy = "Read its log with tee=True, raise its limits, or try another solver"
        raise FuzzySolverError(
            f"The solver '{oracle.driver.name}' could not decide whether "
            f"{model_name(system.problem.model)} has a plan: {verdict.unproven_reason}. "
            f"{'Raise time_limit' if oracle.is_late else remedy}.{most_extreme(system.problem)}"
        )
    return _reported(oracle, *minimal(oracle, narrowed(oracle, everything, not is_lp), not is_lp))


def _is_discrete(oracle: FeasibilityOracle, chosen: Mask) -> bool:
    system = oracle.system
    rows, bounds = system.split(chosen)
    used = system.uses(rows) | bounds.any(axis=0)
    return bool(system.algebra.has_domain_gaps or (system.algebra.integer & used).any())


def _reported(oracle: FeasibilityOracle, chosen: Mask, unproven_reason: str) -> Conflict:
    """Find out whether the conflict needs integrality, and put it into words."""
    system = oracle.system
    chosen, unproven_reason = in_whole_rows(oracle, chosen, unproven_reason)
    needs_integrality: bool | None = False
    if _is_discrete(oracle, chosen):
        verdict = oracle.decide(chosen, False)
        needs_integrality = None if verdict.unproven_reason else not verdict.is_infeasible
    conflict = conflict_of(system, chosen, unproven_reason, needs_integrality, oracle.driver.name)
    return in_own_words(system, conflict)
