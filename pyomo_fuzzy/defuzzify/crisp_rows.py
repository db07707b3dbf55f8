"""Writing rows and objectives without their fuzzy Params.

A Param that multiplies ``m`` in a side ``g <= 0`` has the value ``a`` where ``m`` is positive and
``b`` where it is negative. Where the bounds leave the sign open, its term is::

    (a + b) / 2 * m + (a - b) / 2 * t,   t >= m,   t >= -m

with ``t`` an absolute-value variable. This is exact if ``a >= b``, since a ``t`` above ``abs(m)``
can then only tighten the row.
"""

import math
from collections.abc import Collection
from typing import NamedTuple

from pyomo.core.base import Block, ConstraintList, Var, VarList
from pyomo.core.base.block import BlockData
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.objective import ObjectiveData
from pyomo.core.base.param import ParamData
from pyomo.core.base.var import VarData
from pyomo.core.expr.numeric_expr import MonomialTermExpression, SumExpression
from pyomo.core.expr.numvalue import is_fixed
from pyomo.core.expr.relational_expr import (
    EqualityExpression,
    InequalityExpression,
    RangedExpression,
)
from pyomo.gdp import Disjunct

from pyomo_fuzzy.algebra.blocks import enclosing_blocks
from pyomo_fuzzy.algebra.suffixes import ExportedSuffixes
from pyomo_fuzzy.aliases import Expr
from pyomo_fuzzy.defuzzify.affine import Affine
from pyomo_fuzzy.defuzzify.fuzzy_record import Record, empty_record
from pyomo_fuzzy.defuzzify.intervals import Interval, Intervals
from pyomo_fuzzy.defuzzify.readings import Reading
from pyomo_fuzzy.errors import FuzzyModelError, name_some
from pyomo_fuzzy.modeling.fuzzy_params import described
from pyomo_fuzzy.modeling.internals import bounded_expression
from pyomo_fuzzy.modeling.units import has_units, units_of
from pyomo_fuzzy.walkers import identify_variables

#: The factor that brings each side of a row to the form ``direction * (body - bound) <= 0``.
_LOWER = -1
_UPPER = 1


class _FuzzyRow(NamedTuple):
    """What the two sides of a row share. `multipliers` are those of the Params in its body."""

    component: ConstraintData
    reading: Reading
    params: dict[int, ParamData]
    body: Affine
    multipliers: dict[int, Expr]


class _CrispSide(NamedTuple):
    """One side as read: its bound, each Param's value, and the terms that its body gains."""

    bound: Expr
    values: dict[int, float]
    abs_terms: list[Expr]


