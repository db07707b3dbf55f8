"""A model's soft rows and objectives, read once for each call."""

from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property

import numpy as np
from pyomo.core.base import LogicalConstraint
from pyomo.core.base.block import BlockData
from pyomo.core.base.var import VarData
from pyomo.gdp import Disjunct, Disjunction
from pyomo.gdp.disjunct import DisjunctData
from pyomo.mpec import Complementarity

from pyomo_fuzzy.algebra.disjuncts import DisjunctTree
from pyomo_fuzzy.algebra.scaling import Scaling
from pyomo_fuzzy.algebra.values import price_suffixes
from pyomo_fuzzy.aliases import ExprArray
from pyomo_fuzzy.errors import FuzzyModelError, name_some
from pyomo_fuzzy.modeling import store
from pyomo_fuzzy.modeling.units import has_units, in_units, units_of
from pyomo_fuzzy.numerics import FULL_ACCURACY, Floats, Ints, Mask
from pyomo_fuzzy.problem.algebra import Algebra
from pyomo_fuzzy.problem.big_m import BigMAlgebra, BigMs, NoMilp
from pyomo_fuzzy.problem.grouping import Grouping, SplitRows
from pyomo_fuzzy.problem.objectives import ObjectiveInfo
from pyomo_fuzzy.problem.plan import Plan
from pyomo_fuzzy.problem.rows import (
    Limits,
    Pieces,
    Row,
    as_array,
    current_value,
    numeric_values,
)
from pyomo_fuzzy.problem.scaling import capped_for_big_ms, soft_scales
from pyomo_fuzzy.undo import collector_paused


