"""The parts that a conflict is made of: rows, SOS sets and bounds."""

from typing import Any

import numpy as np
from pyomo.common.dependencies import scipy
from pyomo.core.expr.visitor import identify_variables

from pyomo_fuzzy.algebra.blocks import check_is_algebraic
from pyomo_fuzzy.algebra.linear_form import are_crossed, as_model_errors
from pyomo_fuzzy.algebra.scaling import DROP_TOL, Scaling
from pyomo_fuzzy.conflicts.logic import all_constraints, disjunct_of, hard_row, structure_of
from pyomo_fuzzy.numerics import (
    FEASIBILITY_TOL,
    FULL_ACCURACY,
    INFINITE_BOUND,
    RELATIVE_FEASIBILITY_TOL,
    ROUGH_ACCURACY,
    Floats,
    Ints,
    Mask,
)
from pyomo_fuzzy.problem.algebra import Algebra
from pyomo_fuzzy.problem.data import check_data
from pyomo_fuzzy.problem.problem import Problem

#: Whole numbers up to this size are exact in a double.
_EXACT = 2.0**53


class ConstraintSystem:
    """A model at one level. A set of parts is a flag for each row, lower bound and upper bound.

    With `level` None, the soft side of a row is no limit at all.

    Attributes
    ----------
    components
        The rows of the algebra, and then the SOS sets.
    limits
        The lower and upper limit of each at this level, in its own units.
    matrix, lower, upper
        Their linear terms and what is left for those, both times `factors`.
    bounds
        The lower and upper bound of each variable at this level, not rounded for integers.
    guard
        For a row in a disjunct, the column of its indicator. Otherwise -1.
    is_structure, is_logical
        The rows and the columns of the model's logic, which are always kept.
    pattern
        Which variables each row uses, in any way.
    """

    def __init__(self, problem: Problem, level: float | None) -> None:
        self.problem, self.level = problem, level
        self.algebra, structure = self._read()
        algebra, spare = self.algebra, np.zeros(len(self.algebra.sos))
        self.components = [*algebra.components, *algebra.sos]
        self.height, self.width = len(self.components), len(algebra.variables)
        self.limits = np.array(
            [np.r_[algebra.lower, spare - np.inf], np.r_[algebra.upper, spare + np.inf]]
        )
        self.bounds = np.where(
            np.abs(algebra.declared) < INFINITE_BOUND, algebra.declared, [[-np.inf], [np.inf]]
        )
        self._loosen()
        self.indicator = np.full(self.height, -1)
        self.is_structure, self.is_nonlinear = np.zeros((2, self.height), dtype=bool)
        self.is_structure[structure] = self.is_nonlinear[list(algebra.nonlinear)] = True
        self.is_sos = np.arange(self.height) >= len(algebra.components)
        self._is_live = np.isfinite(self.limits).any(axis=0) | self.is_sos
        if problem.has_logic:
            self._find_indicators()
        scaling = Scaling(algebra) if problem.has_logic else problem.scaling
        self.factors = np.r_[scaling.factors, spare + 1]
        self.lower, self.upper = (self.limits - np.r_[algebra.constants, spare]) * self.factors
        self.matrix = matrix = algebra.matrix.copy()
        matrix.resize((self.height, self.width))
        matrix.data *= np.repeat(self.factors, np.diff(matrix.indptr))
        matrix.data[np.abs(matrix.data) <= DROP_TOL] = 0
        matrix.eliminate_zeros()
        self.is_constant = (np.diff(matrix.indptr) == 0) & ~self.is_nonlinear & ~self.is_sos
        sizes = np.maximum(np.abs(np.r_[algebra.constants, spare]), 1.0)
        self._rounding = ROUGH_ACCURACY * sizes * self.factors
        self.pattern = self._pattern()
        self.is_logical = self.uses(self.is_structure) & algebra.integer
        self.is_logical &= (self.bounds[0] >= 0) & (self.bounds[1] <= 1)

    def _read(self) -> tuple[Algebra, slice]:
        problem = self.problem
        if not problem.has_logic:
            check_is_algebraic(problem.model)
            check_data(problem)
            return problem.algebra, slice(0)
        structure, self._copy = structure_of(problem.model)
        soft = {id(row.component) for row in problem.rows}
        hard = [hard_row(c) for c in all_constraints(problem.model) if id(c) not in soft]
        rows = [*problem.rows, *hard, *structure]
        algebra = Algebra(problem.model, rows, ())
        with as_model_errors():
            algebra.check(0.0, INFINITE_BOUND)
        return algebra, slice(len(rows) - len(structure), len(rows))

    def _loosen(self) -> None:
        """Move the soft limits to the level, and turn those of free variables into bounds."""
        problem, level, count = self.problem, self.level, len(self.problem.rows)
        for side, outward in enumerate((-1, 1)):
            tolerance = problem.limits[2 + side]
            if level is None:
                share = np.full(count, np.inf)
            else:
                lines = problem.pieces[side]
                share = np.min([np.where(has, a - b * level, np.inf) for has, a, b in lines], 0)
                share = np.where(np.isinf(tolerance), 1.0, share) * (level < 1)
            gives = np.flatnonzero((tolerance > 0) & (share > 0))
            self.limits[side, gives] += outward * share[gives] * tolerance[gives]
        for i in np.flatnonzero(problem.is_variable):
            if not (variable := problem.rows[i].component).fixed:
                (j,), domain = self.algebra.columns_of([variable]), variable.domain.bounds()
                least, most = np.array(domain, dtype=float)
                lower, upper = self.limits[:, i]
                self.bounds[:, j] = np.fmax(lower, least), np.fmin(upper, most)
                self.limits[:, i] = -np.inf, np.inf

    def _find_indicators(self) -> None:
        own = set(map(id, self.algebra.variables))
        for i in np.flatnonzero(~self.is_structure):
            if (disjunct := disjunct_of(self.components[i])) is not None:
                if id(indicator := disjunct.binary_indicator_var) in own:
                    (self.indicator[i],) = self.algebra.columns_of([indicator])
                elif indicator.fixed and not indicator.value:
                    self._is_live[i] = False

    def _pattern(self) -> Any:
        algebra, first = self.algebra, len(self.algebra.components)
        used = {i: identify_variables(e, include_fixed=False) for i, e in algebra.nonlinear.items()}
        for i, sos in enumerate(algebra.sos, first):
            used[i] = [variable for variable in sos.get_variables() if not variable.fixed]
        pairs = [(i, j) for i, variables in used.items() for j in algebra.columns_of(variables)]
        pairs += [(i, j) for i, j in enumerate(self.indicator.tolist()) if j >= 0]
        places = tuple(np.array(pairs, dtype=int).reshape(-1, 2).T)
        return abs(self.matrix).sign() + scipy.sparse.csr_array(
            (np.ones(len(pairs)), places), self.matrix.shape
        )

    def uses(self, rows: Mask) -> Mask:
        """Return which variables occur in `rows`."""
        used = np.zeros(self.width, dtype=bool)
        used[self.pattern[np.flatnonzero(rows)].indices] = True
        return used

    def split(self, chosen: Mask) -> tuple[Mask, Mask]:
        """Return views of a set's rows, and of its lower and upper bounds."""
        return chosen[: self.height], chosen[self.height :].reshape(2, self.width)

    def everything(self) -> Mask:
        """Return the whole model."""
        return np.append(self._is_live, np.isfinite(self.bounds) & ~self.is_logical)

    def with_rows(self, chosen: Mask, rows: Mask) -> Mask:
        """Return those `rows` of `chosen`, with its logic and the bounds that they can feel."""
        own, bounds = self.split(chosen)
        rows = own & (rows | self.is_structure)
        return np.append(rows, bounds & self.uses(rows))

    def count(self, chosen: Mask) -> int:
        """Count the parts that a report would list."""
        return int(chosen.sum() - (self.split(chosen)[0] & self.is_structure).sum())

    def column_bounds(self, chosen: Mask, integer: Mask) -> Floats:
        """Return the bounds that a set leaves, whole for the `integer` variables."""
        has = self.split(chosen)[1] | self.is_logical
        least, most = np.where(has, self.bounds, [[-np.inf], [np.inf]])
        integral = np.ceil(least - FULL_ACCURACY), np.floor(most + FULL_ACCURACY)
        return np.where(integer, integral, (least, most))

    def contradiction(self, chosen: Mask, integer: Mask) -> Mask | None:
        """Return a row or a pair of bounds among `chosen` that needs no solver to be refuted."""
        found, (least, most) = np.zeros_like(chosen), self.column_bounds(chosen, integer)
        for j in np.flatnonzero(are_crossed(least, most))[:1]:
            self.split(found)[1][:, j] = True
            return found
        rows = np.flatnonzero(self.split(chosen)[0] & (self.indicator < 0))
        for i in rows[self.is_refuted(rows, integer)][:1]:
            found[i] = True
            return found
        return None

    def ends(self, rows: Ints, integer: Mask) -> tuple[Floats, Floats]:
        """Return the limits of `rows`, moved in to values that their `integer` variables can reach.

        Branching alone would never end on ``2x - 2y == 1``.
        """
        lower, upper = self.lower[rows], self.upper[rows]
        if integer.any():
            step = np.where(self.is_nonlinear[rows], np.nan, _steps(self.matrix[rows], integer))
            lower = np.where(step > 0, step * np.ceil((lower - FEASIBILITY_TOL) / step), lower)
            upper = np.where(step > 0, step * np.floor((upper + FEASIBILITY_TOL) / step), upper)
        return lower, upper

    def is_refuted(self, rows: Ints, integer: Mask) -> Mask:
        """Tell which of `rows` no values at all can satisfy."""
        lower, upper = self.ends(rows, integer)
        is_wrong = self.is_constant[rows] & (np.maximum(lower, -upper) > self._rounding[rows])
        return np.where(is_wrong, True, are_crossed(lower, upper))

    def broken(self, rows: Ints, x: Floats) -> Ints:
        """Return those of the linear `rows` that `x` breaks by more than rounding."""
        matrix = self.matrix[rows]
        values, allowance = (
            matrix @ x,
            FEASIBILITY_TOL + RELATIVE_FEASIBILITY_TOL * (abs(matrix) @ np.abs(x)),
        )
        excess = np.maximum(self.lower[rows] - values, values - self.upper[rows])
        return np.compress(~(excess <= allowance), rows)


def _steps(matrix: Any, integer: Mask) -> Floats:
    """Return a number that divides every value of each row, or NaN if none is evident."""
    sizes, starts = np.abs(matrix.data), matrix.indptr
    is_whole = integer[matrix.indices] & (sizes == np.round(sizes)) & (sizes < _EXACT)
    steps, filled = np.full(len(starts) - 1, np.nan), np.diff(starts) > 0
    divisors = np.gcd.reduceat(np.where(is_whole, sizes, 1).astype(np.int64), starts[:-1][filled])
    steps[filled] = np.where(
        np.logical_and.reduceat(is_whole, starts[:-1][filled]), divisors, np.nan
    )
    return steps
