"""A linear model with disjunctions or logical constraints, read once as a MILP.

A side ``a @ x <= b`` of a row in a disjunct has to hold only if that disjunct's indicator y is 1::

    a @ x + M * y <= b + M,    M = (the largest a @ x within the hard bounds of x) - b

At y = 0 a soft row then holds with grade 1, so the same M serves one stage after another.
"""

from collections.abc import Sequence
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from pyomo.common.numeric_types import value
from pyomo.core.base import Suffix
from pyomo.core.base.component import ComponentData
from pyomo.core.base.var import VarData
from pyomo.gdp.disjunct import DisjunctData

from pyomo_fuzzy.algebra.alternatives import Alternatives
from pyomo_fuzzy.algebra.blocks import BLOCKS_AND_DISJUNCTS, enclosing_blocks
from pyomo_fuzzy.algebra.disjuncts import DisjunctTree
from pyomo_fuzzy.algebra.linear_form import as_model_errors
from pyomo_fuzzy.algebra.logic import LinearLogic
from pyomo_fuzzy.algebra.scaling import SMALL_ROW, big_m_factors, finite_size
from pyomo_fuzzy.dependencies import scipy
from pyomo_fuzzy.errors import FuzzyModelError
from pyomo_fuzzy.modeling.internals import bounded_expression
from pyomo_fuzzy.numerics import INFINITE_BOUND, ROUGH_ACCURACY, Floats, Ints, Mask
from pyomo_fuzzy.problem.algebra import Algebra
from pyomo_fuzzy.problem.objectives import ObjectiveInfo
from pyomo_fuzzy.problem.rows import Limits, Row, hard_row

#: Beside an M of this many times a row's coefficients, too few digits of its bound are left.
_LARGEST_M = 1e12


class BigMs(NamedTuple):
    """What switches some rows off.

    Attributes
    ----------
    indicators
        The column of each row's indicator, or -1 if it has no free one.
    is_off
        Which rows count under no selection.
    sizes
        For the lower and the upper side of each row, its M, or 0 if it needs none.
    """

    indicators: Ints
    is_off: Mask
    sizes: Floats

    def first(self, count: int) -> "BigMs":
        """Return those of the first `count` rows."""
        return BigMs(self.indicators[:count], self.is_off[:count], self.sizes[:, :count])

    def unselected(self, x: Floats) -> Ints:
        """Return the rows that do not count at `x`."""
        is_unselected = self.is_off.copy()
        is_switched = self.indicators >= 0
        is_unselected[is_switched] = x[self.indicators[is_switched]] < 0.5
        return np.flatnonzero(is_unselected)


class NoMilp(Exception):
    """The model cannot be stated exactly as a MILP here, and is left to Pyomo's reformulation."""


