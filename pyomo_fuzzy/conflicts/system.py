"""A model as the parts that a conflict is made of: rows, SOS sets and bounds."""

from collections.abc import Sequence

import numpy as np
from pyomo.core.base.component import ComponentData
from pyomo.core.base.var import VarData

from pyomo_fuzzy.algebra.blocks import check_is_algebraic
from pyomo_fuzzy.algebra.linear_form import as_model_errors
from pyomo_fuzzy.algebra.logic import LinearLogic
from pyomo_fuzzy.algebra.scaling import DROP_TOL, Scaling
from pyomo_fuzzy.aliases import SparseMatrix
from pyomo_fuzzy.conflicts.parts import LOWER, UPPER, Parts
from pyomo_fuzzy.dependencies import scipy
from pyomo_fuzzy.modeling.internals import bounded_expression
from pyomo_fuzzy.numerics import FULL_ACCURACY, INFINITE_BOUND, Floats, Ints, Mask
from pyomo_fuzzy.problem.algebra import Algebra
from pyomo_fuzzy.problem.data import check_data
from pyomo_fuzzy.problem.problem import Problem
from pyomo_fuzzy.problem.rows import hard_row
from pyomo_fuzzy.walkers import identify_variables

_NO_BOUNDS = np.array([[-np.inf], [np.inf]])


