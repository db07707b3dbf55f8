"""Deciding whether some parts of a model can hold together."""

import itertools
import time
from typing import NamedTuple

import numpy as np

from pyomo_fuzzy.algebra.linear_form import are_crossed
from pyomo_fuzzy.conflicts.on_matrices import solve_on_matrices
from pyomo_fuzzy.conflicts.on_scratch import solve_on_scratch
from pyomo_fuzzy.conflicts.subproblem import (
    Reply,
    Subproblem,
    elastic,
    fenced,
    firm_rows,
    subproblem_of,
)
from pyomo_fuzzy.conflicts.system import ConstraintSystem
from pyomo_fuzzy.errors import FuzzySolverError
from pyomo_fuzzy.numerics import FEASIBILITY_TOL, ROUGH_ACCURACY, SAFETY_FACTOR, Floats, Mask
from pyomo_fuzzy.progress import Progress
from pyomo_fuzzy.routes.clock import is_past
from pyomo_fuzzy.solvers.driver import Driver
from pyomo_fuzzy.solvers.outcome import Status

#: Branching on integers without bounds may never end. Such a trial gets this many seconds, or this
#: multiple of the slowest solve that ended, and is otherwise undecided.
_PATIENCE, _SLOWER = 2.0, 10

#: The most solves that one question may take, where disjuncts without a big M are tried in turn.
_BRANCHES = 400


class Verdict(NamedTuple):
    """A plan `x` shows that parts can hold. With neither that nor `is_infeasible`, see `unproven_reason`."""

    is_infeasible: bool = False
    x: Floats | None = None
    unproven_reason: str = ""


