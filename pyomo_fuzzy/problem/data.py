"""Refusing by name the data that no solver can take, and pointing at data that troubles one."""

from typing import Any

import numpy as np

from pyomo_fuzzy.algebra.linear_form import as_model_errors
from pyomo_fuzzy.algebra.scaling import (
    DOUBLE_PRECISION,
    MAX_SCALED_SIZE,
    MIN_COEFFICIENT,
    SMALL_ROW,
    finite_size,
)
from pyomo_fuzzy.errors import FuzzyModelError
from pyomo_fuzzy.numerics import INFINITE_BOUND
from pyomo_fuzzy.problem.problem import Problem


def _refuse(component: Any, fault: str, remedy: str) -> FuzzyModelError:
    return FuzzyModelError(f"'{component.name}' {fault}, which no solver can take. {remedy}.")


def check_data(problem: Problem) -> None:
    """Refuse data that is not finite, or that no factor brings within a solver's range."""
    algebra, tolerances = problem.algebra, finite_size(*problem.limits[2:])
    with as_model_errors():
        algebra.check(0.0, INFINITE_BOUND)
    scaling, sizes = problem.scaling, algebra.magnitudes.data
    beside, scaled = algebra.largest[scaling.owners], sizes * scaling.factors[scaling.owners]
    is_lost = (
        (sizes < DOUBLE_PRECISION * beside)
        & (scaled < MIN_COEFFICIENT)
        & np.isfinite(scaling.effects)
    )
    is_lost &= scaling.effects > SMALL_ROW * np.minimum(beside, 1)
    for k in np.flatnonzero(is_lost):
        row = algebra.components[scaling.owners[k]]
        variable = algebra.variables[algebra.matrix.indices[k]]
        fault = f"has the coefficient {sizes[k]:g} on '{variable.name}' beside one of {beside[k]:g}"
        raise _refuse(row, fault, "Measure its variables in units that bring them closer")
    # A rewritten row adds its tolerance to its bound, and must not lose the bound in rounding.
    bounds = problem.scaling.limits[: len(tolerances)]
    own = np.maximum(algebra.largest[: len(tolerances)], bounds)
    is_wide = np.abs(bounds + tolerances - tolerances - bounds) > own / MAX_SCALED_SIZE
    for i in np.flatnonzero((is_wide | (own < DOUBLE_PRECISION * tolerances)) & (own > 0)):
        fault = f"has the tolerance {tolerances[i]:g} beside numbers of {own[i]:g}"
        raise _refuse(algebra.components[i], fault, "Give a tolerance nearer to the row's size")


def most_extreme(problem: Problem) -> str:
    """Name the part whose numbers lie furthest apart, if that could trouble a solver."""
    algebra, tolerances = problem.algebra, finite_size(*problem.limits[2:])
    given = np.zeros(len(algebra.components))
    given[: len(tolerances)] = tolerances
    smallest = algebra.by_row(np.minimum, algebra.magnitudes.data, 0.0)
    rows = np.array([algebra.largest, smallest, problem.scaling.limits, given])
    bounds = np.nan_to_num(np.abs([algebra.column_lower, algebra.column_upper]), posinf=0.0)
    found = []
    for components, numbers in ((algebra.components, rows), (algebra.variables, bounds)):
        numbers = np.where(numbers > 0, numbers, 1.0)
        spread = np.maximum(numbers.max(axis=0), 1) / np.minimum(numbers.min(axis=0), 1)
        if spread.max(initial=0.0) > MAX_SCALED_SIZE:
            own = numbers[:, spread.argmax()]
            extreme = own[np.abs(np.log(own)).argmax()]
            found.append(f"'{components[spread.argmax()].name}' holds the number {extreme:g}")
    return f" The model is badly scaled: {', and '.join(found)}." if found else ""
