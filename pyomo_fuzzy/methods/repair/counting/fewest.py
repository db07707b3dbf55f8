"""The least total importance of the rows that give."""

import itertools

import numpy as np

from pyomo_fuzzy.methods.repair.counting.cores import Cores, CutShort
from pyomo_fuzzy.methods.repair.counting.rows import CountedRows
from pyomo_fuzzy.numerics import Floats, Mask
from pyomo_fuzzy.routes.clock import is_past
from pyomo_fuzzy.stages.proof import PROVEN, Cause, Proof
from pyomo_fuzzy.stages.solution import Solution
from pyomo_fuzzy.stages.stage import Stage

#: Cores alone get this many rounds, which are cheap and settle most models. Big Ms then join in,
#: for a shortage that any of many rows could bear, which has countless cores.
_ROUNDS_WITHOUT_BIG_M = 4

#: The part of the time left that the count gets, so that the cost and the objective have some.
_TIME_SHARE = 0.6


def least_count(counted: CountedRows, cores: Cores) -> Solution:
    """Return a solution of least count, or the best one found and why it may not be least."""
    search = _Search(counted, cores)
    try:
        proof = search.run()
    except CutShort as stop:
        proof = stop.proof
    return Solution(search.best.plan, proof)


class _Search:
    """Raises a lower bound, the count of a set that meets every core, to that of the `best`."""

    def __init__(self, counted: CountedRows, cores: Cores) -> None:
        self.best = counted.start
        self._counted = counted
        self._cores = cores
        self._big_ms = counted.big_ms(counted.start, is_cost_limited=False)
        #: What the solves so far leave open, such as that their solver is a local one.
        self._proof = PROVEN

    def run(self) -> Proof:
        """Search until the bounds meet."""
        counted = self._counted
        end = counted.runner.clock.end_of(_TIME_SHARE)
        has_big_m = np.isfinite(self._big_ms[counted.all])
        first_with_big_m = 0 if has_big_m.all() else _ROUNDS_WITHOUT_BIG_M
        for number in itertools.count():
            given = np.zeros_like(counted.all)
            if number >= first_with_big_m:
                given = self._giving_by_big_m()
            chosen = self._cores.least_hitting_set(given)
            assert chosen is not None
            if not counted.is_fewer(chosen, counted.giving(self.best)):
                break
            if is_past(end):
                raise self._cores.out_of_time()
            if chosen.any() or number or counted.may_all_hold:
                self._consider(counted.nearest_to_exact(counted.all & ~chosen, self.best))
            if counted.is_fewer(chosen, counted.giving(self.best)):
                self._cores.add_outside(chosen)
            else:
                break
        return self._proof

    def _giving_by_big_m(self) -> Mask:
        """Return which of the rows with a big M give, in the least set that meets every core.

        The other rows give freely in that MILP, and count only where a core needs them.
        """
        counted = self._counted
        has_big_m = counted.all & np.isfinite(self._big_ms)
        if not has_big_m.any():
            return has_big_m
        solution = counted.runner.improve(self._stage(self._big_ms), Solution(self.best.plan))
        if any(reason.cause is Cause.ROUNDING for reason in solution.proof.reasons):
            self._big_ms = np.full(len(has_big_m), np.inf)  # Cores alone do not leak.
            return np.zeros_like(has_big_m)
        self._consider(solution)
        return counted.giving(solution) & has_big_m

    def _stage(self, big_ms: Floats) -> Stage:
        counted = self._counted
        gives = counted.binaries(self.best)
        rows = np.flatnonzero(counted.all)
        objective = [gives(rows, -counted.count_scale * counted.importances[rows])]
        constraints = counted.counting(gives, counted.all, big_ms)
        constraints += self._cores.each_met(gives, counted.all)
        return Stage("the fewest rows", objective, constraints).with_hints(time_share=0.5)

    def _consider(self, solution: Solution) -> None:
        """Keep `solution` if fewer rows give in it, and stop if its solve was cut short."""
        counted = self._counted
        if counted.is_fewer(counted.giving(solution), counted.giving(self.best)):
            self.best = solution
        self._proof &= solution.proof
        if solution.proof.is_cut_short:
            raise CutShort(self._proof)
