"""The paper's problems as matrices for SciPy. Nothing here comes from the package.

Where the package gives each soft row a grade column, this gives each side of a row an excess
column: `spent`, the share of its tolerance that is used.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, linprog, milp

from tests.support.mps import Matrices


@dataclass
class Softened:
    """A model with tolerances for the rows `soft`. The objective's weight comes last."""

    data: Matrices
    soft: np.ndarray
    below: np.ndarray
    above: np.ndarray
    weights: np.ndarray

    @property
    def gain(self):
        return self.data.cost if self.data.maximise else -self.data.cost

    def to_gain(self, z):
        return (z - self.data.offset) * (1 if self.data.maximise else -1)

    def row_grades(self, x):
        d, body = self.data, (self.data.matrix @ x)[self.soft]
        with np.errstate(divide="ignore", invalid="ignore"):
            short = np.where(self.below > 0, (d.lower[self.soft] - body) / self.below, 0)
            over = np.where(self.above > 0, (body - d.upper[self.soft]) / self.above, 0)
        return 1 - np.maximum(np.maximum(short, over), 0)

    def worst_violation(self, x):
        """How far x is outside the model with every tolerance spent, relative to each row."""
        d, body = self.data, self.data.matrix @ x
        lower, upper = d.lower.copy(), d.upper.copy()
        lower[self.soft] -= self.below
        upper[self.soft] += self.above
        rows = np.maximum(lower - body, body - upper) / (1 + abs(d.matrix) @ np.abs(x))
        columns = np.maximum(d.x_lower - x, x - d.x_upper) / (1 + np.abs(x))
        return max(rows.max(), columns.max(), np.abs(x - np.round(x))[d.integer].max(initial=0))


