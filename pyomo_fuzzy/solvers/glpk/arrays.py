"""A model as arrays that GLPK can be given safely."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.contrib.solver.common.util import IncompatibleModelError
from pyomo.core import Constraint, maximize

from .compiling import checked_terms, compile_linear

Vector = NDArray[np.float64]

# GLPK aborts when a scale factor overflows, and it multiplies coefficients to find them.
_SMALLEST, _LARGEST = 1e-50, 1e50
_INFINITE_BOUND = 1e20  # as for the other solvers
_ROUNDING, _RELATIVE_ROUNDING = 1e-9, 1e-14  # the error to expect in a bound that was computed


@dataclass(frozen=True)
class Arrays:
    """Optimise ``cost @ x + offset`` with ``row_lower <= matrix @ x <= row_upper``.

    Coefficients are finite, no pair of bounds is crossed, integer columns have integer bounds,
    and the CSR matrix has no duplicate entry.
    """

    variables: list[Any]
    constraints: list[Any]
    has_objective: bool
    maximise: bool
    cost: Vector
    offset: float
    matrix: Any
    row_lower: Vector
    row_upper: Vector
    lower: Vector
    upper: Vector
    integer: NDArray[np.bool_]

    def objective(self, values: Sequence[float]) -> float:
        """Return the objective at a point."""
        return float(self.cost @ np.asarray(values)) + self.offset


def build_arrays(model: Any) -> Arrays:
    """Compile and check `model`.

    Raises
    ------
    InfeasibleConstraintException
        If bounds are crossed or a constant constraint is violated.
    IncompatibleModelError
        If the model is not an LP or a MILP with at most one objective.
    ValueError
        If it holds a number that GLPK would abort on or misread.
    """
    form = compile_linear(model)
    variables, objectives = form.variables, form.objectives
    if len(objectives) > 1:
        names = ", ".join(f"'{objective.name}'" for objective in objectives)
        raise IncompatibleModelError(
            f"GLPK takes one objective, and {names} are active. Deactivate all but one."
        )
    form.matrix.sum_duplicates()
    _check_coefficients(form.matrix, form.constraints, variables, _SMALLEST)
    _check_coefficients(form.costs, objectives, variables, 0.0)
    offset = float(form.offsets.sum())
    if not np.isfinite(offset):
        checked_terms(objectives[0])  # names the fixed variable, if one is to blame
        raise ValueError(
            f"The constant term in '{objectives[0].name}' is {offset}. Give it a finite value."
        )

    integer = _integrality(variables)
    pairs = [variable.bounds for variable in variables]
    lower = np.array([-np.inf if low is None else low for low, _ in pairs], dtype=float)
    upper = np.array([np.inf if high is None else high for _, high in pairs], dtype=float)
    _check_bounds(lower, upper, variables)
    _check_bounds(form.lower, form.upper, form.constraints)
    lower, upper = _tidy_bounds(
        np.where(integer, np.ceil(lower - _ROUNDING), lower),
        np.where(integer, np.floor(upper + _ROUNDING), upper),
        variables,
    )
    row_lower, row_upper = _tidy_bounds(form.lower, form.upper, form.constraints)
    return Arrays(
        variables=variables,
        constraints=form.constraints,
        has_objective=bool(objectives),
        maximise=bool(objectives) and objectives[0].sense == maximize,
        cost=form.costs.toarray()[0] if objectives else np.zeros(len(variables)),
        offset=offset,
        matrix=form.matrix,
        row_lower=row_lower,
        row_upper=row_upper,
        lower=lower,
        upper=upper,
        integer=integer,
    )


def _check_coefficients(matrix: Any, rows: list[Any], columns: list[Any], least: float) -> None:
    size = np.abs(matrix.data)
    for k in np.flatnonzero(~((size >= least) & (size <= _LARGEST)))[:1]:
        row = rows[int(np.searchsorted(matrix.indptr, k, side="right")) - 1]
        remedy = (
            f"Rescale the model so that its size is between {_SMALLEST} and {_LARGEST}."
            if np.isfinite(size[k])
            else "Give it a finite value."
        )
        raise ValueError(
            f"The coefficient of '{columns[matrix.indices[k]].name}' in '{row.name}' is "
            f"{matrix.data[k]}. {remedy}"
        )


def _check_bounds(lower: Vector, upper: Vector, components: list[Any]) -> None:
    for side, bounds, sign in (("lower", lower, 1), ("upper", upper, -1)):
        for k in np.flatnonzero(~(sign * bounds < _INFINITE_BOUND))[:1]:
            if components[k].ctype is Constraint:
                checked_terms(components[k])
            raise ValueError(
                f"The {side} bound of '{components[k].name}', less any constant term, is "
                f"{bounds[k]}. Give it a size below {_INFINITE_BOUND}, or use None for no bound."
            )


def _tidy_bounds(lower: Vector, upper: Vector, components: list[Any]) -> tuple[Vector, Vector]:
    """Make huge bounds infinite, and join those that cross only by rounding."""
    lower = np.where(lower <= -_INFINITE_BOUND, -np.inf, lower)
    upper = np.where(upper >= _INFINITE_BOUND, np.inf, upper)
    slack = _ROUNDING + _RELATIVE_ROUNDING * np.abs(upper)
    for k in np.flatnonzero(lower - upper > slack)[:1]:
        raise InfeasibleConstraintException(
            f"No value of '{components[k].name}' lies between its bounds "
            f"({components[k].lb}, {components[k].ub})."
        )
    return np.minimum(lower, upper), upper


def _integrality(variables: list[Any]) -> NDArray[np.bool_]:
    domains = [id(variable.domain) for variable in variables]
    integer = {}
    for domain, variable in dict(zip(domains, variables, strict=True)).items():
        integer[domain] = variable.is_integer()
        if not integer[domain] and not variable.is_continuous():
            raise IncompatibleModelError(
                f"The domain {variable.domain} of '{variable.name}' is not an interval of reals "
                "or of integers. Choose among its values with binary variables."
            )
    return np.array([integer[domain] for domain in domains], dtype=bool)
