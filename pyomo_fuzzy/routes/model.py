"""Solving a stage by rewriting the Pyomo model: the route for any model and any solver."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from pyomo.core.base import ConstraintList, LogicalConstraint, Reals, Reference, Var
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import ActiveComponentData
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.var import VarData
from pyomo.core.expr.numeric_expr import LinearExpression
from pyomo.gdp import Disjunct, Disjunction

from pyomo_fuzzy.algebra.suffixes import ExportedSuffixes
from pyomo_fuzzy.algebra.values import all_variables, remember_values, set_values
from pyomo_fuzzy.modeling.internals import declared_bounds, set_declared_bounds
from pyomo_fuzzy.numerics import FEASIBILITY_TOL, INFINITE_BOUND, Floats, Ints
from pyomo_fuzzy.problem.big_m import BigMAlgebra
from pyomo_fuzzy.problem.plan import Plan
from pyomo_fuzzy.problem.problem import Problem
from pyomo_fuzzy.routes.route import StageOutcome
from pyomo_fuzzy.routes.writer import deactivate, write
from pyomo_fuzzy.solvers.driver import Driver
from pyomo_fuzzy.solvers.interfaces.disjunctions import Reformulated, solve_as_declared
from pyomo_fuzzy.solvers.outcome import Outcome, Status
from pyomo_fuzzy.stages.curves import PrunedLayout, has_curves
from pyomo_fuzzy.stages.layout import Layout
from pyomo_fuzzy.stages.proof import STOPPED_AT_LIMIT
from pyomo_fuzzy.stages.quantities import NU, SIGNED_VALUE, VARIABLE
from pyomo_fuzzy.stages.solution import MipBounds, Sensitivity, Solution
from pyomo_fuzzy.undo import Journal

#: The values that a solver returned, each with its variable.
_SolverValues = Sequence[tuple[VarData, float]]


class ModelRoute:
    """Writes each stage into the model, solves it and takes it out again."""

    name = "the model route"

    def __init__(self, problem: Problem, driver: Driver) -> None:
        self._problem = problem
        self._driver = driver

    def accepts(self, layout: Layout) -> bool:
        """Accept every stage."""
        return True

    def solve(
        self, layout: Layout, deadline: float | None, start: Plan | None = None
    ) -> StageOutcome:
        """Solve a stage, and leave the model as it was. A local solver begins at `start`."""
        problem = self._problem
        if has_curves(problem):
            layout = PrunedLayout(problem, layout.stage)
        with Journal() as journal, journal:
            remember_values([*all_variables(problem.model), *problem.algebra.variables], journal)
            block, layout_rows, _ = write(layout, journal)
            _state_as_milp(problem, block, journal)
            _refer_to_outside_variables(problem, block)
            suffixes = ExportedSuffixes(problem.model)
            hard_rows = _restate_hard_rows(problem, block, suffixes, journal)
            _restate_variables(layout, journal)
            suffixes.hide_inactive(journal)
            mip_start = layout.start() if problem.is_lp_or_milp else None
            if mip_start is not None:
                _set_columns(mip_start, layout, block)
            elif start is not None:
                _set_columns(layout.point_at(start), layout, block)
                set_values(start.variables, start.values)

            outcome = self._call_solver(layout, deadline, has_start=mip_start is not None)
            if outcome.values is None:
                return StageOutcome(outcome.status, None, outcome.detail)
            if _has_fractions(outcome.values, layout, block):
                return StageOutcome(Status.FAILED, None, "it ignores integrality")
            solution = _read_solution(outcome.values, layout, block, journal)

        if solution is not None:
            if outcome.status is not Status.OPTIMAL:
                solution = solution.resting_on(STOPPED_AT_LIMIT)
            if outcome.duals is not None:
                sensitivity = _sensitivity(layout, outcome.duals, layout_rows, hard_rows)
                solution = replace(solution, sensitivity=sensitivity)
        return StageOutcome(outcome.status, solution, outcome.detail)

    def _call_solver(self, layout: Layout, deadline: float | None, *, has_start: bool) -> Outcome:
        """Solve the model as it stands, reformulating disjunctions if the solver takes none."""
        problem = self._problem
        algebra = problem.algebra
        is_discrete = bool(
            layout.is_discrete or problem.has_logic or algebra.sos or algebra.has_domain_gaps
        )
        wants_duals = layout.stage.hints.wants_duals and not is_discrete

        def solve(model: BlockData) -> Outcome:
            seconds = None if deadline is None else max(deadline - time.monotonic(), 0.0)
            return self._driver.solve(
                model, seconds, discrete=is_discrete, wants_duals=wants_duals, has_start=has_start
            )

        if not problem.has_disjunctions or problem.big_ms is not None:
            return solve(problem.model)
        if self._driver.family.takes_disjunctions:
            return solve_as_declared(problem.model, solve)
        return Reformulated(problem.model).solve(solve)


def _refer_to_outside_variables(problem: Problem, block: BlockData) -> None:
    """Refer to the variables outside the active blocks, which some interfaces do not look for."""
    inside = set(map(id, problem.model.component_data_objects(Var, active=True)))
    outside = [variable for variable in problem.algebra.variables if id(variable) not in inside]
    if outside:
        block.outside = Reference(outside)


def _restate_hard_rows(
    problem: Problem, block: BlockData, suffixes: ExportedSuffixes, journal: Journal
) -> list[ConstraintData]:
    """Replace the hard rows that a solver would misread, and return all as it will see them.

    Those are the rows that need scaling, have a huge bound in place of none, or are constant.
    """
    algebra = problem.algebra
    count = len(problem.rows)
    scales = problem.scaling.factors
    is_misread = (scales != 1) | algebra.is_open | algebra.is_constant
    if isinstance(algebra, BigMAlgebra):
        is_misread[algebra.reformulated] = False
    misread = count + np.flatnonzero(is_misread[count:])
    deactivate([algebra.components[i] for i in misread], journal)

    block.restated = ConstraintList()
    hard_rows = algebra.components[count:]
    is_needed = ~algebra.is_constant & algebra.has_limit
    for i in misread[is_needed[misread]]:
        lower = _finite_or_none(scales[i] * algebra.lower[i])
        upper = _finite_or_none(scales[i] * algebra.upper[i])
        body = float(scales[i]) * algebra.components[i].body
        hard_rows[i - count] = block.restated.add((lower, body, upper))
        suffixes.pass_on(algebra.components[i], hard_rows[i - count], scales[i])
    return hard_rows


def _state_as_milp(problem: Problem, block: BlockData, journal: Journal) -> None:
    """Replace the disjunctions and the logic by the rows that the algebra has for them, if any."""
    algebra = problem.algebra
    if not isinstance(algebra, BigMAlgebra):
        return
    kinds = (Disjunct, Disjunction, LogicalConstraint)
    for member in list(problem.model.component_data_objects(kinds, active=True)):
        journal.record(ActiveComponentData.activate, member)
        ActiveComponentData.deactivate(member)  # A disjunct's own method would fix its indicator.

    block.reformulated = ConstraintList()
    matrix = algebra.matrix
    is_needed = ~algebra.is_constant & algebra.has_limit
    for i in algebra.reformulated[is_needed[algebra.reformulated]].tolist():
        scale = problem.scaling.factors[i]
        entries = slice(matrix.indptr[i], matrix.indptr[i + 1])
        body = LinearExpression(
            linear_coefs=(scale * matrix.data[entries]).tolist(),
            linear_vars=[algebra.variables[j] for j in matrix.indices[entries]],
        )
        lower = _finite_or_none(scale * (algebra.lower[i] - algebra.constants[i]))
        upper = _finite_or_none(scale * (algebra.upper[i] - algebra.constants[i]))
        block.reformulated.add((lower, body, upper))


def _restate_variables(layout: Layout, journal: Journal) -> None:
    """Give the user's variables the bounds and domains that they have in the stage."""
    algebra = layout.problem.algebra
    lower = layout.lower[layout.span(VARIABLE)]
    upper = layout.upper[layout.span(VARIABLE)]
    is_changed = (algebra.declared != [lower, upper]).any(axis=0)
    is_fixed_integer = algebra.integer & (lower == upper)
    for j in np.flatnonzero(is_changed | is_fixed_integer).tolist():
        _tighten_bounds(algebra.variables[j], lower[j], upper[j], journal)
    # A solver gives no duals for a model with integers, even if all of them are fixed.
    if layout.stage.hints.wants_duals and not layout.is_discrete:
        in_stage = set(map(id, algebra.variables))
        for variable in (*algebra.variables, *all_variables(layout.problem.model)):
            if variable.is_integer() and (variable.fixed or id(variable) in in_stage):
                journal.assign(variable, "domain", Reals)


