"""Rows as a graph, in which those that share a variable are neighbours."""

import numpy as np

from pyomo_fuzzy.algebra.graph import bipartite, components_of
from pyomo_fuzzy.aliases import SparseMatrix
from pyomo_fuzzy.conflicts.parts import Parts
from pyomo_fuzzy.conflicts.system import ConstraintSystem
from pyomo_fuzzy.dependencies import scipy
from pyomo_fuzzy.numerics import Ints

#: A row or column is dense with more entries than this, and than the root of the number of rows.
_DENSE = 16


def nearest_first(matrix: SparseMatrix, row: int) -> Ints:
    """Return the rows that are connected to `row`, in order of their distance from it."""
    height, _ = matrix.shape
    nodes = scipy.sparse.csgraph.breadth_first_order(
        bipartite(matrix), row, return_predecessors=False
    )
    rows: Ints = nodes[nodes < height]
    return rows


def neighbours_together(matrix: SparseMatrix) -> Ints:
    """Return all rows in an order that keeps neighbours close, as periods follow one another.

    Dense rows and columns do not count, since they would make neighbours of everything.
    """
    height, width = matrix.shape
    entries = matrix.tocoo()
    most = max(_DENSE, np.sqrt(height))
    is_sparse_row = np.bincount(entries.row, minlength=height) <= most
    is_sparse_column = np.bincount(entries.col, minlength=width) <= most
    entries.data = entries.data * (is_sparse_row[entries.row] & is_sparse_column[entries.col])
    entries.eliminate_zeros()
    nodes = scipy.sparse.csgraph.reverse_cuthill_mckee(bipartite(entries), symmetric_mode=True)
    rows: Ints = nodes[nodes < height]
    return rows


def connected_to(system: ConstraintSystem, parts: Parts, others: Parts) -> Parts:
    """Return those of `others` that share a variable with `parts`, or with one another so."""
    if not others:
        return others
    rows = np.flatnonzero(system.rows_of(parts | others))
    of_rows, of_columns = np.split(components_of(system.pattern[rows]), [len(rows)])
    touched = np.append(of_rows[parts.rows[rows]], of_columns[parts.bounds.any(axis=0)])
    reached = system.no_parts()
    reached.rows[rows] = np.isin(of_rows, touched)
    reached.bounds[:] = np.isin(of_columns, touched)
    return system.whole_groups(others & reached)
