"""An LP by GLPK's simplex method, with each answer checked and other settings tried in turn."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from typing import Any

import swiglpk as glpk
from pyomo.contrib.solver.common.results import TerminationCondition

from .outcome import FAILED, INFEASIBLE, OPTIMAL, UNBOUNDED, Outcome
from .quality import dual_error, primal_error
from .session import Session, fill

TOLERANCE = 1e-7  # GLPK's default for both tol_bnd and tol_dj
ACCEPTABLE = 10  # times the feasibility tolerance, once no attempt has met the tolerance itself
LARGEST_COST = 1e3  # GLPK scales a larger cost down to this, and all others with it.
_NEARLY_OPTIMAL = 1e3  # times tol_dj. Rounding alone leaves this much in an ill-conditioned basis.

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


@dataclass(frozen=True)
class _Attempt:
    scale: bool
    basis: str | None  # None goes on from the last attempt's basis
    method: int
    feasibility: float = 1.0  # factor on tol_bnd
    optimality: float = 1.0  # factor on tol_dj
    true_costs: bool = False  # whether tol_dj is to hold for the costs before GLPK scales them


_RETRIES = (
    _Attempt(True, None, glpk.GLP_PRIMAL, optimality=1e-4),
    _Attempt(False, None, glpk.GLP_DUALP, optimality=1e-4),
    _Attempt(False, None, glpk.GLP_PRIMAL, true_costs=True),
    _Attempt(True, None, glpk.GLP_DUALP, feasibility=1e-2, optimality=1e-6),
    _Attempt(True, "std", glpk.GLP_DUALP),
    _Attempt(False, None, glpk.GLP_PRIMAL, optimality=1e-4),
    _Attempt(False, "adv", glpk.GLP_PRIMAL),
    _Attempt(False, None, glpk.GLP_PRIMAL, feasibility=ACCEPTABLE / 2, optimality=1e-4),
    _Attempt(True, "cpx", glpk.GLP_PRIMAL, feasibility=ACCEPTABLE / 2, optimality=1e-4),
)


def solve_lp(session: Session) -> Outcome:
    """Solve the session's problem with every column continuous.

    An optimum is returned as soon as it meets both tolerances in the model's own units. A claim
    that the problem is infeasible or unbounded must be repeated under other settings.
    """
    settings, problem = session.settings, session.problem
    feasibility = settings.simplex.get("tol_bnd", TOLERANCE)
    optimality = settings.simplex.get("tol_dj", TOLERANCE)
    first = _Attempt(settings.scale, settings.basis, settings.simplex.get("meth", glpk.GLP_PRIMAL))
    claims: Counter[TerminationCondition] = Counter()
    best: tuple[float, Outcome] | None = None

    for attempt in (first, *_RETRIES):
        if attempt is not first:
            session.write(f"Solving again {'with' if attempt.scale else 'without'} scaling\n")
        condition = _run(session, attempt, presolve=attempt is first)
        values = glpk.get_col_primals(session.handle)
        violation = primal_error(problem, values) / feasibility
        feasible = violation <= ACCEPTABLE
        if condition in _LIMITS.values():
            if best is not None:
                return Outcome(condition, values=best[1].values, objective=best[1].objective)
            if feasible:
                return Outcome(condition, values=values, objective=problem.objective(values))
            return Outcome(condition)

        if condition is OPTIMAL and feasible:
            optimum = _optimum(session, values)
            error = max(violation, dual_error(problem, values, optimum.duals or []) / optimality)
            if error <= 1:
                return optimum
            if best is None or error < best[0]:
                best = error, optimum
        claims[condition] += 1
        if claims[UNBOUNDED] >= 3 and feasible:
            return Outcome(UNBOUNDED)
        # A near miss may be rounding alone, so it is given every attempt.
        if claims[INFEASIBLE] >= 5 and not claims[OPTIMAL] and violation > 1e3 * ACCEPTABLE:
            return Outcome(INFEASIBLE)

    if best is not None and best[0] <= _NEARLY_OPTIMAL:
        return best[1]
    if best is not None:
        return unproven(best[1])
    verdict = max((INFEASIBLE, UNBOUNDED), key=claims.__getitem__)
    if claims[verdict] >= 2:
        return Outcome(verdict)
    return Outcome(
        FAILED,
        "GLPK's simplex method found no answer that holds in the unscaled model. "
        "Rescale the model, or raise the option tol_bnd.",
    )


def unproven(claimed: Outcome) -> Outcome:
    """Keep the point of an optimum that GLPK claims, without the claim."""
    return Outcome(
        TerminationCondition.unknown,
        "GLPK found a feasible point, but the costs are too far apart to show that it is optimal. "
        "Rescale the model.",
        claimed.values,
        claimed.objective,
    )


def _optimum(session: Session, values: list[float]) -> Outcome:
    objective = session.problem.objective(values)
    return Outcome(
        OPTIMAL,
        values=values,
        objective=objective,
        bound=objective,
        duals=glpk.get_row_duals(session.handle),
        reduced_costs=glpk.get_col_duals(session.handle),
    )


def _run(session: Session, attempt: _Attempt, presolve: bool) -> TerminationCondition:
    """Run the simplex method until it ends, meets a limit, or has taken implausibly long."""
    handle = session.handle
    parameters = _parameters(session, attempt, presolve)
    session.scale(attempt.scale)
    if attempt.basis == "adv":
        glpk.glp_adv_basis(handle, 0)
    elif attempt.basis == "cpx":
        glpk.glp_cpx_basis(handle)
    elif attempt.basis == "std":
        glpk.glp_std_basis(handle)

    budget = 5000 + 20 * sum(session.problem.matrix.shape)
    # The presolver keeps no basis to go on from, so it runs in one piece.
    step = budget if parameters.presolve else _SLICE_ITERATIONS
    while budget > 0:
        allowed = session.settings.iterations - session.iterations
        left = session.milliseconds_left()
        if not left:
            return TerminationCondition.maxTimeLimit
        parameters.it_lim = int(min(step, allowed))
        parameters.tm_lim = left if parameters.presolve else min(left, _SLICE_MILLISECONDS)
        before = glpk.glp_get_it_cnt(handle)
        code = glpk.glp_simplex(handle, parameters)
        done = glpk.glp_get_it_cnt(handle) - before
        session.iterations += done
        session.raise_pending()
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


def _parameters(session: Session, attempt: _Attempt, presolve: bool) -> Any:
    parameters = glpk.glp_smcp()
    glpk.glp_init_smcp(parameters)
    fill(parameters, session.settings.simplex)
    parameters.meth = attempt.method
    parameters.tol_bnd = min(max(parameters.tol_bnd * attempt.feasibility, 1e-300), 0.5)
    if attempt.true_costs:
        parameters.tol_dj *= LARGEST_COST / abs(session.problem.cost).max(initial=LARGEST_COST)
    parameters.tol_dj = max(parameters.tol_dj * attempt.optimality, 1e-300)
    if not presolve or session.problem.integer.any():
        parameters.presolve = glpk.GLP_OFF
    return parameters