def _tighten_bounds(variable: VarData, lower: float, upper: float, journal: Journal) -> None:
    """Keep `variable` within these bounds and its present ones, which are widened if soft."""
    journal.record(set_declared_bounds, variable, *declared_bounds(variable))
    present_lower, present_upper = variable.bounds
    if present_lower is not None:
        lower = max(lower, present_lower)
    if present_upper is not None:
        upper = min(upper, present_upper)
    set_declared_bounds(variable, _finite_or_none(lower), _finite_or_none(upper))


def _finite_or_none(bound: float) -> float | None:
    return float(bound) if abs(bound) < INFINITE_BOUND else None


def _set_columns(start: Floats, layout: Layout, block: BlockData) -> None:
    """Give the variable of each column of `layout` its value in `start`."""
    set_values(layout.problem.algebra.variables, start[layout.span(VARIABLE)].tolist())
    for quantity in layout.numbers:
        family = block.component(quantity.name)
        if family is not None:
            set_values(list(family.values()), start[layout.span(quantity)].tolist())


def _column_values(layout: Layout, block: BlockData) -> Floats:
    """Return the present value of each column of `layout` that is a variable, or else NaN."""
    values = np.full(len(layout.lower), np.nan)
    values[layout.span(VARIABLE)] = layout.problem.algebra.current_values()
    for quantity in layout.numbers:
        family = block.component(quantity.name)
        if family is not None:
            values[layout.span(quantity)] = [variable.value for variable in family.values()]
    return values