class Problem:
    """The soft rows and objectives of `model`. Soft rows are numbered first, and objectives next.

    What is *symbolic* may hold expressions of mutable Params, which a transformation keeps. A
    *side* is 0 for the lower bound of a row, and 1 for the upper.

    Attributes
    ----------
    components
        The modeller's component for each number: everything that may have a grade.
    grouping
        Which rows of the model count as one.
    may_reformulate
        Whether `algebra` may state disjunctions and logic by big Ms. That depends on the solver,
        so it is set when one is chosen, before the algebra is read.
    """

    def __init__(
        self,
        model: BlockData,
        rows: list[Row],
        objectives: list[ObjectiveInfo],
        grouping: Grouping | None = None,
        *,
        is_repair: bool = False,
    ) -> None:
        self.model = model
        self.rows = rows
        self.objectives = objectives
        self.grouping = grouping or Grouping()
        self.may_reformulate = False
        self._is_repair = is_repair
        self.row_numbers = np.arange(len(rows))
        self._members: list[Row | ObjectiveInfo] = [*rows, *objectives]
        self.components = [member.component for member in self._members]
        self.symbolic_weights = as_array([member.weight for member in self._members])

    @cached_property
    def weights(self) -> Floats:
        """The present weights of `components`."""
        return numeric_values(self.symbolic_weights)

    @cached_property
    def priorities(self) -> Ints:
        """The priority of each of `components`."""
        return np.array([member.priority for member in self._members], np.intp)

    @cached_property
    def symbolic_limits(self) -> Limits:
        """The bounds and tolerances of the soft rows, as declared."""
        return Limits(
            lower=as_array([-np.inf if row.lower is None else row.lower for row in self.rows]),
            upper=as_array([np.inf if row.upper is None else row.upper for row in self.rows]),
            below=as_array([row.below for row in self.rows]),
            above=as_array([row.above for row in self.rows]),
        )

    @cached_property
    def limits(self) -> Limits:
        """The present bounds and tolerances of the soft rows."""
        return Limits(*map(numeric_values, self.symbolic_limits))

    @cached_property
    def is_unlimited(self) -> Mask:
        """Which soft rows may give without limit on some side, and so have no grade."""
        found: Mask = np.isinf(self.limits.below + self.limits.above)
        return found

    @cached_property
    def split_rows(self) -> SplitRows:
        """The ranges that fuzzy data have split, and whose sides are soft in the same way.

        Outside a repair, a side without limit has only its own penalty, and shares nothing.
        """
        pairs = []
        if self.grouping.groups:
            number_of = {id(row.component): i for i, row in enumerate(self.rows)}
            for upper_side, lower_side in self.grouping.groups:
                if id(upper_side) not in number_of or id(lower_side) not in number_of:
                    continue
                pair = number_of[id(upper_side)], number_of[id(lower_side)]
                is_unlimited = self.is_unlimited[list(pair)]
                if not is_unlimited.any() or (is_unlimited.all() and self._is_repair):
                    pairs.append(pair)
        return SplitRows(len(self.components), pairs)

    @cached_property
    def distinct_rows(self) -> Ints:
        """The numbers of the soft rows, with each split range once."""
        return self.split_rows.distinct(self.row_numbers)

    @cached_property
    def is_variable(self) -> Mask:
        """Which soft rows are the bounds of a variable."""
        return np.array([row.component is row.body for row in self.rows], dtype=bool)

    @cached_property
    def units(self) -> ExprArray:
        """The units of each soft row, or 1."""
        if not has_units(self.model.model()):
            return np.ones(len(self.rows))
        found = (units_of(row.body) for row in self.rows)
        return as_array([1.0 if units is None else units for units in found])

    @cached_property
    def penalties(self) -> ExprArray:
        """For each side and soft row, what one of the row's units costs, or None."""
        found = np.empty((2, len(self.rows)), dtype=object)
        for side in (0, 1):
            found[side] = np.fromiter((row.penalties[side] for row in self.rows), object)
        if not has_units(self.model.model()):
            return found
        cost_units = units_of(self.objectives[0].component.expr) if self.objectives else None
        for (side, i), penalty in np.ndenumerate(found):
            if penalty is None:
                continue
            cost = penalty if units_of(penalty) is None else penalty * self.units[i]
            if self.objectives:
                cost = in_units(cost, cost_units, self.components[i])
            found[side, i] = cost
        return found

    @cached_property
    def pieces(self) -> list[list[tuple[Mask, Floats, Floats]]]:
        """For each side, the lines ``violation <= (reach - slope * grade) * tolerance``.

        Each is ``(rows that have it, reach, slope)``. A row without a `Curve` has only the first.
        """
        return [self._pieces_on(side) for side in (0, 1)]

    @cached_property
    def flat_parts(self) -> Floats:
        """For each side and soft row, the part of its tolerance that leaves its grade at 1."""
        parts = [
            np.min([np.where(has, reach - slope, np.inf) for has, reach, slope in pieces], axis=0)
            for pieces in self.pieces
        ]
        return np.where(np.greater(parts, FULL_ACCURACY), parts, 0.0)

    def _pieces_on(self, side: int) -> list[tuple[Mask, Floats, Floats]]:
        rows_by_curve: dict[Pieces, list[int]] = {}
        for i, row in enumerate(self.rows):
            if row.curves[side]:
                rows_by_curve.setdefault(row.curves[side], []).append(i)
        shape = max(map(len, rows_by_curve), default=1), len(self.rows)
        has_piece = np.zeros(shape, dtype=bool)
        has_piece[0] = True
        reaches = np.ones(shape)
        slopes = np.ones(shape)
        for curve, rows in rows_by_curve.items():
            own_reaches, own_slopes = np.transpose(curve)
            has_piece[: len(curve), rows] = True
            reaches[: len(curve), rows] = own_reaches[:, None]
            slopes[: len(curve), rows] = own_slopes[:, None]
        return list(zip(has_piece, reaches, slopes, strict=True))

    @cached_property
    def algebra(self) -> Algebra:
        """Every active row and the variables in it."""
        with collector_paused():
            if self.may_reformulate and self.has_disjunctions and not self._has_complementarity:
                with suppress(NoMilp):
                    return BigMAlgebra(self.disjunct_tree, self.rows, self.objectives, self.limits)
            return Algebra(self.model, self.rows, self.objectives)

    @cached_property
    def big_ms(self) -> BigMs | None:
        """What switches the soft rows off, if `algebra` states the model's disjunctions."""
        return self.algebra.big_ms if isinstance(self.algebra, BigMAlgebra) else None

    @cached_property
    def scaling(self) -> Scaling:
        """The sizes of the rows in `algebra`."""
        return Scaling(self.algebra)

    @cached_property
    def row_scales(self) -> Floats:
        """The factor for each soft row, in a stage that asks for no finer one."""
        return self.scales_for(np.ones(len(self.rows)), symbolic=False)

    def scales_for(self, finest: Floats, symbolic: bool) -> Floats:
        """Return the factors for soft rows that are solved to the part 1 / `finest` of a grade."""
        scales = soft_scales(self.limits, finest, None if symbolic else self.scaling)
        if symbolic or self.big_ms is None:
            scales[list(self.disjuncts)] = 1  # The modeller's big M is in the row's own units.
            return scales
        return capped_for_big_ms(scales, self.big_ms.sizes, self.scaling)

    @cached_property
    def disjunct_tree(self) -> DisjunctTree:
        """When the rows in the model's disjuncts count."""
        return DisjunctTree(self.model)

    @cached_property
    def disjuncts(self) -> dict[int, DisjunctData]:
        """The innermost disjunct of each soft row that lies in one, by the row's number."""
        by_parent: dict[int, DisjunctData | None] = {}
        found = {}
        for i, row in enumerate(self.rows):
            parent = row.component.parent_component()
            if id(parent) not in by_parent:
                by_parent[id(parent)] = self.disjunct_tree.holder(parent)
            if by_parent[id(parent)] is not None:
                found[i] = by_parent[id(parent)]
        return found

    @cached_property
    def has_disjunctions(self) -> bool:
        """Whether the model has disjunctions or logical constraints that are still active."""
        return self._has_active(Disjunct, Disjunction, LogicalConstraint)

    @cached_property
    def has_logic(self) -> bool:
        """Whether the model has disjunctions, logic or complementarity that are still active."""
        return self.has_disjunctions or self._has_complementarity

    @cached_property
    def _has_complementarity(self) -> bool:
        return self._has_active(Complementarity)

    def _has_active(self, *ctypes: type) -> bool:
        return next(self.model.component_data_objects(ctypes, active=True), None) is not None

    @cached_property
    def is_lp_or_milp(self) -> bool:
        """Whether the model is an LP or a MILP, so that `algebra` and `big_ms` say everything."""
        if self.big_ms is not None:
            return True
        algebra = self.algebra
        return algebra.is_linear and not (algebra.sos or algebra.has_domain_gaps or self.has_logic)

    @cached_property
    def is_discrete(self) -> bool:
        """Whether a solver may have to branch."""
        return self.algebra.is_discrete or self.has_logic

    @property
    def is_crisp(self) -> bool:
        """Whether there is nothing to grade: no soft row, and one ordinary objective at most."""
        if self.rows or len(self.objectives) > 1:
            return False
        return not any(store.has_softness(c.parent_component()) for c in self.components)

    @cached_property
    def wants_prices(self) -> bool:
        """Whether the model has a Suffix for duals or reduced costs."""
        return bool(price_suffixes(self.model.model()))

    def may_be_unbounded(self, number: int) -> bool:
        """Tell whether the bounds of its variables leave one of `objectives` without limit."""
        columns = self.algebra.objective_columns[number]
        widths = self.algebra.column_upper[columns] - self.algebra.column_lower[columns]
        return self.objectives[number].rest is not None or not np.isfinite(widths).all()

    def check_graded(self) -> None:
        """Refuse a row without limit."""
        unlimited = [self.components[i] for i in np.flatnonzero(self.is_unlimited)]
        if unlimited:
            raise FuzzyModelError(
                f"{name_some(unlimited)} may give without limit, and so can have no grade. For the "
                "least violation call repair(model). If you declared penalties, call "
                "solve(model, 'penalty'). Or declare a finite tolerance."
            )

    def check_one_objective(self, user: str) -> None:
        """Refuse several objectives, on behalf of the method that `user` names."""
        if len(self.objectives) > 1:
            names = name_some([objective.component for objective in self.objectives])
            raise FuzzyModelError(
                f"{user} optimises one objective, and the model has {len(self.objectives)}: "
                f"{names}. Deactivate all but one, or use method='grades'."
            )

    def unselected_rows(self) -> set[int]:
        """Return the soft rows in a disjunct that the model's present values do not choose."""
        return {
            i for i, disjunct in self.disjuncts.items() if self.disjunct_tree.is_rejected(disjunct)
        }

    def current_plan(self, variables: Sequence[VarData] = (), x: Floats | None = None) -> Plan:
        """Return the plan that the model now holds, with the values of `variables`."""
        unselected = self.unselected_rows()
        bodies = np.zeros(len(self.rows))
        for i, row in enumerate(self.rows):
            if i in unselected:  # Its variables need have no values.
                with suppress(FuzzyModelError, ArithmeticError, ValueError):
                    bodies[i] = current_value(row.body, row.component)
            else:
                bodies[i] = current_value(row.body, row.component)
        terms = [objective.current_terms() for objective in self.objectives]
        return Plan(
            variables=variables,
            values=[variable.value for variable in variables],
            x=np.empty(0) if x is None else x,
            bodies=bodies,
            terms=terms,
            signed_values=self._signed_values(terms),
            unselected=sorted(unselected),
        )

    def plan_at(self, x: Floats) -> Plan:
        """Return the plan `x` of a linear model."""
        algebra = self.algebra
        terms = [np.append(x[columns], 0.0) for columns in algebra.objective_columns]
        variables, values = algebra.to_load(x)
        return Plan(
            variables=variables,
            values=values,
            x=x,
            bodies=(algebra.matrix @ x + algebra.constants)[self.row_numbers],
            terms=terms,
            signed_values=self._signed_values(terms),
            unselected=() if self.big_ms is None else self.big_ms.unselected(x).tolist(),
        )

    def _signed_values(self, terms: list[Floats]) -> Floats:
        pairs = zip(self.objectives, terms, strict=True)
        return np.array([objective.coefficients @ own for objective, own in pairs])
