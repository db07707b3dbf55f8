"""The deletion filter, which makes an infeasible set minimal."""

import numpy as np

from pyomo_fuzzy.conflicts.finding.rotation import necessary_by_rotation
from pyomo_fuzzy.conflicts.oracle import FeasibilityOracle, Verdict
from pyomo_fuzzy.conflicts.parts import InfeasibleSet, Parts
from pyomo_fuzzy.numerics import Floats, Ints


def minimise(oracle: FeasibilityOracle, soft: Parts, hard: Parts) -> InfeasibleSet:
    """Return a minimal set of groups of `soft` that cannot hold with `hard`, as `soft` cannot."""
    return _DeletionFilter(oracle, soft, hard).run()


class _DeletionFilter:
    """Drops each group without which the rest stay infeasible. Any other group is necessary."""

    def __init__(self, oracle: FeasibilityOracle, soft: Parts, hard: Parts) -> None:
        self._oracle = oracle
        self._system = oracle.system
        self._hard = hard
        #: With the hard parts, these are infeasible at every step.
        self._kept = soft
        #: The parts that need no further test: those shown necessary, and the undecided.
        self._settled = oracle.system.no_parts()
        #: For each group on which the oracle could not decide, the reason.
        self._undecided: dict[int, str] = {}

    def run(self) -> InfeasibleSet:
        """Filter the rows and then the bounds, which make the solves easier while they stay."""
        for candidates in (self._kept.only_rows(), self._kept.only_bounds()):
            has_finished = self._filter(candidates)
            if not has_finished:
                return InfeasibleSet(self._kept, "the time ran out")
        reason = self._retry_undecided()
        return InfeasibleSet(self._kept, reason)

    def _filter(self, candidates: Parts) -> bool:
        """Drop or settle every group of `candidates`, and tell whether the time sufficed.

        Groups go in batches, which double while the rest stay infeasible and halve when they do
        not. So k necessary groups among n cost about k log(n / k) solves.
        """
        solver = self._oracle.solver
        batch_size = len(candidates)
        while True:
            untested = self._system.groups_in((candidates & self._kept) - self._settled)
            if not len(untested):
                return True
            solver.progress.say(f"{len(self._kept):,} parts left")
            if solver.is_out_of_time:
                return False
            batch_size = min(batch_size, max(len(untested) // 2, 1))
            batch = untested[-batch_size:]
            rest = self._without(batch)
            verdict = self._test(rest)
            if verdict.is_infeasible:
                self._kept = rest
                batch_size *= 2
            elif batch_size > 1:  # An undecided test is too dear to repeat on each half.
                batch_size = 1 if verdict.x is None else batch_size // 2
            elif verdict.x is not None:
                self._settle_as_necessary(self._system.parts_in(batch), verdict.x)
            else:
                self._settled |= self._system.parts_in(batch)
                self._undecided[int(batch[0])] = verdict.unproven_reason

    def _test(self, rest: Parts) -> Verdict:
        """Test `rest`. If it lacks just one bound of a MILP, any point lies beyond that bound."""
        system = self._system
        dropped = self._kept - rest
        is_milp = system.algebra.is_discrete and not system.is_nonlinear.any()
        lacks_one_bound = len(dropped) == 1 and dropped.bounds.any()
        beyond = dropped if is_milp and lacks_one_bound else None
        return self._oracle.test(rest | self._hard, beyond=beyond)

    def _settle_as_necessary(self, group: Parts, x: Floats) -> None:
        """Settle a `group` without which the rest hold at `x`, and any that `x` leads to."""
        self._settled |= group
        others = necessary_by_rotation(
            self._oracle, self._kept | self._hard, group, x, known=self._settled
        )
        self._settled |= self._system.whole_groups(others)

    def _retry_undecided(self) -> str:
        """Test the undecided groups again in the smaller set, and say why one stays undecided."""
        for group in list(self._undecided):
            rest = self._without(np.array([group]))
            verdict = self._test(rest)
            if verdict.is_infeasible:
                self._kept = rest
            if not verdict.unproven_reason:
                del self._undecided[group]
        kept_groups = set(self._system.groups_in(self._kept).tolist())
        reasons = (reason for group, reason in self._undecided.items() if group in kept_groups)
        return next(reasons, "")

    def _without(self, groups: Ints) -> Parts:
        rest = self._kept - self._system.parts_in(groups)
        return self._system.without_idle_bounds(rest, self._hard)
