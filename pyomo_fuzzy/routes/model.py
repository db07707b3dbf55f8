"""Solving a stage by rewriting the Pyomo model: the route for any model and any solver."""

import time
from dataclasses import replace
from typing import Any

import numpy as np
from pyomo.core.base import ConstraintList, Reals, Reference, Var

from pyomo_fuzzy.algebra.values import all_variables, remember_values, set_values
from pyomo_fuzzy.modeling.internals import declared_bounds, set_declared_bounds
from pyomo_fuzzy.numerics import FEASIBILITY_TOL, INFINITE_BOUND
from pyomo_fuzzy.problem.plan import Plan
from pyomo_fuzzy.problem.problem import Problem
from pyomo_fuzzy.routes.route import StageOutcome
from pyomo_fuzzy.routes.writer import deactivate, write
from pyomo_fuzzy.solvers.driver import Driver
from pyomo_fuzzy.solvers.interfaces.disjunctions import Reformulated
from pyomo_fuzzy.solvers.outcome import Outcome, Status
from pyomo_fuzzy.stages.layout import Layout
from pyomo_fuzzy.stages.stage import NU, SIGNED_VALUE, VARIABLE
from pyomo_fuzzy.undo import Journal


class ModelRoute:
    """Writes each stage, solves it and takes it out again, so the model is whole in between."""

    name = "the model route"

    def __init__(self, problem: Problem, driver: Driver) -> None:
        self._problem, self._driver = problem, driver
        self._latest: Plan | None = None

    def accepts(self, layout: Layout) -> bool:
        """Accept every stage."""
        return True

    def solve(self, layout: Layout, deadline: float | None) -> StageOutcome:
        """Solve a stage, and leave the model as it was."""
        problem, algebra = self._problem, self._problem.algebra
        with Journal() as journal, journal:
            remember_values([*all_variables(problem.model), *algebra.variables], journal)
            # A local solver does best from a plan that is known to be feasible.
            if self._latest is not None and not algebra.is_linear:
                set_values(self._latest.variables, self._latest.values)
            block, lines, _ = write(layout, journal)
            hard = self._restate(layout, block, journal)
            has_start = problem.is_lp_or_milp and _set_start(layout, block)
            is_discrete = (
                layout.is_discrete
                or problem.has_logic
                or bool(algebra.sos or algebra.has_domain_gaps)
            )
            wants_duals = layout.stage.wants_duals and not is_discrete

            def solve(model: Any) -> Outcome:
                seconds = None if deadline is None else max(deadline - time.monotonic(), 0.0)
                return self._driver.solve(model, seconds, is_discrete, wants_duals, has_start)

            if problem.has_disjunctions and not self._driver.family.takes_disjunctions:
                outcome = Reformulated(problem.model).solve(solve)
            else:
                outcome = solve(problem.model)
            found = outcome.values
            if _has_fractions(found or [], layout, block):
                return StageOutcome(Status.FAILED, None, "it ignores integrality")
            plan = None if found is None else self._read(found, layout, block, journal)
        if plan is not None:
            self._latest = plan = replace(plan, optimal=outcome.status is Status.OPTIMAL)
            if (found_duals := outcome.duals) is not None:  # They are of a minimum.
                of_hard, duals = (
                    -np.array([found_duals.get(row, 0.0) for row in rows]) for rows in (hard, lines)
                )
                prices = layout.prices(
                    duals, of_hard * problem.scaling.factors[len(problem.rows) :]
                )
                plan = replace(plan, duals=prices, slopes=layout.slopes(duals))
        return StageOutcome(outcome.status, plan, outcome.detail)

    def _restate(self, layout: Layout, block: Any, journal: Journal) -> list[Any]:
        """Restate the bounds that the stage changes, and what a solver would misread.

        Returns the hard rows as the solver will see them.
        """
        algebra, count = self._problem.algebra, len(self._problem.rows)
        inside = set(map(id, self._problem.model.component_data_objects(Var, active=True)))
        if outside := [v for v in algebra.variables if id(v) not in inside]:
            block.outside = Reference(outside)  # Some interfaces do not look for these.
        scales, block.restated = self._problem.scaling.factors, ConstraintList()
        is_odd = (scales != 1) | algebra.is_open | algebra.is_constant
        odd = count + np.flatnonzero(is_odd[count:])
        deactivate([algebra.components[i] for i in odd], journal)
        hard = algebra.components[count:]
        for i in odd[~algebra.is_constant[odd] & algebra.has_limit[odd]]:
            lower, upper = (_finite(scales[i] * end[i]) for end in (algebra.lower, algebra.upper))
            hard[i - count] = block.restated.add(
                (lower, float(scales[i]) * algebra.components[i].body, upper)
            )
        least, most = (ends[layout.span(VARIABLE)] for ends in (layout.lower, layout.upper))
        for j in np.flatnonzero(
            (algebra.declared != [least, most]).any(axis=0) | (algebra.integer & (least == most))
        ).tolist():
            variable = algebra.variables[j]
            journal.record(set_declared_bounds, variable, *declared_bounds(variable))
            lower, upper = variable.bounds  # A soft one has been widened.
            lower = least[j] if lower is None else max(least[j], lower)
            upper = most[j] if upper is None else min(most[j], upper)
            set_declared_bounds(variable, _finite(lower), _finite(upper))
        if layout.stage.wants_duals and not layout.is_discrete:  # With integers fixed, it has some.
            for j in np.flatnonzero(algebra.integer).tolist():
                journal.assign(algebra.variables[j], "domain", Reals)
        return hard

    def _read(
        self, values: list[tuple[Any, float]], layout: Layout, block: Any, journal: Journal
    ) -> Plan | None:
        algebra, found = self._problem.algebra, [pair for pair in values if not pair[0].fixed]
        # A stage that leaves out an objective says nothing of the variables that only it uses.
        seen = {id(variable) for variable, _ in found}
        missing = [j for j, variable in enumerate(algebra.variables) if id(variable) not in seen]
        if missing:
            objectives = [
                g for t in layout.stage.terms() if t.quantity is SIGNED_VALUE for g in t.numbers
            ]
            used = [algebra.objective_columns[g] for g in (*objectives, *layout.stage.ranges)]
            is_firm = algebra.has_limit.copy()
            is_firm[list(self._problem.disjuncts)] = False
            used.append(algebra.matrix[is_firm].indices)
            if np.isin(missing, np.concatenate(used)).any():
                return None
        x = np.nan_to_num(algebra.current_values(), nan=1)  # 0 would break log(x) and 1/x.
        x = np.clip(
            np.where(algebra.integer, x.round(), x), algebra.column_lower, algebra.column_upper
        )
        found += [(algebra.variables[j], x[j]) for j in missing]
        solved = [variable for variable, _ in found]
        remember_values(solved, journal)
        set_values(solved, [value for _, value in found])
        is_rounded = algebra.is_linear and algebra.integer.any()
        claimed = block.objective(exception=False) if is_rounded else None
        x = algebra.rounded(algebra.current_values())
        set_values(algebra.variables, x.tolist())
        try:
            own = [variable for variable in solved if variable.parent_block() is not block]
            plan = self._problem.current_plan(own, x)
        except (ArithmeticError, ValueError):  # The values lie outside a function's domain.
            return None
        nu = block.component(NU.name)
        plan = plan if claimed is None else replace(plan, claimed=-claimed)
        return replace(plan, nu=0.0 if nu is None else nu[0].value or 0.0)


def _has_fractions(values: list[tuple[Any, float]], layout: Layout, block: Any) -> bool:
    """Tell whether an integer variable that the stage added is not whole."""
    own = {id(v) for q in layout.numbers if q.integer for v in block.component(q.name).values()}
    return any(id(v) in own and abs(x - round(x)) > FEASIBILITY_TOL for v, x in values)


def _set_start(layout: Layout, block: Any) -> bool:
    """Give the variables the values of the stage's start, and tell whether it has one."""
    if (start := layout.start()) is None:
        return False
    set_values(layout.problem.algebra.variables, start[layout.span(VARIABLE)].tolist())
    for quantity in layout.numbers:
        if (family := block.component(quantity.name)) is not None:
            set_values(list(family.values()), start[layout.span(quantity)].tolist())
    return True


def _finite(bound: float) -> float | None:
    return float(bound) if abs(bound) < INFINITE_BOUND else None
