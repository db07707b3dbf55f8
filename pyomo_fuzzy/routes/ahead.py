"""A stage that is solved on another thread before its turn comes."""

from collections.abc import Callable

from pyomo_fuzzy.routes.route import Route, StageOutcome
from pyomo_fuzzy.stages.layout import Layout


class Ahead:
    """The route for the next stage with this `label`, whose outcome `wait` returns."""

    name = "a solve that ran ahead"

    def __init__(self, label: str, wait: Callable[[], StageOutcome], usual: Route) -> None:
        self._label, self._pending, self._usual = label, [wait], usual

    def accepts(self, layout: Layout) -> bool:
        """Accept that stage, once."""
        return bool(self._pending) and layout.stage.label == self._label

    def solve(self, layout: Layout, deadline: float | None) -> StageOutcome:
        """Wait for the outcome. If it had too little time, the usual route goes on."""
        return self._pending.pop()() if self._pending else self._usual.solve(layout, deadline)
