"""Solving (20) and (21) through linear programs that keep the user's sparsity.

With one graded objective, write g(x) for its grade, t for the level and s for the shares. The
level enters only through the bounds ``alpha >= s * t``, and the objective's row only through its
multiplier. So for a level t and a price p, the sparse program is::

    maximise  p * g(x) + sum(alpha)   subject to the soft and hard rows, and s * t <= alpha <= 1

Let mu be the rate at which its value falls as t rises, which the reduced costs of alpha give.
Its solution also maximises ``C * t + sum(alpha) + alpha_0``, which is (21), if

1. ``g(x) >= s_0 * t``, with equality unless p = 1, and
2. ``C = mu + (p - 1) * s_0``, or t = 1 and C is larger than that.

These are the optimality conditions of (21) that the sparse program does not enforce itself.
Nothing is returned unless they hold.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pyomo_fuzzy.formulation.goals import Range
from pyomo_fuzzy.formulation.stage import Point
from pyomo_fuzzy.formulation.tuned.matrices import Matrices
from pyomo_fuzzy.modeling.rows import Floats
from pyomo_fuzzy.solvers.highs import NotSolved, Vertex, WarmHighs
from pyomo_fuzzy.solvers.outcome import Status

#: From this many rows on, interior point beats a simplex that has far to go.
LARGE = 3000
_FAR = 0.1  # The mean change in the grades' bounds that counts as far.
_STEPS = 25
_TOLERANCE = 1e-10


class NotCertified(Exception):
    """The steps did not reach the conditions of optimality."""


class SparseProgram:
    """The matrices in HiGHS, with the choice between interior point and warm simplex."""

    def __init__(self, matrices: Matrices, highs: WarmHighs) -> None:
        self.matrices = matrices
        self.highs = highs
        self.deadline: float | None = None
        self.is_large = matrices.program.matrix.shape[0] >= LARGE
        self.count = matrices.program.matrix.shape[1] - matrices.width
        self._least: Floats | None = None
        self._pull = 0.0
        #: The grades, gain and slopes of the latest solve at fixed grades.
        self.tangent: tuple[Floats, float, Floats] | None = None

    def solve(
        self, on_x: Floats, on_grades: float, least: Floats, most: Floats, pull: float = 0.0
    ) -> Vertex:
        """Maximise over the grades from `least` to `most`.

        `pull` is the weight of the grades against that of the objective, from 0 to 1.
        """
        is_far = self._least is None or np.abs(least - self._least).sum() > _FAR * self.count
        is_far, self._pull = is_far or abs(pull - self._pull) > _FAR / 4, pull
        was_warm, self._least = self._least is not None, None
        self.highs.set_bounds(self.matrices.width, least, most)
        costs = np.r_[on_x, np.full(self.count, on_grades)]
        interior = self.is_large and is_far
        try:
            vertex = self.highs.maximise(costs, interior, self.deadline)
        except NotSolved as stop:
            self.highs.forget()
            if stop.status is not Status.UNKNOWN or not (was_warm or interior):
                raise
            vertex = self.highs.maximise(costs, False, self.deadline)
        self._least = least
        return vertex

    def best_gain(self, grades: Floats, emphasis: float) -> Vertex:
        """Maximise the only goal's gain at fixed grades."""
        gain, width = self.matrices.gains[0], self.matrices.width
        vertex = self.solve(emphasis * gain, 0.0, grades, grades)
        self.tangent = grades, float(gain @ vertex.x[:width]), vertex.slopes[width:] / emphasis
        return vertex


class _Trial(NamedTuple):
    """The sparse program's solution at one level and price."""

    columns: Floats
    price: float
    grade: float
    total: float
    mu: float


