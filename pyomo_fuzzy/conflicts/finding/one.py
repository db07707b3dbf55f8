"""The search for one conflict: decide, narrow down, and delete what is not needed."""

from pyomo_fuzzy.conflicts.checks import self_contradiction
from pyomo_fuzzy.conflicts.finding.deletion import minimise
from pyomo_fuzzy.conflicts.finding.narrowing import narrow
from pyomo_fuzzy.conflicts.oracle import FeasibilityOracle, Verdict
from pyomo_fuzzy.conflicts.parts import InfeasibleSet, Parts
from pyomo_fuzzy.conflicts.system import ConstraintSystem


def find_infeasible_set(
    oracle: FeasibilityOracle, soft: Parts, hard: Parts, *, is_known_infeasible: bool = False
) -> InfeasibleSet | Verdict:
    """Find groups of `soft` that cannot hold with `hard`, looking first where that is cheapest.

    If there are none, the verdict has a point at which all hold, or says why that is not known.
    """
    contradiction = _self_contradiction(oracle, soft | hard)
    if contradiction:
        return InfeasibleSet(contradiction & soft)

    soft = oracle.system.without_idle_bounds(soft, hard)
    found = _search_linear_relaxation(oracle, soft, hard)
    if found is not None:
        return found

    verdict = oracle.test(soft | hard, insist=True)
    if verdict.x is not None or not (verdict.is_infeasible or is_known_infeasible):
        return verdict
    return _shrink(oracle, soft, hard)


def _self_contradiction(oracle: FeasibilityOracle, parts: Parts) -> Parts:
    """Return a conflict that needs no solver, if possible one that needs no integrality either."""
    system = oracle.system
    found = self_contradiction(system, parts, oracle.relaxed().integer_columns(parts))
    if not found:
        found = self_contradiction(system, parts, oracle.integer_columns(parts))
    return system.whole_groups(found)


def _search_linear_relaxation(
    oracle: FeasibilityOracle, soft: Parts, hard: Parts
) -> InfeasibleSet | None:
    """Search the linear rows without integrality, unless they are the whole model.

    Most conflicts lie there, and those of an LP are far quicker to find.
    """
    system = oracle.system
    linear = system.linear_parts()
    if not system.algebra.is_discrete and not (soft | hard) - linear:
        return None
    relaxed = oracle.relaxed()
    linear_hard = hard & linear
    linear_soft = system.without_idle_bounds(soft & linear, linear_hard)
    if not relaxed.test(linear_soft | linear_hard).is_infeasible:
        return None
    found = _shrink(relaxed, linear_soft, linear_hard)
    if hard - linear or uses_integrality(system, found.parts | hard):
        # With all that the relaxation left out, fewer parts may do.
        return minimise(oracle, found.parts, hard)
    return found


def _shrink(oracle: FeasibilityOracle, soft: Parts, hard: Parts) -> InfeasibleSet:
    """Return a minimal set of the groups of `soft`, which cannot all hold with `hard`."""
    return minimise(oracle, narrow(oracle, soft, hard), hard)


def uses_integrality(system: ConstraintSystem, parts: Parts) -> bool:
    """Tell whether relaxing the domains of the variables may matter to `parts`."""
    is_used = system.columns_in(system.rows_of(parts)) | parts.bounds.any(axis=0)
    return bool(system.algebra.has_domain_gaps or (system.algebra.integer & is_used).any())
