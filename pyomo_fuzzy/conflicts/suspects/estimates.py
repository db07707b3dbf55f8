"""The value at which each input would end a linear conflict, from its multipliers alone.

The multipliers add the conflict's limits up to ``0 >= 1``. A minimal conflict has no others, so
it ends just where a change of one limit takes that 1 away.
"""

import math
from functools import cached_property

import numpy as np

from pyomo_fuzzy.conflicts.parts import LOWER, UPPER, Certificate
from pyomo_fuzzy.conflicts.suspects.candidates import Candidate
from pyomo_fuzzy.conflicts.system import ConstraintSystem
from pyomo_fuzzy.numerics import FULL_ACCURACY, ROUGH_ACCURACY, Floats

#: The most rows or free variables for which the vertices are found, which takes dense algebra.
_MOST_DENSE = 300


class Estimator:
    """Estimates for the inputs of the conflict that `certificate` proves."""

    def __init__(self, system: ConstraintSystem, certificate: Certificate) -> None:
        self._system = system
        self._certificate = certificate
        in_own_units = certificate.row_multipliers * system.factors[certificate.rows]
        by_row = list(zip(certificate.rows.tolist(), in_own_units.tolist(), strict=True))
        self._of_row: dict[int, float] = dict(by_row)
        columns = certificate.columns.tolist()
        multipliers = certificate.bound_multipliers.tolist()
        self._of_bound: dict[tuple[int | None, str], float] = {
            (column, "lower" if z > 0 else "upper"): z
            for column, z in zip(columns, multipliers, strict=True)
        }
        self._of_side: dict[tuple[int, str], float] = {
            (row, "lower" if y > 0 else "upper"): y for row, y in by_row
        }

    def slope(self, candidate: Candidate) -> float | None:
        """Return by how much the contradiction grows when the input rises by 1, if known."""
        number = candidate.number
        if candidate.is_nonlinear:
            return None
        if number.kind == "fixed":
            terms = [-self._of_row.get(row, 0.0) * a for row, a in candidate.uses.items()]
            cancels = abs(sum(terms)) <= FULL_ACCURACY * sum(map(abs, terms))
            return 0.0 if cancels else sum(terms)
        if candidate.row is None:
            return self._of_bound.get((candidate.column, number.kind), 0.0)
        if number.kind == "coefficient":
            x = self._variable_at_vertex(candidate)
            return None if x is None else -self._of_row.get(candidate.row, 0.0) * number.sign * x
        if number.side == "both":
            return self._of_row.get(candidate.row, 0.0) * number.sign
        return self._of_side.get((candidate.row, number.side or number.kind), 0.0) * number.sign

    def _variable_at_vertex(self, candidate: Candidate) -> float | None:
        """Return a coefficient's variable where all parts but its row are at their limits."""
        variable = candidate.number.variable
        assert variable is not None and candidate.row is not None
        if candidate.number.term is not None:
            return None
        if variable.fixed:
            return float(variable.value)
        if self._vertices is None:
            return None
        places, vertices = self._vertices
        rows = self._certificate.rows
        row = int(np.searchsorted(rows, candidate.row))
        if candidate.column not in places or row == len(rows) or rows[row] != candidate.row:
            return None
        x = vertices[places[candidate.column], row]
        return float(x) if abs(x) > FULL_ACCURACY * np.abs(vertices[:, row]).max() else 0.0

    @cached_property
    def _vertices(self) -> tuple[dict[int, int], Floats] | None:
        """The place of each variable, and a column for each row: the point where it alone gives."""
        system = self._system
        rows, y, bounded, z = self._certificate
        matrix = system.matrix[rows]
        columns = np.union1d(matrix.indices, bounded)
        is_free = ~np.isin(columns, bounded)
        is_crossed = len(set(rows)) < len(rows) or len(set(bounded)) < len(bounded)
        if is_crossed or max(len(rows), int(is_free.sum())) > _MOST_DENSE:
            return None
        at_bounds = system.bounds[np.where(z > 0, LOWER, UPPER), bounded]
        limits = np.where(y > 0, system.lower[rows], system.upper[rows])
        targets = (limits - matrix[:, bounded] @ at_bounds)[:, None] - np.diag(1 / y)
        free = matrix[:, columns[is_free]].toarray()
        solved = np.linalg.lstsq(free, targets, rcond=None)[0]
        errors = np.abs(free @ solved - targets)
        if (errors > ROUGH_ACCURACY * (1 + np.abs(targets).max(axis=0))).any():
            return None
        vertices = np.empty((len(columns), len(rows)))
        vertices[is_free] = solved
        vertices[~is_free] = at_bounds[:, None]
        return {column: place for place, column in enumerate(columns.tolist())}, vertices


def tidy(value: float, change: float) -> float:
    """Return `value` plus `change`, without the noise of rounding in its last digits."""
    changed = float(value + change)
    noise = 1e-3 * FULL_ACCURACY * max(abs(value), abs(change))
    if abs(changed) <= noise:
        return 0.0
    short = float(f"{changed:.9g}")
    return short if math.isclose(short, changed, rel_tol=0, abs_tol=noise) else changed
