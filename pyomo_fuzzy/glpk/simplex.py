"""An LP by GLPK's simplex method, with each answer checked and other settings tried in turn."""

import sys
from typing import Any

import swiglpk as glpk
from pyomo.contrib.solver.common.results import TerminationCondition

from .options import TOLERANCE
from .quality import dual_error, primal_error
from .verdict import FAILED, INFEASIBLE, OPTIMAL, UNBOUNDED, Verdict
from .workspace import Workspace, fill

ACCEPTABLE = 10  # times the feasibility tolerance, once no attempt has met the tolerance itself
LARGEST_COST = 1e3  # GLPK scales a larger cost down to this, and all others with it.
_NEARLY_OPTIMAL = 1e3  # times tol_dj, which rounding alone can leave in an ill-conditioned basis
_STRICTER = 1e-4  # times tol_dj, to make up for what the scaling of the columns hides

# A run that takes more iterations than these, and so many for each row and column, is cycling.
_BUDGET, _BUDGET_FOR_EACH = 5000, 20
# GLPK returns to Python this often, so that Ctrl-C is noticed and a run that cycles is ended.
_SLICE_ITERATIONS = 3000
_SLICE_MILLISECONDS = 60_000

_LIMITS = {
    glpk.GLP_ETMLIM: TerminationCondition.maxTimeLimit,
    glpk.GLP_EITLIM: TerminationCondition.iterationLimit,
    glpk.GLP_EOBJLL: TerminationCondition.objectiveLimit,
    glpk.GLP_EOBJUL: TerminationCondition.objectiveLimit,
}
_STATUSES = {glpk.GLP_OPT: OPTIMAL, glpk.GLP_NOFEAS: INFEASIBLE, glpk.GLP_UNBND: UNBOUNDED}
_BASES = {
    "adv": lambda handle: glpk.glp_adv_basis(handle, 0),
    "cpx": glpk.glp_cpx_basis,
    "std": glpk.glp_std_basis,
}


def solve_lp(workspace: Workspace) -> Verdict:
    """Solve the workspace's problem with every column continuous.

    An optimum is returned as soon as it meets both tolerances in the model's own units. A claim
    that the problem is infeasible or unbounded must be repeated under other settings.
    """
    settings, problem = workspace.settings, workspace.problem
    feasibility = settings.simplex.get("tol_bnd", TOLERANCE)
    optimality = settings.simplex.get("tol_dj", TOLERANCE)
    true_costs = LARGEST_COST / abs(problem.cost).max(initial=LARGEST_COST)
    claims: list[TerminationCondition] = []
    best: tuple[float, Verdict] | None = None

    for scale, stricter in ((settings.scale, None), (True, _STRICTER), (False, true_costs)):
        if stricter is not None:
            workspace.write(f"Solving again {'with' if scale else 'without'} scaling\n")
        workspace.scale(scale)
        condition = _run(workspace, _prepare(workspace, stricter))
        values = glpk.get_col_primals(workspace.handle)
        violation = primal_error(problem, values) / feasibility
        feasible = violation <= ACCEPTABLE
        if condition in _LIMITS.values():
            if best is not None:
                return Verdict(condition, values=best[1].values, objective=best[1].objective)
            if feasible:
                return Verdict(condition, values=values, objective=problem.objective(values))
            return Verdict(condition)

        if condition is OPTIMAL and feasible:
            optimum = _optimum(workspace, values)
            error = max(violation, dual_error(problem, values, optimum.duals or []) / optimality)
            if error <= 1:
                return optimum
            if best is None or error < best[0]:
                best = error, optimum
        claims.append(condition)

    if best is not None:
        return best[1] if best[0] <= _NEARLY_OPTIMAL else unproven(best[1])
    for claim in (INFEASIBLE, UNBOUNDED):
        if claims.count(claim) > 1:
            return Verdict(claim)
    return Verdict(
        FAILED,
        "GLPK's simplex method found no answer that holds in the unscaled model. "
        "Rescale the model, or raise the option tol_bnd.",
    )


def unproven(claimed: Verdict) -> Verdict:
    """Keep the point of an optimum that GLPK claims, without the claim."""
    return Verdict(
        TerminationCondition.unknown,
        "GLPK found a feasible point, but the costs are too far apart to show that it is optimal. "
        "Rescale the model.",
        claimed.values,
        claimed.objective,
    )


def _optimum(workspace: Workspace, values: list[float]) -> Verdict:
    objective = workspace.problem.objective(values)
    return Verdict(
        OPTIMAL,
        values=values,
        objective=objective,
        bound=objective,
        duals=glpk.get_row_duals(workspace.handle),
        reduced_costs=glpk.get_col_duals(workspace.handle),
    )


def _run(workspace: Workspace, parameters: Any) -> TerminationCondition:
    """Run the simplex method until it ends, meets a limit, or has taken implausibly long."""
    handle = workspace.handle
    budget = _BUDGET + _BUDGET_FOR_EACH * sum(workspace.problem.matrix.shape)
    # The presolver keeps no basis to go on from, so it runs in one piece.
    step = budget if parameters.presolve else _SLICE_ITERATIONS
    while budget > 0:
        allowed = workspace.settings.iterations - workspace.iterations
        left = workspace.milliseconds_left()
        if not left:
            return TerminationCondition.maxTimeLimit
        parameters.it_lim = int(min(step, allowed))
        parameters.tm_lim = left if parameters.presolve else min(left, _SLICE_MILLISECONDS)
        before = glpk.glp_get_it_cnt(handle)
        code = glpk.glp_simplex(handle, parameters)
        done = glpk.glp_get_it_cnt(handle) - before
        workspace.iterations += done
        workspace.raise_pending()
        if code == 0:
            return _STATUSES.get(glpk.glp_get_status(handle), FAILED)
        if code not in _LIMITS:
            return INFEASIBLE if code == glpk.GLP_ENOPFS else FAILED
        paused = (code == glpk.GLP_EITLIM and step < allowed) or (
            code == glpk.GLP_ETMLIM and parameters.tm_lim < left
        )
        if not paused:
            return _LIMITS[code]
        if not done:
            break
        budget -= done
    return FAILED


def _prepare(workspace: Workspace, stricter: float | None) -> Any:
    """Return the parameters of the first attempt, or of one with this factor on ``tol_dj``.

    The first starts from the settings' basis. The others go on by the primal method.
    """
    parameters = glpk.glp_smcp()
    glpk.glp_init_smcp(parameters)
    fill(parameters, workspace.settings.simplex)
    if stricter is None and workspace.settings.basis is not None:
        _BASES[workspace.settings.basis](workspace.handle)
    elif stricter is not None:
        parameters.meth = glpk.GLP_PRIMAL
        parameters.tol_dj = max(parameters.tol_dj * stricter, sys.float_info.min)  # 0 aborts.
    if stricter is not None or workspace.problem.integer.any():
        parameters.presolve = glpk.GLP_OFF
    return parameters
