"""A conflict for each of a model's troubles."""

from collections.abc import Generator

from pyomo_fuzzy.conflicts.finding.one import find_infeasible_set
from pyomo_fuzzy.conflicts.oracle import FeasibilityOracle, Verdict
from pyomo_fuzzy.conflicts.parts import InfeasibleSet, Parts


def independent_sets(
    oracle: FeasibilityOracle, soft: Parts, hard: Parts, first: InfeasibleSet
) -> Generator[InfeasibleSet, None, bool]:
    """Yield `first` and conflicts that share no part, and return whether the rest can hold."""
    found: InfeasibleSet | Verdict = first
    while isinstance(found, InfeasibleSet):
        yield found
        if not found.parts:
            return True
        soft -= found.parts
        found = find_infeasible_set(oracle, soft, hard)
    return found.x is not None
