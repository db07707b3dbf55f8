"""Smaller big Ms, from the bounds that the other disjuncts of a disjunction imply.

Where the disjunct of a row is not selected, another one is, and x obeys the bounds that follow from
the rows of that. Within those the row can be broken by less than within the variables' own bounds,
and often not at all. The smaller M gives a tighter relaxation, and so far less branching.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pyomo_fuzzy.aliases import SparseMatrix
from pyomo_fuzzy.dependencies import scipy
from pyomo_fuzzy.numerics import Floats, Ints


class Alternatives(NamedTuple):
    """Rows that lie in disjunctions which always apply.

    Attributes
    ----------
    matrix
        Their terms.
    disjuncts
        For each row, the number of its disjunct.
    disjunctions
        For each disjunct, with rows or without, the number of its disjunction.
    bounds
        The lower and the upper bound of each variable.
    """

    matrix: SparseMatrix
    disjuncts: Ints
    disjunctions: Ints
    bounds: Floats

    def ranges(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """Return the least and the most that each row can be while its disjunct is not selected.

        The rows of a selected disjunct lie from `lower` to `upper`. They bound their variables,
        and also the sums of terms that several rows share.
        """
        least, most = self._from_columns(lower, upper)
        least_sum, most_sum = self._over_sums()._from_columns(lower, upper)
        return np.maximum(least, least_sum), np.minimum(most, most_sum)

    def _over_sums(self) -> "Alternatives":
        """Return each row as a multiple of one new variable, which rows in proportion share."""
        matrix = self.matrix.sorted_indices()
        matrix.eliminate_zeros()
        height, _ = matrix.shape
        column_of: dict[bytes, int] = {}
        columns = np.zeros(height, np.intp)
        factors = np.zeros(height)
        for row, (start, end) in enumerate(pairwise(matrix.indptr.tolist())):
            if start < end:
                factors[row] = matrix.data[start]
                proportions = matrix.data[start:end] / factors[row]
                key = matrix.indices[start:end].tobytes() + proportions.tobytes()
                columns[row] = column_of.setdefault(key, len(column_of))
        sums = scipy.sparse.csr_array((factors, (np.arange(height), columns)), (height, height))
        return self._replace(matrix=sums, bounds=np.tile([[-np.inf], [np.inf]], height))

    def _from_columns(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """Return the `ranges` that follow from the bounds on single columns."""
        entries = self.matrix.tocoo()
        entries.eliminate_zeros()
        own_bounds = self.bounds[:, entries.col]
        least_terms, most_terms = np.sort(entries.data * own_bounds, axis=0)
        # A term lies within its row's limits, less what the other terms can add up to.
        at_least = lower[entries.row] - _sums_of_others(most_terms, entries.row, np.inf)
        at_most = upper[entries.row] - _sums_of_others(least_terms, entries.row, -np.inf)
        is_positive = entries.data > 0
        implied_lower = np.where(is_positive, at_least, at_most) / entries.data
        implied_upper = np.where(is_positive, at_most, at_least) / entries.data

        own_lower, own_upper = own_bounds
        lowest = np.maximum(own_lower, -self._highest_elsewhere(entries, -implied_lower))
        highest = np.minimum(own_upper, self._highest_elsewhere(entries, implied_upper))
        least_terms, most_terms = np.sort(entries.data * np.array([lowest, highest]), axis=0)
        height = len(lower)
        least = np.bincount(entries.row, least_terms, height)
        most = np.bincount(entries.row, most_terms, height)
        return least.astype(float), most.astype(float)

    def _highest_elsewhere(self, entries: SparseMatrix, ceilings: Floats) -> Floats:
        """Return for each entry the highest ceiling on its variable in any other disjunct.

        Each entry puts one of `ceilings` on its variable, in its own disjunct.
        """
        width = entries.shape[1]
        places = self.disjuncts[entries.row] * width + entries.col
        keys, key_of = np.unique(places, return_inverse=True)
        in_disjunct = np.full(len(keys), np.inf)
        np.minimum.at(in_disjunct, key_of, ceilings)

        # A group is one variable in all the disjuncts of a disjunction that have it.
        disjuncts, columns = np.divmod(keys, width)
        disjunctions = self.disjunctions[disjuncts]
        _, group_of, sizes = np.unique(
            disjunctions * width + columns, return_inverse=True, return_counts=True
        )
        order = np.lexsort((in_disjunct, group_of))
        last = np.cumsum(sizes)[group_of] - 1
        is_highest = order[last] == np.arange(len(keys))
        elsewhere = in_disjunct[order[last - is_highest]]

        member_counts = np.bincount(self.disjunctions)[disjunctions]
        is_in_all = (sizes[group_of] == member_counts) & (member_counts > 1)
        return np.where(is_in_all, elsewhere, np.inf)[key_of]


def _sums_of_others(terms: Floats, rows: Ints, infinity: float) -> Floats:
    """Return for each of `terms` the sum of the others in its row. Some may be `infinity`."""
    is_infinite = np.isinf(terms)
    finite = np.where(is_infinite, 0.0, terms)
    has_infinite = np.bincount(rows, is_infinite)[rows] > is_infinite
    return np.where(has_infinite, infinity, np.bincount(rows, finite)[rows] - finite)
