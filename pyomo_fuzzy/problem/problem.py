"""A model's soft rows and objectives, read once for each call."""

from array import array
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np
from pyomo.core.base import LogicalConstraint, Objective
from pyomo.gdp import Disjunct
from pyomo.mpec import Complementarity

from pyomo_fuzzy.algebra.blocks import check_is_model, disjuncts_around
from pyomo_fuzzy.algebra.scaling import Scaling
from pyomo_fuzzy.algebra.values import price_suffixes
from pyomo_fuzzy.errors import FuzzyModelError, FuzzyOptionError, name_some
from pyomo_fuzzy.modeling import checks, store
from pyomo_fuzzy.modeling.units import has_units, in_units, units_of
from pyomo_fuzzy.numerics import Floats, Ints, Mask
from pyomo_fuzzy.problem import guards, record
from pyomo_fuzzy.problem.algebra import Algebra
from pyomo_fuzzy.problem.find_soft_rows import find_soft_rows, rows_to_repair
from pyomo_fuzzy.problem.grouping import Grouping
from pyomo_fuzzy.problem.objectives import ObjectiveInfo, check_order
from pyomo_fuzzy.problem.plan import Plan
from pyomo_fuzzy.problem.rows import (
    Limits,
    Row,
    as_array,
    current_value,
    numeric_value,
    numeric_values,
    priority_of,
    weight_of,
)
from pyomo_fuzzy.problem.scaling import soft_scales
from pyomo_fuzzy.undo import collector_paused


