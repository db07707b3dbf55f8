"""Writing rows and objectives without their fuzzy Params.

A Param that multiplies ``m`` in a side ``g <= 0`` has the value ``a`` where ``m`` is positive and
``b`` where it is negative. Where the bounds leave the sign open, its term is::

    (a + b) / 2 * m + (a - b) / 2 * t,   t >= m,   t >= -m

which is exact if ``a >= b``, since a larger ``t`` can then only tighten the row.
"""

import math
from collections.abc import Collection
from typing import Any

from pyomo.core.base import Block, ConstraintList, Var, VarList
from pyomo.core.expr.numeric_expr import MonomialTermExpression, SumExpression
from pyomo.core.expr.relational_expr import (
    EqualityExpression,
    InequalityExpression,
    RangedExpression,
)
from pyomo.core.expr.visitor import identify_variables
from pyomo.gdp import Disjunct

from pyomo_fuzzy.algebra.blocks import enclosing_blocks
from pyomo_fuzzy.defuzzify import fuzzy_record
from pyomo_fuzzy.defuzzify.affine import Affine
from pyomo_fuzzy.defuzzify.intervals import Intervals
from pyomo_fuzzy.defuzzify.readings import Reading
from pyomo_fuzzy.errors import FuzzyModelError, name_some
from pyomo_fuzzy.modeling.fuzzy_params import described
from pyomo_fuzzy.modeling.internals import bounded_expression
from pyomo_fuzzy.modeling.units import has_units, units_of

_LISTS = (
    "edits",
    "blocks",
    "sizes",
    "twins",
    "equalities",
    "signs",
    "params",
    "numbers",
    "spreads",
)