def _has_fractions(values: _SolverValues, layout: Layout, block: BlockData) -> bool:
    """Tell whether an integer variable that the stage added has a fractional value."""
    families = [block.component(quantity.name) for quantity in layout.numbers if quantity.integer]
    added = {id(variable) for family in families for variable in family.values()}
    return any(
        id(variable) in added and abs(value - round(value)) > FEASIBILITY_TOL
        for variable, value in values
    )


def _read_solution(
    values: _SolverValues, layout: Layout, block: BlockData, journal: Journal
) -> Solution | None:
    """Load the solver's values until `journal` closes, and return their plan if they make one."""
    problem = layout.problem
    algebra = problem.algebra
    completed = _completed(values, layout)
    if completed is None:
        return None
    variables = [variable for variable, _ in completed]
    remember_values(variables, journal)
    set_values(variables, [value for _, value in completed])

    mip = MipBounds()
    if algebra.is_linear and algebra.integer.any():
        minimum = block.objective(exception=False)
        if minimum is not None:
            columns = _column_values(layout, block)
            mip = MipBounds(-minimum, unrounded=columns[layout.span(VARIABLE)], columns=columns)

    x = algebra.rounded(algebra.current_values())
    set_values(algebra.variables, x.tolist())
    user_variables = [variable for variable in variables if variable.parent_block() is not block]
    try:
        is_milp = problem.big_ms is not None
        plan = problem.plan_at(x) if is_milp else problem.current_plan(user_variables, x)
    except (ArithmeticError, ValueError):  # The values lie outside a function's domain.
        return None
    nu_variable = block.component(NU.name)
    nus = [] if nu_variable is None else [nu.value or 0.0 for nu in nu_variable.values()]
    return Solution(plan, nu=sum(nus, 0.0), nu_by_piece=nus, mip=mip)


def _completed(values: _SolverValues, layout: Layout) -> _SolverValues | None:
    """Return a value for every free variable, or None if the solver left out one that matters.

    A stage that leaves out an objective says nothing of the variables that only it uses. They
    keep their present values, as far as their bounds and domains allow.
    """
    algebra = layout.problem.algebra
    found = [(variable, value) for variable, value in values if not variable.fixed]
    seen = {id(variable) for variable, _ in found}
    missing = [j for j, variable in enumerate(algebra.variables) if id(variable) not in seen]
    if not missing:
        return found
    if np.isin(missing, _columns_in_use(layout)).any():
        return None
    x = np.nan_to_num(algebra.current_values(), nan=1)  # 0 would break log(x) and 1/x.
    x = np.where(algebra.integer, x.round(), x)
    x = np.clip(x, algebra.column_lower, algebra.column_upper)
    return found + [(algebra.variables[j], x[j]) for j in missing]


def _columns_in_use(layout: Layout) -> Ints:
    """Return the user's variables that occur in the stage's objectives or in a row that holds."""
    algebra = layout.problem.algebra
    objectives = list(layout.stage.ranges)
    for term in layout.stage.terms():
        if term.quantity is SIGNED_VALUE:
            objectives.extend(term.numbers)
    always_holds = algebra.has_limit.copy()
    always_holds[list(layout.problem.disjuncts)] = False
    in_objectives = [algebra.objective_columns[number] for number in objectives]
    return np.concatenate([*in_objectives, algebra.matrix[always_holds].indices])


def _sensitivity(
    layout: Layout,
    duals: Mapping[ConstraintData, float],
    layout_rows: Sequence[ConstraintData],
    hard_rows: Sequence[ConstraintData],
) -> Sensitivity:
    """Translate the solver's `duals`, which are those of a minimum with scaled rows.

    One that it left out is NaN, and nothing is worked out from that.
    """

    def of_maximum(rows: Sequence[ConstraintData | None]) -> Floats:
        return -np.array([0.0 if row is None else duals.get(row, np.nan) for row in rows])

    problem = layout.problem
    algebra = problem.algebra
    count = len(problem.rows)
    of_layout = of_maximum(layout_rows)
    can_bind = (algebra.has_limit & ~algebra.is_constant)[count:]
    of_hard_rows = np.where(can_bind, of_maximum(hard_rows), 0.0) * problem.scaling.factors[count:]
    row_duals = layout.row_duals(of_layout, of_hard_rows)
    if np.isnan(of_layout).any():
        return Sensitivity(row_duals=row_duals)
    return Sensitivity(
        grade_slopes=layout.grade_slopes(of_layout),
        row_duals=row_duals,
        nu_duals=layout.nu_duals(of_layout),
    )
