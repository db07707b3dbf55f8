"""The search for one conflict: a vertex where the linear rows conflict, and else the filters."""

import numpy as np

from pyomo_fuzzy.conflicts.checks import self_contradiction
from pyomo_fuzzy.conflicts.finding.certificates import (
    as_certificate,
    certificate_of_contradiction,
    support_of,
)
from pyomo_fuzzy.conflicts.finding.deletion import minimise
from pyomo_fuzzy.conflicts.finding.graph import connected_to
from pyomo_fuzzy.conflicts.finding.multipliers import by_alternative_system
from pyomo_fuzzy.conflicts.finding.narrowing import narrow
from pyomo_fuzzy.conflicts.finding.vertices import find_vertex, vertex_of_tall_lp
from pyomo_fuzzy.conflicts.oracle import FeasibilityOracle, Verdict
from pyomo_fuzzy.conflicts.parts import Certificate, InfeasibleSet, Parts
from pyomo_fuzzy.conflicts.system import ConstraintSystem


def find_infeasible_set(
    oracle: FeasibilityOracle,
    soft: Parts,
    hard: Parts,
    *,
    insist: bool = False,
    is_known_infeasible: bool = False,
) -> InfeasibleSet | Verdict:
    """Find groups of `soft` that cannot hold with `hard`, which can hold alone.

    If there are none, the verdict has a point at which all hold, or says why that is not known.
    To `insist` is to wait for that verdict, and to let the solver's errors through.
    """
    system = oracle.system
    contradiction = _self_contradiction(oracle, soft | hard)
    if contradiction:
        certificate = certificate_of_contradiction(system, contradiction)
        return InfeasibleSet(system.whole_groups(contradiction) & soft, "", certificate)

    # Most conflicts lie in the linear rows without integrality, where they are quick to find.
    soft = system.without_idle_bounds(soft, hard)
    parts = soft | hard
    linear = parts & system.linear_parts()
    vertex = vertex_of_tall_lp(oracle.relaxed(), linear, hard)
    if vertex is not None:
        return conflict_at_vertex(oracle, soft, hard, vertex)
    is_lp = not system.algebra.is_discrete and not parts - linear
    if not is_lp and oracle.relaxed().test(linear).is_infeasible:
        return _linear_conflict(oracle, soft, hard, linear)

    verdict = oracle.with_other_starts().test(parts, insist=insist)
    if verdict.x is not None or not (verdict.is_infeasible or is_known_infeasible):
        return verdict
    if is_lp:
        return _linear_conflict(oracle, soft, hard, linear)
    return _by_filters(oracle, soft, hard)


def conflict_at_vertex(
    oracle: FeasibilityOracle, soft: Parts, hard: Parts, vertex: Certificate
) -> InfeasibleSet:
    """Return the groups of `soft` in a verified vertex, less any that the rest make needless."""
    system = oracle.system
    support = support_of(system, vertex)
    named = system.whole_groups(support) & soft
    has_company = named - support or support - named or connected_to(system, named, hard)
    if not has_company and _stays_minimal_in_integers(oracle, named):
        return InfeasibleSet(named, "", vertex)
    found = _minimal(oracle, named, hard)
    if named - found.parts:
        return _with_multipliers(oracle, found, hard)
    return found._replace(certificate=vertex)


def uses_integrality(system: ConstraintSystem, parts: Parts) -> bool:
    """Tell whether relaxing the domains of the variables may matter to `parts`."""
    is_used = system.columns_in(system.rows_of(parts)) | parts.bounds.any(axis=0)
    return bool(system.algebra.has_domain_gaps or (system.algebra.integer & is_used).any())


def _self_contradiction(oracle: FeasibilityOracle, parts: Parts) -> Parts:
    """Return a conflict that needs no solver, if possible one that needs no integrality either."""
    system = oracle.system
    found = self_contradiction(system, parts, oracle.relaxed().integer_columns(parts))
    return found or self_contradiction(system, parts, oracle.integer_columns(parts))


def _linear_conflict(
    oracle: FeasibilityOracle, soft: Parts, hard: Parts, linear: Parts
) -> InfeasibleSet:
    """Return a conflict among the `linear` parts, which cannot hold even with fractions."""
    relaxed = oracle.relaxed()
    vertex = find_vertex(relaxed, linear, hard)
    if vertex is not None:
        return conflict_at_vertex(oracle, soft, hard, vertex)
    found = _minimal(relaxed, narrow(relaxed, soft & linear, hard & linear), hard & linear)
    if hard - linear or uses_integrality(oracle.system, found.parts | hard):
        # With all that the relaxation left out, fewer parts may do.
        found = _minimal(oracle, found.parts, hard)
    return _with_multipliers(oracle, found, hard)


def _by_filters(oracle: FeasibilityOracle, soft: Parts, hard: Parts) -> InfeasibleSet:
    """Narrow the infeasible `soft` down, and delete what is not needed.

    Each set that a local solver called infeasible on the way includes the last. So only that one
    is tried from other starts. If it can hold after all, the search is repeated with them all.
    """
    found = _minimal(oracle, narrow(oracle, soft, hard), hard)
    kept = found.parts | connected_to(oracle.system, found.parts, hard)
    thorough = oracle.with_other_starts()
    if oracle.solver.local_solver_of(kept) is None or thorough.test(kept).x is None:
        return found
    return _minimal(thorough, narrow(thorough, soft, hard), hard)


def _minimal(oracle: FeasibilityOracle, soft: Parts, hard: Parts) -> InfeasibleSet:
    """Run the deletion filter, without the hard parts that cannot matter to `soft`."""
    return minimise(oracle, soft, connected_to(oracle.system, soft, hard))


def _stays_minimal_in_integers(oracle: FeasibilityOracle, vertex: Parts) -> bool:
    """Tell whether the parts of a vertex, less any one, also hold within the variables' domains.

    Those that are left are linearly independent. So from a point that satisfies the rows with two
    limits, some integral direction keeps these and satisfies all the rest.
    """
    system = oracle.system
    if oracle.has_domain_gaps or (system.columns_in(vertex.rows) & system.is_logic_column).any():
        return False
    has_two_limits = np.isfinite(system.lower) & np.isfinite(system.upper)
    two_sided = Parts(vertex.rows & has_two_limits, system.no_parts().bounds)
    return not uses_integrality(system, two_sided) or oracle.test(two_sided).x is not None


def _with_multipliers(
    oracle: FeasibilityOracle, found: InfeasibleSet, hard: Parts
) -> InfeasibleSet:
    """Give a conflict that the filters found its multipliers, if its linear parts have any."""
    system = oracle.system
    parts = (found.parts | connected_to(system, found.parts, hard)) & system.linear_parts()
    multipliers = by_alternative_system(oracle.relaxed(), parts, hard)
    if multipliers is None:
        return found
    return found._replace(certificate=as_certificate(system, parts, *multipliers))
