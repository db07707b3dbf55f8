"""Random bounded LPs and MILPs with rows of every sense."""

import numpy as np
from hypothesis import strategies as st
from scipy import sparse

from tests.support.mps import Matrices
from tests.support.oracle import Softened

SENSES = ("<=", ">=", "==", "range")


@st.composite
def cases(draw, integer=None, unit_weights=False):
    """A case that has a plan with its tolerances spent. Its crisp model may be infeasible."""
    senses = np.array(draw(st.lists(st.sampled_from(SENSES), min_size=1, max_size=7)))
    columns = draw(st.integers(1, 6))
    is_integer = draw(st.booleans()) if integer is None else integer
    conflicting, whole = draw(st.booleans()), draw(st.booleans())
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))

    def numbers(low, high, *shape):
        # Whole numbers make ties and degenerate vertices common.
        return rng.integers(low, high + 1, shape) * 1.0 if whole else rng.uniform(low, high, shape)

    rows = len(senses)
    matrix = numbers(-4, 9, rows, columns) * (rng.random((rows, columns)) < 0.7)
    is_soft = rng.random(rows) < 0.8
    is_soft[0] = True
    below, above = numbers(1, 9, rows), numbers(1, 9, rows)
    centre = matrix @ rng.integers(0, 8, columns)
    if conflicting:
        centre += is_soft * rng.uniform(-0.9, 0.9, rows) * np.minimum(below, above)
    room = numbers(0, 5, 2, rows) * (senses != "==")
    lower = np.where(senses == "<=", -np.inf, centre - room[0])
    upper = np.where(senses == ">=", np.inf, centre + room[1])
    data = Matrices(
        cost=numbers(-5, 9, columns),
        offset=float(rng.integers(-50, 50)),
        maximise=bool(rng.integers(2)),
        matrix=sparse.csr_array(matrix),
        lower=lower,
        upper=upper,
        x_lower=np.zeros(columns),
        x_upper=np.full(columns, 12.0),
        integer=is_integer & (rng.random(columns) < 0.6),
    )
    soft = np.flatnonzero(is_soft)
    weights = np.ones(len(soft) + 1) if unit_weights else rng.uniform(0.2, 1, len(soft) + 1)
    below, above = (below * np.isfinite(lower))[soft], (above * np.isfinite(upper))[soft]
    return Softened(data, soft, below, above, weights)
