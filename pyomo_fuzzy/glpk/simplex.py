"""An LP by GLPK's simplex method, with each answer checked and other settings tried in turn."""

import math
import sys
from typing import NamedTuple

import swiglpk as glpk
from pyomo.contrib.solver.common.results import TerminationCondition

from .options import TOLERANCE
from .quality import dual_error, primal_error
from .result import FAILED, INFEASIBLE, OPTIMAL, UNBOUNDED, GlpkResult
from .workspace import Workspace, set_fields

ACCEPTABLE_FACTOR = 10  # times tol_bnd, once no attempt has met that tolerance itself
LARGEST_COST = 1e3  # GLPK scales a larger cost down to this, and all others with it.
_NEARLY_OPTIMAL = 1e3  # times tol_dj, which rounding alone can leave in an ill-conditioned basis
_STRICTER = 1e-4  # times tol_dj, to make up for what the scaling of the columns hides

# A run that takes more iterations than these, and so many for each row and column, is cycling.
_BUDGET = 5000
_BUDGET_PER_ROW_OR_COLUMN = 20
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


class _Attempt(NamedTuple):
    """The settings of one run: whether to scale the matrix, and for a retry a factor on tol_dj."""

    scale: bool
    tol_dj_factor: float | None = None


def solve_lp(workspace: Workspace) -> GlpkResult:
    """Solve the workspace's problem with every column continuous.

    An optimum is returned as soon as it meets both tolerances in the model's own units. If no
    attempt does, the one that comes closest counts.
    """
    problem = workspace.problem
    tol_bnd = workspace.settings.simplex.get("tol_bnd", TOLERANCE)
    tol_dj = workspace.settings.simplex.get("tol_dj", TOLERANCE)
    conditions: list[TerminationCondition] = []
    best: GlpkResult | None = None
    best_error = math.inf  # Errors are in multiples of their tolerance.

    for attempt in _attempts(workspace):
        condition = _run(workspace, _prepare(workspace, attempt))
        values = glpk.get_col_primals(workspace.handle)
        infeasibility = primal_error(problem, values) / tol_bnd
        is_feasible = infeasibility <= ACCEPTABLE_FACTOR
        if condition in _LIMITS.values():
            if best is not None:
                return GlpkResult(condition, values=best.values, objective=best.objective)
            if is_feasible:
                return GlpkResult(condition, values=values, objective=problem.objective(values))
            return GlpkResult(condition)

        if condition is OPTIMAL and is_feasible:
            optimum = _optimum(workspace, values)
            suboptimality = dual_error(problem, values, optimum.duals or []) / tol_dj
            error = max(infeasibility, suboptimality)
            if error <= 1:
                return optimum
            if best is None or error < best_error:
                best = optimum
                best_error = error
        conditions.append(condition)

    if best is None:
        return _without_optimum(conditions)
    return best if best_error <= _NEARLY_OPTIMAL else unproven(best)


def _attempts(workspace: Workspace) -> list[_Attempt]:
    """Return the user's settings, and two retries that each undo a part of GLPK's scaling."""
    cost_scale = LARGEST_COST / abs(workspace.problem.cost).max(initial=LARGEST_COST)
    return [
        _Attempt(scale=workspace.settings.scale),
        _Attempt(scale=True, tol_dj_factor=_STRICTER),
        _Attempt(scale=False, tol_dj_factor=cost_scale),
    ]


def _without_optimum(conditions: list[TerminationCondition]) -> GlpkResult:
    """Believe that the problem is infeasible or unbounded only if two attempts said so."""
    for condition in (INFEASIBLE, UNBOUNDED):
        if conditions.count(condition) > 1:
            return GlpkResult(condition)
    return GlpkResult(
        FAILED,
        "GLPK's simplex method found no answer that holds in the unscaled model. "
        "Rescale the model, or raise the option tol_bnd.",
    )


def unproven(claimed: GlpkResult) -> GlpkResult:
    """Keep the point of an optimum that GLPK claims, without the claim."""
    return GlpkResult(
        TerminationCondition.unknown,
        "GLPK found a feasible point, but the costs are too far apart to show that it is optimal. "
        "Rescale the model.",
        values=claimed.values,
        objective=claimed.objective,
    )


def _optimum(workspace: Workspace, values: list[float]) -> GlpkResult:
    objective = workspace.problem.objective(values)
    return GlpkResult(
        OPTIMAL,
        values=values,
        objective=objective,
        bound=objective,
        duals=glpk.get_row_duals(workspace.handle),
        reduced_costs=glpk.get_col_duals(workspace.handle),
    )


def _run(workspace: Workspace, parameters: glpk.glp_smcp) -> TerminationCondition:
    """Run the simplex method in slices, until it ends, meets a limit, or seems to cycle."""
    handle = workspace.handle
    budget = _BUDGET + _BUDGET_PER_ROW_OR_COLUMN * sum(workspace.problem.matrix.shape)
    slice_iterations = _SLICE_ITERATIONS
    slice_milliseconds: float = _SLICE_MILLISECONDS
    if parameters.presolve:  # The presolver keeps no basis to go on from, so it runs in one piece.
        slice_iterations = budget
        slice_milliseconds = math.inf

    while budget > 0:
        iterations_left = workspace.settings.iterations - workspace.iterations
        milliseconds_left = workspace.milliseconds_left()
        if not milliseconds_left:
            return TerminationCondition.maxTimeLimit
        parameters.it_lim = int(min(slice_iterations, iterations_left))
        parameters.tm_lim = int(min(slice_milliseconds, milliseconds_left))
        before = glpk.glp_get_it_cnt(handle)
        code = glpk.glp_simplex(handle, parameters)
        iterations = glpk.glp_get_it_cnt(handle) - before
        workspace.iterations += iterations
        workspace.raise_pending()

        is_end_of_slice = (code == glpk.GLP_EITLIM and slice_iterations < iterations_left) or (
            code == glpk.GLP_ETMLIM and slice_milliseconds < milliseconds_left
        )
        if not is_end_of_slice:
            return _condition_of(workspace, code)
        if not iterations:
            break
        budget -= iterations
    return FAILED


def _condition_of(workspace: Workspace, code: int) -> TerminationCondition:
    """Translate the return code of ``glp_simplex``."""
    if code == 0:
        return _STATUSES.get(glpk.glp_get_status(workspace.handle), FAILED)
    if code == glpk.GLP_ENOPFS:
        return INFEASIBLE
    return _LIMITS.get(code, FAILED)


def _prepare(workspace: Workspace, attempt: _Attempt) -> glpk.glp_smcp:
    """Scale the problem for `attempt`, and return its parameters.

    The first attempt starts from the settings' basis. A retry goes on by the primal method.
    """
    settings = workspace.settings
    parameters = glpk.glp_smcp()
    glpk.glp_init_smcp(parameters)
    set_fields(parameters, settings.simplex)
    if attempt.tol_dj_factor is None:
        workspace.scale(attempt.scale)
        if settings.basis is not None:
            _BASES[settings.basis](workspace.handle)
    else:
        workspace.write(f"Solving again {'with' if attempt.scale else 'without'} scaling\n")
        workspace.scale(attempt.scale)
        parameters.meth = glpk.GLP_PRIMAL
        parameters.presolve = glpk.GLP_OFF
        tol_dj = parameters.tol_dj * attempt.tol_dj_factor
        parameters.tol_dj = max(tol_dj, sys.float_info.min)  # GLPK aborts on 0.
    if workspace.problem.integer.any():  # Branching needs the basis, which presolving drops.
        parameters.presolve = glpk.GLP_OFF
    return parameters
