"""Checks of a conflict that share no code with the package."""

import numpy as np
import pyomo.environ as pyo
from scipy import optimize, sparse

from tests.support import mps


def has_plan(data, rows, bounds, integer=True):
    """Whether some rows and bounds of `mps.Matrices` can hold, by SciPy."""
    box = {"lower": np.full(len(data.cost), -np.inf), "upper": np.full(len(data.cost), np.inf)}
    for j, side in bounds:
        box[side][j] = (data.x_lower if side == "lower" else data.x_upper)[j]
    rows = sorted(rows)

    def solve(**options):
        return optimize.milp(
            np.zeros(len(data.cost)),
            integrality=data.integer & integer,
            bounds=optimize.Bounds(box["lower"], box["upper"]),
            constraints=[(data.matrix[rows], data.lower[rows], data.upper[rows])] if rows else [],
            options=options,
        )

    result = solve(presolve=True)
    if result.status not in (0, 2):
        result = solve(presolve=False)
    assert result.status in (0, 2), result.message
    if result.status == 2 and (data.integer & integer).any():
        # The presolve of SciPy 1.15 calls some models with free integers infeasible that are not.
        return solve(presolve=False, node_limit=100).status == 0
    return result.status == 0


def all_parts(data):
    columns = range(len(data.cost))
    return set(range(len(data.lower))), {(j, s) for j in columns for s in ("lower", "upper")}


def parts_of(conflict):
    return {r.index() for r in conflict.rows}, {(v.index(), s) for v, s in conflict.bounds}


def check_minimal(conflict, can_hold):
    """`can_hold` takes the indices of rows, and pairs of an index and a side."""
    rows, bounds = parts_of(conflict)
    assert conflict.is_minimal
    assert not can_hold(rows, bounds)
    for part in (*rows, *bounds):
        assert can_hold(rows - {part}, bounds - {part}), part


def named(conflict):
    return {row.name for row in conflict.rows} | {f"{v.name} {s}" for v, s in conflict.bounds}


def random_model(seed, integer):
    rng = np.random.default_rng(seed)
    width, height = rng.integers(2, 7), rng.integers(3, 20)
    matrix = rng.integers(-4, 5, (height, width)) * (rng.random((height, width)) < 0.5)
    middle = matrix @ rng.uniform(0, 3, width) + rng.normal(0, 1.2, height)
    kind = rng.choice(4, height, p=[0.4, 0.4, 0.15, 0.05])
    room = rng.uniform(0, 3, height) * (kind != 3)
    return mps.Matrices(
        np.ones(width),
        0.0,
        False,
        sparse.csr_array(matrix.astype(float)),
        np.where(kind == 0, -np.inf, np.round(middle - room, 1)),
        np.where(kind == 1, np.inf, np.round(middle + room, 1)),
        np.where(rng.random(width) < 0.8, 0.0, -np.inf),
        np.where(rng.random(width) < 0.6, 2.5, np.inf),
        (rng.random(width) < 0.7) & integer,
    )


def three_odd_sums(**declaration):
    """Each two of three integers have an odd sum, so that twice their total would be odd."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3), **declaration)
    m.half = pyo.Var(range(3), **declaration)
    m.odd = pyo.Constraint(
        range(3), rule=lambda m, i: m.x[i] + m.x[(i + 1) % 3] == 2 * m.half[i] + 1
    )
    return m
