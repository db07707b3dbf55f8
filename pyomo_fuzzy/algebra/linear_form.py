"""Pyomo rows as arrays, and the one check for data that is not finite."""

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np
from pyomo.common.dependencies import scipy
from pyomo.common.numeric_types import native_numeric_types, value
from pyomo.core.base import Block, Constraint, Objective, Suffix
from pyomo.core.base.component import ActiveComponent
from pyomo.core.expr import identify_variables
from pyomo.dae import DerivativeVar

from pyomo_fuzzy.algebra.terms import terms_of
from pyomo_fuzzy.errors import FuzzyModelError
from pyomo_fuzzy.numerics import (
    FEASIBILITY_TOL,
    FULL_ACCURACY,
    INFINITE_BOUND,
    ROUGH_ACCURACY,
    SUMMATION_ERROR,
    Floats,
    Mask,
)

_REMEDY = "Give it a finite value"


class LinearForm:
    """``lower <= matrix @ x + constants + nonlinear terms <= upper``, and ``column_lower <= x <= most``.

    Each of `parts` is the lower bound, body and upper bound of one of `components`. Data that
    cannot be read raises a `ValueError`, which names it.

    Attributes
    ----------
    nonlinear
        The nonlinear terms of the rows that have some, by row number.
    variables
        The free variables of the rows, wherever they live, and then the `others`.
    declared
        Their bounds as Pyomo has them. In `column_lower` and `column_upper`, those of integers are whole.
    is_open
        The rows in which a huge bound stood for none.
    """

    def __init__(
        self, components: list[Any], parts: Iterable[Any], others: Iterable[Any] = ()
    ) -> None:
        self.components = components
        self.variables: list[Any] = []
        self.nonlinear: dict[int, Any] = {}
        data: list[float] = []
        ends: list[float] = []
        columns, starts = [], [0]
        for number, (lower, body, upper) in enumerate(parts):
            try:
                constant, coefficients, variables, rest, in_rest = terms_of(body)
                ends += _end(lower, -math.inf), constant, _end(upper, math.inf)
            except (TypeError, ValueError, ArithmeticError) as error:
                raise self._fault(number, f"cannot be evaluated ({error})") from error
            data += coefficients
            columns += self.columns_of(variables)
            starts.append(len(data))
            if rest is not None:
                self.nonlinear[number] = rest
                self.columns_of(in_rest)
        self.columns_of(others)
        entries = np.array(data, float), np.array(columns, np.int32), np.array(starts, np.int32)
        self.matrix = scipy.sparse.csr_array(entries, shape=(len(components), len(self.variables)))
        lowest, self.constants, highest = np.array(ends, float).reshape(-1, 3).T
        self.lower, self.upper = _without_huge(lowest, highest)
        self.is_constant = np.diff(starts) == 0
        self.is_constant[list(self.nonlinear)] = False
        self.is_open = (self.lower < lowest) | (self.upper > highest)

        domains = [id(variable.domain) for variable in self.variables]
        samples = dict(zip(domains, self.variables, strict=True))
        whole = {domain for domain, variable in samples.items() if variable.is_integer()}
        self.integer = np.array([domain in whole for domain in domains], dtype=bool)
        self.with_domain_gaps = [
            v for v in samples.values() if not (v.is_integer() or v.is_continuous())
        ]
        bounds = chain.from_iterable(map(_bounds, self.variables))
        self.declared = np.fromiter(bounds, float).reshape(-1, 2).T
        self.set_bounds(*self.declared)

    @cached_property
    def _columns(self) -> dict[int, int]:
        return {id(variable): column for column, variable in enumerate(self.variables)}

    def drop_look_up(self) -> None:
        """Free the table behind `columns_of`, which outweighs the matrix, until it is next used."""
        vars(self).pop("_columns", None)

    def columns_of(self, variables: Iterable[Any]) -> list[int]:
        """Return the column of each variable, and give one to any that is new."""
        columns, found = self._columns, []
        for variable in variables:
            if (column := columns.get(id(variable))) is None:
                column = columns[id(variable)] = len(columns)
                self.variables.append(variable)
            found.append(column)
        return found

    def set_bounds(self, lower: Floats, upper: Floats) -> None:
        """Set `column_lower` and `column_upper`."""
        least, most = _without_huge(lower, upper)
        self.column_lower = np.where(self.integer, np.ceil(least - FULL_ACCURACY), least)
        self.column_upper = np.where(self.integer, np.floor(most + FULL_ACCURACY), most)

    @cached_property
    def magnitudes(self) -> Any:
        """The matrix without its signs."""
        return abs(self.matrix)

    @cached_property
    def largest(self) -> Floats:
        """The size of each row's largest coefficient, or 0 if it has none."""
        return self.by_row(np.maximum, self.magnitudes.data, 0.0)

    def by_row(self, reduction: np.ufunc, entries: Floats, empty: float) -> Floats:
        """Reduce a number for each entry of the matrix to one for each row."""
        starts = self.matrix.indptr
        filled, reduced = starts[1:] > starts[:-1], np.full(len(starts) - 1, empty)
        reduced[filled] = reduction.reduceat(entries, starts[:-1][filled])
        return reduced

    def rounded(self, x: Floats) -> Floats:
        """Round the integer variables that are nearly whole, as the plan's reader will."""
        return (
            np.where(self.integer & (np.abs(x - np.round(x)) <= FEASIBILITY_TOL), np.round(x), x)
            + 0.0
        )

    def current_values(self) -> Floats:
        """Return x as the model holds it, with NaN for a variable that has no value."""
        return np.array([variable.value for variable in self.variables], dtype=float)

    def check(self, smallest: Any, largest: float) -> None:
        """Refuse a coefficient whose size is not between these, and any constant or bound too."""
        sizes = np.abs(self.matrix.data)
        for k in np.flatnonzero(~((sizes >= smallest) & (sizes < largest))):
            row = self.components[np.searchsorted(self.matrix.indptr, k, side="right") - 1]
            raise ValueError(
                f"The coefficient of '{self.variables[self.matrix.indices[k]].name}' in "
                f"'{row.name}' is {self.matrix.data[k]}. {_REMEDY}, and scale the row if need be."
            )
        for i in np.flatnonzero(~(np.abs(self.constants) < largest)):
            raise self._fault(int(i), f"has the constant term {self.constants[i]}")
        for components, lower, upper in (
            (self.components, self.lower - self.constants, self.upper - self.constants),
            (self.variables, self.column_lower, self.column_upper),
        ):
            for i in np.flatnonzero(~((lower < INFINITE_BOUND) & (upper > -INFINITE_BOUND))):
                raise ValueError(
                    f"'{components[i].name}' has the bounds ({lower[i]}, {upper[i]}), less any "
                    f"constant term. Give a size below {INFINITE_BOUND}, or None for no bound."
                )

    def contradiction(self, first: int = 0) -> str:
        """Describe a variable, or a row from the `first` on, that no plan can satisfy by itself."""
        lower, upper = self.lower - self.constants, self.upper - self.constants
        rounding = ROUGH_ACCURACY * np.maximum(1, np.abs(self.constants))
        for i in first + np.flatnonzero(
            (self.is_constant & (np.maximum(lower, -upper) > rounding))[first:]
        ):
            return (
                f"'{self.components[i].name}' has no free variable, and its value "
                f"{self.constants[i]} is outside its bounds ({self.lower[i]}, {self.upper[i]})."
            )
        lower, upper = (
            np.r_[lower[first:], self.column_lower],
            np.r_[upper[first:], self.column_upper],
        )
        for i in np.flatnonzero(are_crossed(lower, upper)):
            part = [*self.components[first:], *self.variables][i]
            return f"No value of '{part.name}' lies between its bounds ({part.lb}, {part.ub})."
        return ""

    def _fault(self, number: int, fault: str) -> ValueError:
        name = (part := self.components[number]).name
        for variable in identify_variables(part if part.is_variable_type() else part.expr):
            if variable.fixed and (variable.value is None or not math.isfinite(variable.value)):
                said = f"'{variable.name}' in '{name}' is fixed at {variable.value}"
                return ValueError(f"{said}. {_REMEDY}, or unfix it.")
        return ValueError(f"'{name}' {fault}. Give each of its Params a finite value.")


