"""The route that solves (20) and (21) on an LP through programs as sparse as the user's own.

`search` has the mathematics, `steps` solves each program, and a `tangent` guides the next.
"""

from contextlib import suppress
from dataclasses import replace

from pyomo_fuzzy.problem.problem import Problem
from pyomo_fuzzy.routes.clock import is_past
from pyomo_fuzzy.routes.max_min_form import MaxMinForm, is_at_fixed_grades
from pyomo_fuzzy.routes.route import Route, StageOutcome
from pyomo_fuzzy.routes.sparse.search import NotCertified, Search
from pyomo_fuzzy.routes.sparse.steps import Position, SparseSteps
from pyomo_fuzzy.solvers.outcome import Status
from pyomo_fuzzy.stages.layout import Layout
from pyomo_fuzzy.stages.quantities import GRADE
from pyomo_fuzzy.stages.stage import Stage


class SparseRoute:
    """A search for t and the price, whose steps another route solves.

    Give the `accuracy` of a route that starts each step afresh, and gives duals only on request.
    """

    name = "the sparse steps"

    def __init__(self, problem: Problem, inner: Route, accuracy: float | None = None) -> None:
        self._problem = problem
        self._steps = SparseSteps(problem, inner, accuracy)

    def accepts(self, layout: Layout) -> bool:
        """Accept (20), (21) and their steps at fixed grades, on an LP."""
        if not (self._problem.is_lp_or_milp and self._steps.has_duals) or layout.is_discrete:
            return False
        return is_at_fixed_grades(layout) or MaxMinForm.of(layout) is not None

    def solve(self, layout: Layout, deadline: float | None) -> StageOutcome:
        """Return the stage's optimum, or leave it to the next route."""
        form = MaxMinForm.of(layout)
        if form is None:
            position = Position(layout.of_rows(GRADE, layout.lower))
            return self._steps.solve(layout.stage, position, deadline)
        search = Search(form, self._steps, deadline)
        try:
            return StageOutcome(Status.OPTIMAL, search.optimum())
        except NotCertified as stop:
            if is_past(deadline):
                return StageOutcome(Status.LIMIT, search.latest_solution(), str(stop))
            return StageOutcome(Status.UNKNOWN, None, str(stop))

    def anticipate(self, stage: Stage, deadline: float | None) -> None:
        """Take one step towards `stage`, which lacks its z0 and z1, on the tangent's guess of them.

        This uses the time in which another thread solves for them. The step only leaves its basis
        and its tangent behind, so a wrong guess costs time and nothing else.
        """
        tangent = self._steps.tangent
        if tangent is None:
            return
        guess = replace(stage, ranges={tangent.objective_number: tangent.likely_range()})
        form = MaxMinForm.of(Layout(self._problem, guess))
        if form is not None:
            with suppress(NotCertified):
                Search(form, self._steps, deadline).take_one_step()
