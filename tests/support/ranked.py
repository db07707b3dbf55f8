"""Optimising in order, on the oracle's columns. Nothing here comes from the package."""

from itertools import combinations

import numpy as np

from tests.support.oracle import Oracle


class Ranked:
    """Each step is held for those after it. A grade is `rows @ columns + constants`."""

    def __init__(self, case):
        self.oracle = oracle = Oracle(case)
        self.case, self.held = case, []
        spent = [oracle.vector(spent=-unit) for unit in np.eye(oracle.k)]
        self.rows = np.array([*spent, oracle.vector(own=1)])
        self.constants = np.r_[np.ones(oracle.k), 0]
        self.nu = oracle.vector(nu=1)

    def best(self, costs, extra=(), **bounds):
        """The largest value of `costs`, or None."""
        for slack in (0, 1e-10, 1e-9, 1e-8, 1e-7, 1e-6):
            held = [(rows, limits + slack) for rows, limits in self.held]
            point = self.oracle.maximise(1e3 * costs, [*held, *extra], **bounds)
            if point is not None:
                return costs @ point
        return None

    def hold(self, costs):
        best = self.best(costs)
        self.held.append((-costs, -best))
        return best

    def hold_smallest(self, rows, constants):
        """Maximise and hold the smallest of some values, which must not be negative."""
        best = self.best(self.nu, [(self.nu - rows, constants)])
        self.held.append((-rows, constants - best))
        return best

    def leximin(self, rows, constants):
        """The sorted values. The k smallest sum to at least t if every k of them do."""
        sums = [0.0]
        for k in range(1, len(rows) + 1):
            subsets = [list(subset) for subset in combinations(range(len(rows)), k)]
            totals = np.array([rows[subset].sum(axis=0) for subset in subsets])
            sums.append(self.hold_smallest(totals, np.array([constants[s].sum() for s in subsets])))
        return np.diff(sums)

    def grade_objective(self, z0, z1):
        low, high = self.case.to_gain(z0), self.case.to_gain(z1)
        own = self.oracle.vector(-self.case.gain, own=high - low)
        self.held.append((own, -low + 1e-9 * (1 + abs(low)) * (high == low)))