class Search:
    """The steps for one range of the objective and one set of shares."""

    def __init__(self, sparse: SparseProgram, span: Range, shares: Floats, emphasis: float) -> None:
        self._sparse = sparse
        self._span = span
        self._shares, self._own_share = shares[:-1], float(shares[-1])
        self._emphasis = emphasis
        self._gain = sparse.matrices.gains[0]
        # The objective's grade is a difference of large numbers, and rounds like them.
        self._tolerance = _TOLERANCE + 1e-14 * abs(span.low) / span.width

    def _grade(self, gain: float) -> float:
        return (gain - self._span.low) / self._span.width

    def best_level(self) -> Point:
        """Solve (20), by Newton's method on the concave function ``g(t) - s_0 * t``."""
        level = self._newton_step() if self._sparse.tangent else 0.5
        for _ in range(_STEPS):
            vertex = self._sparse.best_gain(self._shares * level, self._emphasis)
            point = self._sparse.matrices.point(vertex.x, level)
            excess = self._grade(point.gains[0]) - self._own_share * level
            following = self._newton_step()
            # A tangent lies above the function, so no level beyond `following` is feasible.
            if excess >= -self._tolerance and following - level <= 10 * self._tolerance:
                return point
            if following == level:
                break
            level = following
        raise NotCertified("the level did not converge")

    def _newton_step(self) -> float:
        assert self._sparse.tangent is not None
        grades, gain, slopes = self._sparse.tangent
        at_zero = self._grade(gain - float(slopes @ grades))
        fall = self._own_share - float(slopes @ self._shares) / self._span.width
        return min(max(at_zero / fall, 0.0), 1.0)

    def _try(self, level: float, price: float) -> _Trial:
        width = self._sparse.matrices.width
        on_x = price * self._gain / self._span.width
        # Scaled up clear of the tolerance on reduced costs, as far as the largest cost allows.
        scale = float(np.clip(1e6 / np.abs(on_x).max(initial=1.0), 1.0, 1024.0))
        most = np.ones(len(self._shares))
        pull = len(most) / (len(most) + price)
        vertex = self._sparse.solve(scale * on_x, scale, self._shares * level, most, pull)
        mu = float(self._shares @ np.maximum(-vertex.slopes[width:], 0.0)) / scale
        grade = self._grade(float(self._gain @ vertex.x[:width]))
        return _Trial(vertex.x, price, grade, float(vertex.x[width:].sum()), mu)

    def best_sum(self, level: float) -> Point:
        """Maximise the sum of grades at a fixed level."""
        return self._sparse.matrices.point(self._best_sum(level).columns, level)

    def _best_sum(self, level: float) -> _Trial:
        """Find the price at which condition 1 holds."""
        wanted, tolerance = self._own_share * level, self._tolerance
        dear = self._try(level, 1e3 * (len(self._shares) + 1))
        for _ in range(2):
            if dear.grade < wanted - tolerance:
                dear = self._try(level, 1e3 * dear.price)
        if dear.grade < wanted - tolerance:
            raise NotCertified("no price holds the objective at its level")
        if dear.grade <= wanted + tolerance and level < 1:
            return dear
        cheap = self._try(level, 1.0)
        if cheap.grade > 1 + tolerance:
            raise NotCertified("the objective goes beyond z1")
        if cheap.grade >= wanted - tolerance:
            return cheap
        for _ in range(_STEPS):
            # At this price the two plans tie. If none beats them, every mix of them is optimal.
            price = max((cheap.total - dear.total) / (dear.grade - cheap.grade), 1.0)
            trial = self._try(level, price)
            lead = trial.total - dear.total + price * (trial.grade - dear.grade)
            if lead <= tolerance * (price + trial.total):
                share = min((wanted - cheap.grade) / (dear.grade - cheap.grade), 1.0)
                return trial._replace(columns=share * dear.columns + (1 - share) * cheap.columns)
            cheap, dear = (cheap, trial) if trial.grade >= wanted - tolerance else (trial, dear)
        raise NotCertified("the price did not converge")

    def balance(self, coefficient: float) -> Point:
        """Solve (21) with C = `coefficient`, by a fixed-point iteration from the best level."""
        level, own = self.best_level().level, self._own_share
        if level == 1:
            trial = self._best_sum(1.0)
            if coefficient >= trial.mu + (trial.price - 1) * own:
                return self._sparse.matrices.point(trial.columns, 1.0)
            price = trial.price
        else:
            assert self._sparse.tangent is not None
            fall = -float(self._sparse.tangent[2] @ self._shares) / self._span.width
            price = max((coefficient + own) / (own + fall), 1.0)
        for _ in range(_STEPS):
            trial = self._try(level, price)
            excess = trial.grade - own * level
            residual = coefficient - trial.mu - (price - 1) * own
            if abs(excess) <= self._tolerance and abs(residual) <= 1e-9 * (coefficient + 1):
                return self._sparse.matrices.point(trial.columns, level)
            fall = own + trial.mu / price
            level, price = level + excess / fall, (coefficient + own) / fall
            if not (0 <= level <= 1 and price >= 1):
                break
        raise NotCertified("the optimum lies at a kink, or leaves the objective's row slack")
