"""z0 and z1: the objective values that earn grades 0 and 1.

z1 is an objective's optimum with every tolerance spent, problem (4). z0 is its optimum in the
crisp model, problem (3). With several objectives, z0 is the worst value in the lexicographic
payoff table of the crisp model.
"""

from contextlib import ExitStack
from dataclasses import dataclass, replace

from pyomo_fuzzy.errors import FuzzyUnboundedError, warn
from pyomo_fuzzy.methods.steps.crisp import (
    GIVE_THE_RANGE,
    NearestToCrisp,
    PriorityLevel,
    crisp_stage,
    nearest_to_crisp,
)
from pyomo_fuzzy.methods.steps.shortfalls import explain_no_plan, out_of_reach
from pyomo_fuzzy.numerics import ROUGH_ACCURACY, ROUNDING_TOL, SAFETY_FACTOR, Floats
from pyomo_fuzzy.problem.objectives import Range, check_order
from pyomo_fuzzy.routes.max_min_form import first_trial
from pyomo_fuzzy.stages.constraints import bounded, objective_kept
from pyomo_fuzzy.stages.proof import PROVEN, Cause, Proof
from pyomo_fuzzy.stages.quantities import GRADE, SIGNED_VALUE
from pyomo_fuzzy.stages.solution import Solution
from pyomo_fuzzy.stages.stage import Stage, objective_term

#: A MIP gap above this part of z1 - z0 makes the objective's grade noise.
_BLURRING_GAP = 0.1

#: A range below this part of the objective's value is trivial. It is most solvers' default MIP gap.
_TRIVIAL = 1e-4


@dataclass(frozen=True, kw_only=True)
class Ranges:
    """The range of each objective, and what was learnt on the way.

    Attributes
    ----------
    known
        A solution that reaches every z0, if one was seen.
    in_hand
        Further plans that do, for a method whose own solve is cut short.
    is_perfect
        Whether all the grades of that solution are 1, so that no method can do better.
    proof
        How far the solves for z0 and z1 were proven.
    """

    by_objective: dict[int, Range]
    notes: tuple[str, ...] = ()
    known: Solution | None = None
    in_hand: tuple[Solution, ...] = ()
    is_perfect: bool = False
    proof: Proof = PROVEN


