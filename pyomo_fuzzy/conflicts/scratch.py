"""A subproblem as a Pyomo model of its own, for any solver. The user's model is only read."""

import time

import numpy as np
from pyomo.common.numeric_types import value
from pyomo.core.base import (
    ConcreteModel,
    Constraint,
    ConstraintList,
    Integers,
    Objective,
    SOSConstraint,
    Var,
    VarList,
)
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import ComponentData
from pyomo.core.base.sos import SOSConstraintData
from pyomo.core.base.var import VarData
from pyomo.core.expr.numeric_expr import LinearExpression, MonomialTermExpression
from pyomo.core.expr.visitor import replace_expressions

from pyomo_fuzzy.algebra.feasibility import Infeasibility, broken_domains
from pyomo_fuzzy.algebra.suffixes import ExportedSuffixes
from pyomo_fuzzy.aliases import Expr
from pyomo_fuzzy.conflicts.starts import starting_point
from pyomo_fuzzy.conflicts.subproblem import Subproblem, SubproblemOutcome
from pyomo_fuzzy.conflicts.system import ConstraintSystem
from pyomo_fuzzy.numerics import Floats
from pyomo_fuzzy.solvers.driver import Driver
from pyomo_fuzzy.solvers.outcome import Status
from pyomo_fuzzy.undo import collector_paused
from pyomo_fuzzy.walkers import identify_variables


def solve_on_scratch_model(
    system: ConstraintSystem,
    subproblem: Subproblem,
    driver: Driver,
    deadline: float | None,
    *,
    is_discrete: bool,
) -> SubproblemOutcome:
    """Solve a subproblem. The duals come too if it has costs and the solver has them."""
    originals = [system.algebra.variables[column] for column in subproblem.columns]
    with collector_paused():
        model = ConcreteModel()
        variables = _add_variables(model, subproblem, originals, starting_point(system, subproblem))
        rows = _add_rows(model, system, subproblem, originals, variables)
        is_nonlinear = system.is_nonlinear[subproblem.rows].any()
        if is_nonlinear and driver.family.is_local and not subproblem.costs.any():
            _add_distance_from_start(model, variables)
        else:
            _add_objective(model, subproblem, variables)
        _pass_on_suffixes(system, subproblem, variables, rows)

    seconds = None if deadline is None else max(deadline - time.monotonic(), 0.0)
    wants_duals = bool(subproblem.costs.any()) and not is_discrete
    outcome = driver.solve(model, seconds, is_discrete, wants_duals=wants_duals)
    if outcome.values is None:
        return SubproblemOutcome(outcome.status, detail=outcome.detail)

    found = {id(variable): number for variable, number in outcome.values}
    x = np.array([found.get(id(variable), variable.value) for variable in variables], dtype=float)
    in_gap = _first_in_gap(system, subproblem, x)
    if in_gap is not None:
        return SubproblemOutcome(Status.FAILED, detail=f"its plan breaks {in_gap}")
    duals = None
    if outcome.duals is not None:
        duals = np.array([outcome.duals.get(row, 0.0) for row in rows])
    return SubproblemOutcome(outcome.status, x, duals, outcome.detail)


def _first_in_gap(
    system: ConstraintSystem, subproblem: Subproblem, x: Floats
) -> Infeasibility | None:
    """Return a variable that the solver has put in a gap of its domain, if the gaps count."""
    if not subproblem.has_domain_gaps:
        return None
    point = np.full(len(system.algebra.variables), np.nan)
    point[subproblem.columns] = x[: len(subproblem.columns)]
    return next(broken_domains(system.algebra, point), None)


def minds_bounds_of_fixed(driver: Driver) -> bool:
    """Try out whether a variable fixed outside its bounds is infeasible to this interface.

    It is to Pyomo's NL writer. Most others take the variable for a number.
    """
    model = ConcreteModel()
    model.fixed = Var(bounds=(0, 1))
    model.fixed.fix(2, skip_validation=True)
    model.x = Var(bounds=(0, 3), initialize=1)
    model.row = Constraint(expr=model.x >= model.fixed)
    model.cost = Objective(expr=model.x)
    return driver.solve(model, None, discrete=False).status is Status.INFEASIBLE


