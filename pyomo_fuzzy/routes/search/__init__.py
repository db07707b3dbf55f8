"""Solving (20) and (21) on an integer model, by a search over t, which is `NU`.

Their relaxation is weak, since a fraction of an integer buys a fraction of a grade. Write s for
the importances of the soft rows, and s_0 for that of the objective. With every grade fixed at
``s * t`` the model is as easy as the crisp one, and solving it is a *trial*. Let V(t) be the
objective's best grade there, which never rises with t. The best t is the largest with
``V(t) >= s_0 * t``, so it lies between t and ``V(t) / s_0``.

Trials narrow that bracket until t is proven. Then the stage itself is solved with t confined.
"""

from collections.abc import Callable
from typing import NamedTuple

from pyomo_fuzzy.problem.problem import Problem
from pyomo_fuzzy.routes.max_min_form import MaxMinForm, is_at_fixed_grades
from pyomo_fuzzy.routes.route import Route, StageOutcome
from pyomo_fuzzy.routes.search.closing import Search
from pyomo_fuzzy.routes.search.steps import GivenUp, Steps
from pyomo_fuzzy.solvers.driver import Driver
from pyomo_fuzzy.solvers.outcome import Status
from pyomo_fuzzy.stages.layout import Layout
from pyomo_fuzzy.stages.quantities import GRADE


class _EarlyTrial(NamedTuple):
    """A stage at fixed grades that was solved before any search asked for it."""

    grades: bytes
    outcome: StageOutcome


class SearchRoute:
    """A search whose steps `inner` solves. `other` makes a route for a step on another thread."""

    name = "the search over levels"

    def __init__(
        self, problem: Problem, driver: Driver, inner: Route, other: Callable[[], Route] | None
    ) -> None:
        self._problem = problem
        self._driver = driver
        self._inner = inner
        self._other = other
        #: The first trial needs neither z0 nor z1, so it can be solved at the same time as they.
        self._early: _EarlyTrial | None = None

    def accepts(self, layout: Layout) -> bool:
        """Accept (20) and (21) on a MILP, and a first trial that is made ahead of them."""
        if not (self._problem.is_lp_or_milp and layout.is_discrete):
            return False
        form = MaxMinForm.of(layout)
        if form is None:
            return self._other is not None and is_at_fixed_grades(layout)
        return form.nu_cost > 0

    def solve(self, layout: Layout, deadline: float | None) -> StageOutcome:
        """Return the stage's optimum, or after a limit the best plan and a bound on t."""
        form = MaxMinForm.of(layout)
        if form is None:
            outcome = self._inner.solve(layout, deadline)
            self._early = _EarlyTrial(layout.of_rows(GRADE, layout.lower).tobytes(), outcome)
            return outcome
        steps = Steps(self._problem, self._inner, self._other, deadline)
        try:
            solution = Search(form, steps, self._driver).run(self._take_early_trial(form))
        except GivenUp as stop:
            return StageOutcome(stop.status, None, str(stop))
        if steps.limit is None:
            return StageOutcome(Status.OPTIMAL, solution)
        return StageOutcome(Status.LIMIT, solution, steps.limit)

    def _take_early_trial(self, form: MaxMinForm) -> StageOutcome | None:
        """Return the outcome of the first trial of `form`, if it is known. It serves only once."""
        early = self._early
        if early is None or early.grades != form.floors(form.first_t).tobytes():
            return None
        self._early = None
        return early.outcome
