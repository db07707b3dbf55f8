"""Solving subproblems through a `Driver`: on matrices where it can, and else on a scratch model."""

import copy
import time
from functools import cached_property

import numpy as np

from pyomo_fuzzy.conflicts.dense_row import decide_by_dense_row
from pyomo_fuzzy.conflicts.equations import has_unsolvable_equations
from pyomo_fuzzy.conflicts.parts import Parts
from pyomo_fuzzy.conflicts.scratch import solve_on_scratch_model
from pyomo_fuzzy.conflicts.starts import starts_elsewhere
from pyomo_fuzzy.conflicts.subproblem import (
    Subproblem,
    SubproblemOutcome,
    with_artificial_bounds,
    with_slacks,
)
from pyomo_fuzzy.conflicts.system import ConstraintSystem
from pyomo_fuzzy.errors import FuzzySolverError
from pyomo_fuzzy.numerics import FEASIBILITY_TOL, ROUGH_ACCURACY, SAFETY_FACTOR
from pyomo_fuzzy.progress import Progress
from pyomo_fuzzy.routes.clock import is_past
from pyomo_fuzzy.solvers.driver import Driver
from pyomo_fuzzy.solvers.matrix.protocol import (
    ExplainsInfeasibility,
    Hints,
    MatrixRows,
    MatrixSolver,
    NotSolved,
)
from pyomo_fuzzy.solvers.outcome import Status

#: A solve that may never end gets this many seconds, or this multiple of the slowest that ended.
_PATIENCE_SECONDS = 2.0
_PATIENCE_FACTOR = 10

#: Where a good point serves, a MILP gets so many nodes to find and prove the best.
_MOST_NODES = 500


