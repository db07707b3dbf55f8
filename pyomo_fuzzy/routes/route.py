"""What every route offers."""

from typing import NamedTuple, Protocol

from pyomo_fuzzy.solvers.outcome import Status
from pyomo_fuzzy.stages.layout import Layout
from pyomo_fuzzy.stages.solution import Solution


class StageOutcome(NamedTuple):
    """What came of solving a stage once. `Status.UNKNOWN` leaves it to the next route."""

    status: Status
    solution: Solution | None = None
    detail: str = ""


class Route(Protocol):
    """One way to solve stages of one problem. It leaves the model as it was."""

    name: str

    def accepts(self, layout: Layout) -> bool:
        """Tell whether this route solves such a stage."""

    def solve(self, layout: Layout, deadline: float | None) -> StageOutcome:
        """Solve a stage that was accepted, before `deadline` on `time.monotonic`."""