class Problem:
    """The soft rows and goals of `model`. Soft rows are numbered first, and goals after them."""

    def __init__(self, model: Any, rows: list[Row], objectives: list[ObjectiveInfo]) -> None:
        self.model, self.rows, self.objectives = model, rows, objectives
        self.row_numbers = np.arange(len(rows))
        self.grouping = Grouping()
        #: Everything that may have a grade.
        self.components = [row.component for row in rows] + [
            objective.component for objective in objectives
        ]
        self.symbolic_weights = as_array([r.weight for r in rows] + [g.weight for g in objectives])

    @cached_property
    def weights(self) -> Floats:
        """The present weights of `components`."""
        return numeric_values(self.symbolic_weights)

    @cached_property
    def symbolic_limits(self) -> Limits:
        """The bounds and tolerances of the soft rows, as declared."""
        return Limits(
            as_array([-np.inf if row.lower is None else row.lower for row in self.rows]),
            as_array([np.inf if row.upper is None else row.upper for row in self.rows]),
            as_array([row.below for row in self.rows]),
            as_array([row.above for row in self.rows]),
        )

    @cached_property
    def limits(self) -> Limits:
        """The present bounds and tolerances of the soft rows."""
        return Limits(*map(numeric_values, self.symbolic_limits))

    @cached_property
    def priorities(self) -> Ints:
        """The priority of each of `components`."""
        return np.array(
            [r.priority for r in self.rows] + [g.priority for g in self.objectives], np.intp
        )

    @cached_property
    def is_unlimited(self) -> Mask:
        """Which soft rows may give without limit on some side, and so have no grade."""
        found: Mask = np.isinf(self.limits.below + self.limits.above)
        return found

    def check_graded(self) -> None:
        """Refuse a row without limit."""
        if unlimited := [self.components[i] for i in np.flatnonzero(self.is_unlimited)]:
            raise FuzzyModelError(
                f"{name_some(unlimited)} may give without limit (tolerance inf), and so can have no "
                "grade. Declare a finite tolerance, or use repair or the method 'penalty'."
            )

    def check_one_objective(self, user: str) -> None:
        """Refuse several objectives."""
        if len(self.objectives) > 1:
            raise FuzzyModelError(
                f"{user} optimises one objective, and the model has {len(self.objectives)}: "
                f"{name_some([objective.component for objective in self.objectives])}. Deactivate all but one, or "
                "use method='grades'."
            )

    @cached_property
    def units(self) -> Any:
        """The units of each soft row, or 1."""
        with_units = has_units(self.model.model())
        found = (units_of(row.body) if with_units else None for row in self.rows)
        return as_array([1.0 if units is None else units for units in found])

    @cached_property
    def penalties(self) -> Any:
        """For each side and soft row, what one of the row's units costs, or None."""
        found = np.empty((2, len(self.rows)), dtype=object)
        for side in (0, 1):
            found[side] = np.fromiter((row.penalties[side] for row in self.rows), object)
        if has_units(self.model.model()):
            own = units_of(self.objectives[0].component.expr) if self.objectives else None
            for (side, i), price in np.ndenumerate(found):
                if price is not None:
                    cost = price if units_of(price) is None else price * self.units[i]
                    found[side, i] = (
                        in_units(cost, own, self.components[i]) if self.objectives else cost
                    )
        return found

    @cached_property
    def wants_prices(self) -> bool:
        """Whether the model has a Suffix for duals or reduced costs."""
        return bool(price_suffixes(self.model.model()))

    @cached_property
    def pieces(self) -> list[list[tuple[Mask, Floats, Floats]]]:
        """For each side, lines ``violation <= (reach - slope * grade) * tolerance``.

        Each is ``(rows that have it, reach, slope)``. A straight grade has only the first.
        """
        found = []
        for side in (0, 1):
            curves = {i: row.curves[side] for i, row in enumerate(self.rows) if row.curves[side]}
            shape = max(map(len, curves.values()), default=1), len(self.rows)
            has, (reach, slope) = np.zeros(shape, dtype=bool), np.ones((2, *shape))
            has[0] = True
            for i, curve in curves.items():
                has[: len(curve), i] = True
                reach[: len(curve), i], slope[: len(curve), i] = zip(*curve, strict=True)
            found.append(list(zip(has, reach, slope, strict=True)))
        return found

    @cached_property
    def is_variable(self) -> Mask:
        """Which soft rows are the bounds of a variable."""
        return np.array([row.component is row.body for row in self.rows], dtype=bool)

    @cached_property
    def algebra(self) -> Algebra:
        """Every active row and the variables in it."""
        with collector_paused():
            return Algebra(self.model, self.rows, self.objectives)

    @cached_property
    def scaling(self) -> Scaling:
        """The sizes of the rows in `algebra`."""
        return Scaling(self.algebra)

    @cached_property
    def row_scales(self) -> Floats:
        """The factor for each soft row, in a stage that asks for no finer one."""
        return self.scales_for(np.ones(len(self.rows)), False)

    def scales_for(self, finest: Floats, symbolic: bool) -> Floats:
        """Return the factors for soft rows that are solved to the part 1 / `finest` of a grade."""
        scales = soft_scales(self.limits, finest, None if symbolic else self.scaling)
        scales[list(self.disjuncts)] = 1  # The modeller's big M is in the row's own units.
        return scales

    @cached_property
    def has_logic(self) -> bool:
        """Whether the model has disjunctions, logic or complementarity that are still active."""
        pairs = self.model.component_data_objects(Complementarity, active=True)
        return self.has_disjunctions or any(True for _ in pairs)

    @cached_property
    def disjuncts(self) -> dict[int, list[Any]]:
        """For each soft row that lies in some, the disjuncts around it."""
        known: dict[int, list[Any]] = {}
        for row in self.rows:
            if id(owner := row.component.parent_component()) not in known:
                known[id(owner)] = disjuncts_around(owner, self.model)
        if not any(known.values()):
            return {}
        around = (known[id(row.component.parent_component())] for row in self.rows)
        return {i: own for i, own in enumerate(around) if own}

    @cached_property
    def has_disjunctions(self) -> bool:
        """Whether the model has disjunctions or logical constraints that are still active."""
        found = self.model.component_data_objects((Disjunct, LogicalConstraint), active=True)
        return any(True for _ in found)

    @cached_property
    def is_lp_or_milp(self) -> bool:
        """Whether the model is an LP or a MILP, so that its matrices say everything."""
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
        return not any(store.has_softness(g.component.parent_component()) for g in self.objectives)

    def may_be_unbounded(self, g: int) -> bool:
        """Tell whether the bounds of its variables leave goal `g` without limit."""
        widths = (self.algebra.column_upper - self.algebra.column_lower)[
            self.algebra.objective_columns[g]
        ]
        return self.objectives[g].rest is not None or not np.isfinite(widths).all()

    def current_plan(self, variables: Sequence[Any] = (), x: Any = ()) -> Plan:
        """Return the plan that the model now holds, with the values of `variables`."""
        unselected, bodies = self.unselected_rows(), np.zeros(len(self.rows))
        for i, row in enumerate(self.rows):
            if i in unselected:  # Its variables need have no values.
                with suppress(FuzzyModelError, ArithmeticError, ValueError):
                    bodies[i] = current_value(row.body, row.component)
            else:
                bodies[i] = current_value(row.body, row.component)
        terms, values = (
            [objective.current_terms() for objective in self.objectives],
            [v.value for v in variables],
        )
        return Plan(
            variables,
            values,
            x,
            bodies,
            terms,
            self._signed_values(terms),
            unselected=sorted(unselected),
        )

    def unselected_rows(self) -> set[int]:
        """Return the soft rows in a disjunct that the model's present values do not choose."""
        around = self.disjuncts.items()
        return {i for i, own in around if any(d.indicator_var.value is False for d in own)}

    def plan_at(self, x: Floats) -> Plan:
        """Return the plan `x` of a linear model."""
        algebra = self.algebra
        bodies = (algebra.matrix @ x + algebra.constants)[self.row_numbers]
        terms = [np.append(x[columns], 0.0) for columns in algebra.objective_columns]
        values = array("d", x.tobytes())  # A quarter of the size of a list.
        return Plan(algebra.variables, values, x, bodies, terms, self._signed_values(terms))

    def _signed_values(self, terms: list[Floats]) -> Floats:
        return np.array(
            [
                objective.coefficients @ t
                for objective, t in zip(self.objectives, terms, strict=True)
            ]
        )


