"""Deciding whether some parts of a model can hold together."""

import itertools
import time
from typing import NamedTuple

import numpy as np

from pyomo_fuzzy.algebra.linear_form import are_crossed
from pyomo_fuzzy.conflicts.on_matrices import solve_on_matrices
from pyomo_fuzzy.conflicts.on_scratch import solve_on_scratch
from pyomo_fuzzy.conflicts.subproblem import Reply, Trial, elastic, fenced, firm_rows, trial_of
from pyomo_fuzzy.conflicts.system import Parts
from pyomo_fuzzy.errors import FuzzySolverError
from pyomo_fuzzy.numerics import BROKEN, CLEAR, ROUGH_ACCURACY, Flags, Floats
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
    """A plan `x` shows that parts can hold. With neither that nor `is_infeasible`, see `doubt`."""

    is_infeasible: bool = False
    x: Floats | None = None
    doubt: str = ""


class Judge:
    """Puts sets of parts to one solver, before one `deadline` on `time.monotonic`."""

    def __init__(
        self,
        parts: Parts,
        driver: Driver,
        deadline: float | None,
        progress: Progress,
        by_model: bool = False,
    ) -> None:
        self.parts, self.driver, self.deadline, self.progress = parts, driver, deadline, progress
        self.has_highs = driver.is_default and not by_model
        self._slowest = 0.0
        #: Whether the solver has lost its way among integers without bounds.
        self._has_strayed = False

    @property
    def is_late(self) -> bool:
        """Whether the time is up."""
        return is_past(self.deadline)

    def integers(self, chosen: Flags, whole: bool) -> Flags:
        """Return the integer variables. Unless `whole`, only the logic among `chosen` has any."""
        parts = self.parts
        has_logic = (parts.split(chosen)[0] & parts.is_structure).any()
        return parts.algebra.integer if whole else parts.is_logical & has_logic

    def trial(self, chosen: Flags, whole: bool) -> Trial:
        """Return the trial of `chosen`."""
        parts, integer = self.parts, self.integers(chosen, whole)
        return trial_of(parts, parts.split(chosen)[0], parts.box(chosen, integer), integer)

    def decide(self, chosen: Flags, whole: bool, insist: bool = False) -> Verdict:
        """Decide on `chosen`, with integrality if `whole`.

        A plan counts once it is checked. If it breaks a row through a chosen disjunct or a rounded
        integer, the search branches on that variable. To `insist` is to wait for an answer, and
        to let the solver's errors through.
        """
        parts, integer = self.parts, self.integers(chosen, whole)
        rows, boxes = parts.split(chosen)[0], [parts.box(chosen, integer)]
        if are_crossed(*boxes[0]).any():
            return Verdict(True)
        for count in itertools.count():
            if not boxes or (count == _BRANCHES and not insist):
                break
            box = boxes.pop()
            if parts.is_refuted(np.flatnonzero(firm_rows(parts, rows, box)), integer).any():
                continue
            reply = self._settle(trial := trial_of(parts, rows, box, integer), whole, insist)
            if reply.status is Status.INFEASIBLE:
                continue
            if reply.status is not Status.OPTIMAL or reply.x is None:
                return Verdict(doubt=reply.detail or reply.status.value)
            raw = np.clip(0.0, *box)
            raw[trial.columns] = reply.x[: len(trial.columns)]
            x = np.clip(np.where(integer, raw.round(), raw), *box)
            j, doubt = self._fault(rows, box, x, np.abs(raw - x) * integer)
            if j is None:
                return Verdict(x=None if doubt else x, doubt=doubt)
            for ends in ((box[0, j], x[j] - 1), (x[j] + 1, box[1, j]), (x[j], x[j])):
                if ends[0] <= ends[1]:
                    boxes.append(box.copy())
                    boxes[-1][:, j] = ends
        return Verdict(doubt="too many branches") if boxes else Verdict(True)

    def _fault(self, rows: Flags, box: Floats, x: Floats, moved: Floats) -> tuple[int | None, str]:
        """Return a variable to branch on, or else what is wrong with `x`, if anything is."""
        parts, is_free = self.parts, box[0] < box[1]
        numbers = np.flatnonzero(rows)
        numbers = numbers[(parts.guard[numbers] < 0) | (np.r_[x, 1][parts.guard[numbers]] > 0)]
        is_linear = ~(parts.is_curved | parts.is_set)[numbers]
        broken = parts.broken(numbers[is_linear], x)
        for j in parts.guard[np.r_[broken, numbers[~is_linear]]]:
            if j >= 0 and is_free[j]:
                return int(j), ""
        effects = abs(parts.matrix[broken]).sum(axis=0) * moved + (moved > BROKEN)
        if (effects * is_free).any():
            return int((effects * is_free).argmax()), ""
        return None, f"its plan breaks '{parts.components[broken[0]].name}'" if len(broken) else ""

    def _settle(self, trial: Trial, whole: bool, insist: bool) -> Reply:
        """Solve a trial. If the solver cannot tell, fence its integers or let its rows give."""
        is_open = (trial.integer & np.isinf(trial.most - trial.least)).any()
        for is_fenced in (self._has_strayed, not self._has_strayed) if is_open else (False,):
            if not is_fenced:
                reply = self.solve(trial, whole, insist)
                if reply.status in (Status.OPTIMAL, Status.INFEASIBLE):
                    return reply
                self._has_strayed |= bool(is_open)
            elif (near := self.solve(fenced(trial), whole)).status is Status.OPTIMAL:
                return near
        if reply.status is Status.LIMIT:
            return reply
        loose = elastic(trial, ~self.parts.is_set[trial.rows])[0]
        again = self.solve(loose, whole, insist)
        if again.status is not Status.OPTIMAL or again.x is None:
            return reply
        worst = (loose.costs * again.x).max(initial=0.0)
        if worst > CLEAR * BROKEN:
            return Reply(Status.INFEASIBLE)
        return again if worst <= ROUGH_ACCURACY else reply

    def solve(self, trial: Trial, whole: bool, insist: bool = False) -> Reply:
        """Run the solver once."""
        parts, began, deadline = self.parts, time.monotonic(), self.deadline
        if not len(trial.rows):
            return Reply(Status.OPTIMAL, np.clip(0.0, trial.least, trial.most))
        if self.is_late:
            return Reply(Status.LIMIT, detail="no time was left")
        is_odd = parts.is_set[trial.rows].any() or (whole and parts.algebra.has_odd_domain)
        is_discrete, is_curved = (
            bool(is_odd or trial.integer.any()),
            parts.is_curved[trial.rows].any(),
        )
        is_open = np.isinf(trial.most - trial.least)
        may_not_end = (is_open & (trial.integer | is_curved)).any()
        if not insist and (may_not_end or (is_discrete and trial.costs.any())):
            deadline = min(deadline or np.inf, began + max(_PATIENCE, _SLOWER * self._slowest))
        try:
            if self.has_highs and not (is_odd or is_curved):
                reply = solve_on_matrices(trial, self.driver, deadline)
            else:
                reply = solve_on_scratch(parts, trial, self.driver, deadline, is_discrete)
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
