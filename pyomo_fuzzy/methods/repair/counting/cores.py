"""Cores, which are sets of rows of which at least one must give, and the sets that meet them."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from pyomo_fuzzy.conflicts.finding.independent import independent_sets
from pyomo_fuzzy.conflicts.finding.one import find_infeasible_set
from pyomo_fuzzy.conflicts.parts import InfeasibleSet
from pyomo_fuzzy.conflicts.search import ConflictSearch
from pyomo_fuzzy.conflicts.system import ConstraintSystem
from pyomo_fuzzy.dependencies import scipy
from pyomo_fuzzy.errors import FuzzySolverError
from pyomo_fuzzy.methods.repair.counting.rows import CountedRows
from pyomo_fuzzy.numerics import FULL_ACCURACY, Ints, Mask
from pyomo_fuzzy.problem.grading import is_violated
from pyomo_fuzzy.solvers.driver import Driver
from pyomo_fuzzy.solvers.matrix.protocol import Hints, MatrixRows, NotSolved
from pyomo_fuzzy.solvers.outcome import Status
from pyomo_fuzzy.stages.constraints import StageConstraint
from pyomo_fuzzy.stages.proof import LOST_IN_ROUNDING, Cause, Proof
from pyomo_fuzzy.stages.quantities import Quantity
from pyomo_fuzzy.stages.stage import Stage
from pyomo_fuzzy.undo import Journal


class CutShort(Exception):
    """The search for a set of rows cannot go on, for the reason in `proof`."""

    def __init__(self, proof: Proof) -> None:
        super().__init__(proof.why)
        self.proof = proof


class Cores:
    """The cores that are known among `counted`.

    Use it while `journal` is open. Its methods raise `CutShort` if a solve cannot finish.
    """

    def __init__(self, counted: CountedRows, journal: Journal) -> None:
        self.found: list[Ints] = []
        self._counted = counted
        self._journal = journal
        self._highs = Driver(None, None, tee=False)

    def add_outside(self, chosen: Mask) -> None:
        """Add cores that `chosen` misses, given that it is not enough for these rows to give."""
        cores = self._from_conflicts(chosen)
        self.found += cores or [self._by_bisection(self._counted.all & ~chosen)]

    def least_hitting_set(self, given: Mask, excluded: Sequence[Mask] = ()) -> Mask | None:
        """Return the least set with `given` in it that meets every core, or None if there is none.

        It is no subset of any set that is `excluded`. This is a small MILP of its own, which HiGHS
        solves whatever the model's solver is.
        """
        counted = self._counted
        to_meet = [core for core in self.found if not given[core].any()]
        to_meet += [np.flatnonzero(counted.all & ~rows) for rows in excluded]
        if not to_meet:
            return given
        sizes = [len(core) for core in to_meet]
        if not min(sizes):
            return None
        rows, indices = np.unique(np.concatenate(to_meet), return_inverse=True)
        matrix = scipy.sparse.csr_array((np.ones(len(indices)), indices, np.cumsum([0, *sizes])))
        assert self._highs.load is not None
        once_each = MatrixRows(matrix, np.ones(len(sizes)), np.full(len(sizes), np.inf))
        solver = self._highs.load(once_each)
        solver.set_columns(np.zeros(len(rows)), np.ones(len(rows)), np.ones(len(rows), dtype=bool))
        costs = -counted.count_scale * counted.importances[rows]
        try:
            solution = solver.maximise(costs, Hints(), counted.runner.clock.deadline)
        except NotSolved as stop:
            raise self._stopped(stop.status, str(stop)) from stop
        if not solution.optimal:
            raise self._stopped(Status.LIMIT, "")
        chosen = given.copy()
        chosen[rows[solution.x > 0.5]] = True
        return chosen

    def candidates(self, count: float) -> Mask:
        """Return the rows that may be in a set of this `count` which meets every core.

        Cores that share no row each use up some of the count, and other rows must fit in the rest.
        """
        importances = self._counted.importances
        is_taken = np.zeros(len(importances), dtype=bool)
        extra = importances.copy()
        left = count * (1 + FULL_ACCURACY)
        for core in sorted(self.found, key=len):
            if not is_taken[core].any():
                is_taken[core] = True
                least = importances[core].min()
                extra[core] -= least
                left -= least
        return self._counted.all & (extra <= left)

    def each_met(self, gives: Quantity, rows: Mask) -> list[StageConstraint]:
        """Have one of `rows` give in each core."""
        return [
            StageConstraint("core", [gives(core[rows[core]])], lower=1.0, summed=True)
            for core in self.found
        ]

    def out_of_time(self) -> CutShort:
        """Return what to raise once the time for counting is up."""
        return self._stopped(Status.LIMIT, "")

    def _stopped(self, status: Status, detail: str) -> CutShort:
        limit = self._counted.runner.clock.limit
        if status is Status.LIMIT and limit is not None:
            option = f"time_limit={limit:g}"
            why = f"the search for the fewest rows stopped at a limit ({option})"
            return CutShort(Proof.cut_short(Cause.LIMIT, why, f"Raise {option}."))
        why = f"the search for the fewest rows failed ({detail})"
        return CutShort(Proof.cut_short(Cause.FAILURE, why))

    def _from_conflicts(self, chosen: Mask) -> list[Ints]:
        """Return the counted rows of independent conflicts among the rows that may not give.

        Every row that may give is left out, whatever its tolerance and whatever is held. So this
        is quick and its cores are true, but it may find none.
        """
        counted = self._counted
        search = self._search
        row_of = _soft_row_of_each_part(search.system)
        may_give = np.flatnonzero(~self._is_exact(chosen))
        left_out = search.system.no_parts().with_numbers(np.flatnonzero(np.isin(row_of, may_give)))
        parts = search.soft - left_out
        first = find_infeasible_set(search.oracle, parts, search.hard)
        if not isinstance(first, InfeasibleSet):
            return []
        gave = counted.giving(counted.start)
        cores = []
        for conflict in independent_sets(search.oracle, parts, search.hard, first):
            rows = row_of[conflict.parts.numbers()]
            rows = np.unique(counted.counted_as[rows[rows >= 0]])
            if gave[rows].any():  # Else a plan shows that the conflict is within rounding.
                cores.append(rows[counted.all[rows]])
        return cores

    @cached_property
    def _search(self) -> ConflictSearch:
        runner = self._counted.runner
        deadline = runner.clock.deadline
        return ConflictSearch(runner.problem, 1.0, runner.driver, deadline, journal=self._journal)

    def _is_exact(self, chosen: Mask) -> Mask:
        """Tell which soft rows may not give: those not `chosen`, and higher ones that need not."""
        counted = self._counted
        problem = counted.problem
        priorities = problem.priorities[problem.row_numbers]
        gave = is_violated(problem, counted.start.plan, counted.runner.accuracy)
        is_held = (priorities > counted.session.priority) & ~np.isin(priorities, priorities[gave])
        is_exact: Mask = is_held | (counted.all & ~chosen)[counted.counted_as]
        return is_exact

    def _by_bisection(self, rows: Mask) -> Ints:
        """Return a minimal core among `rows`, by solves of the whole model with all that is held.

        Each round finds the fewest first rows that cannot hold with the core so far. The last of
        these is in the core, and those after it are not needed.
        """
        core = np.zeros(0, dtype=np.intp)
        others = np.flatnonzero(rows)
        if self._can_hold(others):  # A solve has just said that they cannot.
            raise CutShort(LOST_IN_ROUNDING)
        while len(others) and (not len(core) or self._can_hold(core)):
            too_few = 0
            enough = len(others)
            while enough - too_few > 1:
                middle = (too_few + enough) // 2
                if self._can_hold(np.append(core, others[:middle])):
                    too_few = middle
                else:
                    enough = middle
            core = np.append(core, others[enough - 1])
            others = others[: enough - 1]
        return np.sort(core)

    def _can_hold(self, rows: Ints) -> bool:
        counted = self._counted
        exact = counted.exact(np.isin(counted.problem.row_numbers, rows))
        try:
            return counted.runner.find(Stage("rows that must give", constraints=exact)) is not None
        except FuzzySolverError as error:
            status = Status.LIMIT if counted.runner.clock.is_over else Status.FAILED
            raise self._stopped(status, str(error).splitlines()[0]) from error


def _soft_row_of_each_part(system: ConstraintSystem) -> Ints:
    """Return for each part the soft row that it is, or whose bound it is, or else -1."""
    problem = system.problem
    of_rows = np.full(system.height, -1)
    of_rows[problem.row_numbers] = problem.row_numbers
    of_columns = np.full(system.width, -1)
    for row in np.flatnonzero(problem.is_variable):
        variable = problem.components[row]
        if not variable.fixed:
            of_columns[system.algebra.columns_of([variable])] = row
    return np.concatenate([of_rows, of_columns, of_columns])