class FeasibilityOracle:
    """Puts sets of parts to one solver, before one `deadline` on `time.monotonic`."""

    def __init__(
        self,
        system: ConstraintSystem,
        driver: Driver,
        deadline: float | None,
        progress: Progress,
        by_model: bool = False,
    ) -> None:
        self.system, self.driver, self.deadline, self.progress = system, driver, deadline, progress
        self.has_highs = driver.is_default and not by_model
        self._slowest = 0.0
        #: Whether the solver has lost its way among integers without bounds.
        self._has_strayed = False

    @property
    def is_late(self) -> bool:
        """Whether the time is up."""
        return is_past(self.deadline)

    def integers(self, chosen: Mask, integral: bool) -> Mask:
        """Return the integer variables. Unless `integral`, only the logic among `chosen` has any."""
        system = self.system
        has_logic = (system.split(chosen)[0] & system.is_structure).any()
        return system.algebra.integer if integral else system.is_logical & has_logic

    def subproblem(self, chosen: Mask, integral: bool) -> Subproblem:
        """Return the trial of `chosen`."""
        system, integer = self.system, self.integers(chosen, integral)
        return subproblem_of(
            system, system.split(chosen)[0], system.column_bounds(chosen, integer), integer
        )

    def decide(self, chosen: Mask, integral: bool, insist: bool = False) -> Verdict:
        """Decide on `chosen`, with integrality if `integral`.

        A plan counts once it is checked. If it breaks a row through a chosen disjunct or a rounded
        integer, the search branches on that variable. To `insist` is to wait for an answer, and
        to let the solver's errors through.
        """
        system, integer = self.system, self.integers(chosen, integral)
        rows, branches = system.split(chosen)[0], [system.column_bounds(chosen, integer)]
        if are_crossed(*branches[0]).any():
            return Verdict(True)
        for count in itertools.count():
            if not branches or (count == _BRANCHES and not insist):
                break
            column_bounds = branches.pop()
            if system.is_refuted(
                np.flatnonzero(firm_rows(system, rows, column_bounds)), integer
            ).any():
                continue
            reply = self._settle(
                subproblem := subproblem_of(system, rows, column_bounds, integer), integral, insist
            )
            if reply.status is Status.INFEASIBLE:
                continue
            if reply.status is not Status.OPTIMAL or reply.x is None:
                return Verdict(unproven_reason=reply.detail or reply.status.value)
            raw = np.clip(0.0, *column_bounds)
            raw[subproblem.columns] = reply.x[: len(subproblem.columns)]
            x = np.clip(np.where(integer, raw.round(), raw), *column_bounds)
            j, unproven_reason = self._fault(rows, column_bounds, x, np.abs(raw - x) * integer)
            if j is None:
                return Verdict(x=None if unproven_reason else x, unproven_reason=unproven_reason)
            for ends in (
                (column_bounds[0, j], x[j] - 1),
                (x[j] + 1, column_bounds[1, j]),
                (x[j], x[j]),
            ):
                if ends[0] <= ends[1]:
                    branches.append(column_bounds.copy())
                    branches[-1][:, j] = ends
        return Verdict(unproven_reason="too many branches") if branches else Verdict(True)

    def _fault(
        self, rows: Mask, column_bounds: Floats, x: Floats, moved: Floats
    ) -> tuple[int | None, str]:
        """Return a variable to branch on, or else what is wrong with `x`, if anything is."""
        system, is_free = self.system, column_bounds[0] < column_bounds[1]
        numbers = np.flatnonzero(rows)
        numbers = numbers[
            (system.indicator[numbers] < 0) | (np.r_[x, 1][system.indicator[numbers]] > 0)
        ]
        is_linear = ~(system.is_nonlinear | system.is_sos)[numbers]
        broken = system.broken(numbers[is_linear], x)
        for j in system.indicator[np.r_[broken, numbers[~is_linear]]]:
            if j >= 0 and is_free[j]:
                return int(j), ""
        effects = abs(system.matrix[broken]).sum(axis=0) * moved + (moved > FEASIBILITY_TOL)
        if (effects * is_free).any():
            return int((effects * is_free).argmax()), ""
        return None, f"its plan breaks '{system.components[broken[0]].name}'" if len(broken) else ""

    def _settle(self, subproblem: Subproblem, integral: bool, insist: bool) -> Reply:
        """Solve a trial. If the solver cannot tell, fence its integers or let its rows give."""
        is_open = (subproblem.integer & np.isinf(subproblem.most - subproblem.least)).any()
        for is_fenced in (self._has_strayed, not self._has_strayed) if is_open else (False,):
            if not is_fenced:
                reply = self.solve(subproblem, integral, insist)
                if reply.status in (Status.OPTIMAL, Status.INFEASIBLE):
                    return reply
                self._has_strayed |= bool(is_open)
            elif (near := self.solve(fenced(subproblem), integral)).status is Status.OPTIMAL:
                return near
        if reply.status is Status.LIMIT:
            return reply
        loose = elastic(subproblem, ~self.system.is_sos[subproblem.rows])[0]
        again = self.solve(loose, integral, insist)
        if again.status is not Status.OPTIMAL or again.x is None:
            return reply
        worst = (loose.costs * again.x).max(initial=0.0)
        if worst > SAFETY_FACTOR * FEASIBILITY_TOL:
            return Reply(Status.INFEASIBLE)
        return again if worst <= ROUGH_ACCURACY else reply

    def solve(self, subproblem: Subproblem, integral: bool, insist: bool = False) -> Reply:
        """Run the solver once."""
        system, began, deadline = self.system, time.monotonic(), self.deadline
        if not len(subproblem.rows):
            return Reply(Status.OPTIMAL, np.clip(0.0, subproblem.least, subproblem.most))
        if self.is_late:
            return Reply(Status.LIMIT, detail="no time was left")
        is_odd = system.is_sos[subproblem.rows].any() or (
            integral and system.algebra.has_domain_gaps
        )
        is_discrete, is_nonlinear = (
            bool(is_odd or subproblem.integer.any()),
            system.is_nonlinear[subproblem.rows].any(),
        )
        is_open = np.isinf(subproblem.most - subproblem.least)
        may_not_end = (is_open & (subproblem.integer | is_nonlinear)).any()
        if not insist and (may_not_end or (is_discrete and subproblem.costs.any())):
            deadline = min(deadline or np.inf, began + max(_PATIENCE, _SLOWER * self._slowest))
        try:
            if self.has_highs and not (is_odd or is_nonlinear):
                reply = solve_on_matrices(subproblem, self.driver, deadline)
            else:
                reply = solve_on_scratch(system, subproblem, self.driver, deadline, is_discrete)
        except FuzzySolverError as error:  # Without its bounds, a function may have no value.
            if insist:
                raise
            reply = Reply(Status.FAILED, detail=str(error))
        self.progress.step()
        if reply.status is not Status.LIMIT:
            self._slowest = max(self._slowest, time.monotonic() - began)
        if reply.status is Status.INFEASIBLE_OR_UNBOUNDED:  # No trial's cost falls below 0.
            return Reply(Status.INFEASIBLE)
        return reply
