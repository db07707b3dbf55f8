"""A model in which some inputs are variables, until a journal closes."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from pyomo.common.modeling import unique_component_name
from pyomo.common.numeric_types import native_types, value
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr
from pyomo.core.base import Binary, Block, Constraint, ConstraintList, Integers, Reals, Var, VarList
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import ComponentData
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.objective import ObjectiveData
from pyomo.core.base.var import VarData
from pyomo.core.expr.relational_expr import EqualityExpression, InequalityExpression
from pyomo.core.expr.visitor import replace_expressions

from pyomo_fuzzy.algebra.values import drop_from_suffixes, remember_values
from pyomo_fuzzy.aliases import Expr
from pyomo_fuzzy.elastic.costs import Cost
from pyomo_fuzzy.elastic.level import Level
from pyomo_fuzzy.elastic.model_inputs import ModelInputs, Room
from pyomo_fuzzy.modeling import store
from pyomo_fuzzy.modeling.internals import bounded_expression, declared_bounds, set_declared_bounds
from pyomo_fuzzy.modeling.lookup import ByComponent
from pyomo_fuzzy.numerics import INFINITE_BOUND
from pyomo_fuzzy.undo import Journal, collector_paused
from pyomo_fuzzy.walkers import identify_mutable_parameters, identify_variables

_LOWER = 0
_UPPER = 1

#: A new value is rounded to so many digits, which leaves out the noise of the arithmetic.
_DIGITS = 13


class ElasticModel:
    """Lets each input of `rooms` change at its cost, until `journal` closes.

    The input i becomes ``value + unit * change[i]`` wherever it stands, and `soft_rows` say that
    each change is 0. A Param is replaced in expressions, a fixed variable is freed and tied to
    that value, and a bound becomes a row. Each constraint stays the modeller's own object.

    Parameters
    ----------
    level
        How far the modeller's soft rows are moved outward. By default they stay crisp.

    Attributes
    ----------
    soft_rows
        The rows that say that nothing changes.
    owners
        For each of them, the number of its input.
    """

    def __init__(
        self,
        model: ModelInputs,
        rooms: Sequence[Room],
        costs: Sequence[Cost],
        journal: Journal,
        level: Level | None = None,
    ) -> None:
        self.rooms = rooms
        self.owners: list[int] = []
        self._model = model
        self._level = level
        self._journal = journal
        self._blocks: dict[int, BlockData] = {}
        self._sources: dict[int, ComponentData] = {}
        #: The new value of each Param and of each fixed variable, by its id.
        self._params: dict[int, Expr] = {}
        self._fixed: dict[int, Expr] = {}
        #: What is added to a limit, by the id of its row or variable and its side.
        self._shifts: dict[tuple[int, int], Expr] = {}

        self._block = self._block_in(model.problem.model)
        self._block.change = Var(range(len(rooms)), initialize=0.0)
        self._block.chosen = VarList(domain=Binary)
        self._block.unchanged = ConstraintList()
        self.changes: list[VarData] = list(self._block.change.values())
        self.soft_rows: Constraint = self._block.unchanged
        with collector_paused():
            self._add_changes(costs)
            self._rewrite()

    @property
    def options(self) -> dict[str, Any]:
        """The options of a repair in which only `soft_rows` give."""
        return {"rows": self.soft_rows, "targets": self.soft_rows}

    # The way back

    def new_values(self, changes: Mapping[int, float]) -> dict[int, float]:
        """Return the values of the inputs whose variables have these values, by their numbers."""
        values = {number: self._new_value(number, change) for number, change in changes.items()}
        return {i: new for i, new in values.items() if new != self.rooms[i].number.value}

    def _new_value(self, number: int, change: float) -> float:
        room = self.rooms[number]
        old = room.number.value
        new = old + room.unit * change
        if room.choices:
            return min(room.choices, key=lambda choice: abs(choice - new))
        if room.is_integer:
            return round(new)
        digits = _DIGITS - math.ceil(math.log10(max(abs(old), abs(new), room.unit)))
        return min(max(round(new, digits), room.lowest), room.highest) + 0.0

    def without_added(self, numbers: Mapping[ComponentData, float]) -> ByComponent:
        """Leave out what was added, and the variables that the modeller has fixed."""
        added = set(map(id, self._blocks.values()))
        kept = [
            (member, number)
            for member, number in zip(numbers, numbers.values(), strict=True)
            if id(member) not in self._fixed and id(member.parent_block()) not in added
        ]
        return ByComponent([member for member, _ in kept], [number for _, number in kept])

    def sources_of(self, rows: Iterable[ConstraintData]) -> list[ComponentData]:
        """Return the modeller's rows and variables whose limits `rows` state, each once."""
        sources = (self._sources.get(id(row), row) for row in rows)
        own = {id(source): source for source in sources if source.parent_block() is not self._block}
        return list(own.values())

    # The variables for the changes

    def _add_changes(self, costs: Sequence[Cost]) -> None:
        declarations: list[tuple[ComponentData, store.Declaration]] = []
        for number, (room, cost) in enumerate(zip(self.rooms, costs, strict=True)):
            change = self.changes[number]
            self._limit_change(change, room)
            self._record_change(change, room)
            for relation, importance in cost.soft_rows(change, room):
                declared = {"tolerance": math.inf, "importance": importance}
                if cost.priority:
                    declared["priority"] = cost.priority
                declarations.append((self._block.unchanged.add(relation), declared))
                self.owners.append(number)
        store.set_members(declarations, Journal())  # They go with their block.

    def _limit_change(self, change: VarData, room: Room) -> None:
        old = room.number.value
        change.setlb((room.lowest - old) / room.unit)
        change.setub((room.highest - old) / room.unit)
        if room.is_integer and room.number.kind == "param":  # A variable has its own domain.
            change.domain = Integers
        if room.choices:
            chosen = [self._block.chosen.add() for _ in room.choices]
            new = sum(choice * one for choice, one in zip(room.choices, chosen, strict=True))
            self._block.rows.add(sum(chosen) == 1)
            self._block.rows.add(old + room.unit * change == new)

    def _record_change(self, change: VarData, room: Room) -> None:
        number = room.number
        key = id(number.component)
        if number.kind == "param":
            units = number.component.get_units()
            step = room.unit * change if units is None else room.unit * units * change
            self._params[key] = number.component + step
        elif number.kind == "fixed":
            self._fixed[key] = number.value + room.unit * change
        else:
            limit = number.side or number.kind
            shift = number.sign * room.unit * change
            if limit != "upper":
                self._shifts[key, _LOWER] = shift
            if limit != "lower":
                self._shifts[key, _UPPER] = shift

    # The modeller's components

    def _rewrite(self) -> None:
        """Rewrite all that a change touches, and then free the fixed variables."""
        places = self._model.places
        touched: dict[int, ComponentData] = {}
        freed = []
        for room in self.rooms:
            component = room.number.component
            if room.number.kind == "fixed":
                freed.append(component)
            if room.number.kind in ("param", "fixed"):
                touched.update((id(member), member) for member in places.members_with(component))
            else:
                touched[id(component)] = component
        if self._level is not None:
            touched.update((id(member), member) for member in self._level.members)

        for member in touched.values():
            if isinstance(member, ObjectiveData):
                self._set(member, self._with_params(member.expr))
            elif isinstance(member, VarData):
                self._rewrite_bounds(member)
            else:
                self._rewrite_row(member)
        self._keep_signs()
        remember_values(freed, self._journal)
        for variable in freed:
            self._free(variable)
        if math.isinf(self._model.reach):
            for variable in self._model.problem.grouping.auxiliary:
                self._set_bounds(variable, declared_bounds(variable)[_LOWER], None)

    def _keep_signs(self) -> None:
        """Keep each sign by which fuzzy data were read, where a change could otherwise turn it."""
        changing = {id(room.number.component) for room in self.rooms}
        for expression, is_positive in self._model.problem.grouping.signs:
            leaves = (*identify_variables(expression), *identify_mutable_parameters(expression))
            if not changing.isdisjoint(map(id, leaves)):
                signed = self._with_params(expression)
                self._block.rows.add(signed >= 0 if is_positive else signed <= 0)

    def _rewrite_row(self, row: ConstraintData) -> None:
        old_lower, body, old_upper = bounded_expression(row)
        body = self._with_params(body)
        is_moved = self._level is not None and self._level.moves(row)
        if row.equality and not is_moved:
            self._set(row, EqualityExpression((body, self._new_limit(row, _UPPER, old_upper))))
            return
        lower = self._new_limit(row, _LOWER, old_lower)
        upper = self._new_limit(row, _UPPER, old_upper)
        relations = _inequalities(lower, body, upper)
        self._set(row, relations[0] if relations else Constraint.Feasible)
        if len(relations) > 1:  # No solver takes a range with a variable in its limits.
            self._add_row(row.parent_block(), relations[1], source=row)

    def _rewrite_bounds(self, variable: VarData) -> None:
        if self._model.may_break_bounds(variable):
            return
        bounds = list(declared_bounds(variable))
        for side in (_LOWER, _UPPER):
            limit = self._new_limit(variable, side, bounds[side])
            if limit.__class__ in native_types or not limit.is_potentially_variable():
                bounds[side] = limit
                continue
            ends = (variable, limit) if side == _UPPER else (limit, variable)
            self._add_row(self._model.problem.model, InequalityExpression(ends, False), variable)
            needs_big_m = math.isfinite(self._model.reach)
            bounds[side] = compute_bounds_on_expr(limit)[side] if needs_big_m else None
        self._set_bounds(variable, *bounds)

    def _free(self, variable: VarData) -> None:
        new_value = self._fixed[id(variable)]
        if self._model.may_break_bounds(variable):
            self._widen_to_value(variable)
        self._journal.record(variable.fix, variable.value, True)
        variable.unfix()
        self._add_row(self._model.problem.model, variable == new_value, source=variable)
        if math.isfinite(self._model.reach):
            lower, upper = compute_bounds_on_expr(new_value)
            lower = max(lower, -math.inf if variable.lb is None else variable.lb)
            upper = min(upper, math.inf if variable.ub is None else variable.ub)
            self._set_bounds(variable, lower, upper)

    def _widen_to_value(self, variable: VarData) -> None:
        """Let a variable keep a value outside its bounds, which the solver accepts if fixed."""
        lower, upper = declared_bounds(variable)
        if lower is not None and variable.value < value(lower):
            lower = variable.value
        if upper is not None and variable.value > value(upper):
            upper = variable.value
        self._set_bounds(variable, lower, upper)
        if variable.value not in variable.domain:
            self._journal.assign(variable, "domain", Reals)

    def _new_limit(self, member: ComponentData, side: int, old: Expr) -> Expr:
        """Return one limit of a row or a variable after the changes, or None for no limit."""
        if old is None or abs(value(old)) >= INFINITE_BOUND:
            return None
        limit = self._with_params(old)
        if (id(member), side) in self._shifts:
            limit = limit + self._shifts[id(member), side]
        if self._level is None or not self._level.moves(member):
            return limit
        allowance = self._level.allowance(member, side, limit, self._with_all_changes)
        if allowance.__class__ is float and math.isinf(allowance):
            return None
        return limit + allowance if side == _UPPER else limit - allowance

    def _with_params(self, expression: Expr) -> Expr:
        return _replaced(expression, self._params)

    def _with_all_changes(self, expression: Expr) -> Expr:
        return _replaced(_replaced(expression, self._params), self._fixed)

    # Changes that the journal takes back

    def _set(self, member: ConstraintData | ObjectiveData, expression: Expr) -> None:
        self._journal.record(member.set_value, member.expr)
        member.set_value(expression)

    def _set_bounds(self, variable: VarData, lower: Expr, upper: Expr) -> None:
        self._journal.record(set_declared_bounds, variable, *declared_bounds(variable))
        set_declared_bounds(variable, lower, upper)

    def _add_row(self, parent: BlockData, relation: Expr, source: ComponentData) -> None:
        self._sources[id(self._block_in(parent).rows.add(relation))] = source

    def _block_in(self, parent: BlockData) -> BlockData:
        """Return the added block in `parent`. A row of a disjunct must stay in that disjunct."""
        if id(parent) not in self._blocks:
            block = Block(concrete=True)
            name = unique_component_name(parent, "_fuzzy_changes")
            self._journal.record(_take_out, parent, block)
            parent.add_component(name, block)
            block.rows = ConstraintList()
            self._blocks[id(parent)] = block
        return self._blocks[id(parent)]


def _inequalities(lower: Expr, body: Expr, upper: Expr) -> list[Expr]:
    pairs = [(lower, body), (body, upper)]
    return [
        InequalityExpression((a, b), False) for a, b in pairs if a is not None and b is not None
    ]


def _replaced(expression: Expr, new_values: Mapping[int, Expr]) -> Expr:
    """Return a copy of `expression` with these leaves. Named expressions stay as they are."""
    if not new_values or expression.__class__ in native_types:
        return expression
    if not expression.is_expression_type():  # Most limits are one Param, which needs no walk.
        return new_values.get(id(expression), expression)
    return replace_expressions(expression, new_values)


def _take_out(parent: BlockData, block: BlockData) -> None:
    if block.parent_block() is parent:
        drop_from_suffixes(parent, {id(block)})
        parent.del_component(block)
