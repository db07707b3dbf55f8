"""Pyomo rows as arrays, and the one check for data that is not finite."""

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cached_property
from itertools import chain

import numpy as np
from pyomo.common.numeric_types import native_numeric_types, value
from pyomo.core.base import Block, Constraint, Objective, Suffix
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import ActiveComponent, ComponentData
from pyomo.core.base.var import VarData
from pyomo.dae import DerivativeVar

from pyomo_fuzzy.algebra.terms import terms_of
from pyomo_fuzzy.aliases import Expr, SparseMatrix
from pyomo_fuzzy.dependencies import scipy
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
from pyomo_fuzzy.walkers import identify_variables

_REMEDY = "Give it a finite value"


class LinearForm:
    """Rows and their variables x, at the present values of Params and fixed variables.

    ::

        lower <= matrix @ x + constants + nonlinear terms <= upper
        column_lower <= x <= column_upper

    Parameters
    ----------
    components
        What each row stands for: a constraint, an objective, or a variable for its bounds.
    parts
        The lower bound, body and upper bound of each of `components`.
    others
        Variables that get a column even if no row has them.

    Attributes
    ----------
    nonlinear
        The nonlinear terms of the rows that have some, by row number.
    variables
        The free variables of the rows, wherever they live, and then the `others`.
    integer
        Which of them are integer.
    with_domain_gaps
        One variable for each domain that is neither an interval nor a range of integers.
    declared
        Their lower and upper bounds as Pyomo has them, as two rows. In `column_lower` and
        `column_upper` a huge bound is infinite, and those of integer variables are integral.
    is_constant
        Which rows have no free variable.
    is_open
        Which rows have a huge bound that stands for none.

    Raises
    ------
    ValueError
        If some data cannot be read. The message names it.
    """

    def __init__(
        self,
        components: list[ComponentData],
        parts: Iterable[tuple[Expr, Expr, Expr]],
        others: Iterable[VarData] = (),
    ) -> None:
        self.components = components
        self.variables: list[VarData] = []
        self.nonlinear: dict[int, Expr] = {}
        self._column_by_id: dict[int, int] = {}
        self._read_rows(parts, others)
        self._read_variables()

    def _read_rows(
        self, parts: Iterable[tuple[Expr, Expr, Expr]], others: Iterable[VarData]
    ) -> None:
        """Build the matrix and the rows' bounds, giving each variable a column as it is met."""
        lower_bounds: list[float] = []
        upper_bounds: list[float] = []
        constants: list[float] = []
        data: list[float] = []
        indices: list[int] = []
        indptr = [0]
        for number, (lower, body, upper) in enumerate(parts):
            try:
                constant, coefficients, variables, rest, in_rest = terms_of(body)
                lower_bounds.append(-math.inf if lower is None else _as_float(lower))
                upper_bounds.append(math.inf if upper is None else _as_float(upper))
            except (TypeError, ValueError, ArithmeticError) as error:
                raise self._row_error(number, f"cannot be evaluated ({error})") from error
            constants.append(constant)
            data += coefficients
            indices += self.columns_of(variables)
            indptr.append(len(data))
            if rest is not None:
                self.nonlinear[number] = rest
                self.columns_of(in_rest)
        self.columns_of(others)

        self.matrix: SparseMatrix = scipy.sparse.csr_array(
            (np.array(data, float), np.array(indices, np.int32), np.array(indptr, np.int32)),
            shape=(len(self.components), len(self.variables)),
        )
        self.constants = np.array(constants, float)
        self.is_constant = np.diff(indptr) == 0
        self.is_constant[list(self.nonlinear)] = False
        given_lower = np.array(lower_bounds, float)
        given_upper = np.array(upper_bounds, float)
        self.lower, self.upper = _huge_as_infinite(given_lower, given_upper)
        self.is_open = (self.lower < given_lower) | (self.upper > given_upper)

    def _read_variables(self) -> None:
        """Read the domain and the bounds of each column."""
        # Pyomo is slow to tell whether a domain is integer, so one variable answers for each.
        domains = [id(variable.domain) for variable in self.variables]
        samples = dict(zip(domains, self.variables, strict=True))
        integer_domains = {domain for domain, sample in samples.items() if sample.is_integer()}
        self.integer = np.array([domain in integer_domains for domain in domains], dtype=bool)
        self.with_domain_gaps = [
            sample
            for sample in samples.values()
            if not (sample.is_integer() or sample.is_continuous())
        ]
        bounds = chain.from_iterable(map(_bounds, self.variables))
        self.declared = np.fromiter(bounds, float).reshape(-1, 2).T
        self.set_bounds(*self.declared)

    def columns_of(self, variables: Iterable[VarData]) -> list[int]:
        """Return the column of each variable, and give one to any that is new."""
        known = self._column_by_id
        columns = []
        for variable in variables:
            column = known.get(id(variable))
            if column is None:
                column = len(known)
                known[id(variable)] = column
                self.variables.append(variable)
            columns.append(column)
        return columns

    def column_of(self, variable: VarData) -> int | None:
        """Return the column of a variable, or None if it has none."""
        return self._column_by_id.get(id(variable))

    def set_bounds(self, lower: Floats, upper: Floats) -> None:
        """Set `column_lower` and `column_upper`, rounding inward for integer variables."""
        lower, upper = _huge_as_infinite(lower, upper)
        self.column_lower = np.where(self.integer, np.ceil(lower - FULL_ACCURACY), lower)
        self.column_upper = np.where(self.integer, np.floor(upper + FULL_ACCURACY), upper)

    @cached_property
    def magnitudes(self) -> SparseMatrix:
        """The matrix without its signs."""
        return abs(self.matrix)

    @cached_property
    def largest(self) -> Floats:
        """The size of each row's largest coefficient, or 0 if it has none."""
        return self.by_row(np.maximum, self.magnitudes.data, 0.0)

    def by_row(self, reduction: np.ufunc, entries: Floats, empty: float) -> Floats:
        """Reduce a number for each entry of the matrix to one for each row, or to `empty`."""
        starts = self.matrix.indptr[:-1]
        has_entries = np.diff(self.matrix.indptr) > 0
        reduced = np.full(len(starts), empty)
        reduced[has_entries] = reduction.reduceat(entries, starts[has_entries])
        return reduced

    def rounded(self, x: Floats) -> Floats:
        """Round the integer variables that are nearly integral, as the plan's reader will."""
        nearest = np.round(x)
        is_near = self.integer & (np.abs(x - nearest) <= FEASIBILITY_TOL)
        return np.where(is_near, nearest, x) + 0.0  # Adding 0 turns -0.0 into 0.0.

    def current_values(self) -> Floats:
        """Return x as the model holds it, with NaN for a variable that has no value."""
        return np.array([variable.value for variable in self.variables], dtype=float)

    def check(self, smallest: Floats | float, largest: float) -> None:
        """Raise a `ValueError` that names the first number that is NaN or out of range.

        The size of a coefficient must be at least `smallest`, which may differ for each entry.
        That of a coefficient or a constant term must be below `largest`.
        """
        sizes = np.abs(self.matrix.data)
        entry = first_true(~((sizes >= smallest) & (sizes < largest)))
        if entry is not None:
            row = self.components[np.searchsorted(self.matrix.indptr, entry, side="right") - 1]
            variable = self.variables[self.matrix.indices[entry]]
            raise ValueError(
                f"The coefficient of '{variable.name}' in '{row.name}' is "
                f"{self.matrix.data[entry]}. {_REMEDY}, and scale the row if need be."
            )
        number = first_true(~(np.abs(self.constants) < largest))
        if number is not None:
            raise self._row_error(number, f"has the constant term {self.constants[number]}")
        _check_bounds(self.components, self.lower - self.constants, self.upper - self.constants)
        _check_bounds(self.variables, self.column_lower, self.column_upper)

    def contradiction(self, first: int = 0) -> str:
        """Describe a variable, or a row from the `first` on, that is infeasible by itself.

        Return an empty string if there is none.
        """
        lower = self.lower - self.constants
        upper = self.upper - self.constants
        rounding = ROUGH_ACCURACY * np.maximum(1, np.abs(self.constants))
        is_false = self.is_constant & (np.maximum(lower, -upper) > rounding)
        is_false[:first] = False
        i = first_true(is_false)
        if i is not None:
            return (
                f"'{self.components[i].name}' has no free variable, and its value "
                f"{self.constants[i]} is outside its bounds ({self.lower[i]}, {self.upper[i]})."
            )

        crossed_rows = are_crossed(lower, upper)
        crossed_rows[:first] = False
        crossed_columns = are_crossed(self.column_lower, self.column_upper)
        i = first_true(np.append(crossed_rows, crossed_columns))
        if i is not None:
            part = [*self.components, *self.variables][i]
            return f"No value of '{part.name}' lies between its bounds ({part.lb}, {part.ub})."
        return ""

    def _row_error(self, number: int, fault: str) -> ValueError:
        """Return the error for a row's bad data. It blames a fixed variable, or else the Params."""
        row = self.components[number]
        for variable in identify_variables(row if row.is_variable_type() else row.expr):
            if variable.fixed and (variable.value is None or not math.isfinite(variable.value)):
                return ValueError(
                    f"'{variable.name}' in '{row.name}' is fixed at {variable.value}. "
                    f"{_REMEDY}, or unfix it."
                )
        return ValueError(f"'{row.name}' {fault}. Give each of its Params a finite value.")