class ConstraintSystem:
    """The rows and bounds of a model, with its soft limits moved to one level.

    Parts come in groups, which a search keeps or drops whole. Most groups are a single part.
    Some rows and bounds are no parts, since they come with the variables that a set uses: the
    definitions and bounds of auxiliary variables, and the 0 and 1 of the logic's binaries.

    Parameters
    ----------
    problem
        The model. Its `grouping` gives the groups and the auxiliary variables.
    level
        The grade that every soft row must reach. With None, a soft side is no limit at all.
    misfixed
        Variables that are fixed outside their hard bounds. Those bounds become a row each.

    Attributes
    ----------
    components
        The rows of `algebra`, and then the SOS sets. There are `height`, over `width` columns.
    limits
        The lower and upper limit of each row at this level, in its own units.
    matrix, lower, upper, constants
        The rows as ``lower <= matrix @ x <= upper``, and the constant terms that were moved into
        those limits. All but `constants` are multiplied by `factors`.
    bounds
        The lower and upper bound of each variable at this level, not rounded for integers.
    indicator
        For a row in a disjunct, the column of the binary that is 1 if the row counts. Else -1.
    is_logic_row, is_logic_column
        The rows that state the disjunctions and logical constraints, and their binary variables.
    pattern
        Positive where a row uses a variable in any way.
    all_parts
        Every part of the model.
    """

    def __init__(
        self, problem: Problem, level: float | None, misfixed: Sequence[VarData] = ()
    ) -> None:
        self.problem = problem
        self.level = level
        self.algebra, logic_count = self._read(misfixed)
        algebra = self.algebra
        self.components = [*algebra.components, *algebra.sos]
        self.height = len(self.components)
        self.width = len(algebra.variables)

        numbers = np.arange(self.height)
        first_sos = len(algebra.components)
        self.is_sos = numbers >= first_sos
        self.is_logic_row = (numbers >= first_sos - logic_count) & ~self.is_sos
        #: The disjunction or logical constraint that each row of the logic helps to state.
        self._sources = self._find_sources()
        self.is_nonlinear = np.isin(numbers, list(algebra.nonlinear))

        self.limits = np.array(
            [self._padded(algebra.lower, -np.inf), self._padded(algebra.upper, np.inf)]
        )
        is_finite = np.abs(algebra.declared) < INFINITE_BOUND
        self.bounds = np.where(is_finite, algebra.declared, _NO_BOUNDS)
        self._move_soft_limits()
        self._make_soft_variables_bounds()

        scaling = Scaling(algebra) if problem.has_logic or misfixed else problem.scaling
        self.factors = self._padded(scaling.factors, 1.0)
        self.constants = self._padded(algebra.constants, 0.0)
        self.lower, self.upper = (self.limits - self.constants) * self.factors
        self.matrix = self._scaled_matrix()
        has_no_terms = np.diff(self.matrix.indptr) == 0
        self.is_constant = has_no_terms & ~self.is_nonlinear & ~self.is_sos

        self.indicator, is_switched_off = self._find_indicators()
        self.pattern = self._find_pattern()
        is_binary = algebra.integer & (self.bounds[LOWER] >= 0) & (self.bounds[UPPER] <= 1)
        self.is_logic_column: Mask = self.columns_in(self.is_logic_row) & is_binary

        applies = (np.isfinite(self.limits).any(axis=0) | self.is_sos) & ~is_switched_off
        self._is_definition = applies & _is_among(self.components, problem.grouping.definitions)
        self._is_auxiliary = _is_among(algebra.variables, problem.grouping.auxiliary)
        self._group_of = self._number_groups()
        self.all_parts = Parts(
            rows=applies & ~self._is_definition,
            bounds=np.isfinite(self.bounds) & ~self.is_logic_column & ~self._is_auxiliary,
        )

    # Sets of parts

    def no_parts(self) -> Parts:
        """Return the empty set."""
        return Parts.empty(self.height, self.width)

    def parts_of(self, members: Sequence[ComponentData]) -> Parts:
        """Return the groups of these constraints, and the bounds of these variables."""
        is_bounded = _is_among(self.algebra.variables, members)
        chosen = Parts(_is_among(self.components, members), np.array([is_bounded, is_bounded]))
        return self.whole_groups(chosen) & self.all_parts

    def stated_logic(self) -> Parts:
        """Return the rows that state the user's logic. Those of one component are a group."""
        return self.no_parts().with_numbers(np.fromiter(self._sources, np.intp))

    def sources_of(self, logic: Parts) -> list[ComponentData]:
        """Return the disjunctions and logical constraints that these rows state, each once."""
        sources = [self._sources[row] for row in np.flatnonzero(logic.rows).tolist()]
        return list({id(source): source for source in sources}.values())

    def groups_in(self, parts: Parts) -> Ints:
        """Return the groups that `parts` touch, each by the number of one of its parts."""
        return np.unique(self._group_of[parts.numbers()])

    def parts_in(self, groups: Ints) -> Parts:
        """Return the parts that make up `groups`."""
        members = np.flatnonzero(np.isin(self._group_of, groups, kind="table"))
        return self.no_parts().with_numbers(members) & self.all_parts

    def whole_groups(self, parts: Parts) -> Parts:
        """Return `parts` with the rest of their groups."""
        if not (self.problem.grouping.groups or self._sources):
            return parts
        return self.parts_in(self.groups_in(parts))

    def without_idle_bounds(self, soft: Parts, hard: Parts) -> Parts:
        """Return `soft` without the bounds of variables that no row of either set uses."""
        is_used = self.columns_in(self.rows_of(soft | hard))
        return Parts(soft.rows, soft.bounds & is_used)

    def linear_parts(self) -> Parts:
        """Return the bounds and the groups of linear rows, outside disjuncts and the logic."""
        is_other = self.is_nonlinear | self.is_sos | self.is_logic_row | (self.indicator >= 0)
        # A row is no simpler than the definitions that come with it.
        auxiliary = self.columns_in(is_other & self._is_definition) & self._is_auxiliary
        is_other |= self.rows_using(auxiliary)
        others = Parts(is_other, self.no_parts().bounds)
        return self.all_parts - self.whole_groups(others)

    # What a set of parts asks of the variables

    def rows_of(self, parts: Parts) -> Mask:
        """Return the rows of `parts`, and the definitions of the auxiliary variables in them."""
        if not self._is_definition.any():
            return parts.rows
        auxiliary = self.columns_in(parts.rows) & self._is_auxiliary
        return parts.rows | (self._is_definition & self.rows_using(auxiliary))

    def bounds_of(self, parts: Parts, integer: Mask) -> Floats:
        """Return the bounds that `parts` set, by side and column, rounded in where `integer`."""
        applies = parts.bounds | self.is_logic_column | self._bounded_auxiliaries(parts)
        lower, upper = np.where(applies, self.bounds, _NO_BOUNDS)
        rounded = (np.ceil(lower - FULL_ACCURACY), np.floor(upper + FULL_ACCURACY))
        return np.where(integer, rounded, (lower, upper))

    def columns_in(self, rows: Mask) -> Mask:
        """Tell which variables occur in `rows`."""
        is_used = np.zeros(self.width, dtype=bool)
        is_used[self.pattern[np.flatnonzero(rows)].indices] = True
        return is_used

    def rows_using(self, columns: Mask) -> Mask:
        """Tell which rows use any of `columns`."""
        is_using: Mask = self.pattern @ columns > 0
        return is_using

    def _bounded_auxiliaries(self, parts: Parts) -> Mask:
        """Tell which auxiliary variables may keep their bounds, which a big M needs.

        Those bounds were derived from the bounds of the variables in their definitions. Without
        all of these in `parts`, they would stand in for a part that was dropped.
        """
        if not self._is_auxiliary.any():
            return self._is_auxiliary
        has_lost_a_bound = (self.all_parts - parts).bounds.any(axis=0)
        affected = self._is_definition & self.rows_using(has_lost_a_bound)
        return self._is_auxiliary & ~self.columns_in(affected)

    # Reading the model

    def _read(self, misfixed: Sequence[VarData]) -> tuple[Algebra, int]:
        """Return the rows as arrays, and how many at their end state the logic."""
        problem = self.problem
        rows = [*problem.rows, *(hard_row(v, v.lb, v, v.ub) for v in misfixed)]
        check_is_algebraic(problem.model)
        if not problem.has_logic:
            check_data(problem)
            if misfixed:
                return Algebra(problem.model, rows, problem.objectives), 0
            return problem.algebra, 0
        self._logic = LinearLogic(problem.disjunct_tree)
        logic = [hard_row(*row) for row in (*self._logic.rows, *self._logic.definitions)]
        soft = {id(row.component) for row in problem.rows}
        constraints = [c for c in problem.disjunct_tree.constraints() if id(c) not in soft]
        hard = [hard_row(c, *bounded_expression(c)) for c in constraints]
        algebra = Algebra(problem.model, [*rows, *hard, *logic], ())
        with as_model_errors():
            algebra.check(0.0, INFINITE_BOUND)
        return algebra, len(logic)

    def _find_sources(self) -> dict[int, ComponentData]:
        if not self.problem.has_logic:
            return {}
        stating = np.flatnonzero(self.is_logic_row)[: len(self._logic.rows)]
        return {row: self.components[row] for row in stating.tolist()}

    def _padded(self, of_rows: Floats, of_sos: float) -> Floats:
        """Extend an array over the rows of the algebra to the SOS sets."""
        return np.append(of_rows, np.full(len(self.algebra.sos), of_sos))

    def _move_soft_limits(self) -> None:
        """Move each soft limit outward by the share of its tolerance that the level allows."""
        limits = self.problem.limits
        for side, outward, tolerance in ((LOWER, -1, limits.below), (UPPER, 1, limits.above)):
            share = self._share_allowed(side, tolerance)
            moved = np.flatnonzero((tolerance > 0) & (share > 0))
            self.limits[side, moved] += outward * share[moved] * tolerance[moved]

    def _share_allowed(self, side: int, tolerance: Floats) -> Floats:
        """Return the share of each `tolerance` that leaves its row's grade at the level."""
        if self.level is None:
            return np.full(len(tolerance), np.inf)
        if self.level >= 1:
            flat_part: Floats = self.problem.flat_parts[side]
            return flat_part
        by_piece = [
            np.where(has_piece, reach - slope * self.level, np.inf)
            for has_piece, reach, slope in self.problem.pieces[side]
        ]
        return np.where(np.isinf(tolerance), 1.0, np.min(by_piece, axis=0))

    def _make_soft_variables_bounds(self) -> None:
        """Turn the row of each soft variable back into bounds, which stop at its domain."""
        for row in np.flatnonzero(self.problem.is_variable):
            variable = self.components[row]
            if variable.fixed:
                continue
            (column,) = self.algebra.columns_of([variable])
            domain = np.array(variable.domain.bounds(), dtype=float)  # NaN for None
            self.bounds[LOWER, column] = np.fmax(self.limits[LOWER, row], domain[LOWER])
            self.bounds[UPPER, column] = np.fmin(self.limits[UPPER, row], domain[UPPER])
            self.limits[:, row] = (-np.inf, np.inf)

    def _scaled_matrix(self) -> SparseMatrix:
        matrix = self.algebra.matrix.copy()
        matrix.resize((self.height, self.width))
        matrix.data *= np.repeat(self.factors, np.diff(matrix.indptr))
        matrix.data[np.abs(matrix.data) <= DROP_TOL] = 0
        matrix.eliminate_zeros()
        return matrix

    def _find_indicators(self) -> tuple[Ints, Mask]:
        """Return each row's indicator column, and which rows have theirs fixed at 0."""
        columns = np.full(self.height, -1)
        is_switched_off = np.zeros(self.height, dtype=bool)
        if not self.problem.has_logic:
            return columns, is_switched_off
        column_of = {id(variable): j for j, variable in enumerate(self.algebra.variables)}
        for row in np.flatnonzero(~self.is_logic_row):
            disjunct = self.problem.disjunct_tree.holder(self.components[row])
            if disjunct is None:
                continue
            indicator = self._logic.indicator(disjunct)
            if id(indicator) in column_of:
                columns[row] = column_of[id(indicator)]
            elif indicator.fixed and not indicator.value:
                is_switched_off[row] = True
        return columns, is_switched_off

    def _find_pattern(self) -> SparseMatrix:
        """Add nonlinear terms, members of SOS sets and indicators to the matrix's own pattern."""
        algebra = self.algebra
        variables_by_row = {
            row: list(identify_variables(terms, include_fixed=False))
            for row, terms in algebra.nonlinear.items()
        }
        for row, sos in enumerate(algebra.sos, start=len(algebra.components)):
            variables_by_row[row] = [v for v in sos.get_variables() if not v.fixed]
        entries = [
            (row, column)
            for row, variables in variables_by_row.items()
            for column in algebra.columns_of(variables)
        ]
        entries += [(row, j) for row, j in enumerate(self.indicator.tolist()) if j >= 0]
        rows, columns = np.array(entries, dtype=int).reshape(-1, 2).T
        others = scipy.sparse.csr_array((np.ones(len(rows)), (rows, columns)), self.matrix.shape)
        return abs(self.matrix).sign() + others

    def _number_groups(self) -> Ints:
        """Return for each part the number of its group, which is that of the group's first part."""
        group_of = np.arange(self.height + 2 * self.width)
        if self.problem.grouping.groups:
            row_of = {id(component): row for row, component in enumerate(self.components)}
            for group in self.problem.grouping.groups:
                rows = [row_of[id(member)] for member in group if id(member) in row_of]
                group_of[rows] = rows[:1]
        first_row_of: dict[int, int] = {}
        for row, source in self._sources.items():
            group_of[row] = first_row_of.setdefault(id(source), row)
        return group_of


def _is_among(components: Sequence[ComponentData], chosen: Sequence[ComponentData]) -> Mask:
    if not chosen:
        return np.zeros(len(components), dtype=bool)
    identities = set(map(id, chosen))
    return np.array([id(component) in identities for component in components], dtype=bool)