class BigMAlgebra(Algebra):
    """The soft rows, then the rows that stand for the disjuncts and the logic, then the others.

    The soft rows are as they were declared. A `Layout` adds their big Ms.

    Parameters
    ----------
    limits
        Those of the soft `rows`.

    Attributes
    ----------
    big_ms, wide_big_ms
        Those of the soft rows: for a stage that keeps them within their tolerances, and for any.
    reformulated
        The numbers of the hard rows that the model does not have in this form. Their `components`
        are what they come from.

    Raises
    ------
    NoMilp
        If the model is not linear, lacks an M, or has a fault that the model route will report.
    """

    def __init__(
        self,
        tree: DisjunctTree,
        rows: Sequence[Row],
        objectives: Sequence[ObjectiveInfo],
        limits: Limits,
    ) -> None:
        self._tree = tree
        try:
            self._logic = LinearLogic(tree)
            switched = [*rows, *_hard_sides(tree, rows)]
            of_logic = [hard_row(*row) for row in (*self._logic.rows, *self._logic.definitions)]
            indicators = [
                disjunct.binary_indicator_var
                for disjunction in tree.disjunctions
                for disjunct in disjunction.disjuncts
            ]
            super().__init__(tree.model, [*switched, *of_logic], objectives, others=indicators)
        except FuzzyModelError as error:
            raise NoMilp from error
        if not self.is_linear or self.sos or self.has_domain_gaps:
            raise NoMilp
        with as_model_errors():
            self.check(0.0, INFINITE_BOUND)

        count = len(rows)
        self.reformulated = np.arange(count, len(switched) + len(of_logic))
        self._holders = [tree.holder(row.component) for row in switched]
        from_bounds = self._find_big_ms(len(switched))
        tolerances = np.zeros((2, len(switched)))
        tolerances[:, :count] = limits.tolerances
        self.big_ms = self._tightened(from_bounds, tolerances).first(count)
        wide = self._tightened(from_bounds, np.where(tolerances > 0, np.inf, 0.0))
        self.wide_big_ms = wide.first(count)
        self._add_to_hard_rows(wide, first=count)
        self._find_variables_to_load()

    def to_load(self, x: Floats) -> tuple[Sequence[VarData], list[float]]:
        """Return the model's own variables, its Boolean ones too, and their values at `x`."""
        truths = x[self._boolean_columns] > 0.5
        return self._loaded, [*x[self._own_columns].tolist(), *truths.tolist()]

    def _find_variables_to_load(self) -> None:
        self._own_columns = [j for j, v in enumerate(self.variables) if not self._logic.is_new(v)]
        self._loaded = [self.variables[j] for j in self._own_columns]
        self._boolean_columns: list[int] = []
        for boolean, binary in self._logic.booleans():
            column = self.column_of(binary)
            if column is not None:
                self._loaded.append(boolean)
                self._boolean_columns.append(column)

    def _find_big_ms(self, count: int) -> BigMs:
        """Return the indicator and the Ms of each of the first `count` rows."""
        indicators = np.full(count, -1)
        is_off = np.zeros(count, dtype=bool)
        for number, disjunct in enumerate(self._holders):
            if disjunct is None:
                continue
            indicator = self._logic.indicator(disjunct)
            if indicator.fixed:
                is_off[number] = not indicator.value
            else:
                indicators[number] = self.column_of(indicator)

        violations = self.largest_violations(count)
        is_rounding = violations <= ROUGH_ACCURACY * np.maximum(np.abs(self.constants[:count]), 1)
        is_idle = (indicators < 0) | (is_rounding & self.is_constant[:count])
        largest = self.largest[:count]
        sizes = np.where(is_idle, 0.0, _as_big_ms(violations, largest))
        sizes = np.minimum(sizes, self._stated_big_ms(sizes))
        if not (sizes <= _LARGEST_M * np.where(largest > 0, np.minimum(largest, 1), 1)).all():
            raise NoMilp
        return BigMs(indicators, is_off, sizes)

    def _tightened(self, big_ms: BigMs, tolerances: Floats) -> BigMs:
        """Return Ms that are enough while the selected rows give no more than `tolerances`."""
        number_of: dict[DisjunctData | None, int] = {}
        disjunctions: list[int] = []
        for number, disjunction in enumerate(self._tree.disjunctions):
            if self._tree.holder(disjunction) is None:
                for disjunct in filter(attrgetter("active"), disjunction.disjuncts):
                    number_of[disjunct] = len(disjunctions)
                    disjunctions.append(number)
        disjuncts = np.array([number_of.get(holder, -1) for holder in self._holders], np.intp)
        rows = np.flatnonzero(disjuncts >= 0)
        if not len(rows):
            return big_ms
        alternatives = Alternatives(
            matrix=self.matrix[rows],
            disjuncts=disjuncts[rows],
            disjunctions=np.array(disjunctions),
            bounds=np.array([self.column_lower, self.column_upper]),
        )
        lower = (self.lower - self.constants)[rows]
        upper = (self.upper - self.constants)[rows]
        below, above = tolerances[:, rows]
        least, most = alternatives.ranges(lower - below, upper + above)
        with np.errstate(invalid="ignore"):  # A side without a bound gives NaN, and so 0.
            violations = np.fmax([lower - least, most - upper], 0.0)
        sizes = big_ms.sizes.copy()
        sizes[:, rows] = np.minimum(sizes[:, rows], _as_big_ms(violations, self.largest[rows]))
        return big_ms._replace(sizes=sizes)

    def _stated_big_ms(self, derived: Floats) -> Floats:
        """Return what the modeller's Suffixes give in place of the `derived` Ms, or infinity."""
        stated = np.full(derived.shape, np.inf)
        root = self._tree.model.model()
        suffixes = root.component_objects(Suffix, descend_into=BLOCKS_AND_DISJUNCTS)
        if not any(suffix.local_name == "BigM" for suffix in suffixes):
            return stated
        for number in np.flatnonzero(derived.any(axis=0)).tolist():
            row = self.components[number]
            stated[:, number] = _stated_big_m(row)
            # Pyomo relaxes a nested row by its M once for each disjunct that is not selected.
            is_nested = len(self._tree.conditions(row)) > 1
            if is_nested and (stated[:, number] < derived[:, number]).any():
                raise NoMilp
        if not (stated >= 0).all():
            raise NoMilp
        return stated

    def _add_to_hard_rows(self, big_ms: BigMs, first: int) -> None:
        """Give the rows from `first` on their big Ms, and scale them. Each has a single side."""
        numbers = np.arange(first, len(big_ms.indicators))
        below, above = big_ms.sizes[:, numbers]
        smallest = self.by_row(np.minimum, self.magnitudes.data, 1.0)[numbers]
        largest = np.where(self.is_constant, 1.0, self.largest)[numbers]

        is_off = big_ms.is_off[numbers]
        constants = self.constants[numbers]
        lower = np.where(is_off, -np.inf, self.lower[numbers] - constants - below)
        upper = np.where(is_off, np.inf, self.upper[numbers] - constants + above)
        sizes = np.max([largest, below, above, finite_size(lower, upper)], axis=0)
        factors = np.ones(len(self.components))
        factors[numbers] = np.where(below + above > 0, big_m_factors(smallest, largest, sizes), 1)

        coefficients = above - below
        has_m = coefficients != 0
        places = (numbers[has_m], big_ms.indicators[numbers[has_m]])
        matrix = self.matrix + scipy.sparse.csr_array(
            (coefficients[has_m], places), self.matrix.shape
        )
        matrix.data *= np.repeat(factors, np.diff(matrix.indptr))
        self.matrix = matrix
        del self.magnitudes, self.largest
        self.constants[numbers] *= factors[numbers]
        self.lower[numbers] = factors[numbers] * (lower + constants)
        self.upper[numbers] = factors[numbers] * (upper + constants)
        self.is_constant = np.diff(matrix.indptr) == 0
        self.has_limit[numbers] &= ~is_off


