"""The least cost among all sets of rows that have the least count."""

from collections.abc import Iterator

import numpy as np

from pyomo_fuzzy.methods.repair.counting.cores import Cores, CutShort
from pyomo_fuzzy.methods.repair.counting.rows import CountedRows
from pyomo_fuzzy.methods.steps.fairness import Reached
from pyomo_fuzzy.numerics import ROUNDING_TOL, Floats, Ints, Mask
from pyomo_fuzzy.stages.constraints import StageConstraint
from pyomo_fuzzy.stages.pieces import in_batches, pieces_of
from pyomo_fuzzy.stages.proof import PROVEN, Cause, Proof
from pyomo_fuzzy.stages.quantities import Quantity
from pyomo_fuzzy.stages.solution import Solution

#: Without big Ms the sets are tried one by one, but no more than this many.
_MAX_SETS = 100

_TOO_MANY_SETS = Proof.cut_short(
    Cause.LIMIT,
    f"only {_MAX_SETS} of the sets with as few rows were compared",
    "To compare all, use a solver that takes integers, and tolerances of like size.",
)
_TIED_SETS = Proof.cut_short(
    Cause.LIMIT,
    "another set of as few rows costs the same, and only this one was taken further",
    "To compare all, use a solver that takes integers, and tolerances of like size.",
)


def cheapest_of_that_count(counted: CountedRows, cores: Cores, fewest: Solution) -> Reached:
    """Return the cheapest solution that counts no more than `fewest`, and what keeps it so.

    No row costs more than the whole of a plan in hand, and that gives each a big M. Later stages
    can then still choose among all the sets of that count and cost.
    """
    chosen = counted.giving(fewest)
    first = _cheapest_with(counted, chosen, fewest)
    candidates = cores.candidates(counted.count(chosen)) | chosen
    if not (candidates & ~chosen).any() and fewest.is_optimal:
        return first
    big_ms = counted.big_ms(first.solution, is_cost_limited=True)
    if np.isfinite(big_ms[candidates]).all():
        best = _by_big_m(counted, cores, candidates, big_ms, first.solution)
        has_leaked = any(reason.cause is Cause.ROUNDING for reason in best.solution.proof.reasons)
        if not (has_leaked or counted.is_fewer(chosen, counted.giving(best.solution))):
            return best
    if fewest.proof.is_cut_short:
        return first
    return _one_by_one(counted, cores, chosen, first)


def _cheapest_with(counted: CountedRows, chosen: Mask, known: Solution) -> Reached:
    """Make the cost least with only the `chosen` rows giving, as they do in `known`."""
    return counted.cheapest_within(counted.exact(counted.all & ~chosen), known)


def _by_big_m(
    counted: CountedRows, cores: Cores, candidates: Mask, big_ms: Floats, known: Solution
) -> Reached:
    gives = counted.binaries(known)
    constraints = [
        *counted.exact(counted.all & ~candidates),
        *counted.counting(gives, candidates, big_ms),
        *cores.each_met(gives, candidates),
        *_count_kept(counted, gives, np.flatnonzero(candidates), known),
    ]
    return counted.cheapest_within(constraints, known)


def _count_kept(
    counted: CountedRows, gives: Quantity, rows: Ints, known: Solution
) -> Iterator[StageConstraint]:
    """Let `rows` count for no more than in `known`, whose count is least in every piece."""
    is_giving = counted.giving(known)
    for batch in in_batches(pieces_of(counted.problem, counted.runner.held, rows)):
        own = rows[batch]
        count = float(counted.importances[own] @ is_giving[own])
        yield StageConstraint(
            "count",
            [gives(own, counted.importances[own])],
            upper=count,
            summed=True,
            rounding=count,
            scales=counted.count_scale,
        )


def _one_by_one(counted: CountedRows, cores: Cores, chosen: Mask, first: Reached) -> Reached:
    """Try the other sets that meet every core and count no more than `chosen`."""
    reached = [first]
    try:
        proof = _try_other_sets(counted, cores, chosen, reached)
    except CutShort as stop:
        proof = stop.proof
    costs = np.array([counted.cost(solution) for solution, _ in reached])
    solution, kept = reached[costs.argmin()]
    problem = counted.problem
    has_lower_rows = (problem.priorities[problem.row_numbers] < counted.session.priority).any()
    is_tied = np.count_nonzero(costs <= costs.min() * (1 + ROUNDING_TOL)) > 1
    if is_tied and (problem.objectives or has_lower_rows):
        proof &= _TIED_SETS
    return Reached(solution.resting_on(proof, *(other.proof for other, _ in reached)), kept)


def _try_other_sets(
    counted: CountedRows, cores: Cores, first: Mask, reached: list[Reached]
) -> Proof:
    """Add to `reached` the cheapest plan of each set that has one, and say if any set is left."""
    known = reached[0].solution
    tried = [first]
    for _ in range(_MAX_SETS):
        chosen = cores.least_hitting_set(np.zeros_like(first), excluded=tried)
        if chosen is None or counted.is_fewer(first, chosen):
            return PROVEN
        nearest = counted.nearest_to_exact(counted.all & ~chosen, known)
        if nearest.proof.is_cut_short:
            return nearest.proof
        if (counted.giving(nearest) & ~chosen).any():
            cores.add_outside(chosen)
        else:
            reached.append(_cheapest_with(counted, chosen, nearest))
            tried.append(chosen)
    return _TOO_MANY_SETS