class Oracle:
    """Optimises over the columns x, spent, the objective's grade, and nu."""

    def __init__(self, case):
        self.case, d = case, case.data
        self.n, self.k = len(d.cost), len(case.soft)
        places = (case.soft, np.arange(self.k))
        shape = (len(d.lower), self.k + 2)
        below = sparse.csr_array((case.below, places), shape=shape)
        above = sparse.csr_array((case.above, places), shape=shape)
        rows = sparse.vstack(
            [sparse.hstack([-d.matrix, -below]), sparse.hstack([d.matrix, -above])]
        )
        limits = np.r_[-d.lower, d.upper]
        self.rows = sparse.csr_array(rows)[np.flatnonzero(np.isfinite(limits))]
        self.limits = limits[np.isfinite(limits)]
        self.ends = None

    def vector(self, x=0.0, spent=0.0, own=0.0, nu=0.0):
        return np.r_[np.zeros(self.n) + x, np.zeros(self.k) + spent, own, nu]

    def maximise(self, costs, extra=(), spent=1.0, own=0.0, nu=0.0):
        """The best point, or None. `extra` holds (rows, limits) for rows @ columns <= limits."""
        d = self.case.data
        rows = sparse.vstack(
            [self.rows, *(sparse.csr_array(r.reshape(-1, len(costs))) for r, _ in extra)]
        )
        limits = np.hstack([self.limits, *(limit for _, limit in extra)])
        lower, upper = self.vector(d.x_lower, 0, own, nu), self.vector(d.x_upper, spent, 1, np.inf)
        if d.integer.any():
            # The HiGHS in SciPy 1.15 can cut off the optimum, so the better of two runs counts.
            runs = [
                milp(
                    -costs,
                    constraints=LinearConstraint(rows, ub=limits),
                    bounds=Bounds(lower, upper),
                    integrality=self.vector(d.integer),
                    options={"mip_rel_gap": 0, "presolve": presolve},
                )
                for presolve in (True, False)
            ]
            found = min(runs, key=lambda run: run.fun if run.status == 0 else np.inf)
        else:
            found = linprog(-costs, rows, limits, bounds=np.c_[lower, upper])
            if found.status == 4:
                found = linprog(
                    -costs, rows, limits, bounds=np.c_[lower, upper], method="highs-ipm"
                )
        # Status 4 is a problem too near the edge of feasibility to decide.
        assert found.status in (0, 2, 4), found.message
        return found.x if found.status == 0 else None

    def balance(self, weights):
        """The rows w * (1 - spent) >= nu."""
        parts = [sparse.csr_array((self.k, self.n)), sparse.eye(self.k), np.zeros((self.k, 1))]
        return sparse.hstack([*parts, (1 / weights)[:, None]]), np.ones(self.k)

    def find_ends(self):
        """The gains at z0 and z1, or None if there is no plan."""
        gain = self.vector(self.case.gain)
        loose = self.maximise(gain)
        if loose is None:
            return None
        crisp = self.maximise(gain, spent=0)
        if crisp is None:
            level = self.maximise(self.vector(nu=1e3), [self.balance(np.ones(self.k))])[-1]
            most, total = min(1 - level + 1e-9, 1), self.vector(spent=1)
            least = total @ self.maximise(-1e3 * total, spent=most)
            crisp = self.maximise(gain, [(total, least + 1e-9)], spent=most)
            if crisp is None:  # A MIP is feasible only to 1e-6.
                crisp = self.maximise(gain, [(total, least + 1e-5)], spent=most + 1e-5)
        self.ends = gain @ crisp, gain @ loose
        return self.ends

    @property
    def is_held(self):
        low, high = self.ends
        # HiGHS may bend each row by 1e-7, which costs of up to 10 magnify.
        return high - low <= 1e-6 * (1 + abs(high))

    def grades(self, x):
        low, high = self.ends
        own = 1.0 if self.is_held else min((self.case.gain @ x - low) / (high - low), 1.0)
        return np.r_[self.case.row_grades(x), own]

    def graded(self, costs, **bounds):
        (low, high), weights = self.ends, self.case.weights
        if self.is_held:
            own_row = self.vector(-self.case.gain), -low + 1e-9 * (1 + abs(low))
        else:
            own_row = self.vector(-self.case.gain, own=high - low), -low
        extra = [own_row, self.balance(weights[:-1]), (self.vector(own=-weights[-1], nu=1), 0)]
        return self.maximise(costs, extra, **bounds)

    def nu_star(self):
        return self.graded(self.vector(nu=1e3))[-1]

    def best_sum(self, nu=0.0, at_least=0.0):
        """The largest sum of grades with nu, or each grade, held up to rounding."""
        for slack in (0, 1e-10, 1e-9, 1e-8, 1e-7, 1e-6):
            floors = np.clip(np.zeros(self.k + 1) + at_least - slack, 0, 1)
            bounds = {"nu": max(nu - slack, 0), "spent": 1 - floors[:-1], "own": floors[-1]}
            point = self.graded(self.vector(spent=-1e3, own=1e3), **bounds)
            if point is not None:
                return self.k + self.vector(spent=-1, own=1) @ point
        raise AssertionError("no plan has these grades")

    def best_21(self, big):
        costs = self.vector(spent=-1, own=1, nu=big)
        return self.k + costs @ self.graded(costs)


def soften_at_random(data, seed, weights=None):
    """Give most inequalities a tolerance, and every grade a weight between the two `weights`.

    By default an even seed has weights that lie far apart, which tends to put nu at its cap.
    """
    rng = np.random.default_rng(seed)
    rows = np.flatnonzero(data.lower != data.upper)
    soft = np.sort(rng.choice(rows, max(1, int(0.7 * len(rows))), replace=False))
    share = rng.uniform(0.02, 0.3, len(soft))
    below, above = (
        np.where(np.isfinite(bound), share * np.maximum(np.abs(bound), 1), 0)
        for bound in (data.lower[soft], data.upper[soft])
    )
    least, most = weights or (0.7 if seed % 2 else 0.1, 1)
    return Softened(data, soft, below, above, rng.uniform(least, most, len(soft) + 1))
