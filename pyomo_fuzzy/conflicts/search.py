"""The way in: a model's conflicts, each found and then put into words."""

from collections.abc import Iterator, Sequence

from pyomo.core.base.component import ComponentData
from pyomo.core.base.var import VarData

from pyomo_fuzzy.algebra.fixed import fixed_outside_bounds
from pyomo_fuzzy.algebra.values import all_variables, remember_values
from pyomo_fuzzy.conflicts.finding.deletion import minimise
from pyomo_fuzzy.conflicts.finding.graph import connected_to
from pyomo_fuzzy.conflicts.finding.independent import independent_sets
from pyomo_fuzzy.conflicts.finding.one import find_infeasible_set, uses_integrality
from pyomo_fuzzy.conflicts.oracle import FeasibilityOracle, Verdict
from pyomo_fuzzy.conflicts.parts import InfeasibleSet, Parts
from pyomo_fuzzy.conflicts.scratch import minds_bounds_of_fixed
from pyomo_fuzzy.conflicts.suspects.ranking import Ranking
from pyomo_fuzzy.conflicts.system import ConstraintSystem
from pyomo_fuzzy.conflicts.wording import build_conflict
from pyomo_fuzzy.errors import FuzzySolverError, model_name
from pyomo_fuzzy.problem.data import most_extreme
from pyomo_fuzzy.problem.problem import Problem
from pyomo_fuzzy.progress import Progress
from pyomo_fuzzy.results.conflict import Conflict
from pyomo_fuzzy.solvers.driver import Driver
from pyomo_fuzzy.undo import Journal, collector_paused


def search_conflict(
    problem: Problem,
    level: float | None,
    driver: Driver,
    deadline: float | None,
    *,
    progress: Progress | None = None,
    by_model: bool = False,
    is_known_infeasible: bool = False,
) -> Conflict | None:
    """Return a conflict of `problem`, or None if it has a plan. The model is left as it was.

    The conflict lists every row of each group of ``problem.grouping`` that it needs, and none of
    the definitions or bounds of auxiliary variables.

    Parameters
    ----------
    level
        The grade that every soft row must reach. With None, only the hard limits count.
    deadline
        When to stop, on `time.monotonic`. The conflict may then not be minimal.
    progress
        A bar that counts the solves.
    by_model
        Whether to hand the solver Pyomo models even if it takes matrices.
    is_known_infeasible
        Whether an earlier solve has shown that there is no plan.

    Raises
    ------
    FuzzySolverError
        If it is not known whether there is a plan, and the solver cannot decide.
    """
    with Journal() as journal, journal:
        search = ConflictSearch(
            problem, level, driver, deadline, journal=journal, progress=progress, by_model=by_model
        )
        found = search.first(is_known_infeasible=is_known_infeasible)
        return None if found is None else search.report(found)


