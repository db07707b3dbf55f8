"""The search for a conflict: decide, narrow down, and delete what is not needed."""

from pyomo_fuzzy.algebra.values import all_variables, remember_values
from pyomo_fuzzy.conflicts.checks import self_contradiction
from pyomo_fuzzy.conflicts.deletion import InfeasibleSet, minimise
from pyomo_fuzzy.conflicts.narrowing import narrow
from pyomo_fuzzy.conflicts.oracle import FeasibilityOracle
from pyomo_fuzzy.conflicts.parts import Parts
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
    with collector_paused():
        system = ConstraintSystem(problem, level)
    oracle = FeasibilityOracle(system, driver, deadline, progress or Progress(), by_model=by_model)
    hard = Parts(system.all_parts.rows & system.is_logic_row, system.no_parts().bounds)
    soft = system.all_parts - hard
    with Journal() as journal, journal:
        # Any solve marks the variables of every model stale.
        remember_values([*all_variables(problem.model), *system.algebra.variables], journal)
        return _search(oracle, soft, hard, is_known_infeasible=is_known_infeasible)


def _search(
    oracle: FeasibilityOracle, soft: Parts, hard: Parts, *, is_known_infeasible: bool
) -> Conflict | None:
    """Find groups of `soft` that cannot hold with `hard`, looking first where that is cheapest."""
    contradiction = _self_contradiction(oracle, soft | hard)
    if contradiction:
        return _report(oracle, InfeasibleSet(contradiction & soft), contradiction & hard)

    soft = oracle.system.without_idle_bounds(soft, hard)
    found = _search_linear_relaxation(oracle, soft, hard)
    if found is not None:
        return _report(oracle, found, hard)

    verdict = oracle.test(soft | hard, insist=True)
    if verdict.x is not None:
        return None
    if not (verdict.is_infeasible or is_known_infeasible):
        raise _undecided_error(oracle, verdict.unproven_reason)
    return _report(oracle, _shrink(oracle, soft, hard), hard)


def _self_contradiction(oracle: FeasibilityOracle, parts: Parts) -> Parts:
    """Return a conflict that needs no solver, if possible one that needs no integrality either."""
    system = oracle.system
    found = self_contradiction(system, parts, oracle.relaxed().integer_columns(parts))
    if not found:
        found = self_contradiction(system, parts, oracle.integer_columns(parts))
    return system.whole_groups(found)


def _search_linear_relaxation(
    oracle: FeasibilityOracle, soft: Parts, hard: Parts
) -> InfeasibleSet | None:
    """Search the linear rows without integrality, unless they are the whole model.

    Most conflicts lie there, and those of an LP are far quicker to find.
    """
    system = oracle.system
    linear = system.linear_parts()
    if not system.algebra.is_discrete and not (soft | hard) - linear:
        return None
    relaxed = oracle.relaxed()
    linear_hard = hard & linear
    linear_soft = system.without_idle_bounds(soft & linear, linear_hard)
    if not relaxed.test(linear_soft | linear_hard).is_infeasible:
        return None
    found = _shrink(relaxed, linear_soft, linear_hard)
    if hard - linear or _uses_integrality(system, found.parts | hard):
        # With all that the relaxation left out, fewer parts may do.
        return minimise(oracle, found.parts, hard)
    return found


def _shrink(oracle: FeasibilityOracle, soft: Parts, hard: Parts) -> InfeasibleSet:
    """Return a minimal set of the groups of `soft`, which cannot all hold with `hard`."""
    return minimise(oracle, narrow(oracle, soft, hard), hard)


def _uses_integrality(system: ConstraintSystem, parts: Parts) -> bool:
    """Tell whether relaxing the domains of the variables may matter to `parts`."""
    is_used = system.columns_in(system.rows_of(parts)) | parts.bounds.any(axis=0)
    return bool(system.algebra.has_domain_gaps or (system.algebra.integer & is_used).any())


def _needs_integrality(oracle: FeasibilityOracle, parts: Parts) -> bool | None:
    """Tell whether the infeasible `parts` could hold with fractions. None is undecided."""
    if not _uses_integrality(oracle.system, parts):
        return False
    verdict = oracle.relaxed().test(parts)
    if verdict.unproven_reason:
        return None
    return not verdict.is_infeasible


def _report(oracle: FeasibilityOracle, found: InfeasibleSet, hard: Parts) -> Conflict:
    return build_conflict(
        oracle.system,
        found.parts,
        unproven_reason=found.unproven_reason,
        needs_integrality=_needs_integrality(oracle, found.parts | hard),
        solver_name=oracle.solver.driver.name,
    )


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