class CrispWriter:
    """Fills `record` for the rows and objectives that it is given, and changes none of them.

    Parameters
    ----------
    repairable
        The identities of the variables whose bounds a repair may break, and so settle no sign.
    for_either_sign
        The identities of the rows that are to rely on no bounds, wherever the reading allows that.
    """

    def __init__(
        self,
        model: BlockData,
        reading: Reading,
        repairable: Collection[int],
        for_either_sign: Collection[int] = (),
    ) -> None:
        self._for_either_sign = for_either_sign
        self.record = empty_record(reading.label)
        self._model = model
        self._suffixes = ExportedSuffixes(model)
        self._reading = reading
        self._with_units = has_units(model.model())
        self._intervals = Intervals(repairable, self._with_units)
        self._known_crisp: set[int] = set()
        self._with_recorded_sign: set[int] = set()
        #: The generated blocks by the identity of their parent.
        self._blocks: dict[int, BlockData] = {}
        #: The absolute-value variables by the identities of their block and their expression.
        self._abs_vars: dict[tuple[int, int], VarData] = {}

    def add_objective(self, objective: ObjectiveData) -> None:
        """Give each Param of `objective` its single value."""
        form = Affine(objective.expr, objective, self._known_crisp)
        if not form.params:
            return
        self._remember(form.params)
        multipliers = form.multipliers()
        values = {key: self._reading.single(param) for key, param in form.params.items()}
        offsets = [
            [corner - values[key] for corner in form.params[key].number.corners]
            for key in multipliers
        ]
        self.record["spreads"].append((objective, list(multipliers.values()), offsets))
        self.record["edits"].append((objective, objective.expr, self._crisp(form, values)))

    def add_row(self, row: ConstraintData) -> None:
        """Read each side of `row`."""
        declared = row.expr
        parts = bounded_expression(row)
        lower, body, upper = (Affine(part, row, self._known_crisp) for part in parts)
        params = {**lower.params, **body.params, **upper.params}
        if not params:
            return
        self._remember(params)
        fuzzy = _FuzzyRow(
            component=row,
            reading=self._reading_for(row, params),
            params=params,
            body=body,
            multipliers=body.multipliers(),
        )
        lower_side = self._read_side(fuzzy, lower, _LOWER)
        upper_side = self._read_side(fuzzy, upper, _UPPER)
        if lower_side and upper_side:
            crisp = self._two_sided(fuzzy, lower_side, upper_side)
        elif lower_side:
            crisp = self._at_least(body, lower_side)
        elif upper_side:
            crisp = self._at_most(body, upper_side)
        else:
            return
        self.record["edits"].append((row, declared, crisp))

    def check_signs(self, earlier: Record) -> None:
        """Refuse an `earlier` reading that relied on a sign which no longer holds."""
        for row, multiplier, is_positive in earlier["signs"]:
            lower, upper = self._interval(multiplier, row)
            may_have_other_sign = lower < 0 if is_positive else upper > 0
            if may_have_other_sign:
                raise FuzzyModelError(
                    f"fuzzy.defuzzify read '{row.name}' by the sign of '{multiplier}', which may "
                    f"now run from {lower:g} to {upper:g}. Undo it with apply_to(model, "
                    "reverse=token), and read the data again."
                )

    def _remember(self, params: dict[int, ParamData]) -> None:
        self.record["params"] += params.values()
        self.record["numbers"] += [param.number for param in params.values()]

    def _reading_for(self, row: ConstraintData, params: dict[int, ParamData]) -> Reading:
        reading = self._reading.for_equality() if row.equality else self._reading
        if reading is None:
            raise FuzzyModelError(
                f"'{row.name}' is an equality with {described(next(iter(params.values())))}, and "
                f"{self._reading.label} would have it hold for many values at once. State it as "
                "an inequality or a range, or use 'possibility', 'jimenez' or 'expected'."
            )
        return reading

    def _read_side(self, fuzzy: _FuzzyRow, bound: Affine, direction: int) -> _CrispSide | None:
        """Choose the Params' values in ``direction * (body - bound) <= 0``, if there is a bound."""
        if bound.expression is None:
            return None
        row = fuzzy.component
        values = {}
        abs_terms = []
        for key, multiplier in _less_the_bound(fuzzy.multipliers, bound).items():
            param = fuzzy.params[key]
            if_positive, if_negative = fuzzy.reading.by_sign(param)
            if if_positive == if_negative:
                values[key] = if_positive
                continue
            is_convex = if_positive > if_negative
            is_left_open = (
                is_convex and id(row) in self._for_either_sign and not is_fixed(multiplier)
            )
            sign = 0 if is_left_open else self._sign(multiplier, row)
            if sign:
                values[key] = if_positive if direction * sign > 0 else if_negative
            elif is_convex:
                values[key] = (if_positive + if_negative) / 2
                factor, abs_var = self._abs_of(multiplier, row)
                coefficient = direction * factor * (if_positive - if_negative) / 2
                abs_terms.append(self._in_units_of(param, coefficient) * abs_var)
            else:  # The row is not convex in the multiplier.
                raise self._sign_is_needed(row, param, multiplier)
        return _CrispSide(self._crisp(bound, values), values, abs_terms)

    def _two_sided(self, fuzzy: _FuzzyRow, lower: _CrispSide, upper: _CrispSide) -> Expr:
        """Return an equality or a range if the sides share a body, and else split the row."""
        row = fuzzy.component
        if row.equality:
            if lower.values == upper.values:
                return EqualityExpression((self._body(fuzzy.body, upper), upper.bound))
            self.record["equalities"].append(row)
        values_differ = any(lower.values[key] != upper.values[key] for key in fuzzy.multipliers)
        if values_differ or lower.abs_terms or upper.abs_terms:
            lower_side = self._block_for(row).lower_side.add(self._at_least(fuzzy.body, lower))
            self.record["twins"].append((row, lower_side))
            self._suffixes.pass_on(row, lower_side)
            return self._at_most(fuzzy.body, upper)
        body = self._body(fuzzy.body, upper)
        return RangedExpression((lower.bound, body, upper.bound), strict=(False, False))

    def _at_least(self, body: Affine, side: _CrispSide) -> Expr:
        return InequalityExpression((side.bound, self._body(body, side)), strict=False)

    def _at_most(self, body: Affine, side: _CrispSide) -> Expr:
        return InequalityExpression((self._body(body, side), side.bound), strict=False)

    def _body(self, body: Affine, side: _CrispSide) -> Expr:
        crisp = self._crisp(body, side.values)
        return SumExpression([crisp, *side.abs_terms]) if side.abs_terms else crisp

    def _crisp(self, form: Affine, values: dict[int, float]) -> Expr:
        if not self._with_units:
            return form.at(values)
        params = form.params.items()
        return form.at({key: self._in_units_of(param, values[key]) for key, param in params})

    def _in_units_of(self, param: ParamData, number: float) -> Expr:
        units = param.get_units() if self._with_units else None
        return number if units is None else number * units

    def _sign(self, multiplier: Expr, row: ConstraintData) -> int:
        """Return 1 or -1 if the bounds settle the sign, and record that. Return 0 if it is open."""
        lower, upper = self._interval(multiplier, row)
        is_positive = lower >= 0
        if not (is_positive or upper <= 0):
            return 0
        if id(multiplier) not in self._with_recorded_sign:
            self._with_recorded_sign.add(id(multiplier))
            self.record["signs"].append((row, multiplier, is_positive))
        return 1 if is_positive else -1

    def _interval(self, multiplier: Expr, row: ConstraintData) -> Interval:
        try:
            return self._intervals.of(multiplier)
        except FuzzyModelError:
            raise
        except (ArithmeticError, TypeError, ValueError) as error:
            raise FuzzyModelError(
                f"'{row.name}' cannot be evaluated ({error}). Give each of its Params and fixed "
                "variables a finite value."
            ) from error

    def _sign_is_needed(
        self, row: ConstraintData, param: ParamData, multiplier: Expr
    ) -> FuzzyModelError:
        lower, upper = self._interval(multiplier, row)
        variables = name_some(list(identify_variables(multiplier, include_fixed=False)))
        return FuzzyModelError(
            f"In '{row.name}', {described(param)} multiplies something from {lower:g} to "
            f"{upper:g}, and {self._reading.label} needs its sign. Give {variables} hard bounds "
            "that settle it, or use 'expected' or, on an inequality, 'necessity'."
        )

    def _abs_of(self, multiplier: Expr, row: ConstraintData) -> tuple[float, VarData]:
        """Return a number and a variable whose product stands for ``abs(multiplier)``."""
        factor = 1.0
        inside = multiplier
        if type(multiplier) is MonomialTermExpression:
            coefficient, variable = multiplier.args
            if type(coefficient) in (int, float):  # So that 2 * x and -3 * x share abs(x).
                factor = abs(coefficient)
                inside = variable
        block = self._block_for(row)
        key = id(block), id(inside)
        if key not in self._abs_vars:
            self._abs_vars[key] = self._add_abs_var(inside, block, row)
        return factor, self._abs_vars[key]

    def _add_abs_var(self, inside: Expr, block: BlockData, row: ConstraintData) -> VarData:
        if self._with_units:  # The members of a VarList would all have the same units.
            abs_var = Var(units=units_of(inside))
            block.add_component(f"size_{len(self._abs_vars)}", abs_var)
        else:
            abs_var = block.size.add()
        if any(parent.ctype is Disjunct for parent in enclosing_blocks(row.parent_block())):
            # A GDP transformation needs bounds to find its big M.
            largest = max(map(abs, self._intervals.of(inside)))
            abs_var.bounds = (0, largest if largest < math.inf else None)
        for sign in (1, -1):
            block.covers.add(SumExpression([sign * inside, -abs_var]) <= 0)
        self.record["sizes"].append((abs_var, inside))
        return abs_var

    def _block_for(self, row: ConstraintData) -> BlockData:
        """Return the generated block beside `row`, so that both are active or chosen together.

        Stored models have the names of its components: ``size`` for the absolute-value variables,
        ``covers`` for their definitions, and ``lower_side``.
        """
        parent = row.parent_block()
        if id(parent) not in self._blocks and not _is_active_in(parent, self._model):
            parent = self._model  # A Reference brought the row in.
        if id(parent) not in self._blocks:
            block = Block(concrete=True)
            block.size = VarList()
            block.covers = ConstraintList()
            block.lower_side = ConstraintList()
            self._blocks[id(parent)] = block
            self.record["blocks"].append((parent, block))
        return self._blocks[id(parent)]


def _less_the_bound(multipliers: dict[int, Expr], bound: Affine) -> dict[int, Expr]:
    """Return what each Param multiplies in ``body - bound``, from the body's `multipliers`."""
    if not bound.params:
        return multipliers
    combined = dict(multipliers)
    for key, multiplier in bound.multipliers().items():
        combined[key] = combined.get(key, 0) - multiplier
    return combined


def _is_active_in(block: BlockData, model: BlockData) -> bool:
    """Tell whether `block` is `model`, or lies in it with only active blocks in between."""
    for parent in enclosing_blocks(block):
        if parent is model:
            return True
        if not parent.active:
            return False
    return False
