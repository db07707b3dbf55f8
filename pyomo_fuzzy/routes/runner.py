"""Solving stages one after another, each within what the earlier ones reached."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace

from pyomo_fuzzy.errors import FuzzyError, FuzzySolverError, FuzzyUnboundedError, name_some, warn
from pyomo_fuzzy.numerics import (
    FEASIBILITY_TOL,
    FULL_ACCURACY,
    NONLINEAR_ACCURACY,
    ROUGH_ACCURACY,
)
from pyomo_fuzzy.problem.data import most_extreme
from pyomo_fuzzy.problem.objectives import Range
from pyomo_fuzzy.routes.clock import Clock
from pyomo_fuzzy.routes.dispatch import Dispatcher, Pending
from pyomo_fuzzy.routes.route import StageOutcome
from pyomo_fuzzy.solvers.driver import Driver
from pyomo_fuzzy.solvers.outcome import Status
from pyomo_fuzzy.stages.constraints import StageConstraint
from pyomo_fuzzy.stages.proof import LOST_IN_ROUNDING, STOPPED_AT_LIMIT
from pyomo_fuzzy.stages.quantities import NU, SIGNED_VALUE
from pyomo_fuzzy.stages.solution import Solution
from pyomo_fuzzy.stages.stage import Stage

_PERHAPS_UNBOUNDED = (Status.UNBOUNDED, Status.INFEASIBLE_OR_UNBOUNDED)

#: The relative amounts by which the bounds from earlier solves are eased, one after another.
_SLACKS = (
    0.0,
    FULL_ACCURACY,
    10 * FULL_ACCURACY,
    ROUGH_ACCURACY,
    NONLINEAR_ACCURACY,
    FEASIBILITY_TOL,
)


class Runner:
    """Returns the solution of a stage, or raises the error that says why there is none.

    Attributes
    ----------
    held
        The constraints and ranges that are added to every stage, such as what the higher
        priorities reached.
    known
        A solution that satisfies them.
    """

    def __init__(
        self, dispatcher: Dispatcher, held: Stage | None = None, known: Solution | None = None
    ) -> None:
        self.dispatcher = dispatcher
        self.problem = dispatcher.problem
        self.held = held or Stage("")
        self.known = known
        self._pending: dict[Stage, Pending] = {}

    @property
    def driver(self) -> Driver:
        """The solver."""
        return self.dispatcher.driver

    @property
    def clock(self) -> Clock:
        """The time limit of the call."""
        return self.dispatcher.clock

    @property
    def accuracy(self) -> float:
        """The relative error to expect in the values of a plan."""
        return self.dispatcher.accuracy

    @property
    def scaling_hint(self) -> str:
        """A sentence on the numbers that may have misled the solver, if there are any."""
        return most_extreme(self.problem)

    def within(
        self,
        constraints: Sequence[StageConstraint],
        known: Solution,
        ranges: Mapping[int, Range] | None = None,
    ) -> Runner:
        """Return a runner that holds these `constraints` and `ranges` too. `known` meets them."""
        all_ranges = {**self.held.ranges, **(ranges or {})}
        held = self.held.with_constraints(*constraints, ranges=all_ranges)
        return Runner(self.dispatcher, held, known)

    @contextmanager
    def submit(self, *stages: Stage) -> Iterator[None]:
        """Begin `stages` in turn on another thread. Asking for one of them then waits for it."""
        with self.dispatcher.submit([self._first_try(stage) for stage in stages]) as pending:
            self._pending.update(zip(stages, pending, strict=True))
            try:
                yield
            finally:
                for stage in stages:
                    self._pending.pop(stage, None)

    def warm_up(self, stage: Stage) -> None:
        """Solve `stage` only for what its route learns from it."""
        self.dispatcher.warm_up(self._first_try(stage))

    def find(self, stage: Stage) -> Solution | None:
        """Return the best solution of `stage`, or None if it has no plan."""
        pending = self._pending.pop(stage, None)
        stage = self._first_try(stage)
        outcome = self._solve(stage, pending)
        if outcome.status is Status.INFEASIBLE:
            return None
        if outcome.solution is None:
            raise self._error(stage, outcome)
        return outcome.solution

    def find_or_improve(self, stage: Stage) -> Solution | None:
        """Do as `find` does, for a stage that excludes no plan and so admits the `known` one."""
        return self.find(stage) if self.known is None else self.improve(stage, self.known)

    def improve(self, stage: Stage, known: Solution) -> Solution:
        """Return the best solution of a stage that `known` satisfies.

        The bounds that the stage takes from earlier solves have been rounded, and can make it
        look infeasible. They are eased by the least slack that helps. If a limit leaves no
        better plan, `known` is the answer.
        """
        pending = self._pending.pop(stage, None)
        stage = self._with_held(stage).with_hints(start=known.plan)
        first_slack = self._first_slack
        outcome = self._solve(stage.eased(first_slack), pending)
        for slack in _SLACKS:
            if slack > first_slack and _found_nothing(outcome):
                outcome = self._solve(stage.eased_throughout(slack))

        if outcome.status is Status.LIMIT:
            return self._better_of(stage, outcome.solution, known)
        if _found_nothing(outcome) and self.known is not None:
            warn(
                f"While solving for {stage.label}, the solver '{self.driver.name}' could not keep "
                f"what it had reached, so the last good plan stands.{self.scaling_hint}"
            )
            return known.resting_on(LOST_IN_ROUNDING)
        if outcome.solution is None:
            raise self._error(stage, outcome)
        return outcome.solution

    def _better_of(self, stage: Stage, unfinished: Solution | None, known: Solution) -> Solution:
        """Return the better of the plan at which a solve stopped, if any, and the `known` one."""
        if unfinished is None:
            return replace(known, nu_bound=1.0, is_sum_best=False).resting_on(STOPPED_AT_LIMIT)
        best = max(unfinished, known, key=lambda found: stage.value_at(self.problem, found.plan))
        best = replace(best, nu_bound=unfinished.nu_bound, is_sum_best=False)
        return best.resting_on(unfinished.proof)

    def _with_held(self, stage: Stage) -> Stage:
        ranges = {**self.held.ranges, **stage.ranges}
        return stage.with_constraints(*self.held.constraints, ranges=ranges)

    @property
    def _first_slack(self) -> float:
        """The slack that is always needed. An accurate solver needs none on an LP."""
        if self.accuracy > FULL_ACCURACY:
            return ROUGH_ACCURACY
        return FULL_ACCURACY if self.problem.is_discrete else 0.0

    def _first_try(self, stage: Stage) -> Stage:
        """Return `stage` with what is held, eased enough for "infeasible" to be believed."""
        if not self.held.constraints:
            return stage
        return self._with_held(stage).eased(max(self._first_slack, FULL_ACCURACY))

    def _solve(self, stage: Stage, pending: Pending | None = None) -> StageOutcome:
        """Solve `stage`, and tell infeasible from unbounded where the solver does not."""
        outcome = self.dispatcher.solve(stage, pending)
        if outcome.status not in _PERHAPS_UNBOUNDED:
            return outcome
        may_be_unbounded = any(map(self.problem.may_be_unbounded, _objectives_in(stage)))
        if outcome.status is Status.INFEASIBLE_OR_UNBOUNDED and not may_be_unbounded:
            return outcome._replace(status=Status.INFEASIBLE)

        without_objective = replace(stage, label=f"{stage.label}, feasibility", objective=())
        check = self.dispatcher.solve(without_objective)
        if check.solution is None:
            is_infeasible = check.status in _PERHAPS_UNBOUNDED
            return check._replace(status=Status.INFEASIBLE) if is_infeasible else check
        if may_be_unbounded:
            return StageOutcome(Status.UNBOUNDED)
        return StageOutcome(Status.UNKNOWN, detail="it called a bounded problem unbounded")

    def _error(self, stage: Stage, outcome: StageOutcome) -> FuzzyError:
        """Return the error for a solve that ended without a plan."""
        if outcome.status is Status.UNBOUNDED:
            objectives = [self.problem.objectives[k].component for k in _objectives_in(stage)]
            other_remedy = f", or {stage.if_unbounded}" if stage.if_unbounded else ""
            return FuzzyUnboundedError(
                f"The objective {name_some(objectives)} is unbounded (found while solving for "
                f"{stage.label}). Add the constraint that is missing{other_remedy}."
                f"{self.scaling_hint}"
            )
        said = outcome.status.value
        if outcome.status is Status.OPTIMAL:
            said += ", but with values missing"
        elif outcome.detail not in ("", said):
            said += f" ({outcome.detail})"
        if outcome.status is not Status.LIMIT:
            remedy = "Read its log with tee=True, scale the model better, or try another solver"
        elif self.clock.limit is None:
            remedy = "Raise the solver's limits"
        else:
            remedy = f"Raise time_limit={self.clock.limit:g}"
        return FuzzySolverError(
            f"The solver '{self.driver.name}' found no plan while solving for {stage.label}: "
            f"{said}. {remedy}.{self.scaling_hint}"
        )


def _found_nothing(outcome: StageOutcome) -> bool:
    return outcome.status in (Status.INFEASIBLE, Status.UNKNOWN)


def _objectives_in(stage: Stage) -> list[int]:
    """Return the user's objectives on which the stage's own depends, directly or through `NU`."""
    terms = list(stage.objective)
    if any(term.quantity == NU for term in terms):
        for constraint in stage.constraints:
            if len(constraint.terms) > 1:
                terms += constraint.terms
    return sorted({int(k) for t in terms if t.quantity is SIGNED_VALUE for k in t.numbers})
