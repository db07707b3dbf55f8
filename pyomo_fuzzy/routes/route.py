"""What every route offers."""

from typing import NamedTuple, Protocol

from pyomo_fuzzy.solvers.outcome import Status
from pyomo_fuzzy.stages.layout import Layout
from pyomo_fuzzy.stages.proof import Cause, Proof
from pyomo_fuzzy.stages.solution import Solution


class StageOutcome(NamedTuple):
    """What came of solving a stage once. `Status.UNKNOWN` leaves it to the next route.

    `detail` is why the solver stopped, in its own words. For a limit, the dispatcher makes that
    the name of the limit, and adds the `remedy`.
    """

    status: Status
    solution: Solution | None = None
    detail: str = ""
    remedy: str = "Read its log with tee=True, scale the model better, or try another solver"

    @property
    def ending(self) -> str:
        """How a solve ended that did not give an optimal plan."""
        if self.status is Status.OPTIMAL:
            return "optimal, but with values missing"
        if self.detail in ("", self.status.value):
            return str(self.status.value)
        return f"{self.status.value} ({self.detail})"

    def lack_of_proof(self, solver: str) -> Proof:
        """Return why a plan is unproven after this solve of a stage that is known to have one."""
        remedy = f"{self.remedy}."
        if self.status is Status.LIMIT:
            return Proof.cut_short(Cause.LIMIT, f"a solve {self.ending}", remedy)
        if self.status is Status.INFEASIBLE:
            why = f"through rounding, the solver '{solver}' could not keep what it had reached"
            return Proof.cut_short(Cause.ROUNDING, why, remedy)
        why = f"the solver '{solver}' ended a solve as {self.ending}"
        return Proof.cut_short(Cause.FAILURE, why, remedy)


class Route(Protocol):
    """One way to solve stages of one problem. It leaves the model as it was."""

    name: str

    def accepts(self, layout: Layout) -> bool:
        """Tell whether this route solves such a stage."""

    def solve(self, layout: Layout, deadline: float | None) -> StageOutcome:
        """Solve a stage that was accepted, before `deadline` on `time.monotonic`."""
