"""Refusing by name the data that no solver can take, and pointing at data that troubles one."""

from collections.abc import Sequence

import numpy as np
from pyomo.core.base.component import ComponentData

from pyomo_fuzzy.algebra.linear_form import as_model_errors, first_true
from pyomo_fuzzy.algebra.scaling import (
    DOUBLE_PRECISION,
    MAX_SCALED_SIZE,
    MIN_COEFFICIENT,
    SMALL_ROW,
    finite_size,
)
from pyomo_fuzzy.errors import FuzzyModelError
from pyomo_fuzzy.numerics import INFINITE_BOUND, Floats
from pyomo_fuzzy.problem.problem import Problem


def check_data(problem: Problem) -> None:
    """Refuse data that is not finite, or that no factor brings within a solver's range."""
    algebra = problem.algebra
    with as_model_errors():
        algebra.check(0.0, INFINITE_BOUND)
    _check_coefficients(problem)
    _check_tolerances(problem)


def _check_coefficients(problem: Problem) -> None:
    """Refuse a coefficient that a solver would drop even after scaling, though its term matters."""
    algebra = problem.algebra
    scaling = problem.scaling
    sizes = algebra.magnitudes.data
    row_largest = algebra.largest[scaling.entry_rows]
    scaled_sizes = sizes * scaling.factors[scaling.entry_rows]
    is_dropped = (sizes < DOUBLE_PRECISION * row_largest) & (scaled_sizes < MIN_COEFFICIENT)
    # On an unbounded variable, such a coefficient is taken for a 0 with rounding noise.
    is_bounded = np.isfinite(scaling.term_sizes)
    matters = scaling.term_sizes > SMALL_ROW * np.minimum(row_largest, 1)

    entry = first_true(is_dropped & is_bounded & matters)
    if entry is not None:
        row = algebra.components[scaling.entry_rows[entry]]
        variable = algebra.variables[algebra.matrix.indices[entry]]
        raise FuzzyModelError(
            f"'{row.name}' has the coefficient {sizes[entry]:g} on '{variable.name}' beside one of "
            f"{row_largest[entry]:g}, which no solver can take. Measure its variables in units "
            "that bring them closer."
        )


def _check_tolerances(problem: Problem) -> None:
    """Refuse a tolerance so large that the other numbers of its row are lost beside it."""
    soft = slice(len(problem.rows))
    tolerances = finite_size(*problem.limits.tolerances)
    bounds = problem.scaling.limits[soft]
    row_sizes = np.maximum(problem.algebra.largest[soft], bounds)
    # A rewritten row has its tolerance added to its bound, and taken away again at grade 1.
    round_trip_error = np.abs(bounds + tolerances - tolerances - bounds)
    loses_bound = round_trip_error > row_sizes / MAX_SCALED_SIZE
    loses_row = row_sizes < DOUBLE_PRECISION * tolerances

    i = first_true((loses_bound | loses_row) & (row_sizes > 0))
    if i is not None:
        raise FuzzyModelError(
            f"'{problem.algebra.components[i].name}' has the tolerance {tolerances[i]:g} beside "
            f"numbers of {row_sizes[i]:g}, which no solver can take. Give a tolerance nearer to "
            "the row's size."
        )


def most_extreme(problem: Problem) -> str:
    """Return a sentence to append to a message, on the worst scaled row and variable.

    It is empty if their numbers should trouble no solver.
    """
    algebra = problem.algebra
    tolerances = np.zeros(len(algebra.components))
    tolerances[: len(problem.rows)] = finite_size(*problem.limits.tolerances)
    smallest = algebra.by_row(np.minimum, algebra.magnitudes.data, 0.0)
    row_sizes = np.array([algebra.largest, smallest, problem.scaling.limits, tolerances])
    bound_sizes = np.nan_to_num(np.abs([algebra.column_lower, algebra.column_upper]), posinf=0.0)

    worst_row = _worst_scaled(algebra.components, row_sizes)
    worst_variable = _worst_scaled(algebra.variables, bound_sizes)
    clauses = [clause for clause in (worst_row, worst_variable) if clause]
    return f" The model is badly scaled: {', and '.join(clauses)}." if clauses else ""


def _worst_scaled(components: Sequence[ComponentData], sizes: Floats) -> str:
    """Name the component whose numbers lie furthest from each other and from 1, if too far.

    `sizes` has a column for each component, in which 0 stands for no number.
    """
    sizes = np.where(sizes > 0, sizes, 1.0)
    spreads = np.maximum(sizes.max(axis=0), 1) / np.minimum(sizes.min(axis=0), 1)
    if spreads.max(initial=0.0) <= MAX_SCALED_SIZE:
        return ""
    worst = int(spreads.argmax())
    numbers = sizes[:, worst]
    furthest_from_one = numbers[np.abs(np.log(numbers)).argmax()]
    return f"'{components[worst].name}' holds the number {furthest_from_one:g}"
