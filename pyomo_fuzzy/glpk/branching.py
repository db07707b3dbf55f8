"""A MILP by GLPK's branch and cut."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import swiglpk as glpk
from pyomo.contrib.solver.common.results import TerminationCondition

from .options import TOLERANCE
from .quality import primal_error
from .simplex import ACCEPTABLE, LARGEST_COST, solve_lp, unproven
from .tree import Watcher
from .verdict import FAILED, INFEASIBLE, OPTIMAL, UNBOUNDED, Verdict
from .workspace import Workspace, fill

# How many nodes are spent on telling an unbounded MILP from an infeasible one.
_PROBE_NODES = 10_000
# Beyond this depth, and so much for each integer column, the branching is taken to be endless.
_DEPTH, _DEPTH_FOR_EACH = 10_000, 10
# tol_int for the second and third search: enough for a big M of 1e9, and close to rounding error.
_FINE, _FINEST = 1e-9, 1e-12


def solve_milp(workspace: Workspace) -> Verdict:
    """Solve the workspace's problem with its integer columns."""
    relaxed = solve_lp(workspace)
    if relaxed.condition is UNBOUNDED:
        return _unbounded_or_infeasible(workspace)
    verdict = _branch(workspace, relaxed, workspace.settings.nodes)
    if verdict.condition is OPTIMAL and _may_have_missed_costs(workspace, relaxed, verdict):
        return unproven(verdict)
    return verdict


def _may_have_missed_costs(workspace: Workspace, relaxed: Verdict, found: Verdict) -> bool:
    """Tell whether costs that the LPs of the search took for 0 could improve on `found`.

    No option reaches the tolerance of those LPs, which is relative to the largest cost.
    """
    assert found.objective is not None and relaxed.bound is not None
    problem, costs = workspace.problem, np.abs(workspace.problem.cost)
    unseen = (costs > 0) & (costs < TOLERANCE * costs.max() / LARGEST_COST)
    at_stake = costs[unseen] @ (problem.upper - problem.lower)[unseen]
    gain = min(at_stake, abs(relaxed.bound - found.objective))
    is_scaled = costs.max() > LARGEST_COST
    return bool(is_scaled and gain > ACCEPTABLE * TOLERANCE * (1 + abs(found.objective)))


def _unbounded_or_infeasible(workspace: Workspace) -> Verdict:
    """With an unbounded relaxation, a MILP is unbounded if it has any solution at all."""
    workspace.set_objective(replace(workspace.problem, cost=np.zeros_like(workspace.problem.cost)))
    probe = _branch(workspace, solve_lp(workspace), min(workspace.settings.nodes, _PROBE_NODES))
    if probe.values is not None:
        return Verdict(UNBOUNDED)
    if probe.condition is INFEASIBLE:
        return probe
    return Verdict(TerminationCondition.infeasibleOrUnbounded, "The relaxation is unbounded.")


def _branch(workspace: Workspace, relaxed: Verdict, nodes: float) -> Verdict:
    if relaxed.bound is None:  # Its point, if it has one, need not be integer.
        return Verdict(relaxed.condition, relaxed.message)

    # GLPK rounds a value within tol_int of an integer, which breaks a row with a large
    # coefficient on it. The search is then repeated with less rounding.
    scale = workspace.settings.scale
    for scaled, tol_int in ((scale, 1.0), (scale, _FINE), (not scale, _FINEST)):
        if not workspace.milliseconds_left():
            return Verdict(TerminationCondition.maxTimeLimit, bound=relaxed.bound)
        workspace.scale(scaled)
        _mark_integers(workspace, glpk.GLP_IV)
        verdict = _search(workspace, relaxed.bound, nodes, tol_int)
        if verdict.condition is not FAILED:
            break
        _mark_integers(workspace, glpk.GLP_CV)
        workspace.write("Searching again with a smaller tol_int\n")
        solve_lp(workspace)
    return verdict


def _mark_integers(workspace: Workspace, kind: int) -> None:
    # swiglpk's bulk getter reads the MILP's values, not the LP's, while any column is integer.
    for j in np.flatnonzero(workspace.problem.integer).tolist():
        glpk.glp_set_col_kind(workspace.handle, j + 1, kind)


def _search(workspace: Workspace, relaxed_bound: float, nodes: float, tol_int: float) -> Verdict:
    problem, handle = workspace.problem, workspace.handle
    parameters = _parameters(workspace, tol_int)
    watcher = Watcher(workspace, relaxed_bound, nodes, _depth_limit(workspace))
    code = watcher.search(parameters)
    status = glpk.glp_mip_status(handle)
    if code == glpk.GLP_ENOPFS or (code == 0 and status == glpk.GLP_NOFEAS):
        return Verdict(INFEASIBLE)
    if code == glpk.GLP_ESTOP and watcher.stopped:
        condition, message = watcher.stopped
    elif code == glpk.GLP_ETMLIM:
        condition, message = TerminationCondition.maxTimeLimit, ""
    elif code in (0, glpk.GLP_EMIPGAP):
        condition, message = OPTIMAL, ""
    else:
        return Verdict(FAILED, f"GLPK's branch and cut failed with code {code}. Rescale the model.")

    values = glpk.get_col_primals(handle)
    tolerance = ACCEPTABLE * workspace.settings.simplex.get("tol_bnd", TOLERANCE)
    if status not in (glpk.GLP_OPT, glpk.GLP_FEAS) or primal_error(problem, values) > tolerance:
        if condition is OPTIMAL:
            return Verdict(
                FAILED,
                "GLPK's integer solution does not hold in the unscaled model. "
                "Reduce any big-M coefficients, or raise the option tol_bnd.",
            )
        return Verdict(condition, message, bound=watcher.bound)

    objective = problem.objective(values)
    gap = max((watcher.bound - objective) * (1 if problem.maximise else -1), 0.0)
    if code == 0:
        gap = 0.0
    elif code == glpk.GLP_EMIPGAP:
        gap = min(gap, parameters.mip_gap * abs(objective))
    bound = objective + gap if problem.maximise else objective - gap
    return Verdict(condition, message, values, objective, bound)


def _parameters(workspace: Workspace, tol_int: float) -> Any:
    parameters = glpk.glp_iocp()
    glpk.glp_init_iocp(parameters)
    fill(parameters, workspace.settings.branching)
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
    return _DEPTH + _DEPTH_FOR_EACH * int(problem.integer.sum())
