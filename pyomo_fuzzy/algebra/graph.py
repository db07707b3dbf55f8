"""A matrix as a graph, whose connected components are the independent pieces of a model."""

import numpy as np

from pyomo_fuzzy.aliases import SparseMatrix
from pyomo_fuzzy.dependencies import scipy
from pyomo_fuzzy.numerics import Ints


def components_of(matrix: SparseMatrix) -> Ints:
    """Return the number of the connected component of each row, and then of each column."""
    _, labels = scipy.sparse.csgraph.connected_components(bipartite(matrix), directed=False)
    return np.asarray(labels, dtype=np.intp)


def bipartite(matrix: SparseMatrix) -> SparseMatrix:
    """Return the graph whose nodes are the rows and then the columns, and edges the entries."""
    height, width = matrix.shape
    entries = matrix.tocoo()
    rows = entries.row.astype(np.int32)
    columns = entries.col.astype(np.int32) + height
    edges = (np.append(rows, columns), np.append(columns, rows))
    size = height + width
    return scipy.sparse.csr_array((np.ones(2 * len(rows)), edges), shape=(size, size))


def batches_of(sizes: Ints, limit: int) -> Ints:
    """Return the batch of each piece, from 0 up. Small pieces share one, up to `limit` in all."""
    order = np.argsort(sizes, kind="stable")
    batches = np.zeros(len(sizes), dtype=np.intp)
    batch = 0
    filled = 0
    for piece, size in zip(order.tolist(), sizes[order].tolist(), strict=True):
        if filled and filled + size > limit:
            batch += 1
            filled = 0
        filled += size
        batches[piece] = batch
    return batches


def places_by_label(labels: Ints, count: int = 0) -> list[Ints]:
    """Return where each label from 0 up stands in `labels`, for `count` labels at least."""
    ends = np.cumsum(np.bincount(labels, minlength=count))
    return np.split(np.argsort(labels, kind="stable"), ends[:-1])