class CrispWriter:
    """Fills `record` for the rows and objectives that it is given, and changes none of them."""

    def __init__(self, model: Any, reading: Reading, loose: Collection[int]) -> None:
        self.record: fuzzy_record.Record = {"format": fuzzy_record.FORMAT, "label": reading.label}
        self.record |= {key: [] for key in _LISTS}
        self._model, self._reading = model, reading
        self._with_units = has_units(model.model())
        self._spans = Intervals(loose, self._with_units)
        self._crisp: set[int] = set()
        self._signed: set[int] = set()
        self._blocks: dict[int, Any] = {}
        self._sizes: dict[tuple[int, int], Any] = {}

    def add_objective(self, objective: Any) -> None:
        """Give each Param of `objective` its single value."""
        form = Affine(objective.expr, objective, self._crisp)
        if not form.params:
            return
        self._remember(form.params)
        multipliers = form.multipliers()
        values = {key: self._reading.single(param) for key, param in form.params.items()}
        offsets = [[a - values[k] for a in form.params[k].number.corners] for k in multipliers]
        self.record["spreads"].append((objective, list(multipliers.values()), offsets))
        self.record["edits"].append((objective, objective.expr, self._at(form, values)))

    def add_row(self, row: Any) -> None:
        """Read each side of `row`."""
        declared = row.expr
        lower, body, upper = (Affine(part, row, self._crisp) for part in bounded_expression(row))
        if not (params := {**lower.params, **body.params, **upper.params}):
            return
        self._remember(params)
        reading = self._reading.for_equality() if row.equality else self._reading
        if reading is None:
            raise FuzzyModelError(
                f"'{row.name}' is an equality with {described(next(iter(params.values())))}, and "
                f"{self._reading.label} would have it hold for many values at once. State it as "
                "an inequality or a range, or use 'possibility', 'jimenez' or 'expected'."
            )
        inner = body.multipliers()
        bounds = [(o, end) for o, end in ((-1, lower), (1, upper)) if end.expression is not None]
        sides = [
            (outward, bound, *self._values(row, reading, outward, body, inner, bound))
            for outward, bound in bounds
        ]
        if not sides:
            return
        ends = {outward: self._at(bound, values) for outward, bound, values, _ in sides}
        _, _, values, margin = sides[-1]
        new = self._at(body, values, margin)
        if len(sides) == 1:
            pair = (new, ends[1]) if 1 in ends else (ends[-1], new)
            read = InequalityExpression(pair, False)
        elif row.equality and sides[0][2] == values:
            read = EqualityExpression((new, ends[1]))
        else:
            self.record["equalities"] += [row] if row.equality else []
            _, _, others, other_margin = sides[0]
            if margin or other_margin or any(others[key] != values[key] for key in inner):
                side = InequalityExpression((ends[-1], self._at(body, others, other_margin)), False)
                self.record["twins"].append((row, self._block_for(row).lower_side.add(side)))
                read = InequalityExpression((new, ends[1]), False)
            else:
                read = RangedExpression((ends[-1], new, ends[1]), (False, False))
        self.record["edits"].append((row, declared, read))

    def check_signs(self, signs: list[tuple[Any, Any, bool]]) -> None:
        """Refuse an earlier reading that relied on a sign which no longer holds."""
        for row, multiplier, is_positive in signs:
            least, most = self._span(multiplier, row)
            if least < 0 if is_positive else most > 0:
                raise FuzzyModelError(
                    f"fuzzy.defuzzify read '{row.name}' by the sign of '{multiplier}', which may "
                    f"now run from {least:g} to {most:g}. Undo it with apply_to(model, "
                    "reverse=token), and read the data again."
                )

    def _remember(self, params: dict[int, Any]) -> None:
        self.record["params"] += params.values()
        self.record["numbers"] += [param.number for param in params.values()]

    def _values(
        self,
        row: Any,
        reading: Reading,
        outward: int,
        body: Affine,
        multipliers: dict[int, Any],
        bound: Affine,
    ) -> tuple[dict[int, float], list[Any]]:
        """Return the Params' values in ``outward * (body - bound) <= 0``, and terms to add."""
        params, values, margin = body.params, {}, []
        if bound.params:
            params, multipliers = {**params, **bound.params}, dict(multipliers)
            for key, factor in bound.multipliers().items():
                multipliers[key] = multipliers.get(key, 0) - factor
        for key, multiplier in multipliers.items():
            rising, falling = reading.pair(param := params[key])
            if rising == falling:
                values[key] = rising
                continue
            least, most = self._span(multiplier, row)
            if least >= 0 or most <= 0:
                values[key] = rising if (least >= 0) == (outward > 0) else falling
                if id(multiplier) not in self._signed:
                    self._signed.add(id(multiplier))
                    self.record["signs"].append((row, multiplier, least >= 0))
            elif rising < falling:
                raise self._open_sign(row, param, multiplier, least, most)
            else:
                values[key] = (rising + falling) / 2
                factor, size = self._size(row, multiplier)
                margin.append(self._amount(param, outward * factor * (rising - falling) / 2) * size)
        return values, margin

    def _span(self, multiplier: Any, row: Any) -> tuple[float, float]:
        try:
            return self._spans.of(multiplier)
        except FuzzyModelError:
            raise
        except (ArithmeticError, TypeError, ValueError) as error:
            raise FuzzyModelError(
                f"'{row.name}' cannot be evaluated ({error}). Give each of its Params and fixed "
                "variables a finite value."
            ) from error

    def _open_sign(self, row: Any, param: Any, multiplier: Any, *span: float) -> FuzzyModelError:
        variables = name_some(list(identify_variables(multiplier, include_fixed=False)))
        return FuzzyModelError(
            f"In '{row.name}', {described(param)} multiplies something from {span[0]:g} to "
            f"{span[1]:g}, and {self._reading.label} needs its sign. Give {variables} hard bounds "
            "that settle it, or use 'expected' or, on an inequality, 'necessity'."
        )

    def _amount(self, param: Any, number: float) -> Any:
        units = param.get_units() if self._with_units else None
        return number if units is None else number * units

    def _at(self, form: Affine, values: dict[int, Any], margin: Collection[Any] = ()) -> Any:
        if self._with_units:
            values = {key: self._amount(param, values[key]) for key, param in form.params.items()}
        return SumExpression([form.at(values), *margin]) if margin else form.at(values)

    def _size(self, row: Any, multiplier: Any) -> tuple[float, Any]:
        """Return a number and a variable whose product stands for ``abs(multiplier)``."""
        factor, block = 1.0, self._block_for(row)
        if type(multiplier) is MonomialTermExpression and type(multiplier.args[0]) in (int, float):
            factor, multiplier = abs(multiplier.args[0]), multiplier.args[1]
        if (key := (id(block), id(multiplier))) not in self._sizes:
            if self._with_units:
                size = Var(units=units_of(multiplier))
                block.add_component(f"size_{len(self._sizes)}", size)
            else:
                size = block.size.add()
            self._sizes[key] = size
            if any(
                b.ctype is Disjunct for b in enclosing_blocks(row.parent_block())
            ):  # For a big M.
                most = max(map(abs, self._spans.of(multiplier)))
                size.bounds = 0, most if most < math.inf else None
            for sign in (1, -1):
                block.covers.add(SumExpression([sign * multiplier, -size]) <= 0)
            self.record["sizes"].append((size, multiplier))
        return factor, self._sizes[key]

    def _block_for(self, row: Any) -> Any:
        """Return the generated block beside `row`, which then shares its disjunct and its fate."""
        holder = row.parent_block()
        if id(holder) not in self._blocks and not _is_active_in(holder, self._model):
            holder = self._model  # A Reference brought the row in.
        if id(holder) not in self._blocks:
            block = self._blocks[id(holder)] = Block(concrete=True)
            block.size = VarList()
            block.covers, block.lower_side = ConstraintList(), ConstraintList()
            self.record["blocks"].append((holder, block))
        return self._blocks[id(holder)]


def _is_active_in(block: Any, model: Any) -> bool:
    for holder in enclosing_blocks(block):
        if holder is model or not holder.active:
            return holder is model
    return False