def read_problem(
    model: Any,
    targets: Any,
    stated: Mapping[str, Any],
    like: Problem | None = None,
    for_rewriting: bool = False,
    to_repair: Any = None,
    penalty: float | None = None,
) -> Problem:
    """Read a model that has not been transformed.

    `stated` holds the options that describe its one objective. `like` is an earlier reading,
    since which only weights have changed. `for_rewriting` spares the work that only serves to
    find z0 and z1, if they are given. `to_repair` chooses the rows of a repair, and `penalty`
    serves the rows that declare none.
    """
    check_is_model(model)
    record.check_not_transformed(model)
    with_units = has_units(model.model())
    thorough = not for_rewriting if like is None else bool(like.is_variable.any())
    rows = find_soft_rows(model, targets, with_units, thorough)
    if to_repair is not None:
        rows = rows_to_repair(model, rows, to_repair, with_units)
    if penalty is not None:
        prices = (tuple(penalty if own is None else own for own in row.penalties) for row in rows)
        rows = [row._replace(penalties=own) for row, own in zip(rows, prices, strict=True)]
    objectives = list(model.component_data_objects(Objective, active=True))
    guards.check_scaling(model, rows, objectives)
    for name, setting in stated.items() if len(objectives) != 1 else ():
        found = f"{len(objectives)}: {name_some(objectives)}" if objectives else "none"
        raise FuzzyOptionError(
            f"{name}={setting} needs exactly one active objective, and the model has {found}. "
            "Leave it out, or declare each objective as a FuzzyObjective."
        )
    infos = []
    for g, objective in enumerate(objectives):
        units = units_of(objective.expr) if with_units else None
        weight, z0, z1, priority = _said_of(objective, units, stated)
        split = not for_rewriting or z0 is None or z1 is None
        info = like.objectives[g] if like else ObjectiveInfo(objective, units, split)
        infos.append(info.stated(weight, z0, z1, priority))
    problem = Problem(model, rows, infos)
    if like is not None and "algebra" in vars(like):
        problem.algebra = like.algebra
    return problem


def _said_of(objective: Any, units: Any, stated: Mapping[str, Any]) -> tuple[Any, ...]:
    """Return an objective's weight, z0, z1 and priority."""
    values = dict(store.declaration_of(objective) or {})
    if stated.keys() & {"objective_weight", "objective_importance"}:
        values.update(weight=None, importance=None)
    values.update({name.removeprefix("objective_"): setting for name, setting in stated.items()})
    for name in ("z0", "z1"):
        if (end := values.setdefault(name, None)) is not None:
            checks.number(end, name, objective)
            values[name] = float(
                numeric_value(end if units is None else in_units(end, units, objective))
            )
    if values["z0"] is not None and values["z1"] is not None:
        check_order(objective, values["z0"], values["z1"])
    return weight_of(objective, values), values["z0"], values["z1"], priority_of(objective, values)
