"""A linear model as matrices, with a column for the grade of each soft row."""

from __future__ import annotations

from typing import Any

import numpy as np
from pyomo.common.dependencies import scipy
from pyomo.core.base import Suffix

from pyomo_fuzzy.formulation.problem import Problem
from pyomo_fuzzy.formulation.stage import LEAST_SHARE, Point, Stage
from pyomo_fuzzy.formulation.writer import balance_scales, row_scales
from pyomo_fuzzy.modeling.rows import Floats, current_value
from pyomo_fuzzy.solvers.driver import PYOMO_LOCK
from pyomo_fuzzy.solvers.highs import LinearProgram
from pyomo_fuzzy.solvers.standard_form import StandardForm, compile_model
from pyomo_fuzzy.undo import Journal


class Matrices:
    """The rows of `problem` over the columns x and then alpha, as `writer` would write them.

    This part has the sparsity of the user's own model. It leaves out the objectives' rows and the
    level's column, which are dense.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        with PYOMO_LOCK, Journal() as journal, journal:
            for suffix in problem.model.component_objects(Suffix):
                journal.assign(suffix, "direction", Suffix.LOCAL)  # The compiler warns of exports.
            form = compile_model(problem.model)
        self.variables = list(form.variables)
        self._column = {id(variable): j for j, variable in enumerate(self.variables)}
        for row in problem.rows:  # A softened variable that no row uses still needs a value.
            if (
                row.component is row.body
                and not row.body.fixed
                and id(row.body) not in self._column
            ):
                self._column[id(row.body)] = len(self.variables)
                self.variables.append(row.body)
        self.width = len(self.variables)
        self._goal_columns = [
            np.array([self._column[id(v)] for v in goal.variables], dtype=int)
            for goal in problem.goals
        ]
        #: Each goal's gain as a vector over x.
        self.gains = np.zeros((len(problem.goals), self.width))
        for gain, goal, columns in zip(self.gains, problem.goals, self._goal_columns, strict=True):
            gain[columns] = goal.coefficients[:-1]
        self.program = self._with_grades(form)

    def _with_grades(self, form: StandardForm) -> LinearProgram:
        sparse, problem = scipy.sparse, self._problem
        count, limits = len(problem.rows), problem.limits
        matrix = form.matrix.copy()
        matrix.resize((len(form.constraints), self.width))
        bounds = np.array([variable.bounds for variable in self.variables], dtype=float)
        bounds = bounds.reshape(self.width, 2)

        # Each soft body is a row of the matrix, a variable, or a constant.
        place = {id(constraint): i for i, constraint in enumerate(form.constraints)}
        sources = np.full(count, len(place) + self.width)
        self._constants = np.zeros(count)
        for i, row in enumerate(problem.rows):
            if (source := place.get(id(row.component))) is not None:
                sources[i] = source
            elif row.component is row.body and not row.body.fixed:
                column = self._column[id(row.body)]
                sources[i], bounds[column] = len(place) + column, row.body.domain.bounds()
            else:
                self._constants[i] = current_value(row.body, row.component)
        identity, nothing = sparse.identity(self.width), sparse.csr_array((1, self.width))
        self._bodies = sparse.csr_array(sparse.vstack([matrix, identity, nothing]))[sources]
        compiled = np.flatnonzero(sources < len(place))
        by_upper = np.isfinite(limits.upper[compiled])
        stated = np.where(by_upper, limits.upper[compiled], limits.lower[compiled])
        moved = np.where(by_upper, form.upper[sources[compiled]], form.lower[sources[compiled]])
        self._constants[compiled] = stated - moved

        hard = np.delete(np.arange(len(place)), sources[compiled])
        blocks = [sparse.hstack([matrix[hard], sparse.csr_array((len(hard), count))])]
        lower, upper = [form.lower[hard]], [form.upper[hard]]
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
        return LinearProgram(
            sparse.csr_array(sparse.vstack(blocks)),
            np.concatenate(lower),
            np.concatenate(upper),
            np.r_[np.where(np.isnan(bounds[:, 0]), -np.inf, bounds[:, 0]), np.zeros(count)],
            np.r_[np.where(np.isnan(bounds[:, 1]), np.inf, bounds[:, 1]), np.ones(count)],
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
            column, scale = first + count + g, goals[g].row_scale(span)
            lower[column], upper[column] = not span.width, 1 if stage.capped else np.inf
            row = np.r_[self.gains[g], np.zeros(count + g), -span.width]
            add(scale * row, scale * (span.low - span.slack))
        for g, (floor, _) in stage.least_gains.items():
            add(goals[g].emphasis * self.gains[g], goals[g].emphasis * floor)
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
