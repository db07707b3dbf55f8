"""A MILP by GLPK's branch and cut."""

import math
from dataclasses import replace

import numpy as np
import swiglpk as glpk
from pyomo.contrib.solver.common.results import TerminationCondition

from pyomo_fuzzy.numerics import Floats, Mask

from .options import TOLERANCE
from .quality import primal_error
from .result import FAILED, INFEASIBLE, OPTIMAL, UNBOUNDED, GlpkResult
from .simplex import ACCEPTABLE_FACTOR, LARGEST_COST, solve_lp, unproven
from .tree import TreeSearch
from .workspace import Workspace, set_fields

# How many nodes are spent on telling an unbounded MILP from an infeasible one.
_PROBE_NODES = 10_000
# Beyond this depth, and so much for each integer column, the branching is taken never to end.
_DEPTH = 10_000
_DEPTH_PER_COLUMN = 10
# The most that tol_int may be in each of three searches.
_ANY_TOL_INT = 1.0
_FINE_TOL_INT = 1e-9  # enough for a big M of 1e9
_FINEST_TOL_INT = 1e-12  # close to rounding error


def solve_milp(workspace: Workspace) -> GlpkResult:
    """Solve the workspace's problem with its integer columns."""
    relaxed = solve_lp(workspace)
    if relaxed.condition is UNBOUNDED:
        return _unbounded_or_infeasible(workspace)
    return _branch(workspace, relaxed, workspace.settings.nodes)


def _ignored_range(workspace: Workspace, parameters: glpk.glp_iocp) -> float:
    """Return how far the costs that the LPs of a search take for 0 can move the objective.

    No option reaches the tolerance of those LPs, which is relative to the largest cost. A cost
    counts all the same if the scaling of its column lifts it.
    """
    problem = workspace.problem
    costs = np.abs(problem.cost)
    is_ignored = _is_lost(costs)
    if is_ignored.any() and not parameters.presolve:  # The presolver scales a copy of its own.
        scales = [glpk.glp_get_sjj(workspace.handle, j + 1) for j in range(len(costs))]
        is_ignored &= _is_lost(costs * scales)
    return float(costs[is_ignored] @ (problem.upper - problem.lower)[is_ignored])


def _is_lost(costs: Floats) -> Mask:
    """Tell which of these sizes of costs GLPK loses as it scales the largest one down."""
    largest = costs.max(initial=0.0)
    is_lost: Mask = (costs > 0) & (costs < TOLERANCE * largest / LARGEST_COST)
    return is_lost & (largest > LARGEST_COST)


def _unbounded_or_infeasible(workspace: Workspace) -> GlpkResult:
    """With an unbounded relaxation, a MILP is unbounded if it has any solution at all."""
    no_cost = np.zeros_like(workspace.problem.cost)
    workspace.set_objective(replace(workspace.problem, cost=no_cost))
    node_limit = min(workspace.settings.nodes, _PROBE_NODES)
    probe = _branch(workspace, solve_lp(workspace), node_limit)
    if probe.values is not None:
        return GlpkResult(UNBOUNDED)
    if probe.condition is INFEASIBLE:
        return probe
    return GlpkResult(TerminationCondition.infeasibleOrUnbounded, "The relaxation is unbounded.")


def _branch(workspace: Workspace, relaxed: GlpkResult, node_limit: float) -> GlpkResult:
    """Search from the solved relaxation, up to three times.

    GLPK rounds a value within ``tol_int`` of an integer, which breaks a row with a large
    coefficient on it. The search is then repeated with less rounding.
    """
    if relaxed.bound is None:  # Its point, if it has one, need not be integer.
        return GlpkResult(relaxed.condition, relaxed.message)
    scale = workspace.settings.scale
    attempts = ((scale, _ANY_TOL_INT), (scale, _FINE_TOL_INT), (not scale, _FINEST_TOL_INT))
    for is_scaled, tol_int in attempts:
        if not workspace.milliseconds_left():
            return GlpkResult(TerminationCondition.maxTimeLimit, bound=relaxed.bound)
        workspace.scale(is_scaled)
        _mark_integers(workspace, glpk.GLP_IV)
        result = _search(workspace, relaxed.bound, node_limit, tol_int)
        if result.condition is not FAILED:
            break
        _mark_integers(workspace, glpk.GLP_CV)
        workspace.write("Searching again with a smaller tol_int\n")
        solve_lp(workspace)
    return result


def _mark_integers(workspace: Workspace, kind: int) -> None:
    # swiglpk's bulk getter reads the MILP's values, not the LP's, while any column is integer.
    for j in np.flatnonzero(workspace.problem.integer).tolist():
        glpk.glp_set_col_kind(workspace.handle, j + 1, kind)


