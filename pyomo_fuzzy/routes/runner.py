"""Solving stages one after another, each within what the earlier ones reached."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

from pyomo_fuzzy.errors import FuzzyError, FuzzySolverError, FuzzyUnboundedError, name_some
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
from pyomo_fuzzy.stages import holds
from pyomo_fuzzy.stages.constraints import StageConstraint
from pyomo_fuzzy.stages.proof import Cause, Proof
from pyomo_fuzzy.stages.quantities import NU, SIGNED_VALUE
from pyomo_fuzzy.stages.solution import Solution
from pyomo_fuzzy.stages.stage import Stage

_PERHAPS_UNBOUNDED = (Status.UNBOUNDED, Status.INFEASIBLE_OR_UNBOUNDED)

#: The relative amounts by which the bounds from earlier solves are eased, one after another.
_SLACKS = (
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

    @contextmanager
    def warm_up(self, stage: Stage) -> Iterator[Solution | None]:
        """Solve `stage` for what its route learns from it, and yield its plan if it has one.

        Within the context that plan is `known`, unless another was.
        """
        found = self.dispatcher.warm_up(self._first_try(stage))
        earlier = self.known
        self.known = earlier or found
        try:
            yield found
        finally:
            self.known = earlier

    def find(self, stage: Stage, *, insists: bool = False) -> Solution | None:
        """Return the best solution of `stage`, or None if it has no plan.

        If it `insists`, "infeasible" is believed only after what is held has been eased as far as
        rounding can explain. The stage's own constraints must then admit the `known` plan.
        """
        pending = self._pending.pop(stage, None)
        if self.known is None or not self.held.constraints:
            outcome = self._solve(stage, pending)
        else:
            slacks = self._slacks(max(self._first_slack, FULL_ACCURACY))
            stage = self._with_held(stage)
            outcome = self._holding(stage, self.known, slacks if insists else slacks[:1], pending)
        if outcome.status is Status.INFEASIBLE:
            return None
        if outcome.solution is None:
            raise self._error(stage, outcome)
        return outcome.solution

    def find_if_able(self, stage: Stage) -> Solution | None:
        """Do as `find` does, but return None if the solver gives up while a plan is `known`.

        This is for a shortcut, without which the caller goes on from that plan.
        """
        try:
            return self.find(stage)
        except FuzzySolverError:
            if self.known is None:
                raise
        return None

    def find_or_improve(self, stage: Stage) -> Solution | None:
        """Do as `find` does, for a stage that excludes no plan and so admits the `known` one."""
        return self.find(stage) if self.known is None else self.improve(stage, self.known)

    def improve(self, stage: Stage, known: Solution, others: Sequence[Solution] = ()) -> Solution:
        """Return the best solution of a stage that `known` satisfies.

        The bounds that the stage takes from earlier solves have been rounded, and can make it
        look infeasible. They are eased by the least slack that helps. If the solver meets a limit
        or fails, and leaves no better plan, `known` is the answer, with the reason in its proof.
        So is one of the `others` that satisfy the stage, if it is better.
        """
        pending = self._pending.pop(stage, None)
        stage = self._with_held(stage).with_hints(start=known.plan)
        try:
            outcome = self._holding(stage, known, self._slacks(self._first_slack), pending)
        except FuzzySolverError as error:
            return self._standing(stage, known, others).resting_on(_failure(error))
        if outcome.status is Status.UNBOUNDED:
            raise self._error(stage, outcome)

        found = outcome.solution
        if found is None:
            proof = outcome.lack_of_proof(self.driver.name)
            return self._standing(stage, known, others).resting_on(proof)
        if not found.proof.is_cut_short:
            return found
        standing = self._standing(stage, known, others)
        best = max(found, standing, key=lambda one: stage.value_at(self.problem, one.plan))
        return replace(best, nu_bound=found.nu_bound, is_sum_best=False).resting_on(found.proof)

    def _standing(self, stage: Stage, known: Solution, others: Sequence[Solution]) -> Solution:
        """Return the best plan in hand as a solution of `stage`, without its duals and bounds."""
        plan = known.plan
        if others:
            plans = [plan, *(other.plan for other in others)]
            plan = max(plans, key=partial(stage.value_at, self.problem))
        values = stage.values_at(self.problem, plan)
        nu = float(values[NU][0]) if NU in values else known.nu
        return Solution(plan, known.proof, nu=nu)

    def _holding(
        self, stage: Stage, known: Solution, slacks: Sequence[float], pending: Pending | None
    ) -> StageOutcome:
        """Solve `stage` with its holds eased by the first of `slacks` that gives a plan.

        If that plan spends the slack of a total on a few rows, it is solved for once more.
        """
        problem = self.problem
        outcome, slack = self._least_eased(stage, known, slacks, pending)
        found = outcome.solution
        if found is None or outcome.status is not Status.OPTIMAL:
            return outcome
        accuracy = max(slack, self.accuracy)
        further = holds.against_leaks(problem, stage, known.plan, found.plan, accuracy)
        if not further:
            return outcome
        again, _ = self._least_eased(stage.with_constraints(*further), known, slacks, None)
        return again

    def _least_eased(
        self, stage: Stage, known: Solution, slacks: Sequence[float], pending: Pending | None
    ) -> tuple[StageOutcome, float]:
        slack, *further_slacks = slacks
        outcome = self._solve(holds.eased(self.problem, stage, known.plan, slack), pending)
        while further_slacks and outcome.status in (Status.INFEASIBLE, Status.UNKNOWN):
            slack = further_slacks.pop(0)
            outcome = self._solve(holds.eased_throughout(self.problem, stage, known.plan, slack))
        return outcome, slack

    @staticmethod
    def _slacks(first: float) -> list[float]:
        """Return the slack for the first try, and then those for the tries eased throughout."""
        return [first, *(slack for slack in _SLACKS if slack >= first)]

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
        if self.known is None or not self.held.constraints:
            return stage
        slack = max(self._first_slack, FULL_ACCURACY)
        return holds.eased(self.problem, self._with_held(stage), self.known.plan, slack)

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
        return FuzzySolverError(
            f"The solver '{self.driver.name}' found no plan while solving for {stage.label}: "
            f"{outcome.ending}. {outcome.remedy}.{self.scaling_hint}"
        )


def _failure(error: FuzzySolverError) -> Proof:
    """Return the proof of a plan that stands because a later solve raised `error`."""
    first_line, _, rest = str(error).partition("\n")
    return Proof.cut_short(Cause.FAILURE, f"a solve failed ({first_line.rstrip('.')})", rest)


def _objectives_in(stage: Stage) -> list[int]:
    """Return the user's objectives on which the stage's own depends, directly or through `NU`."""
    terms = list(stage.objective)
    if any(term.quantity == NU for term in terms):
        for constraint in stage.constraints:
            if len(constraint.terms) > 1:
                terms += constraint.terms
    return sorted({int(k) for t in terms if t.quantity is SIGNED_VALUE for k in t.numbers})