class ConflictSearch:
    """The searches over one model. The parameters are those of `search_conflict`.

    Use it only while `journal` is open, which then puts back what the solves did to the variables.

    Attributes
    ----------
    soft, hard
        The parts that a conflict may name, and those that hold in every test.
    is_complete
        Whether `independent` has ended by finding a plan for all that it had not set aside.
    """

    def __init__(
        self,
        problem: Problem,
        level: float | None,
        driver: Driver,
        deadline: float | None,
        *,
        journal: Journal,
        progress: Progress | None = None,
        by_model: bool = False,
    ) -> None:
        misfixed = find_misfixed(problem, driver, journal)
        with collector_paused():
            system = ConstraintSystem(problem, level, misfixed)
        self.system = system
        self.oracle = FeasibilityOracle(
            system, driver, deadline, progress or Progress(), by_model=by_model
        )
        self.hard = Parts(system.all_parts.rows & system.is_logic_row, system.no_parts().bounds)
        self.soft = system.all_parts - self.hard
        self.is_complete = False
        self._has_trusted_parts = False
        # Any solve marks the variables of every model stale.
        remember_values([*all_variables(problem.model), *system.algebra.variables], journal)

    def trust_all_but(self, named: Sequence[ComponentData]) -> None:
        """Let conflicts name only these constraints and the bounds of these variables."""
        self.soft &= self.system.parts_of(named)
        self.hard = self.system.all_parts - self.soft
        self._has_trusted_parts = True

    def first(self, *, is_known_infeasible: bool = False) -> InfeasibleSet | None:
        """Return one conflict, or None if there is a plan. Raise if the solver cannot tell."""
        in_hard = self._search_hard_parts()
        if isinstance(in_hard, InfeasibleSet):
            return in_hard
        found = find_infeasible_set(
            self.oracle, self.soft, self.hard, insist=True, is_known_infeasible=is_known_infeasible
        )
        if isinstance(found, InfeasibleSet):
            return found._replace(unproven_reason=found.unproven_reason or in_hard.unproven_reason)
        if found.x is None:
            raise _undecided_error(self.oracle, found.unproven_reason)
        return None

    def independent(self) -> Iterator[InfeasibleSet]:
        """Yield a conflict for each trouble, and for each place where one recurs.

        Nothing is yielded if there is a plan. If the solver cannot tell even that, it is an error.
        """
        first = self.first()
        while first is not None and first.logic:
            yield first
            self.hard -= first.logic
            first = self.first()
        if first is None:
            self.is_complete = True
        else:
            self.is_complete = yield from independent_sets(self.oracle, self.soft, self.hard, first)

    def _search_hard_parts(self) -> InfeasibleSet | Verdict:
        """Look for a conflict within the logic, and then within the other hard parts."""
        nothing = self.system.no_parts()
        logic = Parts(self.hard.rows & self.system.is_logic_row, nothing.bounds)
        found: InfeasibleSet | Verdict = Verdict()
        if logic:
            stated = logic & self.system.stated_logic()
            found = find_infeasible_set(self.oracle, stated, logic - stated)
            if isinstance(found, InfeasibleSet):
                return InfeasibleSet(nothing, found.unproven_reason, logic=found.parts)
        if self.hard - logic:
            found = find_infeasible_set(self.oracle, self.hard - logic, logic)
        return found

    def report(self, found: InfeasibleSet) -> Conflict:
        """Put a conflict into words, with its suspects."""
        conflict = self.report_parts(found)
        return conflict._amended(suspects=Ranking(self.oracle, self.hard).suspects(found))

    def report_parts(self, found: InfeasibleSet) -> Conflict:
        """Put a conflict into words, for a caller that ranks its inputs itself."""
        notes = []
        if self._has_trusted_parts and not found.parts & self.soft:
            notes.append(
                "The model has no plan even without the given rows, so this conflict lies among "
                "the trusted ones."
            )
        logic = self._needed_logic(found)
        return build_conflict(
            self.system,
            found.parts,
            unproven_reason=found.unproven_reason or logic.unproven_reason,
            logic=self.system.sources_of(logic.parts),
            notes=notes,
            needs_integrality=self._needs_integrality(found),
            local_solver=self._local_solver(found),
        )

    def _local_solver(self, found: InfeasibleSet) -> str | None:
        """Name the solver on whose word alone `found` is a conflict, if it is not proven."""
        if found.certificate is not None:
            return None
        parts = found.parts | connected_to(self.system, found.parts, self.hard)
        return self.oracle.solver.local_solver_of(parts)

    def _needed_logic(self, found: InfeasibleSet) -> InfeasibleSet:
        """Return a minimal set of the disjunctions and logical constraints that `found` needs."""
        system = self.system
        if found.logic is not None:
            return InfeasibleSet(found.logic)
        is_logic_trusted = self._has_trusted_parts and found.parts & self.soft
        if is_logic_trusted or not system.problem.has_logic:
            return InfeasibleSet(system.no_parts())
        all_logic = Parts(self.hard.rows & system.is_logic_row, system.no_parts().bounds)
        near = connected_to(system, found.parts, all_logic)
        stated = near & system.stated_logic()
        return minimise(self.oracle, stated, found.parts | (near - stated))

    def _needs_integrality(self, found: InfeasibleSet) -> bool | None:
        """Tell whether the conflict's parts could hold with fractions. None is undecided."""
        parts = found.parts | connected_to(self.system, found.parts, self.hard)
        if found.logic is not None:
            parts = found.logic
        elif not found.parts & self.soft:  # Among the trusted parts, only the logic is given.
            parts = found.parts | Parts(parts.rows & self.system.is_logic_row, found.parts.bounds)
        if found.certificate is not None or not uses_integrality(self.system, parts):
            return False
        verdict = self.oracle.relaxed().test(parts)
        if verdict.unproven_reason:
            return None
        return not verdict.is_infeasible


def find_misfixed(problem: Problem, driver: Driver, journal: Journal) -> list[VarData]:
    """Return the variables fixed outside their hard bounds, if the solver's interface minds."""
    if driver.load is not None:  # Matrices have numbers in their place.
        return []
    soft = set(map(id, problem.components))
    found = [v for v in fixed_outside_bounds(problem.model) if id(v) not in soft]
    if not found:
        return []
    remember_values(all_variables(problem.model), journal)
    return found if minds_bounds_of_fixed(driver.nlp_subsolver()) else []


def _undecided_error(oracle: FeasibilityOracle, reason: str) -> FuzzySolverError:
    problem = oracle.system.problem
    if oracle.solver.is_out_of_time:
        remedy = "Raise time_limit"
    else:
        remedy = "Read its log with tee=True, raise its limits, or try another solver"
    return FuzzySolverError(
        f"The solver '{oracle.solver.driver.name}' could not decide whether "
        f"{model_name(problem.model)} has a plan: {reason}. {remedy}.{most_extreme(problem)}"
    )