class RangeFinder:
    """Solves once for each z0 and z1 of one priority that was not given."""

    def __init__(self, priority_level: PriorityLevel) -> None:
        self._priority_level = priority_level
        self._problem, self._runner, self._rows, self._numbers = priority_level
        self._has_other_priorities = len(set(self._problem.priorities.tolist())) > 1

        only_objective = self._numbers[0] if len(self._numbers) == 1 else None
        self._for_z0 = crisp_stage(priority_level, only_objective, "z0")
        self._for_z1 = {number: self._all_spent(number) for number in self._numbers}

        self._solutions: list[Solution] = []
        #: The plan of the first trial, if that ran beside z0 and z1.
        self._trials: list[Solution] = []
        self._notes: list[str] = []
        self._proof = PROVEN
        #: Below 1 if the crisp model is infeasible.
        self._smallest_grade = 1.0

    def find(self, for_nu: Stage | None, importances: Floats) -> Ranges:
        """Return the ranges, whose solves run side by side where that pays.

        If the stage that follows is one `for_nu` with these `importances`, its first steps need
        neither z0 nor z1, and join them.
        """
        if not self._numbers:
            return self._without_objectives()
        with ExitStack() as threads:
            if self._can_run_side_by_side():
                self._begin_side_by_side(threads, for_nu, importances)
            return self._find()

    def _all_spent(self, number: int) -> Stage:
        objective = objective_term(self._problem, number)
        spent = bounded(GRADE(self._rows), upper=0.0)
        return Stage("z1", [objective], [spent], if_unbounded=GIVE_THE_RANGE)

    def _without_objectives(self) -> Ranges:
        """Among several priorities, one that can be met in full needs no further solve."""
        crisp = None
        if self._has_other_priorities:
            crisp = self._runner.find_if_able(replace(self._for_z0, label="grades of 1"))
        known = crisp or self._runner.known
        return Ranges(by_objective={}, known=known, is_perfect=crisp is not None)

    def _can_run_side_by_side(self) -> bool:
        if len(self._numbers) != 1 or not len(self._rows):
            return False
        objective = self._problem.objectives[self._numbers[0]]
        lacks_both = objective.z0 is None and objective.z1 is None
        return lacks_both and self._runner.dispatcher.max_parallel > 1

    def _begin_side_by_side(
        self, threads: ExitStack, for_nu: Stage | None, importances: Floats
    ) -> None:
        runner = self._runner
        (number,) = self._numbers
        for_z0 = self._for_z0
        for_z1 = self._for_z1[number]
        has_two_threads = runner.dispatcher.max_parallel == 2
        if for_nu is None or (has_two_threads and self._problem.is_discrete):
            threads.enter_context(runner.submit(for_z1))
            return
        if has_two_threads:
            threads.enter_context(runner.submit(for_z0, for_z1))
        else:
            threads.enter_context(runner.submit(for_z1))
            threads.enter_context(runner.submit(for_z0))
        trial = first_trial(self._problem, number, self._rows, importances)
        found = threads.enter_context(runner.warm_up(trial))
        if found is not None:
            self._trials.append(found)
        if has_two_threads and not runner.held.constraints:
            # The other thread has two solves to do, which leaves this one time for a second.
            runner.dispatcher.anticipate(for_nu)

    def _find(self) -> Ranges:
        objectives = self._problem.objectives
        table: dict[int, Solution] = {}
        if any(objectives[number].z0 is None for number in self._numbers):
            table = self._payoff_table()

        ranges = {}
        for number in self._numbers:
            at_z0 = None
            at_z1 = None
            if objectives[number].z0 is None:
                at_z0 = min(table.values(), key=lambda found: found.plan.signed_values[number])
            if objectives[number].z1 is None:
                at_z1 = self._keep(self._best_with_all_spent(number, table.get(number)))
            ranges[number] = self._range(number, at_z0, at_z1)
            self._comment(number, ranges[number], at_z0, at_z1)

        seen = [found for found in (*self._solutions, self._runner.known) if found is not None]
        known = next((found for found in seen if _reaches_z0(found, ranges)), None)
        is_crisp_plan = bool(table) and self._smallest_grade == 1 and known is self._solutions[0]
        in_hand = [*self._trials, *self._halfway()]
        return Ranges(
            by_objective=ranges,
            notes=tuple(self._notes),
            known=known,
            in_hand=tuple(found for found in in_hand if _reaches_z0(found, ranges)),
            is_perfect=is_crisp_plan and not any(ends.width for ends in ranges.values()),
            proof=self._proof,
        )

    def _halfway(self) -> list[Solution]:
        """Return the mean of an LP's plans at z0 and z1, whose grades are at least their means."""
        problem = self._problem
        has_both_ends = len(self._numbers) == 1 and len(self._solutions) == 2
        is_lp = problem.is_lp_or_milp and not problem.is_discrete
        if not (has_both_ends and is_lp) or self._proof.is_cut_short:
            return []
        at_z0, at_z1 = self._solutions
        return [Solution(problem.plan_at((at_z0.plan.x + at_z1.plan.x) / 2))]

    def _keep(self, solution: Solution) -> Solution:
        self._solutions.append(solution)
        self._proof &= solution.proof
        return solution

    def _payoff_table(self) -> dict[int, Solution]:
        """Return for each objective the crisp solution that puts it first."""
        nearest = nearest_to_crisp(self._priority_level, self._for_z0)
        self._smallest_grade = nearest.smallest_grade
        self._note_if_infeasible(nearest)
        if len(self._numbers) == 1:
            return {self._numbers[0]: self._keep(nearest.solution)}
        return {first: self._keep(self._in_turn(nearest, first)) for first in self._numbers}

    def _in_turn(self, nearest: NearestToCrisp, first: int) -> Solution:
        """Optimise the objective `first`, and then each of the others with the earlier held."""
        solution = nearest.solution
        stage = replace(nearest.stage, label="the payoff table")
        others = [number for number in self._numbers if number != first]
        for number in (first, *others):
            solution = self._optimise_up_to_z1(stage, number, solution).resting_on(solution.proof)
            stage = stage.with_constraints(objective_kept(self._problem, number, solution.plan))
        return solution

    def _optimise_up_to_z1(self, stage: Stage, number: int, known: Solution) -> Solution:
        """Optimise an objective. If it is unbounded and has a given z1, reaching that will do."""
        objective = self._problem.objectives[number]
        terms = [objective_term(self._problem, number)]
        try:
            return self._runner.improve(replace(stage, objective=terms), known)
        except FuzzyUnboundedError:
            if objective.z1 is None:
                raise
        at_z1 = bounded(SIGNED_VALUE(number), lower=objective.to_signed(objective.z1))
        return self._runner.improve(stage.with_constraints(at_z1), known)

    def _best_with_all_spent(self, number: int, crisp: Solution | None) -> Solution:
        runner = self._runner
        stage = self._for_z1[number]
        if crisp is None:
            return runner.find_or_improve(stage) or explain_no_plan(self._problem, runner)
        return runner.improve(stage, crisp, self._trials) if len(self._rows) else crisp

    def _range(self, number: int, at_z0: Solution | None, at_z1: Solution | None) -> Range:
        """Return the signed values that earn an objective grades 0 and 1.

        Each end was solved for, or was given by the user and has None for its solution. Where a
        solved end lies within rounding of the other, the range gets no width. The objective is then
        a constraint, since a grade would only measure noise.
        """
        objective = self._problem.objectives[number]
        low = self._end(number, objective.z0, at_z0)
        high = self._end(number, objective.z1, at_z1)
        # For each solved end, the values that the objective's coefficients multiply.
        terms = [found.plan.terms[number] for found in (at_z0, at_z1) if found is not None]
        if not terms:  # Both ends were given, so they are exact.
            return Range(low, high)
        width = high - low
        if len(terms) == 2:  # Term by term, a small range is not lost beside a large value.
            width = float(objective.coefficients @ (terms[1] - terms[0]))

        # `size` is the magnitude of the terms, to which a solver's error is proportional. A solve
        # within bounds from earlier solves also spends the slack of each, which is many times that.
        accuracy = self._runner.accuracy
        rests_on_earlier_solves = self._smallest_grade < 1 or self._runner.held.constraints
        relative_error = accuracy
        if rests_on_earlier_solves:
            relative_error = max(accuracy, min(SAFETY_FACTOR * accuracy, ROUNDING_TOL))
        noise = relative_error * objective.size(*terms)
        size = objective.size(terms[0])
        if width > noise:
            return Range(low, low + width, size=size if at_z0 else 0.0)

        if width < -noise and at_z0 is None and at_z1 is not None:  # No plan reaches the given z0.
            raise out_of_reach(self._runner, number, at_z1)
        if width < -noise and objective.z1 is not None:  # This refuses a z1 that is worse than z0.
            check_order(objective.component, objective.value_of(low), objective.z1)

        # Hold the objective at a value that a plan has reached. Later stages spend any slack, so
        # it is no more than the solver needs.
        held_at = low if at_z0 else min(low, high)
        return Range(held_at, held_at, size=size, slack=min(accuracy, ROUGH_ACCURACY) * size)

    def _end(self, number: int, given: float | None, solution: Solution | None) -> float:
        """Return z0 or z1 as a signed value: as it was `given`, or else from its `solution`."""
        if solution is not None:
            return float(solution.plan.signed_values[number])
        assert given is not None
        return self._problem.objectives[number].to_signed(given)

    def _note_if_infeasible(self, nearest: NearestToCrisp) -> None:
        subject = "The"
        rounding = 0.0
        if self._has_other_priorities:
            subject = f"At priority {self._problem.objectives[self._numbers[0]].priority} the"
            rounding = SAFETY_FACTOR * self._runner.accuracy
        if nearest.smallest_grade < 1 - rounding:
            verdict = "is infeasible"
            so_far = ""
            if nearest.solution.proof.is_cut_short:
                verdict = "gave no plan"
                so_far = " so far"
            self._notes.append(
                f"{subject} crisp model {verdict}, so z0 comes from the plans that are nearest "
                f"to it (smallest grade {nearest.smallest_grade:.4g}{so_far}). The objective also "
                "spends tolerance where that pays; repair gives no more than is needed."
            )

    def _comment(
        self, number: int, ends: Range, at_z0: Solution | None, at_z1: Solution | None
    ) -> None:
        """Tell the user of a range that is too narrow to grade the objective on."""
        objective = self._problem.objectives[number]
        name = objective.component.name
        z0 = objective.value_of(ends.low)
        gap = 0.0
        if (at_z0 or at_z1) and self._problem.is_discrete:
            scale = objective.cost_scale
            gap = self._runner.driver.gap_allowed(abs(ends.low) * scale) / scale

        if gap > _BLURRING_GAP * ends.width:
            note = (
                f"The MIP gap allows an error of {gap:.4g} in '{name}', beside {ends.width:.4g} "
                "from z0 to z1, so its grade is noise. Set a smaller gap, or give z0 and z1."
            )
            self._proof &= Proof.lacking(Cause.MIP_GAP, note)
            warn(note)
        elif at_z0 and at_z1 and 0 < ends.width < _TRIVIAL * abs(z0):
            note = (
                f"Spending every tolerance improves '{name}' by only {ends.width:.4g} in "
                f"{abs(z0):.7g}, yet rows give way for that as for a real gain. To avoid it use "
                "repair, objective_priority=-1, or a z0 and z1 that span a gain that matters."
            )
            self._notes.append(note)
            warn(note)

        if ends.width and at_z1 is not None and at_z1.proof.is_cut_short:
            self._notes.append(
                f"z1 is only the best value of {name} that was found, so its grade may be too high."
            )

        # An objective that is alone at its priority has no range by design.
        is_alone = self._has_other_priorities and len(self._rows) + len(self._numbers) == 1
        if not ends.width and not is_alone:
            is_proven = not gap and not self._proof.is_cut_short
            cause = "z1 equals z0" if is_proven else "No plan better than z0 was found"
            self._notes.append(f"{cause}, so {name} is held at {z0:.10g} with grade 1.")


def _reaches_z0(solution: Solution, ranges: dict[int, Range]) -> bool:
    reached = solution.plan.signed_values
    return all(reached[number] >= ends.low - ends.slack for number, ends in ranges.items())
