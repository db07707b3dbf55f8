"""Keeping numbers where solvers read them rightly, and refusing by name those that cannot be.

Every factor is a power of two, so that scaling rounds nothing.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from pyomo_fuzzy.errors import FuzzyModelError
from pyomo_fuzzy.formulation.algebra import Algebra
from pyomo_fuzzy.formulation.goals import Goal, Range, power_of_two
from pyomo_fuzzy.modeling.rows import NO_LIMIT, Floats

#: Safe sizes for a coefficient. HiGHS drops one of 1e-9, and refuses a whole model for one of 1e15.
SMALLEST, LARGEST = 4e-9, 1e14

#: A coefficient this much smaller than its row's largest is lost in double precision.
LOST = 1e-15

#: A row whose coefficients are all below this would vanish in a solver's absolute tolerance.
SMALL_ROW = 1e-3

#: Scaling a bound beyond this would ask for more digits than a solver has.
COMFORTABLE = 1e6

#: A term that stays below this share of its row's largest coefficient changes no answer.
HARMLESS = 1e-9


def fitted(wanted: Any, smallest: Any, largest: Any, limit: Any) -> Floats:
    """Return the factors nearest to `wanted` that make rows with these sizes safe."""
    with np.errstate(divide="ignore"):
        ceiling = np.minimum(np.divide(LARGEST, largest), np.divide(NO_LIMIT / 4, np.abs(limit)))
        floor = np.divide(SMALLEST, np.maximum(smallest, LOST * largest))
    scales: Floats = power_of_two(np.minimum(np.maximum(wanted, floor), ceiling))
    return scales


def smallest_that_counts(algebra: Algebra) -> Floats:
    """Return the size of each row's smallest coefficient that a solver must not drop."""
    sizes, reach, largest = _entries(algebra)
    counts = (sizes * reach > HARMLESS * largest) & (sizes >= LOST * largest)
    return algebra.by_row(np.minimum, np.where(counts, sizes, np.inf), np.inf)


def _entries(algebra: Algebra) -> tuple[Floats, Floats, Floats]:
    """Return for each coefficient its size, the reach of its variable and its row's largest."""
    matrix = algebra.magnitudes
    reach = np.maximum(np.maximum(np.abs(algebra.least), np.abs(algebra.most)), 1.0)
    return matrix.data, reach[matrix.indices], np.repeat(algebra.largest, np.diff(matrix.indptr))


def limits_of(algebra: Algebra) -> Floats:
    """Return the size of each row's larger finite bound, once its constant has been moved."""
    ends = np.abs([algebra.lower - algebra.constants, algebra.upper - algebra.constants])
    sizes: Floats = np.nan_to_num(ends, posinf=0.0).max(axis=0)
    return sizes


def hard_scales(algebra: Algebra) -> Floats:
    """Return the factor for each row as it stands. That of an ordinary row is 1."""
    largest, limits = algebra.largest, limits_of(algebra)
    is_small = (largest > 0) & (largest < SMALL_ROW)
    is_small[list(algebra.nonlinear)] = False
    lifted = 1 / np.where(is_small, np.maximum(largest, limits / COMFORTABLE), 1.0)
    return fitted(np.maximum(lifted, 1.0), smallest_that_counts(algebra), largest, limits)


def goal_scale(goal: Goal, span: Range) -> float:
    """Return the factor for an objective's row.

    Dividing by z1 - z0 puts the solver's tolerance in units of grade, but must not push
    coefficients down to where solvers drop them.
    """
    if not span.width:
        wanted = goal.emphasis
    elif span.width < 1:
        wanted = min(1 / span.width, max(1.0, COMFORTABLE / (abs(span.low) + span.width)))
    else:
        floor = 1.0 if goal.rest is not None else min(1.0, 1e-5 / goal.smallest)
        wanted = max(1 / span.width, floor)
    return float(fitted(wanted, goal.smallest, max(goal.largest, span.width), span.low))


def _refuse(component: Any, fault: str, remedy: str) -> FuzzyModelError:
    return FuzzyModelError(f"'{component.name}' {fault}, which no solver can take. {remedy}.")


def check_data(algebra: Algebra, tolerances: Floats) -> None:
    """Refuse data that is not finite, or that no factor brings within a solver's range."""
    finite = "Give each of its Params and fixed variables a finite value, and scale it if need be"
    largest = np.maximum(algebra.largest, np.abs(algebra.constants))
    for i in np.flatnonzero(~(largest < NO_LIMIT)):
        raise _refuse(algebra.components[i], f"holds the number {largest[i]}", finite)
    for components, lower, upper in (
        (algebra.components, algebra.lower, algebra.upper),
        (algebra.variables, algebra.least, algebra.most),
    ):
        for i in np.flatnonzero(~((lower < NO_LIMIT) & (upper > -NO_LIMIT))):
            fault = f"has the bounds ({lower[i]}, {upper[i]})"
            raise _refuse(components[i], fault, f"Give a size below {NO_LIMIT}, or None")

    sizes, reach, beside = _entries(algebra)
    lengths = np.diff(algebra.matrix.indptr)
    is_lost = (sizes < LOST * beside) & (
        sizes * np.repeat(hard_scales(algebra), lengths) < SMALLEST
    )
    is_lost &= np.isfinite(reach) & (sizes * reach > SMALL_ROW * np.minimum(beside, 1))
    for k in np.flatnonzero(is_lost):
        row = algebra.components[np.searchsorted(algebra.matrix.indptr, k, side="right") - 1]
        variable = algebra.variables[algebra.matrix.indices[k]]
        fault = f"has the coefficient {sizes[k]:g} on '{variable.name}' beside one of {beside[k]:g}"
        raise _refuse(row, fault, "Measure its variables in units that bring them closer")
    # A rewritten row adds its tolerance to its bound, and must not lose the bound in rounding.
    bounds = limits_of(algebra)[: len(tolerances)]
    own = np.maximum(algebra.largest[: len(tolerances)], bounds)
    with np.errstate(invalid="ignore"):
        is_wide = np.abs(bounds + tolerances - tolerances - bounds) > own / COMFORTABLE
    for i in np.flatnonzero((is_wide | (own < LOST * tolerances)) & (own > 0)):
        fault = f"has the tolerance {tolerances[i]:g} beside numbers of {own[i]:g}"
        raise _refuse(algebra.components[i], fault, "Give a tolerance nearer to the row's size")


def most_extreme(algebra: Algebra, tolerances: Floats) -> str:
    """Name the part whose numbers lie furthest apart, if that could trouble a solver."""
    given = np.zeros(len(algebra.components))
    given[: len(tolerances)] = tolerances
    smallest = algebra.by_row(np.minimum, algebra.magnitudes.data, 0.0)
    rows = np.array([algebra.largest, smallest, limits_of(algebra), given])
    bounds = np.nan_to_num(np.abs([algebra.least, algebra.most]), posinf=0.0)
    found = []
    for components, numbers in ((algebra.components, rows), (algebra.variables, bounds)):
        numbers = np.where(numbers > 0, numbers, 1.0)
        spread = np.maximum(numbers.max(axis=0), 1) / np.minimum(numbers.min(axis=0), 1)
        if spread.max(initial=0.0) > COMFORTABLE:
            own = numbers[:, spread.argmax()]
            extreme = own[np.abs(np.log(own)).argmax()]
            found.append(f"'{components[spread.argmax()].name}' holds the number {extreme:g}")
    return f" The model is badly scaled: {', and '.join(found)}." if found else ""
