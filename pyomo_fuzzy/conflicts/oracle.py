"""The one test of whether some parts of a model can hold together."""

from __future__ import annotations

import copy
from typing import NamedTuple

import numpy as np

from pyomo_fuzzy.algebra.linear_form import are_crossed
from pyomo_fuzzy.conflicts.checks import are_impossible, violated_rows
from pyomo_fuzzy.conflicts.parts import LOWER, UPPER, Parts
from pyomo_fuzzy.conflicts.solving import SubproblemSolver
from pyomo_fuzzy.conflicts.subproblem import Subproblem, build_subproblem, enforced_rows
from pyomo_fuzzy.conflicts.system import ConstraintSystem
from pyomo_fuzzy.numerics import FEASIBILITY_TOL, Floats, Mask
from pyomo_fuzzy.progress import Progress
from pyomo_fuzzy.solvers.driver import Driver
from pyomo_fuzzy.solvers.outcome import Status

#: The most nodes that one test may visit, where disjuncts without a big M are tried in turn.
_MAX_NODES = 400


class Verdict(NamedTuple):
    """One of three answers: the parts cannot hold, they hold at `x`, or why neither is shown."""

    is_infeasible: bool = False
    x: Floats | None = None
    unproven_reason: str = ""


_INFEASIBLE = Verdict(is_infeasible=True)


class _Branching(NamedTuple):
    """An integer variable to branch on, and its value in the point that was rejected."""

    column: int
    value: float

    def children(self, bounds: Floats) -> list[Floats]:
        """Split `bounds` into those below the value, those above it, and the value itself."""
        below = (bounds[LOWER, self.column], self.value - 1)
        above = (self.value + 1, bounds[UPPER, self.column])
        children = []
        for lower, upper in (below, above, (self.value, self.value)):
            if lower <= upper:
                child = bounds.copy()
                child[:, self.column] = (lower, upper)
                children.append(child)
        return children