def _as_big_ms(violations: Floats, largest: Floats) -> Floats:
    """Raise an M that would be lost beside its row's `largest` coefficient. It is as valid."""
    return np.where(violations == 0, 0.0, np.maximum(violations, SMALL_ROW * largest))


def _hard_sides(tree: DisjunctTree, soft_rows: Sequence[Row]) -> list[Row]:
    """Return each side of the hard rows in disjuncts as a row, since each has an M of its own."""
    soft = {id(row.component) for row in soft_rows}
    left_out = set(tree.left_out)
    sides = []
    for constraint in tree.constraints():
        disjunct = tree.holder(constraint)
        if disjunct is None or disjunct in left_out or id(constraint) in soft:
            continue
        lower, body, upper = bounded_expression(constraint)
        if lower is not None:
            sides.append(hard_row(constraint, lower, body, None))
        if upper is not None:
            sides.append(hard_row(constraint, None, body, upper))
    return sides


def _stated_big_m(row: ComponentData) -> tuple[float, float]:
    """Return the Ms that ``gdp.bigm`` would look up for the two sides of `row`, or infinity.

    An entry is one M, or the least and the most that the body may lie above the two bounds.
    """
    candidates = (block.component("BigM") for block in enclosing_blocks(row.parent_block()))
    suffixes = [suffix for suffix in candidates if isinstance(suffix, Suffix)]
    own_keys = (row, row.parent_component())
    entries = [suffix[key] for suffix in suffixes for key in own_keys if key in suffix]
    entries = entries or [suffix[None] for suffix in suffixes if None in suffix]
    if not entries:
        return np.inf, np.inf
    entry = entries[0]
    try:
        least, most = entry if isinstance(entry, tuple | list) else (-entry, entry)
        return -float(value(least)), float(value(most))
    except (TypeError, ValueError) as error:  # Such as a pair with only one M.
        raise NoMilp from error
