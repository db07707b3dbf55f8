"""A MILP by GLPK's branch and cut."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np
import swiglpk as glpk
from pyomo.contrib.solver.common.results import TerminationCondition

from .outcome import FAILED, INFEASIBLE, OPTIMAL, UNBOUNDED, Outcome
from .quality import primal_error
from .session import Session, fill
from .simplex import ACCEPTABLE, LARGEST_COST, TOLERANCE, solve_lp, unproven
from .tree import Watcher

# How many nodes are spent on telling an unbounded MILP from an infeasible one.
_PROBE_NODES = 10_000


def solve_milp(session: Session) -> Outcome:
    """Solve the session's problem with its integer columns."""
    relaxed = solve_lp(session)
    if relaxed.condition is UNBOUNDED:
        return _unbounded_or_infeasible(session)
    outcome = _branch(session, relaxed, session.settings.nodes)
    if outcome.condition is OPTIMAL and _may_have_missed_costs(session, relaxed, outcome):
        return unproven(outcome)
    return outcome


def _may_have_missed_costs(session: Session, relaxed: Outcome, found: Outcome) -> bool:
    """Tell whether costs that the LPs of the search took for 0 could improve on `found`.

    No option reaches the tolerance of those LPs, which is relative to the largest cost.
    """
    assert found.objective is not None and relaxed.bound is not None
    problem, costs = session.problem, np.abs(session.problem.cost)
    unseen = (costs > 0) & (costs < TOLERANCE * costs.max() / LARGEST_COST)
    at_stake = costs[unseen] @ (problem.upper - problem.lower)[unseen]
    gain = min(at_stake, abs(relaxed.bound - found.objective))
    is_scaled = costs.max() > LARGEST_COST
    return bool(is_scaled and gain > ACCEPTABLE * TOLERANCE * (1 + abs(found.objective)))


def _unbounded_or_infeasible(session: Session) -> Outcome:
    """With an unbounded relaxation, a MILP is unbounded if it has any solution at all."""
    session.set_objective(replace(session.problem, cost=np.zeros_like(session.problem.cost)))
    probe = _branch(session, solve_lp(session), min(session.settings.nodes, _PROBE_NODES))
    if probe.values is not None:
        return Outcome(UNBOUNDED)
    if probe.condition is INFEASIBLE:
        return probe
    return Outcome(TerminationCondition.infeasibleOrUnbounded, "The relaxation is unbounded.")


def _branch(session: Session, relaxed: Outcome, nodes: float) -> Outcome:
    if relaxed.bound is None:  # Its point, if it has one, need not be integer.
        return Outcome(relaxed.condition, relaxed.message)

    # GLPK rounds a value within tol_int of an integer, which breaks a row with a large
    # coefficient on it. The search is then repeated with less rounding.
    scale = session.settings.scale
    for scaled, tol_int in ((scale, 1.0), (scale, 1e-9), (not scale, 1e-12)):
        if not session.milliseconds_left():
            return Outcome(TerminationCondition.maxTimeLimit, bound=relaxed.bound)
        session.scale(scaled)
        _mark_integers(session, glpk.GLP_IV)
        outcome = _search(session, relaxed.bound, nodes, tol_int)
        if outcome.condition is not FAILED:
            break
        _mark_integers(session, glpk.GLP_CV)
        session.write("Searching again with a smaller tol_int\n")
        solve_lp(session)
    return outcome


def _mark_integers(session: Session, kind: int) -> None:
    # swiglpk's bulk getter reads the MILP's values, not the LP's, while any column is integer.
    for j in np.flatnonzero(session.problem.integer).tolist():
        glpk.glp_set_col_kind(session.handle, j + 1, kind)


def _search(session: Session, relaxed_bound: float, nodes: float, tol_int: float) -> Outcome:
    problem, handle = session.problem, session.handle
    parameters = _parameters(session, tol_int)
    watcher = Watcher(session, relaxed_bound, nodes, _depth_limit(session))
    code = watcher.search(parameters)
    status = glpk.glp_mip_status(handle)
    if code == glpk.GLP_ENOPFS or (code == 0 and status == glpk.GLP_NOFEAS):
        return Outcome(INFEASIBLE)
    if code == glpk.GLP_ESTOP and watcher.stopped:
        condition, message = watcher.stopped
    elif code == glpk.GLP_ETMLIM:
        condition, message = TerminationCondition.maxTimeLimit, ""
    elif code in (0, glpk.GLP_EMIPGAP):
        condition, message = OPTIMAL, ""
    else:
        return Outcome(FAILED, f"GLPK's branch and cut failed with code {code}. Rescale the model.")

    values = glpk.get_col_primals(handle)
    tolerance = ACCEPTABLE * session.settings.simplex.get("tol_bnd", TOLERANCE)
    if status not in (glpk.GLP_OPT, glpk.GLP_FEAS) or primal_error(problem, values) > tolerance:
        if condition is OPTIMAL:
            return Outcome(
                FAILED,
                "GLPK's integer solution does not hold in the unscaled model. "
                "Reduce any big-M coefficients, or raise the option tol_bnd.",
            )
        return Outcome(condition, message, bound=watcher.bound)

    objective = problem.objective(values)
    gap = max((watcher.bound - objective) * (1 if problem.maximise else -1), 0.0)
    if code == 0:
        gap = 0.0
    elif code == glpk.GLP_EMIPGAP:
        gap = min(gap, parameters.mip_gap * abs(objective))
    bound = objective + gap if problem.maximise else objective - gap
    return Outcome(condition, message, values, objective, bound)


def _parameters(session: Session, tol_int: float) -> Any:
    parameters = glpk.glp_iocp()
    glpk.glp_init_iocp(parameters)
    fill(parameters, session.settings.branching)
    parameters.tol_int = min(parameters.tol_int, tol_int)
    parameters.tm_lim = session.milliseconds_left()
    parameters.ps_tm_lim = min(parameters.ps_tm_lim, parameters.tm_lim)
    if glpk.glp_get_status(session.handle) != glpk.GLP_OPT:
        parameters.presolve = glpk.GLP_ON  # the only way to start without an optimal basis
    return parameters


def _depth_limit(session: Session) -> float:
    """Return the depth at which to give up. Unbounded integers can be branched on for ever."""
    problem = session.problem
    if session.settings.depth is not None:
        return session.settings.depth
    if np.isfinite((problem.upper - problem.lower)[problem.integer]).all():
        return math.inf
    return 10_000 + 10 * int(problem.integer.sum())