class FeasibilityOracle:
    """Tests sets of parts of `system`. The other parameters are those of `SubproblemSolver`."""

    def __init__(
        self,
        system: ConstraintSystem,
        driver: Driver,
        deadline: float | None,
        progress: Progress,
        *,
        by_model: bool = False,
    ) -> None:
        self.system = system
        self.solver = SubproblemSolver(system, driver, deadline, progress, by_model=by_model)
        self._is_relaxed = False
        self._tries_other_starts = False

    def relaxed(self) -> FeasibilityOracle:
        """Return the same test without integrality. The binaries of the logic stay binary."""
        relaxed = copy.copy(self)
        relaxed._is_relaxed = True
        return relaxed

    def with_other_starts(self) -> FeasibilityOracle:
        """Return the same test, in which a local solver that finds no point starts elsewhere."""
        thorough = copy.copy(self)
        thorough._tries_other_starts = True
        return thorough

    def over(self, system: ConstraintSystem) -> FeasibilityOracle:
        """Return the same test, with the same solver and deadline, of another system."""
        other = copy.copy(self)
        other.system = system
        other.solver = self.solver.over(system)
        return other

    @property
    def has_domain_gaps(self) -> bool:
        """Whether this test keeps some variable to a domain that is no interval."""
        return self.system.algebra.has_domain_gaps and not self._is_relaxed

    def integer_columns(self, parts: Parts) -> Mask:
        """Tell which variables are integer in the test of `parts`."""
        system = self.system
        if not self._is_relaxed:
            return system.algebra.integer
        if (parts.rows & system.is_logic_row).any():
            return system.is_logic_column
        return np.zeros(system.width, dtype=bool)

    def subproblem(self, parts: Parts) -> Subproblem:
        """Return the first subproblem that the test of `parts` solves."""
        integer = self.integer_columns(parts)
        bounds = self.system.bounds_of(parts, integer)
        return self._subproblem(self.system.rows_of(parts), bounds, integer)

    def test(self, parts: Parts, *, insist: bool = False, beyond: Parts | None = None) -> Verdict:
        """Tell whether `parts` can hold together.

        One solve usually decides. But a subproblem leaves out the rows of disjuncts that have no
        big M, and a solver accepts integers that are slightly off. So its point is rounded and
        checked. If it fails, the test branches on the variable to blame, depth first.

        To `insist` is to wait for an answer, and to let the solver's errors through. A caller who
        knows that every such point violates one bound can give it as `beyond`, which leaves less
        to search.
        """
        rows = self.system.rows_of(parts)
        integer = self.integer_columns(parts)
        root = self.system.bounds_of(parts, integer)
        if beyond is not None:
            lower, upper = self.system.bounds_of(beyond, integer)
            step = integer.astype(float)
            np.minimum(root[UPPER], lower - step, out=root[UPPER], where=beyond.bounds[LOWER])
            np.maximum(root[LOWER], upper + step, out=root[LOWER], where=beyond.bounds[UPPER])
        if are_crossed(root[LOWER], root[UPPER]).any():
            return _INFEASIBLE
        nodes = [root]
        visited = 0
        while nodes:
            if visited == _MAX_NODES and not insist:
                return Verdict(unproven_reason="too many branches")
            visited += 1
            bounds = nodes.pop()
            found = self._test_node(rows, bounds, integer, insist=insist)
            if isinstance(found, _Branching):
                nodes += found.children(bounds)
            elif not found.is_infeasible:
                return found
        return _INFEASIBLE

    def checked(self, parts: Parts, point: Floats) -> Floats | None:
        """Return `point`, rounded, if that shows without a solve that linear `parts` can hold."""
        system = self.system
        rows = system.rows_of(parts)
        if self.has_domain_gaps or (rows & (system.is_nonlinear | system.is_sos)).any():
            return None
        integer = self.integer_columns(parts)
        found = self._check_point(rows, system.bounds_of(parts, integer), integer, point)
        return found.x if isinstance(found, Verdict) else None

    def _subproblem(self, rows: Mask, bounds: Floats, integer: Mask) -> Subproblem:
        return build_subproblem(
            self.system, rows, bounds, integer, has_domain_gaps=self.has_domain_gaps
        )

    def _test_node(
        self, rows: Mask, bounds: Floats, integer: Mask, *, insist: bool
    ) -> Verdict | _Branching:
        """Decide whether `rows` can hold within `bounds`, or say how to split those bounds."""
        enforced = np.flatnonzero(enforced_rows(self.system, rows, bounds[LOWER]))
        if are_impossible(self.system, enforced, integer).any():
            return _INFEASIBLE
        subproblem = self._subproblem(rows, bounds, integer)
        outcome = self.solver.find_point(
            subproblem, insist=insist, other_starts=self._tries_other_starts
        )
        if outcome.status is Status.INFEASIBLE:
            return _INFEASIBLE
        if outcome.status is not Status.OPTIMAL or outcome.x is None:
            return Verdict(unproven_reason=outcome.detail or outcome.status.value)
        point = np.clip(0.0, bounds[LOWER], bounds[UPPER])  # for the variables in no row
        point[subproblem.columns] = outcome.x[: len(subproblem.columns)]
        return self._check_point(rows, bounds, integer, point)

    def _check_point(
        self, rows: Mask, bounds: Floats, integer: Mask, point: Floats
    ) -> Verdict | _Branching:
        """Round the solver's `point` and accept it, or find the variable to blame."""
        system = self.system
        x = np.clip(np.where(integer, point.round(), point), bounds[LOWER], bounds[UPPER])
        is_free = bounds[LOWER] < bounds[UPPER]
        enforced = np.flatnonzero(enforced_rows(system, rows, x))
        is_linear = ~(system.is_nonlinear | system.is_sos)[enforced]
        violated = violated_rows(system, enforced[is_linear], x)

        # Until its indicator is fixed, the solver may not have seen a row of a selected disjunct.
        for column in system.indicator[np.append(violated, enforced[~is_linear])]:
            if column >= 0 and is_free[column]:
                return _Branching(int(column), x[column])

        # Else blame the integer whose rounding moved the violated rows most, or a fractional one.
        rounding = np.abs(point - x) * integer
        effect = abs(system.matrix[violated]).sum(axis=0) * rounding
        blame = (effect + (rounding > FEASIBILITY_TOL)) * is_free
        if blame.any():
            column = int(blame.argmax())
            return _Branching(column, x[column])

        if len(violated):
            name = system.components[violated[0]].name
            return Verdict(unproven_reason=f"its plan breaks '{name}'")
        return Verdict(x=x)
