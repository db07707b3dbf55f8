"""A linear Pyomo model as matrices, with one row for each constraint."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pyomo.repn.plugins import standard_form

# Pyomo 6.11 replaced the `mixed_form` flag with an enumeration.
_MIXED_FORM = (
    {"format": standard_form.StandardFormFormat.MIXED_STANDARD_FORM}
    if hasattr(standard_form, "StandardFormFormat")
    else {"mixed_form": True}
)


@dataclass(frozen=True)
class StandardForm:
    """``lower <= matrix @ x <= upper``, with objectives ``costs @ x + offsets``.

    Fixed and unused variables have no column, and constant constraints have no row. Each
    objective keeps its own sense. Both matrices are SciPy CSR arrays.
    """

    variables: list[Any]
    constraints: list[Any]
    objectives: list[Any]
    matrix: Any
    lower: NDArray[np.float64]
    upper: NDArray[np.float64]
    costs: Any
    offsets: NDArray[np.float64]


def compile_model(model: Any) -> StandardForm:
    """Compile `model`, letting the errors of Pyomo's compiler through."""
    info = standard_form.LinearStandardFormCompiler().write(model, set_sense=None, **_MIXED_FORM)
    sides = np.array([row.bound_type for row in info.rows], dtype=int)
    rhs = np.asarray(info.rhs, dtype=float)
    lower = np.where(sides <= 0, rhs, -np.inf)
    upper = np.where(sides >= 0, rhs, np.inf)

    # The compiler writes a ranged constraint twice in a row: its upper side, then its lower.
    identities = np.array([id(row.constraint) for row in info.rows], dtype=np.uint64)
    repeats = np.flatnonzero(identities[1:] == identities[:-1]) + 1
    lower[repeats - 1] = lower[repeats]
    kept = np.delete(np.arange(len(sides)), repeats)
    return StandardForm(
        variables=info.columns,
        constraints=[info.rows[i].constraint for i in kept.tolist()],
        objectives=info.objectives,
        matrix=info.A.tocsr()[kept],
        lower=lower[kept],
        upper=upper[kept],
        costs=info.c.tocsr(),
        offsets=np.asarray(info.c_offset, dtype=float),
    )
