"""A set of a model's rows and bounds, and what shows that they cannot hold together."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pyomo_fuzzy.numerics import Floats, Ints, Mask

#: The places of the two sides, in every array that has an entry for each.
LOWER = 0
UPPER = 1


@dataclass(frozen=True, eq=False)
class Parts:
    """Some rows and bounds of a `ConstraintSystem`, with the operators of a set.

    Where parts are numbered, the rows come first, then the lower bounds, and then the upper.

    Attributes
    ----------
    rows
        Whether each row is in the set.
    bounds
        Whether each bound is, by side and column.
    """

    rows: Mask
    bounds: Mask

    @classmethod
    def empty(cls, height: int, width: int) -> Parts:
        """Return no parts of a system with `height` rows and `width` columns."""
        return cls(np.zeros(height, dtype=bool), np.zeros((2, width), dtype=bool))

    def __or__(self, other: Parts) -> Parts:
        return Parts(self.rows | other.rows, self.bounds | other.bounds)

    def __and__(self, other: Parts) -> Parts:
        return Parts(self.rows & other.rows, self.bounds & other.bounds)

    def __sub__(self, other: Parts) -> Parts:
        return Parts(self.rows & ~other.rows, self.bounds & ~other.bounds)

    def __len__(self) -> int:
        return int(np.count_nonzero(self.rows) + np.count_nonzero(self.bounds))

    def only_rows(self) -> Parts:
        """Return the set without its bounds."""
        return Parts(self.rows, np.zeros_like(self.bounds))

    def only_bounds(self) -> Parts:
        """Return the set without its rows."""
        return Parts(np.zeros_like(self.rows), self.bounds)

    def numbers(self) -> Ints:
        """Return the numbers of the parts, in rising order."""
        return np.flatnonzero(np.append(self.rows, self.bounds))

    def with_numbers(self, numbers: Ints) -> Parts:
        """Return the set with these further parts."""
        flags = np.append(self.rows, self.bounds)
        flags[numbers] = True
        height = len(self.rows)
        return Parts(flags[:height], flags[height:].reshape(self.bounds.shape))


class Certificate(NamedTuple):
    """Multipliers with which linear rows and bounds add up to ``0 >= 1`` (Farkas's lemma).

    A multiplier is positive where it takes a lower limit, and negative where it takes an upper.
    With y those of the rows of `ConstraintSystem.matrix`, and z those of the bounds::

        y @ matrix + z == 0,    y @ (the limits taken) + z @ (the bounds taken) == 1

    Attributes
    ----------
    rows, columns
        The rows and variables that have a multiplier, in rising order. Hard parts and the
        definitions of auxiliary variables are among them.
    row_multipliers, bound_multipliers
        Their y and z. For a row in its own units, multiply y by `ConstraintSystem.factors`.
    """

    rows: Ints
    row_multipliers: Floats
    columns: Ints
    bound_multipliers: Floats


class InfeasibleSet(NamedTuple):
    """Groups of parts that cannot hold with the hard parts.

    Attributes
    ----------
    unproven_reason
        Why fewer may do, or "" if none may.
    certificate
        None if the conflict needs more than linear rows and bounds, or no time was left.
    logic
        If the logic is infeasible by itself, the rows of it that are. `parts` is then empty.
    """

    parts: Parts
    unproven_reason: str = ""
    certificate: Certificate | None = None
    logic: Parts | None = None