class SubproblemSolver:
    """Solves the subproblems of one search, before one `deadline` on `time.monotonic`.

    Where a method takes `insist`, that means to wait for an answer until the deadline, and to let
    the solver's errors through. With `by_model`, the solver is never handed matrices.

    A local solver proves nothing. So HiGHS gets the linear subproblems in its place. GDPopt and
    MindtPy are replaced by their NLP solver for the others, since the oracle does the branching.
    """

    def __init__(
        self,
        system: ConstraintSystem,
        driver: Driver,
        deadline: float | None,
        progress: Progress,
        *,
        by_model: bool,
    ) -> None:
        self.driver = driver
        self.deadline = deadline
        self.progress = progress
        self._system = system
        self._load_rows = None if by_model else driver.load
        if _needs_highs(system, driver):
            self._load_rows = Driver(None, None, driver.tee).load
        #: The values in the latest feasible point of a nonlinear subproblem, with NaN for none.
        self._latest_point = np.full(system.width, np.nan)
        self._slowest_seconds = 0.0
        #: Whether a solve over integers without bounds has ended undecided.
        self._needs_integer_bounds = False

    def over(self, system: ConstraintSystem) -> "SubproblemSolver":
        """Return the same solver for the subproblems of another system."""
        other = copy.copy(self)
        other._system = system
        other._latest_point = np.full(system.width, np.nan)
        return other

    @property
    def is_out_of_time(self) -> bool:
        """Whether the deadline has passed."""
        return is_past(self.deadline)

    @cached_property
    def nlp_driver(self) -> Driver:
        """The solver of the nonlinear subproblems."""
        return self.driver.nlp_subsolver()

    def local_solver_of(self, parts: Parts) -> str | None:
        """Name the solver on whose word `parts` are infeasible, or None if that is proven."""
        is_nonlinear = (self._system.rows_of(parts) & self._system.is_nonlinear).any()
        if is_nonlinear and not self.nlp_driver.family.is_global:
            return self.nlp_driver.name
        return None

    def find_point(
        self, subproblem: Subproblem, *, insist: bool, other_starts: bool = False
    ) -> SubproblemOutcome:
        """Find a feasible point or show that there is none, in other ways if one solve cannot.

        With `other_starts`, a local solver that finds none from the user's values tries those.
        """
        is_linear = ~(self._system.is_nonlinear | self._system.is_sos)[subproblem.rows]
        if has_unsolvable_equations(subproblem, is_linear):
            return SubproblemOutcome(Status.INFEASIBLE)
        if not self._is_nonlinear(subproblem) or self.nlp_driver.family.is_global:
            return self._decide(subproblem, insist=insist)
        if subproblem.integer.any():  # The local solver may see only the relaxation.
            linear = subproblem.with_rows(~self._system.is_nonlinear[subproblem.rows])
            if self._decide(linear, insist=False).status is Status.INFEASIBLE:
                return SubproblemOutcome(Status.INFEASIBLE)
        outcome = self._decide(subproblem, insist=insist)
        if other_starts:
            outcome = self._from_other_starts(subproblem, outcome)
        if outcome.status is Status.OPTIMAL and outcome.x is not None:
            self._latest_point[subproblem.columns] = outcome.x[: len(subproblem.columns)]
        return outcome

    def _decide(self, subproblem: Subproblem, *, insist: bool) -> SubproblemOutcome:
        if (subproblem.integer & subproblem.is_unbounded).any():
            outcome = self._solve_with_unbounded_integers(subproblem, insist=insist)
        else:
            outcome = self.solve(subproblem, insist=insist)
        if outcome.status in (Status.OPTIMAL, Status.INFEASIBLE, Status.LIMIT):
            return outcome
        return self._decide_by_slacks(subproblem, insist=insist) or outcome

    def _from_other_starts(
        self, subproblem: Subproblem, outcome: SubproblemOutcome
    ) -> SubproblemOutcome:
        """Try one start after another, unless the `outcome` so far is a point or a limit.

        The least violation comes first. It often reaches 0 where badly scaled rows made the solver
        give up on them.
        """
        if outcome.status is Status.INFEASIBLE:
            outcome = self._decide_by_slacks(subproblem, insist=False) or outcome
        for start in starts_elsewhere(self._system, subproblem, self._latest_point):
            if outcome.status in (Status.OPTIMAL, Status.LIMIT):
                break
            again = self._decide(subproblem._replace(start=start), insist=False)
            if again.status in (Status.OPTIMAL, Status.INFEASIBLE):
                outcome = again
        return outcome

    def solve(self, subproblem: Subproblem, *, insist: bool = False) -> SubproblemOutcome:
        """Run the solver once."""
        if not len(subproblem.rows):
            return SubproblemOutcome(Status.OPTIMAL, subproblem.nearest_to_zero())
        if self.is_out_of_time:
            return SubproblemOutcome(Status.LIMIT, detail="no time was left")
        began = time.monotonic()
        deadline = self.deadline
        if not insist and self._may_never_end(subproblem):
            patience = max(_PATIENCE_SECONDS, _PATIENCE_FACTOR * self._slowest_seconds)
            deadline = min(deadline or np.inf, began + patience)
        try:
            outcome = self._run(subproblem, deadline)
        except FuzzySolverError as error:  # Without its bounds, a function may have no value.
            if insist:
                raise
            outcome = SubproblemOutcome(Status.FAILED, detail=str(error))
        self.progress.step()
        if outcome.status is not Status.LIMIT:
            self._slowest_seconds = max(self._slowest_seconds, time.monotonic() - began)
        if outcome.status is Status.INFEASIBLE_OR_UNBOUNDED:  # No subproblem costs less than 0.
            return SubproblemOutcome(Status.INFEASIBLE)
        return outcome

    def explainer_for(self, subproblem: Subproblem) -> ExplainsInfeasibility | None:
        """Return the solver with `subproblem` loaded, if that is an LP which it can explain."""
        if subproblem.integer.any() or not self._takes_as_matrices(subproblem):
            return None
        try:
            solver = self._load(subproblem)
        except NotSolved:
            return None
        return solver if isinstance(solver, ExplainsInfeasibility) else None

    def _solve_with_unbounded_integers(
        self, subproblem: Subproblem, *, insist: bool
    ) -> SubproblemOutcome:
        """Solve as it stands and within artificial bounds, which can show only that it is feasible.

        The bounds come second until a solve without them has been wasted, and first from then on.
        """
        tries_bounds_first = self._needs_integer_bounds
        if tries_bounds_first:
            bounded = self.solve(with_artificial_bounds(subproblem))
            if bounded.status is Status.OPTIMAL:
                return bounded
        outcome = self.solve(subproblem, insist=insist)
        if tries_bounds_first or outcome.status in (Status.OPTIMAL, Status.INFEASIBLE):
            return outcome
        self._needs_integer_bounds = True
        bounded = self.solve(with_artificial_bounds(subproblem))
        return bounded if bounded.status is Status.OPTIMAL else outcome

    def _decide_by_slacks(
        self, subproblem: Subproblem, *, insist: bool
    ) -> SubproblemOutcome | None:
        """Minimise the violation of the rows, and decide if that is clearly 0 or clearly not."""
        elastic, _ = with_slacks(subproblem, ~self._system.is_sos[subproblem.rows])
        outcome = self.solve(elastic, insist=insist)
        if outcome.status is not Status.OPTIMAL or outcome.x is None:
            return None
        largest_slack = outcome.x[len(subproblem.columns) :].max(initial=0.0)
        if largest_slack > SAFETY_FACTOR * FEASIBILITY_TOL:
            return SubproblemOutcome(Status.INFEASIBLE)
        return outcome if largest_slack <= ROUGH_ACCURACY else None

    def _run(self, subproblem: Subproblem, deadline: float | None) -> SubproblemOutcome:
        if self._takes_as_matrices(subproblem):
            return self._solve_on_matrices(subproblem, deadline)
        driver = self.nlp_driver if self._is_nonlinear(subproblem) else self.driver
        if driver.family.aborts_on_integers:  # The oracle branches on any fractions.
            subproblem = subproblem._replace(integer=np.zeros_like(subproblem.integer))
        is_discrete = self._is_discrete(subproblem)
        return solve_on_scratch_model(
            self._system, subproblem, driver, deadline, is_discrete=is_discrete
        )

    def _solve_on_matrices(
        self, subproblem: Subproblem, deadline: float | None
    ) -> SubproblemOutcome:
        hints = Hints(most_nodes=None if subproblem.needs_optimum else _MOST_NODES)
        try:
            outcome = decide_by_dense_row(subproblem, self._load, deadline)
            if outcome is not None:
                return outcome
            solution = self._load(subproblem).maximise(-subproblem.costs, hints, deadline)
        except NotSolved as stop:
            return SubproblemOutcome(stop.status, detail=str(stop))
        if not solution.optimal:
            return SubproblemOutcome(Status.LIMIT, solution.x)
        duals = None if subproblem.integer.any() else -solution.duals
        return SubproblemOutcome(Status.OPTIMAL, solution.x, duals)

    def _load(self, subproblem: Subproblem) -> MatrixSolver:
        assert self._load_rows is not None
        solver = self._load_rows(MatrixRows(subproblem.matrix, subproblem.lower, subproblem.upper))
        solver.set_columns(subproblem.column_lower, subproblem.column_upper, subproblem.integer)
        return solver

    def _takes_as_matrices(self, subproblem: Subproblem) -> bool:
        """Tell whether the solver takes matrices, and these say everything of `subproblem`."""
        if self._load_rows is None or subproblem.has_domain_gaps:
            return False
        return not (self._has_sos(subproblem) or self._is_nonlinear(subproblem))

    def _may_never_end(self, subproblem: Subproblem) -> bool:
        """Tell whether a solver may branch without bounds, or on and on to prove an optimum."""
        may_branch = subproblem.integer | self._is_nonlinear(subproblem)
        if (may_branch & subproblem.is_unbounded).any():
            return True
        return self._is_discrete(subproblem) and bool(subproblem.costs.any())

    def _is_discrete(self, subproblem: Subproblem) -> bool:
        has_integers = bool(subproblem.integer.any())
        return has_integers or subproblem.has_domain_gaps or self._has_sos(subproblem)

    def _has_sos(self, subproblem: Subproblem) -> bool:
        return bool(self._system.is_sos[subproblem.rows].any())

    def _is_nonlinear(self, subproblem: Subproblem) -> bool:
        return bool(self._system.is_nonlinear[subproblem.rows].any())


def _needs_highs(system: ConstraintSystem, driver: Driver) -> bool:
    """Tell whether the user's solver is one for NLPs, whose verdict on linear rows is no proof."""
    family = driver.family
    if family.is_local or family.has_subsolvers:
        return True
    return bool(system.is_nonlinear.any()) and not family.is_global and driver.load is None
