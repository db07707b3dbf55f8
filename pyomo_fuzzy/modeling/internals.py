"""The private names of Pyomo's modelling layer that the package relies on."""

import sys
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from pyomo.core.base import Constraint, Param, Var
from pyomo.core.base.component import Component, ComponentData
from pyomo.core.base.constraint import ConstraintData, TemplateDataMixin
from pyomo.core.base.global_set import UnindexedComponent_set
from pyomo.core.base.param import ParamData
from pyomo.core.base.var import VarData
from pyomo.core.expr.relational_expr import RangedExpression

from pyomo_fuzzy.aliases import Expr
from pyomo_fuzzy.errors import FuzzyModelError
from pyomo_fuzzy.modeling.tables import Index
from pyomo_fuzzy.undo import Journal


def declares_scalar(sets: tuple[Any, ...]) -> bool:
    """Tell whether a component's positional arguments make it scalar, by Pyomo's own test."""
    return not sets or (len(sets) == 1 and sets[0] is UnindexedComponent_set)


def let_scip_read_as_params(*kinds: type) -> None:
    """Have Pyomo's interfaces to SCIP, which go by a leaf's exact class, take these as Params."""
    handlers = getattr(
        sys.modules.get("pyomo.contrib.solver.solvers.scip.base"), "_operator_map", {}
    )
    if ParamData in handlers:
        handlers.update(dict.fromkeys(kinds, handlers[ParamData]))


def declared_bounds(variable: VarData) -> tuple[Expr, Expr]:
    """Return a variable's bounds as declared. The public ones have the domain mixed in."""
    return variable._lb, variable._ub


def set_declared_bounds(variable: VarData, lower: Expr, upper: Expr) -> None:
    """Set bounds as `declared_bounds` returned them, with no second conversion of units."""
    variable._lb = lower
    variable._ub = upper


def expand_template(constraint: ConstraintData) -> None:
    """Make an ordinary constraint of a templated one, whose body and bounds have open indices."""
    if isinstance(constraint, TemplateDataMixin):
        _ = constraint.expr  # Reading it builds the expression, and changes the class.


def bounded_expression(constraint: ConstraintData) -> tuple[Expr, Expr, Expr]:
    """Return a constraint's lower bound, body and upper bound, templated or not."""
    expand_template(constraint)
    try:
        parts: tuple[Expr, Expr, Expr] = constraint.to_bounded_expression()
    except ValueError as error:
        if not isinstance(constraint.expr, RangedExpression):
            raise
        lower, _, upper = constraint.expr.args
        raise FuzzyModelError(
            f"'{constraint.name}' is a range from '{lower}' to '{upper}', and no solver takes a "
            "range with a variable in its bounds. Split it into two constraints."
        ) from error
    return parts


def add_members(
    component: Constraint, indices: Iterable[int], expressions: Iterable[Expr]
) -> list[Any]:
    """Add members to an indexed constraint, without validating indices known to be good.

    That validation is a noticeable part of the time that a large transformation takes.
    Returns the members, with None where the expression is None.
    """
    table = component._data
    members = []
    for index, expression in zip(indices, expressions, strict=True):
        member = None
        if expression is not None:
            member = ConstraintData(None, component)
            table[index] = member
            member._index = index
            member.set_value(expression)
        members.append(member)
    return members


def members_by_index(component: Component) -> dict[Index, Any]:
    """Return a component's own table of members, for checks of many keys at once."""
    members: dict[Index, Any] = component._data
    return members


def declared_units(component: Var | Param) -> Expr:
    """Return the units of a whole Var or Param. Only their members offer them in public."""
    return component._units


def remember_param(param: Param, journal: Journal) -> None:
    """Restore a mutable Param when `journal` closes, also where it had no value or no member."""
    members = dict(param._data)
    journal.record(_restore_param, param, members, [member._value for member in members.values()])


def _restore_param(param: Param, members: dict[Index, ParamData], values: list[Any]) -> None:
    param._data.clear()
    param._data.update(members)
    for member, value in zip(members.values(), values, strict=True):
        member._value = value


def check_param_value(member: ParamData, index: Index, value: float) -> None:
    """Raise as Pyomo does if `value` is outside the Param's domain, or fails its ``validate``."""
    member.parent_component()._validate_value(index, value, data=member)


def complementary_parts(pair: ComponentData) -> Any:
    """Return the two expressions of a complementarity condition, or None if it has none yet."""
    return getattr(pair, "_args", None)


#: Gives the further cells of a member's line, from its index and the member.
Cells = Callable[[Index, Any], Sequence[Any]]


class MoreColumns:
    """Lets a component add columns to its ``pprint``. It precedes Pyomo's class in the bases."""

    def _more_columns(self) -> tuple[Sequence[str], Cells]:
        """Return the titles of the columns, and what fills them."""
        raise NotImplementedError

    def _pprint(self) -> tuple[Any, ...]:
        header, items, titles, cells = super()._pprint()  # type: ignore[misc]
        more_titles, more_cells = self._more_columns()

        def all_cells(index: Index, member: ComponentData) -> list[Any]:
            return [*cells(index, member), *more_cells(index, member)]

        return header, items, (*titles, *more_titles), all_cells


class OwnMembers:
    """Lets a mutable Param have members of its own class, where Pyomo would make `ParamData`.

    It precedes `Param` in the bases.
    """

    _data: dict[Index, ParamData]

    def _new_member(self) -> ParamData:
        """Return a member without a value."""
        raise NotImplementedError

    def _assign(self, index: Index, member: Any, value: Any) -> None:
        """Carry out ``self[index] = value`` on its `member`."""
        raise NotImplementedError

    def _add_member(self, index: Index) -> ParamData:
        member = self._new_member()
        self._data[index] = member
        member._index = index
        return member

    def _getitem_when_not_present(self, index: Index) -> ParamData:
        member = super()._getitem_when_not_present(index)  # type: ignore[misc]
        return self._add_member(index) if type(member) is ParamData else member

    def _setitem_when_not_present(
        self, index: Index, value: Any, _check_domain: bool = True
    ) -> ParamData:
        try:
            return self._setitem_impl(index, self._add_member(index), value)
        except BaseException:
            self._data.pop(index, None)
            raise

    def _setitem_impl(self, index: Index, obj: ParamData, value: Any) -> ParamData:
        self._assign(index, obj, value)
        return obj
