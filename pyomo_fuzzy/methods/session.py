"""One model with one set of weights, and the steps that the methods share."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pyomo_fuzzy.explain.shortfalls import explain_no_plan
from pyomo_fuzzy.methods.options import GRADING, Option, Options
from pyomo_fuzzy.methods.ranges import Ranges, find_ranges, reached_nu
from pyomo_fuzzy.numerics import Floats
from pyomo_fuzzy.problem.grading import exact_grades
from pyomo_fuzzy.problem.plan import Plan
from pyomo_fuzzy.problem.problem import Problem, read_problem
from pyomo_fuzzy.results.build import Answer
from pyomo_fuzzy.routes.runner import Runner, SolverChoice
from pyomo_fuzzy.stages.stage import GRADE, GRADE_COST, NU, Hold, Stage, Term, balance, bounded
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
        self, model: Any, options: Options, like: Session | None = None, for_rewriting: bool = False
    ) -> None:
        stated = {o.name: options[o.name] for o in GRADING if o.name in options}
        with collector_paused():
            self.problem: Problem = read_problem(
                model, options.get("targets"), stated, like.problem if like else None, for_rewriting
            )
        choice = SolverChoice(*map(options.get, SolverChoice._fields))
        self.runner: Runner = like.runner if like else Runner(self.problem, choice)
        self.runner.start_clock()
        self.known_ranges: Ranges | None = None
        self._for_rewriting = for_rewriting
        #: The numbers of everything that has a grade.
        self.members = np.arange(len(self.problem.components))
        #: The smallest weight, which is the value of nu where `NU` is 1.
        self.unit = float(min(self.problem.weights[self.members].tolist(), default=1.0))

    @property
    def ranges(self) -> Ranges:
        """z0 and z1 of every goal."""
        if self.known_ranges is None:
            self.known_ranges = find_ranges(self.problem, self.runner)
        return self.known_ranges

    @cached_property
    def balance(self) -> Hold:
        """The rows ``w * alpha >= nu``."""
        problem, members = self.problem, self.members
        symbolic = self.unit / problem.symbolic_weights[members] if self._for_rewriting else None
        return balance(members, self.unit / problem.weights[members], symbolic)

    def graded(self, label: str, objective: list[Term], *holds: Hold) -> Stage:
        """Return a stage in which the goals have grades."""
        return Stage(label, objective, holds, self.ranges.by_goal, time_share=_MAIN_SHARE)

    def optimise(self, stage: Stage) -> Plan:
        """Solve a graded stage that holds nothing from an earlier one."""
        known = self.ranges.known
        if known is not None and self.ranges.is_perfect:
            return replace(known, nu=1.0)
        if known is not None:
            plan = self.runner.improve(stage, replace(known, nu=0.0))
        else:
            plan = self.runner.find(stage) or explain_no_plan(self.problem, self.runner)
        return replace(plan, nu=reached_nu(self.problem, stage, plan))

    def refine(self, stage: Stage, earlier: Plan) -> Plan:
        """Solve the last stage, which holds the nu of the plan `earlier`."""
        if self.ranges.is_perfect:
            return earlier
        plan = self.runner.improve(replace(stage, time_share=1.0), earlier)
        return replace(plan, nu=earlier.nu, optimal=earlier.optimal and plan.optimal)

    def grades_at(self, plan: Plan) -> Floats:
        """Return the grades of the soft rows and then the goals."""
        return exact_grades(self.problem, plan, self.ranges.by_goal)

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

    def answer(self, plan: Plan, **facts: float) -> Answer:
        """Return the answer of a method that grades the objectives."""
        plan = replace(plan, optimal=plan.optimal and self.ranges.is_proven)
        return Answer(plan, self.ranges.by_goal, self.unit * plan.nu, facts, self.ranges.notes)


#: One stage, with those of M, epsilon and nu_star that apply.
Formulation = tuple[Stage, Mapping[str, float]]


class Method(NamedTuple):
    """A method's own options, beside those of the solver, and the function that runs it.

    One that is a single stage may give the function that formulates it, and so becomes a
    transformation too, described by that function's docstring.
    """

    options: tuple[Option, ...]
    run: Callable[[Session, Options], Answer]
    formulate: Callable[[Session, Options], Formulation] | None = None
