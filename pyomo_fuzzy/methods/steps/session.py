"""One model with one set of weights, and the steps that the methods share."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pyomo_fuzzy.errors import FuzzyInfeasibleError, FuzzyModelError, name_some
from pyomo_fuzzy.methods.options import GRADING, Option, Options
from pyomo_fuzzy.methods.steps.ranges import PriorityLevel, Ranges, find_ranges, reached_nu
from pyomo_fuzzy.methods.steps.shortfalls import explain_no_plan
from pyomo_fuzzy.numerics import Floats, Ints
from pyomo_fuzzy.problem.grading import exact_grades
from pyomo_fuzzy.problem.plan import Plan
from pyomo_fuzzy.problem.problem import Problem, read_problem
from pyomo_fuzzy.results.build import Answer
from pyomo_fuzzy.routes.runner import Runner, SolverChoice
from pyomo_fuzzy.stages.stage import (
    GRADE,
    GRADE_COST,
    NU,
    Stage,
    StageConstraint,
    Term,
    balance,
    bounded,
)
from pyomo_fuzzy.stages.utilities import Utilities
from pyomo_fuzzy.undo import collector_paused

#: The part of the time left that a method's main stage gets, so that its last has some too.
_MAIN_SHARE = 0.8


class Session:
    """Remembers z0, z1 and nu**, so that each is solved for once.

    Parameters
    ----------
    like
        A session on the same model, since which only weights have changed. This one shares its
        solver, still warm.
    for_rewriting
        Whether the session serves a transformation, which may need no solver.
    """

    def __init__(
        self,
        model: Any,
        options: Options,
        like: Session | None = None,
        for_rewriting: bool = False,
        needs_grades: bool = True,
    ) -> None:
        stated = {o.name: options[o.name] for o in GRADING if o.name in options}
        with collector_paused():
            self.problem: Problem = read_problem(
                model,
                options.get("targets"),
                stated,
                like.problem if like else None,
                for_rewriting,
                options.get("rows"),
                options.get("penalty"),
            )
        if needs_grades:
            self.problem.check_graded()
        choice = SolverChoice(*map(options.get, SolverChoice._fields))
        runner = like.runner if like else Runner(self.problem, choice)
        runner.start_clock()
        self.for_rewriting = for_rewriting
        self._focus(np.arange(len(self.problem.components)), runner)

    def _focus(self, members: Ints, runner: Runner) -> None:
        problem, count = self.problem, len(self.problem.rows)
        #: The numbers of the soft rows and goals that this session settles.
        self.members, self.runner = members, runner
        objectives = (members[members >= count] - count).tolist()
        self.priority_level = PriorityLevel(problem, runner, members[members < count], objectives)
        #: The smallest weight, which is the value of nu where `NU` is 1.
        self.unit = float(min(problem.weights[members].tolist(), default=1.0))
        self.known_ranges: Ranges | None = None
        #: The first stage that has sought nu, without its ranges.
        self._for_nu: Stage | None = None
        #: The part of the time left that the main stage gets. With no stage after it, that is all.
        self.main_share = _MAIN_SHARE

    def afresh(self) -> Session:
        """Return a session that has found nothing yet."""
        return self.narrowed(self.members, self.runner)

    def by_priority(self, members: Ints) -> list[Ints]:
        """Return `members` in groups of one priority, highest first."""
        priorities = self.problem.priorities[members]
        return [members[priorities == priority] for priority in np.unique(priorities)[::-1]]

    def narrowed(self, members: Ints, runner: Runner) -> Session:
        """Return a session for the members of one priority, whose `runner` holds the higher."""
        twin = Session.__new__(Session)
        twin.problem, twin.for_rewriting = self.problem, False
        twin._focus(members, runner)
        return twin

    @property
    def priority(self) -> int:
        """The priority of the members."""
        return int(self.problem.priorities[self.members[0]])

    @property
    def ranges(self) -> Ranges:
        """z0 and z1 of every goal."""
        if self.known_ranges is None:
            if len(groups := self.by_priority(self.members)) > 1:
                first, second = (self.problem.components[group[0]].name for group in groups[:2])
                raise FuzzyModelError(
                    f"'{first}' has a higher priority than '{second}', and priorities take a "
                    "solve each. Call solve, or give everything one priority."
                )
            self.known_ranges = find_ranges(self.priority_level, self._for_nu, self.importances)
        return self.known_ranges

    @cached_property
    def importances(self) -> Any:
        """The importances of the members over the largest. A transformation's are symbolic."""
        weights = self.problem.symbolic_weights if self.for_rewriting else self.problem.weights
        return self.unit / weights[self.members]

    @cached_property
    def balance(self) -> StageConstraint:
        """The rows ``w * alpha >= nu``."""
        return balance(
            self.members, self.unit / self.problem.weights[self.members], self.importances
        )

    def graded(self, label: str, objective: list[Term], *constraints: StageConstraint) -> Stage:
        """Return a stage in which the goals have grades."""
        stage = Stage(label, objective, constraints, time_share=self.main_share)
        if not self.for_rewriting and any(constraint is self.balance for constraint in constraints):
            self._for_nu = self._for_nu or stage
        return replace(stage, ranges=self.ranges.by_objective)

    def optimise(self, stage: Stage) -> Plan:
        """Solve a graded stage that holds nothing from an earlier one."""
        known = self.ranges.known
        if known is not None and self.ranges.is_perfect:
            return replace(known, nu=1.0, most_nu=1.0, face=None)
        if known is not None:
            plan = self.runner.improve(stage, replace(known, nu=0.0))
        elif (found := self.runner.find(stage)) is not None:
            plan = found
        elif self.runner.known is None:
            explain_no_plan(self.problem, self.runner)
        else:
            raise FuzzyInfeasibleError(
                f"The z0 of {name_some([self.problem.objectives[g].component for g in self.priority_level.objectives])} "
                "is out of reach once the higher priorities are held. Give a less demanding z0."
            )
        plan = replace(plan, nu=reached_nu(self.problem, stage, plan))
        return replace(plan, most_nu=self._most_nu(stage, plan))

    def _most_nu(self, stage: Stage, plan: Plan) -> float:
        """Bound `NU` by what the rest of the objective, and any MIP gap, could have bought."""
        on_nu = sum(float(term.factors[0]) for term in stage.objective if term.quantity == NU)
        if not (plan.optimal and on_nu):
            return plan.most_nu
        integral = sum(float(term.factors.sum()) for term in stage.objective)
        gap = self.runner.driver.gap_allowed(integral) * self.problem.is_discrete
        return min(plan.most_nu, plan.nu + (integral - on_nu + gap) / on_nu)

    def refine(self, stage: Stage, earlier: Plan) -> Plan:
        """Solve the last stage, which holds the nu of the plan `earlier`."""
        if self.ranges.is_perfect:
            return earlier
        is_near = self.problem.is_discrete and earlier.optimal
        plan = self.runner.improve(replace(stage, time_share=1.0, is_near=is_near), earlier)
        optimal = earlier.optimal and plan.optimal
        return replace(plan, nu=earlier.nu, most_nu=earlier.most_nu, optimal=optimal)

    def grades_at(self, plan: Plan) -> Floats:
        """Return the grades of the soft rows and then the goals."""
        return exact_grades(self.problem, plan, self.ranges.by_objective)

    @cached_property
    def best_nu(self) -> Plan:
        """An optimum of (20)."""
        return self.optimise(self.graded("nu**", [NU(0, GRADE_COST)], self.balance))

    @property
    def nu_star(self) -> float:
        """The optimal value of (20)."""
        return self.unit * self.best_nu.nu

    def proven_nu_star(self) -> dict[str, float]:
        """Return nu** as a fact, unless a limit left it unproven."""
        return {"nu_star": self.nu_star} if self.best_nu.optimal else {}

    def best_sum(self, earlier: Plan) -> Plan:
        """Return the plan with the largest sum of grades at the nu of `earlier`."""
        total = GRADE(self.members, GRADE_COST)
        held = bounded(NU(0), earlier.nu, rounding=earlier.nu)
        return self.refine(self.graded("the sum of grades", [total], self.balance, held), earlier)

    def nu_held(self, plan: Plan, optimum: Plan | None = None) -> list[StageConstraint]:
        """Return the holds that keep the nu of `plan` for the lower priorities."""
        return Utilities.of_grades(self.members).floors(self.importances * plan.nu, optimum)

    def sum_held(self, plan: Plan, optimum: Plan | None) -> list[StageConstraint]:
        """Return the holds that keep its nu and its sum of grades."""
        grades = Utilities.of_grades(self.members)
        if self.ranges.is_perfect:
            return grades.floors(grades.tops)
        return self.nu_held(plan) + grades.total_held({GRADE: self.grades_at(plan)}, optimum)

    def answer(
        self, plan: Plan, constraints: Sequence[StageConstraint] | None = None, **facts: float
    ) -> Answer:
        """Return the answer of a method that grades the objectives.

        `constraints` keep what the method optimised, which by default is nu and the sum of grades.
        """
        ranges = self.ranges
        constraints = self.sum_held(plan, plan) if constraints is None else constraints
        plan = replace(plan, optimal=plan.optimal and ranges.is_proven)
        notes = [note for note in ranges.notes if note != ranges.unproven_reason]
        nu, most = self.unit * plan.nu, self.unit * plan.most_nu if self._for_nu else None
        return Answer(
            plan,
            ranges.by_objective,
            nu,
            facts,
            notes,
            constraints,
            ranges.unproven_reason,
            most_nu=most,
        )


#: One stage, with those of M, epsilon and nu_star that apply.
Formulation = tuple[Stage, Mapping[str, float]]


class Method(NamedTuple):
    """A method's own options, beside those of the solver, and the function that runs it.

    One that is a single stage may give the function that formulates it, and so becomes a
    transformation too, described by that function's docstring. One that `needs_grades` refuses a
    row without limit, and one that goes `by_priority` is run once for each priority.
    """

    options: tuple[Option, ...]
    run: Callable[[Session, Options], Answer]
    formulate: Callable[[Session, Options], Formulation] | None = None
    needs_grades: bool = True
    by_priority: bool = True