def non_algebraic_components(model: Any) -> Iterator[Any]:
    """Yield the active parts that are no rows or objectives, which some interfaces drop."""
    for block in model.block_data_objects(active=True):
        for ctype in block.collect_ctypes(active=True, descend_into=False):
            is_solved = ctype is DerivativeVar or issubclass(ctype, ActiveComponent)
            if is_solved and ctype not in (Block, Constraint, Objective, Suffix):
                yield from block.component_data_objects(ctype, active=True, descend_into=False)


def _end(bound: Any, absent: float) -> float:
    if bound is None:
        return absent
    return float(bound if bound.__class__ in native_numeric_types else value(bound))


def _bounds(variable: Any) -> tuple[float, float]:
    try:
        lower, upper = variable.bounds
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"A bound of '{variable.name}' is not valid: {error} {_REMEDY}."
        ) from error
    return -math.inf if lower is None else lower, math.inf if upper is None else upper


def _without_huge(lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    return np.where(lower <= -INFINITE_BOUND, -np.inf, lower), np.where(
        upper >= INFINITE_BOUND, np.inf, upper
    )


def are_crossed(lower: Floats, upper: Floats) -> Mask:
    """Tell which pairs of limits leave no value."""
    crossed: Mask = lower - upper > FULL_ACCURACY + SUMMATION_ERROR * np.abs(upper)
    return crossed


@contextmanager
def as_model_errors() -> Iterator[None]:
    """Turn the errors of `LinearForm` into the package's own."""
    try:
        yield
    except ValueError as error:
        raise FuzzyModelError(str(error)) from error
