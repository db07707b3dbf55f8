"""Stages that are solved on another thread before their turn comes."""

from collections.abc import Callable, Mapping

from pyomo_fuzzy.routes.route import Route, StageOutcome
from pyomo_fuzzy.stages.layout import Layout


class SubmittedRoute:
    """The route for the next stage with each label in `waits`, which return their outcomes."""

    name = "a solve that ran ahead"

    def __init__(self, waits: Mapping[str, Callable[[], StageOutcome]], usual: Route) -> None:
        self._pending, self._usual = dict(waits), usual

    def accepts(self, layout: Layout) -> bool:
        """Accept each of those stages, once."""
        return layout.stage.label in self._pending

    def solve(self, layout: Layout, deadline: float | None) -> StageOutcome:
        """Wait for the outcome. If it had too little time, the usual route goes on."""
        wait = self._pending.pop(layout.stage.label, None)
        return self._usual.solve(layout, deadline) if wait is None else wait()
