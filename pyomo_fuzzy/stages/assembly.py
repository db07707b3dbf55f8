"""The rows of a layout as sparse matrices."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from pyomo_fuzzy.algebra.scaling import DROP_TOL
from pyomo_fuzzy.aliases import SparseMatrix
from pyomo_fuzzy.dependencies import scipy
from pyomo_fuzzy.numerics import Floats, Ints
from pyomo_fuzzy.problem.problem import Problem
from pyomo_fuzzy.solvers.matrix.lazy import FactoredRows
from pyomo_fuzzy.solvers.matrix.protocol import MatrixRows
from pyomo_fuzzy.stages.layout import Layout, Rows
from pyomo_fuzzy.stages.quantities import VARIABLE


class Assembler:
    """Makes the matrices for the layouts of one problem.

    A layout's first columns, the bodies and signed values, are expressions in the user's
    variables. They are written out, so a solver has only the columns after them.

    Attributes
    ----------
    offset
        The column of a layout that is the solver's first.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._expressions, self._constants = _expressions_of(problem)
        self._transposed = self._expressions.T
        self.offset = len(self._constants)

    def costs(self, layout: Layout) -> Floats:
        """Return the cost of each column of `layout`, with those of the expressions passed on."""
        costs: Floats = layout.costs.copy()
        costs[layout.span(VARIABLE)] += self._transposed @ layout.costs[: self.offset]
        return costs

    def hard_rows(self, numbers: Ints, width: int) -> MatrixRows:
        """Return some rows of the problem's algebra, scaled and with `width` columns."""
        algebra = self._problem.algebra
        scales = self._problem.scaling.factors[numbers]
        matrix = algebra.matrix[numbers]
        matrix.data = matrix.data * np.repeat(scales, np.diff(matrix.indptr))
        matrix.data[np.abs(matrix.data) <= DROP_TOL] = 0
        matrix.eliminate_zeros()
        matrix.resize((len(numbers), width))
        lower = scales * (algebra.lower - algebra.constants)[numbers]
        upper = scales * (algebra.upper - algebra.constants)[numbers]
        return MatrixRows(matrix, lower, upper)

    def rows(self, layout: Layout, families: list[Rows], width: int) -> FactoredRows:
        """Return rows of a layout, scaled and over the solver's first `width` columns."""
        terms = _csr_from_batches(
            [(rows.factors * rows.scales[:, None]).ravel() for rows in families],
            [rows.columns.ravel() for rows in families],
            [np.full(len(rows.numbers), rows.columns.shape[1]) for rows in families],
            width=len(layout.costs),
        )
        # Each of the layout's columns in terms of the solver's
        own_columns = np.arange(width)
        lengths = np.arange(len(layout.costs) - self.offset) < width
        expressions = _csr_from_batches(
            [self._expressions.data, np.ones(width)],
            [self._expressions.indices, own_columns],
            [np.diff(self._expressions.indptr), lengths],
            width=width,
        )
        constants = terms @ np.append(self._constants, np.zeros(len(lengths)))
        lower = _joined([rows.scales * rows.lower for rows in families]) - constants
        upper = _joined([rows.scales * rows.upper for rows in families]) - constants
        return FactoredRows(terms, expressions, lower, upper)


def _expressions_of(problem: Problem) -> tuple[SparseMatrix, Floats]:
    """Return A and c such that ``A @ x + c`` is the soft bodies and then the signed values."""
    algebra = problem.algebra
    count = len(problem.rows)
    end = algebra.matrix.indptr[count]
    factors = [algebra.matrix.data[:end]]
    columns = [algebra.matrix.indices[:end]]
    lengths = [np.diff(algebra.matrix.indptr[: count + 1])]
    for objective, own_columns in zip(problem.objectives, algebra.objective_columns, strict=True):
        factors.append(objective.coefficients[:-1])  # The last is that of its nonlinear part.
        columns.append(own_columns)
        lengths.append(np.array([len(own_columns)]))
    matrix = _csr_from_batches(factors, columns, lengths, width=len(algebra.variables))
    return matrix, np.append(algebra.constants[:count], np.zeros(len(problem.objectives)))


def _joined(batches: Sequence[Floats]) -> Floats:
    """Concatenate arrays, of which there may be none."""
    return np.concatenate([np.zeros(0), *batches])


def _csr_from_batches(
    factors: Sequence[Floats], columns: Sequence[Ints], lengths: Sequence[ArrayLike], *, width: int
) -> SparseMatrix:
    """Return the matrix whose entries, their columns and the lengths of its rows are given."""
    starts = np.cumsum(np.concatenate([[0], *lengths]), dtype=np.int32)
    indices = np.concatenate([np.zeros(0, np.int32), *columns], dtype=np.int32)
    return scipy.sparse.csr_array((_joined(factors), indices, starts), (len(starts) - 1, width))
