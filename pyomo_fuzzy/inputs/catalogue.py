"""A model's inputs, told from its structure, and read one family at a time."""

import math
from collections.abc import Hashable, Iterator
from functools import cached_property

import numpy as np
from pyomo.common.numeric_types import value
from pyomo.core.base.component import Component, ComponentData
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.param import ParamData
from pyomo.core.base.var import VarData

from pyomo_fuzzy.algebra.linear_form import LinearForm
from pyomo_fuzzy.inputs.families import Family
from pyomo_fuzzy.inputs.indices import (
    FullIndex,
    Path,
    as_tuple,
    block_index,
    coefficient_indices,
    full_index,
    namesakes,
    path_of,
)
from pyomo_fuzzy.inputs.input import Input, Kind, Side
from pyomo_fuzzy.inputs.rows import WrittenRow, read_row
from pyomo_fuzzy.modeling.internals import members_by_index
from pyomo_fuzzy.modeling.targets import is_generated
from pyomo_fuzzy.numerics import INFINITE_BOUND
from pyomo_fuzzy.walkers import identify_variables


class Inputs:
    """The numbers of a model. Each family is read when first asked for, and then remembered.

    So the model must not change while this is in use.

    Parameters
    ----------
    algebra
        The model's rows, if they have been read. It spares reading those without constants again.
    """

    def __init__(self, algebra: LinearForm | None = None) -> None:
        self._algebra = algebra
        self._rows: dict[int, WrittenRow] = {}
        self._paths: dict[int, Path] = {}
        self._is_generated: dict[int, bool] = {}
        self._signs: dict[Path, dict[Side | None, int]] = {}
        self._families: dict[Hashable, Family] = {}

    # The numbers that stand in a component

    def row(self, row: ConstraintData) -> WrittenRow:
        """Return `row` as it was written."""
        written = self._rows.get(id(row))
        if written is None:
            written = read_row(row)
            self._rows[id(row)] = written
        return written

    def constants(self, row: ConstraintData) -> list[Input]:
        """Return the constant of `row`, or the two of a range, without its fixed variables."""
        written = self.row(row)
        for constant in written.constants:
            if constant.value == 0 and not written.has_constant:
                # A 0 leaves no trace of its side, so it stands where its family's constants do.
                constant.sign = self._constant_signs(row).get(constant.side, constant.sign)
        return written.constants

    def coefficients(self, row: ConstraintData) -> list[Input]:
        """Return the coefficients of the terms of `row`, those of fixed variables too."""
        written = self.row(row)
        coefficients = [
            Input(row, "coefficient", number, variable=variable, sign=sign)
            for variable, number, sign in written.terms
        ]
        for term, number, sign in written.rest:
            first = next(identify_variables(term), None)
            if first is not None:
                found = Input(row, "coefficient", number, variable=first, sign=sign, term=term)
                coefficients.append(found)
        return coefficients

    def of_variable(self, variable: VarData, kind: Kind) -> Input | None:
        """Return the ``"fixed"`` value, or the ``"lower"`` or ``"upper"`` bound, if it has that."""
        if kind == "fixed":
            number = variable.value if variable.fixed else None
        else:
            number = variable.lb if kind == "lower" else variable.ub
        if number is None or not abs(number) < INFINITE_BOUND:
            return None
        return Input(variable, kind, float(number))

    def of_param(self, param: ParamData) -> Input:
        """Return a member of a mutable Param as an input."""
        return Input(param, "param", float(value(param)))

    # What is known of one number

    def is_structure(self, number: Input) -> bool:
        """Tell whether `number` belongs to the model's form, so that no data can make it wrong.

        Those are a domain's bounds, a lower bound of 0, a constant that is 0 throughout its
        component, a coefficient of 1 or -1, and whatever a transformation has generated.
        """
        component = number.component
        if self.is_generated(component):
            return True
        if number.kind == "coefficient":
            return abs(number.value) == 1
        if number.kind == "constant":
            return not (self.row(component).has_constant or self._constant_signs(component))
        if number.kind == "lower":
            return number.value in (0, component.domain.bounds()[0])
        if number.kind == "upper":
            # A file has no domains, and writes a binary variable as an integer from 0 to 1.
            is_binary = number.value == 1 and component.lb == 0 and component.is_integer()
            return bool(is_binary or number.value == component.domain.bounds()[1])
        return False

    def is_generated(self, member: ComponentData) -> bool:
        """Tell whether a transformation wrote `member`."""
        component = member.parent_component()
        if id(component) not in self._is_generated:
            self._is_generated[id(component)] = is_generated(component)
        return self._is_generated[id(component)]

    def family(self, number: Input) -> Family:
        """Return the family of `number`, which knows its siblings, usual value and oddness.

        Constants that are minima are apart from those that are maxima, and the coefficients of
        one variable are apart from those of another.
        """
        key = self.family_key(number)
        if key not in self._families:
            self._families[key] = self._read_family(number)
        return self._families[key]

    def family_key(self, number: Input) -> Hashable:
        """Return what the members of the family of `number` share, without reading them."""
        return self.path(number.component), number.kind, number.loosening, self._multiplied(number)

    def _multiplied(self, number: Input) -> tuple[Path, bool] | None:
        """Return the component of a coefficient's variable, and whether its term is linear."""
        if number.variable is None:
            return None
        return self.path(number.variable), number.term is None

    def size(self, number: Input) -> float:
        """Return what a change of `number` is measured by: its size, or its family's for a 0."""
        return abs(number.value) or self.family(number).size

    def allowed(self, number: Input) -> tuple[float, float]:
        """Return the interval that `number` may not leave: its family's signs, and its domain."""
        lowest, highest = self.family(number).signs
        if number.kind in ("constant", "coefficient"):
            return lowest, highest
        owner = number.component.parent_component() if number.kind == "param" else number.component
        lower, upper = _bounds_of_domain(owner)
        return max(lowest, lower), min(highest, upper)

    def is_integer(self, number: Input) -> bool:
        """Tell whether the domain of `number` has only integers."""
        if number.kind == "param":
            domain = number.component.parent_component().domain
            return hasattr(domain, "get_interval") and _interval_step(domain) == 1
        return number.kind in ("fixed", "lower", "upper") and bool(number.component.is_integer())

    def path(self, member: ComponentData) -> Path:
        """Return the names of the component of `member` and of the blocks around it."""
        component = member.parent_component()
        if id(component) not in self._paths:
            self._paths[id(component)] = path_of(component)
        return self._paths[id(component)]

    # Reading a family

    def _read_family(self, number: Input) -> Family:
        members = []
        indices = []
        for index, member in _members_like(number.component):
            for other in self._like(number, member):
                members.append(other)
                indices.append(index)
        if number.kind == "coefficient":
            of_variables = (full_index(member.variable) for member in members)
            indices = coefficient_indices(list(zip(indices, of_variables, strict=True)))
        return Family(members, indices)

    def _like(self, number: Input, member: ComponentData) -> list[Input]:
        """Return the numbers in `member` that are of the family of `number`."""
        if number.kind == "param":
            has_number = isinstance(value(member, exception=False), int | float | np.number)
            return [self.of_param(member)] if has_number else []
        if number.kind == "constant":
            constants = self.constants(member) if _is_readable(self, member) else []
            return [other for other in constants if other.loosening == number.loosening]
        if number.kind == "coefficient":
            wanted = self._multiplied(number)
            coefficients = self.coefficients(member) if _is_readable(self, member) else []
            return [other for other in coefficients if self._multiplied(other) == wanted]
        found = self.of_variable(member, number.kind)
        return [] if found is None else [found]

    def _constant_signs(self, row: ConstraintData) -> dict[Side | None, int]:
        """Return the `Input.sign` of the constants in the component of `row` that are not 0."""
        path = self.path(row)
        if path not in self._signs:
            signs: dict[Side | None, int] = {}
            for _, member in _members_like(row):
                if id(member) in self._without_constant or not _is_readable(self, member):
                    continue
                for constant in self.row(member).constants:
                    if constant.value:
                        signs.setdefault(constant.side, constant.sign)
            self._signs[path] = signs
        return self._signs[path]

    @cached_property
    def _without_constant(self) -> set[int]:
        """The ids of the rows that `algebra` shows to have no constant."""
        algebra = self._algebra
        if algebra is None:
            return set()
        limits = np.array([algebra.lower, algebra.upper])
        has_none = ((limits == 0) | np.isinf(limits)).all(axis=0) & (algebra.constants == 0)
        return {id(algebra.components[row]) for row in np.flatnonzero(has_none).tolist()}


def _is_readable(inputs: Inputs, row: ConstraintData) -> bool:
    """Tell whether the numbers of `row` have values, which those of an unused row may lack."""
    try:
        inputs.row(row)
    except (ValueError, TypeError, ArithmeticError):
        return False
    return True


def _members_like(member: ComponentData) -> Iterator[tuple[FullIndex, ComponentData]]:
    """Yield the members of the component of `member` and of its namesakes, with full indices."""
    for component in namesakes(member.parent_component()):
        outer = block_index(component.parent_block())
        members = members_by_index(component) if component.is_indexed() else component
        for index, other in members.items():
            if isinstance(other, ComponentData):
                yield outer + as_tuple(index), other


def _bounds_of_domain(owner: Component | VarData) -> tuple[float, float]:
    lower, upper = owner.domain.bounds()
    is_numeric = all(isinstance(bound, int | float | None) for bound in (lower, upper))
    if not is_numeric:
        return -math.inf, math.inf
    return -math.inf if lower is None else lower, math.inf if upper is None else upper


def _interval_step(domain: Component) -> float | None:
    interval = domain.get_interval()
    return None if interval is None else interval[2]
