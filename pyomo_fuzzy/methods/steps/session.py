"""One model with one set of weights, and the steps that the graded methods share."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from pyomo.core.base.block import BlockData

from pyomo_fuzzy.aliases import ExprArray
from pyomo_fuzzy.errors import FuzzyInfeasibleError, FuzzyModelError, name_some
from pyomo_fuzzy.methods.options import GRADING, Options
from pyomo_fuzzy.methods.steps.crisp import PriorityLevel, reached_nu
from pyomo_fuzzy.methods.steps.ranges import RangeFinder, Ranges
from pyomo_fuzzy.methods.steps.shortfalls import explain_no_plan
from pyomo_fuzzy.numerics import Floats, Ints
from pyomo_fuzzy.problem.grading import exact_grades
from pyomo_fuzzy.problem.plan import Plan
from pyomo_fuzzy.problem.problem import Problem
from pyomo_fuzzy.problem.reading.read_problem import read_problem
from pyomo_fuzzy.results.answer import Answer
from pyomo_fuzzy.routes.dispatch import Dispatcher, SolverChoice
from pyomo_fuzzy.routes.runner import Runner
from pyomo_fuzzy.stages.constraints import Balance, StageConstraint, balance, bounded
from pyomo_fuzzy.stages.integral_rows import limits_at
from pyomo_fuzzy.stages.quantities import GRADE, NU
from pyomo_fuzzy.stages.solution import Face, Solution
from pyomo_fuzzy.stages.stage import GRADE_COST, Stage
from pyomo_fuzzy.stages.utilities import Utilities
from pyomo_fuzzy.undo import collector_paused

#: The part of the time left that a method's main stage gets, so that its last has some too.
MAIN_SHARE = 0.8


class Session:
    """Some soft rows and objectives to settle. It solves for their z0, z1 and nu** only once.

    Attributes
    ----------
    members
        Their numbers: all of the problem's, or those of one priority.
    for_rewriting
        Whether the session serves a transformation, whose stage keeps Params symbolic.
    unit
        The smallest weight, which is the value of nu where `NU` is 1.
    ranges
        z0 and z1, once `find_ranges` has found them. A sweep sets them from an earlier case.
    """

    def __init__(
        self, problem: Problem, runner: Runner, members: Ints, *, for_rewriting: bool = False
    ) -> None:
        self.problem = problem
        self.runner = runner
        self.members = members
        self.for_rewriting = for_rewriting
        is_row = members < len(problem.rows)
        objectives = (members[~is_row] - len(problem.rows)).tolist()
        self.priority_level = PriorityLevel(problem, runner, members[is_row], objectives)
        self.unit = float(min(problem.weights[members].tolist(), default=1.0))
        self.ranges: Ranges | None = None
        self._best_nu: Solution | None = None

    @classmethod
    def open(
        cls,
        model: BlockData,
        options: Options,
        *,
        like: Session | None = None,
        for_rewriting: bool = False,
        needs_grades: bool = True,
    ) -> Session:
        """Read `model`, and start the clock.

        `like` is a session on the same model, since which only weights have changed. The new one
        shares its solver, still warm.
        """
        stated = {option.name: options[option.name] for option in GRADING if option.name in options}
        with collector_paused():
            problem = read_problem(
                model,
                options.get("targets"),
                stated,
                like=like.problem if like else None,
                for_rewriting=for_rewriting,
                to_repair=options.get("rows"),
                penalty=options.get("penalty"),
                grouping=options.get("grouping"),
            )
        if needs_grades:
            problem.check_graded()
        if like is None:
            choice = SolverChoice(**{name: options.get(name) for name in SolverChoice._fields})
            runner = Runner(Dispatcher(problem, choice))
        else:
            runner = like.runner
            runner.dispatcher.start_clock()
        members = problem.split_rows.distinct(np.arange(len(problem.components)))
        return cls(problem, runner, members, for_rewriting=for_rewriting)

    def by_priority(self, members: Ints) -> list[Ints]:
        """Return `members` in groups of one priority, highest first, a split range only once."""
        members = self.problem.split_rows.distinct(members)
        priorities = self.problem.priorities[members]
        return [members[priorities == priority] for priority in np.unique(priorities)[::-1]]

    @property
    def priority(self) -> int:
        """The priority of the members."""
        return int(self.problem.priorities[self.members[0]])

    @cached_property
    def importances(self) -> ExprArray:
        """The importances of the members over the largest. A transformation's are symbolic."""
        weights = self.problem.symbolic_weights if self.for_rewriting else self.problem.weights
        return self.unit / weights[self.members]

    @cached_property
    def balance(self) -> Balance:
        """The rows ``w * alpha >= nu``."""
        numeric = self.unit / self.problem.weights[self.members]
        return balance(self.members, numeric, symbolic=self.importances)

    def find_ranges(self, next_stage: Stage | None = None) -> Ranges:
        """Return z0 and z1 of every objective, and solve for them if they are not yet known.

        Meanwhile a free core may begin on the `next_stage`.
        """
        if self.ranges is None:
            self._check_one_priority()
            seeks_nu = next_stage is not None and self.balance in next_stage.constraints
            for_nu = next_stage if seeks_nu and not self.for_rewriting else None
            self.ranges = RangeFinder(self.priority_level).find(for_nu, self.importances)
        return self.ranges

    def _check_one_priority(self) -> None:
        groups = self.by_priority(self.members)
        if len(groups) > 1:
            higher, lower = (self.problem.components[group[0]].name for group in groups[:2])
            raise FuzzyModelError(
                f"'{higher}' has a higher priority than '{lower}', and priorities take a "
                "solve each. Call solve, or give everything one priority."
            )

    def optimise(self, stage: Stage) -> Solution:
        """Solve a method's first stage, with the objectives graded from z0 to z1."""
        ranges = self.find_ranges(stage)
        stage = replace(stage, ranges=ranges.by_objective)
        if ranges.known is None:
            solution = self._find_within_z0(stage)
        elif ranges.is_perfect:
            return replace(ranges.known, nu=1.0, nu_bound=1.0).without_sensitivity()
        else:
            solution = self.runner.improve(stage, replace(ranges.known, nu=0.0), ranges.in_hand)
        solution = replace(solution, nu=reached_nu(self.problem, stage, solution))
        return replace(solution, nu_bound=self._nu_bound(stage, solution))

    def _find_within_z0(self, stage: Stage) -> Solution:
        """Solve a stage of which no plan is known, since z0 was given."""
        solution = self.runner.find(stage, insists=True)
        if solution is not None:
            return solution
        if self.runner.known is None:
            explain_no_plan(self.problem, self.runner)
        objectives = [self.problem.objectives[k].component for k in self.priority_level.objectives]
        raise FuzzyInfeasibleError(
            f"The z0 of {name_some(objectives)} is out of reach once the higher priorities are "
            "held. Give a less demanding z0."
        )

    def _nu_bound(self, stage: Stage, solution: Solution) -> float:
        """Bound `NU` by what the grades in the objective, and any MIP gap, could have bought."""
        nu_cost = sum(float(term.factors[0]) for term in stage.objective if term.quantity == NU)
        if not (solution.is_optimal and nu_cost):
            return solution.nu_bound
        all_costs = sum(float(term.factors.sum()) for term in stage.objective)
        gap = self.runner.driver.gap_allowed(all_costs) if self.problem.is_discrete else 0.0
        return min(solution.nu_bound, solution.nu + (all_costs - nu_cost + gap) / nu_cost)

    def refine(self, stage: Stage, earlier: Solution) -> Solution:
        """Solve a method's last stage, which keeps the nu of the `earlier` solution."""
        ranges = self.find_ranges()
        if ranges.is_perfect:
            return earlier
        is_near = self.problem.is_discrete and earlier.is_optimal
        stage = replace(stage, ranges=ranges.by_objective)
        solution = self.runner.improve(stage.with_hints(time_share=1.0, is_near=is_near), earlier)
        return replace(solution, nu=earlier.nu, nu_bound=earlier.nu_bound).resting_on(earlier.proof)

    def grades_at(self, plan: Plan) -> Floats:
        """Return the grades of the soft rows and then the objectives."""
        return exact_grades(self.problem, plan, self.find_ranges().by_objective)

    def find_best_nu(self, time_share: float = MAIN_SHARE) -> Solution:
        """Return an optimum of (20), and solve for it if none is known yet."""
        if self._best_nu is None:
            stage = Stage("nu**", [NU(0, GRADE_COST)], [self.balance])
            self._best_nu = self.optimise(stage.with_hints(time_share=time_share))
        return self._best_nu

    def find_nu_star(self) -> float:
        """Return the optimal value of (20)."""
        return self.unit * self.find_best_nu().nu

    def proven_nu_star(self) -> dict[str, float]:
        """Return nu** as a fact for the result, unless a limit left it unproven."""
        return {"nu_star": self.find_nu_star()} if self.find_best_nu().is_optimal else {}

    def find_best_sum(self, earlier: Solution) -> Solution:
        """Return the solution with the largest sum of grades at the nu of `earlier`."""
        total = GRADE(self.members, GRADE_COST)
        nu_kept = bounded(NU(0), lower=earlier.nu, rounding=earlier.nu)
        floors = np.full(len(self.problem.components), np.nan)
        floors[self.members] = self.importances * earlier.nu
        rounded = limits_at(self.problem, floors[: len(self.problem.rows)])
        stage = Stage("the sum of grades", [total], [self.balance, nu_kept, *rounded])
        return self.refine(stage, earlier)

    def nu_kept(self, solution: Solution, face: Face | None = None) -> list[StageConstraint]:
        """Return the constraints that keep the nu of `solution` for the lower priorities."""
        return Utilities.of_grades(self.members).each_kept(self.importances * solution.nu, face)

    def nu_and_sum_kept(self, solution: Solution, face: Face | None) -> list[StageConstraint]:
        """Return the constraints that keep its nu and its sum of grades."""
        grades = Utilities.of_grades(self.members)
        if self.find_ranges().is_perfect:
            return grades.kept_ideal()
        total = grades.total_kept({GRADE: self.grades_at(solution.plan)}, face)
        return self.nu_kept(solution) + total

    def answer(
        self, solution: Solution, kept: Sequence[StageConstraint] | None = None, **facts: float
    ) -> Answer:
        """Return the answer of a method that maximises nu.

        `kept` keep what it reached for the lower priorities: by default nu and the sum of grades.
        """
        ranges = self.find_ranges()
        if kept is None:
            kept = self.nu_and_sum_kept(solution, solution.sensitivity.face)
        return Answer(
            solution.resting_on(ranges.proof),
            ranges=ranges.by_objective,
            nu=self.unit * solution.nu,
            nu_bound=self.unit * solution.nu_bound,
            facts=facts,
            notes=ranges.notes,
            kept=kept,
        )
