"""The independent pieces of a stage: the sets of rows that share no variable with the others.

The plans of a stage are then all combinations of a plan for each piece. So a sum over the soft
rows is best where it is best in each piece, and so is leximin.
"""

import numpy as np

from pyomo_fuzzy.algebra.graph import batches_of, places_by_label
from pyomo_fuzzy.dependencies import scipy
from pyomo_fuzzy.numerics import Ints
from pyomo_fuzzy.problem.problem import Problem
from pyomo_fuzzy.stages.quantities import (
    ABOVE,
    BELOW,
    BODY,
    GRADE,
    LOSS,
    SIGNED_VALUE,
    VARIABLE,
    Quantity,
)
from pyomo_fuzzy.stages.stage import Stage

#: Small pieces share a row that holds their total, up to this many soft rows. A row for each piece
#: would take longer to build than it saves.
_BATCH = 16


def pieces_of(problem: Problem, stage: Stage, members: Ints) -> Ints:
    """Return the piece of each of `members`, from 0 up. They are soft rows and objectives.

    The stage's own objective joins no pieces, but one that it grades or holds does. Only the
    matrices of an LP or a MILP say all that joins rows, so any other model is one piece.
    """
    if not problem.is_lp_or_milp:
        return np.zeros(len(members), dtype=np.intp)
    graph = _Graph(problem)
    graph.join_rows()
    graph.join_constraints(stage)
    graph.join_objectives(stage)
    _, pieces = np.unique(graph.components()[members], return_inverse=True)
    return pieces


def in_batches(pieces: Ints) -> list[Ints]:
    """Return the places in `pieces`, in batches of one large piece or several small ones."""
    _, pieces, sizes = np.unique(pieces, return_inverse=True, return_counts=True)
    return places_by_label(batches_of(sizes, _BATCH)[pieces])


class _Graph:
    """A node for each soft row and objective, and then for each hard row and variable."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._size = len(problem.components)
        self._tails: list[Ints] = []
        self._heads: list[Ints] = []
        algebra = problem.algebra
        self._is_free = algebra.column_lower < algebra.column_upper
        self._nodes: dict[Quantity, Ints] = dict.fromkeys(
            (BODY, BELOW, ABOVE, GRADE, LOSS), np.arange(self._size)
        )
        self._nodes[SIGNED_VALUE] = np.arange(len(problem.rows), self._size)
        self._nodes[VARIABLE] = self._new_nodes(len(algebra.variables))

    def join_rows(self) -> None:
        """Join each row to its variables and its indicator, and the two sides of a split range."""
        problem = self._problem
        hard_rows = self._new_nodes(len(problem.algebra.components) - len(problem.rows))
        rows = np.append(problem.row_numbers, hard_rows)
        entries = problem.algebra.matrix.tocoo()
        counts = self._is_free[entries.col] & problem.algebra.has_limit[entries.row]
        self._join(rows[entries.row[counts]], self._nodes[VARIABLE][entries.col[counts]])
        self._join(problem.split_rows.upper, problem.split_rows.lower)
        if problem.big_ms is not None:
            indicators = problem.big_ms.indicators
            switched = np.flatnonzero(indicators >= 0)
            self._join(switched, self._nodes[VARIABLE][indicators[switched]])

    def join_constraints(self, stage: Stage) -> None:
        """Join each row that the stage adds to the quantities in it."""
        counts: dict[Quantity, int] = {}
        for quantity, numbers, _ in stage.terms():
            if quantity not in self._nodes:
                counts[quantity] = max(counts.get(quantity, 0), int(numbers.max(initial=0)) + 1)
        for quantity, count in counts.items():
            self._nodes[quantity] = self._new_nodes(count)
        for constraint in stage.constraints:
            rows = self._new_nodes(1 if constraint.summed else len(constraint.terms[0].numbers))
            for quantity, numbers, _ in constraint.terms:
                self._join(rows, self._nodes[quantity][numbers])

    def join_objectives(self, stage: Stage) -> None:
        """Join each objective that the stage grades or holds to its variables."""
        numbers = set(stage.ranges)
        for constraint in stage.constraints:
            for term in constraint.terms:
                if term.quantity is SIGNED_VALUE:
                    numbers.update(term.numbers.tolist())
        for number in numbers:
            columns = self._problem.algebra.objective_columns[number]
            free = columns[self._is_free[columns]]
            self._join(self._nodes[SIGNED_VALUE][[number]], self._nodes[VARIABLE][free])

    def components(self) -> Ints:
        """Return the connected component of each node."""
        edges = (np.concatenate(self._tails), np.concatenate(self._heads))
        shape = (self._size, self._size)
        graph = scipy.sparse.coo_array((np.ones(len(edges[0])), edges), shape=shape).tocsr()
        _, labels = scipy.sparse.csgraph.connected_components(graph, directed=False)
        return np.asarray(labels, dtype=np.intp)

    def _new_nodes(self, count: int) -> Ints:
        self._size += count
        return np.arange(self._size - count, self._size)

    def _join(self, tails: Ints, heads: Ints) -> None:
        self._tails.append(np.broadcast_to(tails, len(heads)).astype(np.int32))
        self._heads.append(heads.astype(np.int32))
