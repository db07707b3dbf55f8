"""A linear model as matrices, with a column for the grade of each soft row."""

from __future__ import annotations

from typing import Any

import numpy as np
from pyomo.common.dependencies import scipy

from pyomo_fuzzy.formulation.goals import Range
from pyomo_fuzzy.formulation.problem import Problem
from pyomo_fuzzy.formulation.scaling import goal_scale, hard_scales
from pyomo_fuzzy.formulation.stage import LEAST_SHARE, Point, Stage
from pyomo_fuzzy.formulation.writer import balance_scales, row_scales
from pyomo_fuzzy.modeling.rows import Floats
from pyomo_fuzzy.solvers.highs import LinearProgram


class Matrices:
    """The rows of `problem` over the columns x and then alpha, as `writer` would write them.

    This part has the sparsity of the user's own model. It leaves out the objectives' rows and the
    level's column, which are dense.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        sparse, algebra = scipy.sparse, problem.algebra
        count, limits = len(problem.rows), problem.limits
        self.variables, self.width = algebra.variables, len(algebra.variables)
        self._goal_columns = algebra.goal_columns
        #: Each goal's gain as a vector over x.
        self.gains = np.zeros((len(problem.goals), self.width))
        for gain, goal, columns in zip(self.gains, problem.goals, self._goal_columns, strict=True):
            gain[columns] = goal.coefficients[:-1]
        self._bodies, self._constants = algebra.matrix[:count], algebra.constants[:count]

        hard = count + np.flatnonzero(algebra.largest[count:])
        scales = hard_scales(algebra)[hard]
        matrix = sparse.csr_array(algebra.matrix[hard].multiply(scales[:, None]))
        blocks = [sparse.hstack([matrix, sparse.csr_array((len(hard), count))])]
        lower = [scales * (algebra.lower - algebra.constants)[hard]]
        upper = [scales * (algebra.upper - algebra.constants)[hard]]
        scales = row_scales(problem, None)
        for sign, bound, give in (
            (-1, limits.lower, limits.below),
            (1, limits.upper, limits.above),
        ):
            sided = np.flatnonzero(np.isfinite(bound))
            rows = sparse.hstack([sign * self._bodies, sparse.diags(give, shape=(count, count))])
            blocks.append(sparse.diags(scales[sided]) @ sparse.csr_array(rows)[sided])
            lower.append(np.full(len(sided), -np.inf))
            upper.append((scales * (sign * (bound - self._constants) + give))[sided])
        self.program = LinearProgram(
            sparse.csr_array(sparse.vstack(blocks)),
            np.concatenate(lower),
            np.concatenate(upper),
            np.r_[algebra.least, np.zeros(count)],
            np.r_[algebra.most, np.ones(count)],
        )

    def point(self, columns: Floats, level: float = 0.0) -> Point:
        """Return the plan in the first of `columns`."""
        x = columns[: self.width] + 0.0
        terms = [np.append(x[own], 0.0) for own in self._goal_columns]
        goals = self._problem.goals
        gains = np.array([goal.coefficients @ t for goal, t in zip(goals, terms, strict=True)])
        bodies = self._bodies @ x + self._constants
        return Point(self.variables, x.tolist(), bodies, terms, gains, level)

    def in_full(self, stage: Stage) -> tuple[LinearProgram, Floats]:
        """Return the whole of `stage` and its costs, with columns for goals and the level last."""
        sparse, goals, count = scipy.sparse, self._problem.goals, len(self._problem.rows)
        first, level = self.width, self.width + count + len(goals)
        lower, upper = np.zeros(level + 1), np.zeros(level + 1)
        lower[:first], upper[:first] = self.program.lower[:first], self.program.upper[:first]
        lower[first : first + count], upper[first : first + count] = stage.least, stage.most
        costs = np.r_[np.zeros(first), np.full(level - first, stage.on_grades), stage.on_level]
        for g, factor in stage.on_goals.items():
            costs[:first] += factor * self.gains[g]

        extra: list[tuple[Any, Floats]] = []  # Rows that are at least their floors.

        def add(coefficients: Floats, floor: float) -> None:
            padded = np.r_[coefficients, np.zeros(level + 1 - len(coefficients))]
            extra.append((sparse.csr_array(padded[None, :]), np.array([floor])))

        for g, span in stage.ranges.items():
            column, scale = first + count + g, goal_scale(goals[g], span)
            lower[column], upper[column] = not span.width, 1 if stage.capped else np.inf
            row = np.r_[self.gains[g], np.zeros(count + g), -span.width]
            add(scale * row, scale * (span.low - span.slack))
        for g, (floor, _) in stage.least_gains.items():
            scale = goal_scale(goals[g], Range(floor, floor))
            add(scale * self.gains[g], scale * floor)
        if stage.least_sum is not None:
            add(np.r_[np.zeros(first), np.ones(count)], stage.least_sum)
        if stage.shares is not None:
            lower[level], upper[level] = stage.least_level, np.inf
            graded = np.array([*range(count), *(count + g for g in stage.ranges)], dtype=int)
            graded = graded[stage.shares[graded] >= LEAST_SHARE]
            scales, lines = balance_scales(stage.shares)[graded], np.arange(len(graded))
            entries = np.r_[scales, -scales * stage.shares[graded]]
            places = np.r_[lines, lines], np.r_[first + graded, np.full(len(graded), level)]
            balance = sparse.csr_array((entries, places), shape=(len(graded), level + 1))
            extra.append((balance, np.zeros(len(graded))))

        own = self.program.matrix.copy()
        own.resize((own.shape[0], level + 1))
        floors = np.concatenate([np.zeros(0), *(floor for _, floor in extra)])
        program = LinearProgram(
            sparse.vstack([own, *(rows for rows, _ in extra)]),
            np.r_[self.program.row_lower, floors],
            np.r_[self.program.row_upper, np.full(len(floors), np.inf)],
            lower,
            upper,
        )
        return program, costs
