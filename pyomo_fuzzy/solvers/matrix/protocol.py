"""What a solver that works on matrices takes and gives."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np

from pyomo_fuzzy.aliases import SparseMatrix
from pyomo_fuzzy.dependencies import scipy
from pyomo_fuzzy.numerics import Floats, Mask
from pyomo_fuzzy.solvers.outcome import Status


class MatrixRows(NamedTuple):
    """``lower <= matrix @ x <= upper``, with a CSR matrix."""

    matrix: SparseMatrix
    lower: Floats
    upper: Floats


def stacked(blocks: Sequence[MatrixRows], width: int) -> MatrixRows:
    """Return the rows of `blocks` one below the other, widened to `width` columns."""
    matrices = []
    for block in blocks:
        entries = (block.matrix.data, block.matrix.indices, block.matrix.indptr)
        matrices.append(scipy.sparse.csr_array(entries, (len(block.lower), width)))
    return MatrixRows(
        scipy.sparse.vstack(matrices, "csr"),
        np.concatenate([block.lower for block in blocks]),
        np.concatenate([block.upper for block in blocks]),
    )


class Hints(NamedTuple):
    """What may shorten a solve. A solver is free to ignore each.

    Attributes
    ----------
    is_far
        Whether the last basis is no help, in an LP so large that interior point is quicker.
    start
        A solution to begin from.
    is_start_good
        Whether `start` is so near the optimum of a MIP that the time is best spent on the proof.
    gap, absolute_gap
        A relative and an absolute MIP gap at which the solution already serves.
    is_flat
        Whether simplex deserves a brief try even if `is_far`.
    is_trial
        Whether a MIP may stop after a few nodes, as at a limit, since the caller can split it.
    falls_apart
        Whether an LP that `is_far` consists of small independent pieces, where simplex is quicker.
    most_nodes
        After how many nodes the best solution of a MIP already serves. It stops as at a limit.
    """

    is_far: bool = False
    start: Floats | None = None
    is_start_good: bool = False
    gap: float = 0.0
    absolute_gap: float = 0.0
    is_flat: bool = False
    is_trial: bool = False
    falls_apart: bool = False
    most_nodes: int | None = None


class MatrixSolution(NamedTuple):
    """A feasible point `x`, and what the solver knows of it.

    Attributes
    ----------
    slopes, duals
        At the optimum of an LP, the reduced costs of the columns and the duals of the rows.
    optimal
        False if a limit stopped the solver.
    activities
        The value of each row.
    bound
        No solution of a MIP is better than this.
    detail
        Why the solver stopped, in its own words.
    """

    x: Floats
    slopes: Floats
    optimal: bool
    activities: Floats
    duals: Floats
    bound: float = math.inf
    detail: str = ""


class NotSolved(Exception):
    """The solver stopped without a solution."""

    def __init__(self, status: Status, detail: str) -> None:
        super().__init__(detail)
        self.status = status


class MatrixSolver(Protocol):
    """Rows that stay in a solver, solved for one objective and set of bounds after another."""

    def add_rows(self, rows: MatrixRows) -> None:
        """Add to the rows that stay, which come before any further rows in a solution."""

    def extend(self, width: int, rows: MatrixRows | None) -> None:
        """Have `width` columns and these further rows, in place of any that were added before."""

    def set_columns(self, lower: Floats, upper: Floats, integer: Mask) -> None:
        """Set every column's bounds and integrality. With its integers fixed, a MIP is an LP."""

    def set_rows(self, lower: Floats, upper: Floats) -> None:
        """Set the bounds of the rows that stay."""

    def maximise(self, costs: Floats, hints: Hints, deadline: float | None) -> MatrixSolution:
        """Solve before `deadline` on `time.monotonic`, or raise `NotSolved`."""


@runtime_checkable
class ExplainsInfeasibility(Protocol):
    """The optional ability of a `MatrixSolver` that holds an infeasible LP."""

    def farkas_ray(self, deadline: float | None) -> Floats | None:
        """Return multipliers with which the rows add up to one that the bounds rule out.

        A multiplier is positive where it takes the row's lower limit, and negative for the upper.
        Return None if the solver finds none cheaply, or none before `deadline`.
        """


@runtime_checkable
class ReachesTarget(Protocol):
    """The optional ability of a `MatrixSolver` that holds a MIP."""

    def reach(self, costs: Floats, target: float, deadline: float | None) -> Floats:
        """Return a solution with ``costs @ x >= target``, or raise `NotSolved`.

        Its status is `Status.INFEASIBLE` if there is none.
        """