def first_true(mask: Mask) -> int | None:
    """Return the first position at which `mask` is true, or None."""
    return int(mask.argmax()) if mask.any() else None


def non_algebraic_components(model: BlockData) -> Iterator[ComponentData]:
    """Yield the active components that are no rows or objectives, which some interfaces drop."""
    for block in model.block_data_objects(active=True):
        for ctype in block.collect_ctypes(active=True, descend_into=False):
            needs_solver = ctype is DerivativeVar or issubclass(ctype, ActiveComponent)
            if needs_solver and ctype not in (Block, Constraint, Objective, Suffix):
                yield from block.component_data_objects(ctype, active=True, descend_into=False)


def _as_float(bound: Expr) -> float:
    return float(bound if bound.__class__ in native_numeric_types else value(bound))


def _bounds(variable: VarData) -> tuple[float, float]:
    try:
        lower, upper = variable.bounds
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"A bound of '{variable.name}' is not valid: {error} {_REMEDY}."
        ) from error
    return -math.inf if lower is None else lower, math.inf if upper is None else upper


def _check_bounds(components: list[ComponentData], lower: Floats, upper: Floats) -> None:
    """Refuse a bound that is NaN, a lower bound of plus infinity, or an upper one of minus."""
    i = first_true(~((lower < INFINITE_BOUND) & (upper > -INFINITE_BOUND)))
    if i is not None:
        raise ValueError(
            f"'{components[i].name}' has the bounds ({lower[i]}, {upper[i]}), less any "
            f"constant term. Give a size below {INFINITE_BOUND}, or None for no bound."
        )


def _huge_as_infinite(lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    lower = np.where(lower <= -INFINITE_BOUND, -np.inf, lower)
    upper = np.where(upper >= INFINITE_BOUND, np.inf, upper)
    return lower, upper


def are_crossed(lower: Floats, upper: Floats) -> Mask:
    """Tell which lower bounds exceed their upper bound by more than rounding."""
    crossed: Mask = lower - upper > FULL_ACCURACY + SUMMATION_ERROR * np.abs(upper)
    return crossed


@contextmanager
def as_model_errors() -> Iterator[None]:
    """Turn the errors of `LinearForm` into the package's own."""
    try:
        yield
    except ValueError as error:
        raise FuzzyModelError(str(error)) from error
