"""Solving the steps of one search within its time, and noting how far they are proven."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from pyomo_fuzzy.problem.problem import Problem
from pyomo_fuzzy.routes.clock import is_past
from pyomo_fuzzy.routes.route import Route, StageOutcome
from pyomo_fuzzy.solvers.outcome import Status
from pyomo_fuzzy.solvers.parallel import in_background
from pyomo_fuzzy.stages.constraints import integers_fixed
from pyomo_fuzzy.stages.layout import Layout
from pyomo_fuzzy.stages.proof import PROVEN, STOPPED_AT_LIMIT
from pyomo_fuzzy.stages.solution import Solution
from pyomo_fuzzy.stages.stage import Stage

#: The part of the time that is kept for improving the last plan.
_RESERVE = 0.04


class GivenUp(Exception):
    """A step ended in a way that the search cannot use."""

    def __init__(self, step: StageOutcome) -> None:
        super().__init__(step.detail or f"a step was {step.status.value}")
        self.status = Status.FAILED if step.status is Status.FAILED else Status.UNKNOWN


class Steps:
    """Hands steps to the `inner` route. `other` makes a route for a step on another thread.

    Attributes
    ----------
    proof
        How far the steps are proven.
    limit
        The solver's words for the limit that stopped a step, if one did.
    """

    def __init__(
        self,
        problem: Problem,
        inner: Route,
        other: Callable[[], Route] | None,
        deadline: float | None,
    ) -> None:
        self._problem = problem
        self._inner = inner
        self._other = other
        self._deadline = deadline
        #: Branching ends here, which leaves time for the LPs that improve its plans.
        self._mip_deadline = deadline
        if deadline is not None:
            self._mip_deadline = deadline - _RESERVE * (deadline - time.monotonic())
        self.proof = PROVEN
        self.limit: str | None = None

    @property
    def is_out_of_time(self) -> bool:
        """Whether no time is left for branching."""
        return is_past(self._mip_deadline)

    def solve(self, stage: Stage) -> StageOutcome:
        """Solve a MILP, if there is time."""
        return self._solve(stage, self._mip_deadline)

    def with_integers_of(self, solution: Solution, stage: Stage) -> Solution | None:
        """Return the best solution of `stage` that has the integers of `solution`, if any has.

        If there is nothing else to choose, or the LP is not solved, that is `solution` itself.
        """
        if self._problem.algebra.integer.all():
            return solution
        fixed = integers_fixed(self._problem, solution.plan)
        outcome = self._solve(stage.with_constraints(fixed), self._deadline)
        if outcome.status is Status.INFEASIBLE:
            return None
        if outcome.status is Status.OPTIMAL and outcome.solution is not None:
            return outcome.solution
        return solution

    @contextmanager
    def meanwhile(self, make_stage: Callable[[], Stage]) -> Iterator[Callable[[], StageOutcome]]:
        """Yield what returns the outcome of a MILP, which begins now if there is a core for it."""
        if self._other is None:
            yield lambda: self.solve(make_stage())
            return
        route = self._other()
        layout = Layout(self._problem, make_stage())
        with in_background(lambda: route.solve(layout, self._mip_deadline)) as (wait,):
            yield lambda: self._noted(wait())

    def _solve(self, stage: Stage, deadline: float | None) -> StageOutcome:
        if is_past(deadline):
            return self._noted(StageOutcome(Status.LIMIT))
        return self._noted(self._inner.solve(Layout(self._problem, stage), deadline))

    def _noted(self, step: StageOutcome) -> StageOutcome:
        """Note what keeps a step from being proven, and return it."""
        if step.status is Status.FAILED:
            raise GivenUp(step)
        if step.status is Status.LIMIT:
            self.limit = step.detail or self.limit or ""
            self.proof &= STOPPED_AT_LIMIT
        elif step.status is Status.OPTIMAL and step.solution is not None:
            self.proof &= step.solution.proof
        return step
