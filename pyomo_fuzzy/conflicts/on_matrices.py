"""Trials on HiGHS, and its own evidence of why an LP is infeasible."""

import math
import time
from collections.abc import Iterator

import numpy as np

from pyomo_fuzzy.conflicts.subproblem import Reply, Subproblem
from pyomo_fuzzy.numerics import Floats, Ints
from pyomo_fuzzy.solvers.driver import Driver
from pyomo_fuzzy.solvers.highs import highspy, own_threads
from pyomo_fuzzy.solvers.matrix.highs import HighsMatrixSolver
from pyomo_fuzzy.solvers.matrix.protocol import Hints, MatrixRows, NotSolved
from pyomo_fuzzy.solvers.outcome import Status

#: HiGHS's strategy that searches the LP and reduces the set, and its status for having done so.
_IIS_STRATEGY, _IRREDUCIBLE = 6, 3

#: Its search cannot be interrupted, so it gets only this many seconds.
_IIS_SECONDS = 1.0


class HighsSubproblem(HighsMatrixSolver):
    """One linear trial, loaded into HiGHS."""

    def __init__(self, subproblem: Subproblem, driver: Driver) -> None:
        rows = MatrixRows(subproblem.matrix, subproblem.lower, subproblem.upper)
        super().__init__(rows, driver.options, driver.tee)
        self.set_columns(subproblem.least, subproblem.most, subproblem.integer)

    def ray(self, deadline: float | None) -> Floats | None:
        """Return Farkas multipliers of the rows, if the simplex method finds them."""
        options = {**self._options, "solver": "simplex", "presolve": "off"}
        if self._run(options, deadline)[0] is not Status.INFEASIBLE:
            return None
        return np.array(self._highs.getDualRay()[2]) if self._highs.getDualRayExist()[1] else None

    def iis(self, deadline: float | None) -> Iterator[tuple[Ints, Ints, Ints]]:
        """Yield the rows, lower bounds and upper bounds of HiGHS's IIS, if it vouches for one."""
        left = math.inf if deadline is None else max(0.0, deadline - time.monotonic())
        seconds = min(left, _IIS_SECONDS)
        self._set({"iis_strategy": _IIS_STRATEGY, "iis_time_limit": seconds, "time_limit": seconds})
        with own_threads(self._options):
            found = self._highs.getIis()[1]
        if found.valid_ and found.status_ == _IRREDUCIBLE:
            kinds, columns = highspy.IisBoundStatus, np.array(found.col_index_, dtype=int)
            lower, upper = (
                columns[np.isin(found.col_bound_, [int(side), int(kinds.kIisBoundStatusBoxed)])]
                for side in (kinds.kIisBoundStatusLower, kinds.kIisBoundStatusUpper)
            )
            yield np.array(found.row_index_, dtype=int), lower, upper


def solve_on_matrices(subproblem: Subproblem, driver: Driver, deadline: float | None) -> Reply:
    """Solve a linear trial."""
    try:
        vertex = HighsSubproblem(subproblem, driver).maximise(-subproblem.costs, Hints(), deadline)
    except NotSolved as stop:
        return Reply(stop.status, detail=str(stop))
    duals = None if subproblem.integer.any() else -vertex.duals
    return Reply(Status.OPTIMAL if vertex.optimal else Status.LIMIT, vertex.x, duals)