def _search(
    workspace: Workspace, relaxed_bound: float, node_limit: float, tol_int: float
) -> GlpkResult:
    """Run branch and cut once, and check its solution in the model's own units."""
    parameters = _parameters(workspace, tol_int)
    search = TreeSearch(workspace, relaxed_bound, node_limit, _depth_limit(workspace))
    ignored_range = _ignored_range(workspace, parameters)
    code = search.run(parameters)
    ending = _read_return_code(workspace, code, search)
    if ending.condition in (INFEASIBLE, FAILED):
        return ending

    values = _checked_solution(workspace, must_be_as_good=ending.condition is OPTIMAL)
    if values is None and ending.condition is OPTIMAL:
        return GlpkResult(
            FAILED,
            "GLPK's integer solution does not hold in the unscaled model. "
            "Reduce any big-M coefficients, or raise the option tol_bnd.",
        )
    if values is None:
        return replace(ending, bound=search.bound)

    objective = workspace.problem.objective(values)
    direction = 1 if workspace.problem.maximise else -1
    gap = max(direction * (search.bound - objective), 0.0)
    # The callback's bound lags behind what GLPK has proved when it ends the search itself.
    if code == 0:
        gap = 0.0
    elif code == glpk.GLP_EMIPGAP:
        gap = min(gap, parameters.mip_gap * abs(objective))
    found = replace(ending, values=values, objective=objective, bound=objective + direction * gap)
    missed = min(ignored_range, abs(relaxed_bound - objective))
    may_be_worse = missed > ACCEPTABLE_FACTOR * TOLERANCE * (1 + abs(objective))
    return unproven(found) if found.condition is OPTIMAL and may_be_worse else found


def _read_return_code(workspace: Workspace, code: int, search: TreeSearch) -> GlpkResult:
    """Return why ``glp_intopt`` ended with `code`, as a result without numbers."""
    has_no_solution = glpk.glp_mip_status(workspace.handle) == glpk.GLP_NOFEAS
    if code == glpk.GLP_ENOPFS or (code == 0 and has_no_solution):
        return GlpkResult(INFEASIBLE)
    if code == glpk.GLP_ESTOP and search.stopped is not None:
        return search.stopped
    if code == glpk.GLP_ETMLIM:
        return GlpkResult(TerminationCondition.maxTimeLimit)
    if code in (0, glpk.GLP_EMIPGAP):
        return GlpkResult(OPTIMAL)
    return GlpkResult(FAILED, f"GLPK's branch and cut failed with code {code}. Rescale the model.")


def _checked_solution(workspace: Workspace, *, must_be_as_good: bool) -> list[float] | None:
    """Return GLPK's integer solution, if it has one that is feasible in the unscaled model.

    No option reaches the tolerances of the search, which scales and drops rows on its own. So if
    its solution misses a row, the continuous columns are solved for again.
    """
    if glpk.glp_mip_status(workspace.handle) not in (glpk.GLP_OPT, glpk.GLP_FEAS):
        return None
    problem = workspace.problem
    values: list[float] = glpk.get_col_primals(workspace.handle)
    tolerance = ACCEPTABLE_FACTOR * workspace.settings.simplex.get("tol_bnd", TOLERANCE)
    if primal_error(problem, values) <= tolerance:
        return values

    claimed = glpk.glp_mip_obj_val(workspace.handle)
    mended = _with_integers_fixed(workspace, values)
    if mended.objective is None:
        return None
    loss = claimed - mended.objective if problem.maximise else mended.objective - claimed
    costs = np.abs(problem.cost)
    rounding = tolerance * (costs @ np.abs(values) + costs[~problem.integer].max(initial=0.0))
    return None if must_be_as_good and loss > rounding else mended.values


def _with_integers_fixed(workspace: Workspace, values: list[float]) -> GlpkResult:
    """Solve the LP that is left when the integer columns keep their `values`."""
    problem = workspace.problem
    lower = np.where(problem.integer, values, problem.lower)
    upper = np.where(problem.integer, values, problem.upper)
    workspace.write("Solving again with the integer columns fixed\n")
    _mark_integers(workspace, glpk.GLP_CV)
    workspace.set_bounds(replace(problem, lower=lower, upper=upper))
    result = solve_lp(workspace)
    workspace.set_bounds(problem)
    return result


def _parameters(workspace: Workspace, tol_int: float) -> glpk.glp_iocp:
    parameters = glpk.glp_iocp()
    glpk.glp_init_iocp(parameters)
    set_fields(parameters, workspace.settings.branching)
    parameters.tol_int = min(parameters.tol_int, tol_int)
    parameters.tm_lim = workspace.milliseconds_left()
    parameters.ps_tm_lim = min(parameters.ps_tm_lim, parameters.tm_lim)
    if glpk.glp_get_status(workspace.handle) != glpk.GLP_OPT:
        parameters.presolve = glpk.GLP_ON  # the only way to start without an optimal basis
    return parameters


def _depth_limit(workspace: Workspace) -> float:
    """Return the depth at which to give up. Unbounded integers can be branched on for ever."""
    problem = workspace.problem
    if workspace.settings.depth is not None:
        return workspace.settings.depth
    if np.isfinite((problem.upper - problem.lower)[problem.integer]).all():
        return math.inf
    return _DEPTH + _DEPTH_PER_COLUMN * int(problem.integer.sum())