def _add_variables(
    model: BlockData, subproblem: Subproblem, originals: list[VarData], start: Floats
) -> list[VarData]:
    """Add a variable for each column: copies of the `originals`, and then the slacks."""
    model.x = Var(range(len(subproblem.costs)))
    variables = list(model.x.values())
    for column, variable in enumerate(variables):
        if subproblem.integer[column]:
            variable.domain = Integers
        variable.setlb(_finite_or_none(subproblem.column_lower[column]))
        variable.setub(_finite_or_none(subproblem.column_upper[column]))
        variable.set_value(float(start[column]), skip_validation=True)
    if subproblem.has_domain_gaps:
        for variable, original in zip(variables, originals, strict=False):
            if not (original.is_integer() or original.is_continuous()):
                variable.domain = original.domain
    return variables


def _add_rows(
    model: BlockData,
    system: ConstraintSystem,
    subproblem: Subproblem,
    originals: list[VarData],
    variables: list[VarData],
) -> list[ComponentData]:
    """Add a constraint or an SOS set for each row, and return them in order."""
    copies = dict(zip(map(id, originals), variables, strict=False))
    matrix = subproblem.matrix
    starts = matrix.indptr.tolist()
    terms = [
        MonomialTermExpression((coefficient, variables[column]))
        for coefficient, column in zip(matrix.data.tolist(), matrix.indices.tolist(), strict=True)
    ]
    model.rows = ConstraintList()
    model.extra = VarList()
    added = []
    for place, row in enumerate(subproblem.rows.tolist()):
        if system.is_sos[row]:
            added.append(_add_sos(model, system.components[row], copies))
            continue
        body = LinearExpression(terms[starts[place] : starts[place + 1]])
        if system.is_nonlinear[row]:
            body = body + float(system.factors[row]) * _copy(system.algebra.nonlinear[row], copies)
        lower = _finite_or_none(subproblem.lower[place])
        upper = _finite_or_none(subproblem.upper[place])
        relation = body == lower if lower == upper else (lower, body, upper)
        added.append(model.rows.add(relation))
    return added


def _copy(expression: Expr, copies: dict[int, Expr]) -> Expr:
    """Return `expression` over the copied variables. Fixed ones enter `copies` as numbers."""
    for variable in identify_variables(expression):
        if variable.fixed:
            copies[id(variable)] = variable.value
    return replace_expressions(expression, copies)


def _add_sos(model: BlockData, sos: SOSConstraintData, copies: dict[int, Expr]) -> SOSConstraint:
    members = []
    weights = []
    for variable, weight in sos.get_items():
        if variable.fixed:
            member = model.extra.add()
            model.rows.add(member == variable.value)
        else:
            member = copies[id(variable)]
        members.append(member)
        weights.append(value(weight))
    model.rows.add(model.extra.add() == sum(members))  # CBC reads no member that is in no row.
    added = SOSConstraint(rule=lambda _: (members, weights), sos=sos.level)
    model.add_component(f"set{len(model.component_map())}", added)
    return added


def _add_objective(model: BlockData, subproblem: Subproblem, variables: list[VarData]) -> None:
    # Some interfaces refuse a constant objective.
    model.dummy = Var(bounds=(0, 1), initialize=0)
    costs = subproblem.costs
    total = sum(float(costs[column]) * variables[column] for column in np.flatnonzero(costs))
    model.cost = Objective(expr=model.dummy + total)


def _add_distance_from_start(model: BlockData, variables: list[VarData]) -> None:
    """Ask for the nearest point. Without a cost, an interior-point solver can diverge."""
    steps = [(variable - variable.value) / (1 + abs(variable.value)) for variable in variables]
    model.cost = Objective(expr=sum(step**2 for step in steps))


def _pass_on_suffixes(
    system: ConstraintSystem,
    subproblem: Subproblem,
    variables: list[VarData],
    rows: list[ComponentData],
) -> None:
    """Give the copies the scaling factors, and the like, that the user's model exports."""
    suffixes = ExportedSuffixes(system.problem.model)
    if not suffixes:
        return
    for column, variable in zip(subproblem.columns.tolist(), variables, strict=False):
        suffixes.pass_on(system.algebra.variables[column], variable)
    for number, row in zip(subproblem.rows.tolist(), rows, strict=True):
        if not system.is_sos[number]:
            suffixes.pass_on(system.components[number], row, system.factors[number])


def _finite_or_none(bound: float) -> float | None:
    return float(bound) if abs(bound) < np.inf else None
