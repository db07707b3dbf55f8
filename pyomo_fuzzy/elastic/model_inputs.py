"""Which numbers of a model can change, and how far."""

import math
from collections.abc import Collection, Hashable
from functools import cached_property
from numbers import Real
from typing import NamedTuple

from pyomo.core.base.component import ComponentData
from pyomo.core.base.set import SetData
from pyomo.core.base.var import VarData
from pyomo.gdp.disjunct import DisjunctData

from pyomo_fuzzy.conflicts.search import find_misfixed
from pyomo_fuzzy.elastic.places import Datum, Part, Places
from pyomo_fuzzy.inputs.catalogue import Inputs
from pyomo_fuzzy.inputs.input import Input
from pyomo_fuzzy.numerics import INFINITE_BOUND, ROUNDING_TOL
from pyomo_fuzzy.problem.problem import Problem
from pyomo_fuzzy.solvers.driver import Driver
from pyomo_fuzzy.undo import Journal
from pyomo_fuzzy.walkers import identify_mutable_parameters

#: With disjunctions, an input may change by this many times the model's largest bound or limit.
_REACH = 10


class Room(NamedTuple):
    """The values that one input may take.

    Attributes
    ----------
    lowest, highest
        Their interval. A bound or the constant of an inequality only loosens.
    size
        What a relative change is measured by.
    unit
        The change that 1 of its variable stands for.
    is_integer, choices
        Whether they are integers, and all of them if its domain has other gaps.
    """

    number: Input
    lowest: float
    highest: float
    size: float
    unit: float
    is_integer: bool
    choices: list[float]

    @property
    def can_change(self) -> bool:
        """Whether there is any value but the present one."""
        is_only_present = self.lowest == self.highest == self.number.value
        return self.lowest <= self.highest and not is_only_present


class ModelInputs:
    """The `inputs` of `problem`, with the `places` of its data. Use it on the model as it is.

    Attributes
    ----------
    is_nonlinear
        Whether the model's rows are not linear, or `driver` is made for such rows.
    """

    def __init__(self, problem: Problem, places: Places, inputs: Inputs, driver: Driver) -> None:
        self.problem = problem
        self.places = places
        self.inputs = inputs
        self.driver = driver
        self.is_nonlinear = places.is_nonlinear or driver.family.is_local
        groups = problem.grouping.groups
        self._sources = {id(row): first for first, *others in groups for row in others}
        self._has_own_constants: dict[Hashable, bool] = {}

    def source_of(self, member: ComponentData) -> ComponentData:
        """Return the modeller's row for one that a reformulation split off, or else `member`."""
        return self._sources.get(id(member), member)

    def has(self, member: ComponentData) -> bool:
        """Tell whether `member` is a row that counts, or a variable that is used."""
        return id(member) in self._row_ids or id(member) in self.places.variables

    @cached_property
    def _row_ids(self) -> set[int]:
        return set(map(id, self.places.rows))

    # Params and fixed variables

    def input_of(self, datum: Datum) -> Input:
        """Return the value of `datum` as an input."""
        if isinstance(datum, VarData):
            return Input(datum, "fixed", float(datum.value))
        return self.inputs.of_param(datum)

    def may_break_bounds(self, variable: VarData) -> bool:
        """Tell whether `variable` is fixed outside its bounds, and the solver does not mind."""
        if not variable.fixed or variable.value is None:
            return False
        lower, upper = variable.bounds
        is_below = lower is not None and variable.value < lower
        is_above = upper is not None and variable.value > upper
        return (is_below or is_above) and id(variable) not in self._held_to_bounds

    @cached_property
    def _held_to_bounds(self) -> set[int]:
        """The ids of the fixed variables that are in conflict with their bounds, soft or hard."""
        with Journal() as journal, journal:
            misfixed = find_misfixed(self.problem, self.driver, journal)
        return set(map(id, (*misfixed, *self.problem.components)))

    def oddness(self, datum: Datum) -> float:
        """Return the decades by which `datum` lies outside its siblings."""
        number = self.input_of(datum)
        return self.inputs.family(number).oddness(number)

    def is_plain(self, datum: Datum) -> bool:
        """Tell whether `datum` may change without being named, as it is no coefficient.

        In a nonlinear model every fixed variable may, since those are its specifications.
        """
        places = self.places
        if id(datum) not in places.data or id(datum) in places.in_logic:
            return False
        if self.inputs.is_generated(datum) or _is_switched_off(datum):
            return False
        if self.driver.family.is_local and self._is_discrete(self.input_of(datum)):
            return False
        if self.is_nonlinear:
            return isinstance(datum, VarData) or id(datum) not in places.coefficients
        return id(datum) not in places.coefficients and not places.nonlinear_with(datum, ())

    # Constants and bounds

    def limits_of(self, member: ComponentData) -> list[Input]:
        """Return a row's constants, or the bounds of a variable that are inside its domain.

        A fixed variable has only the bounds with which it conflicts.
        """
        if not isinstance(member, VarData):
            return self.inputs.constants(member)
        domain_lower, domain_upper = member.domain.bounds()
        lower = self.inputs.of_variable(member, "lower")
        upper = self.inputs.of_variable(member, "upper")
        bounds = []
        if lower is not None and lower.value != domain_lower:
            bounds.append(lower)
        if upper is not None and upper.value != domain_upper:
            bounds.append(upper)
        if self.may_break_bounds(member):
            return []
        if member.fixed:
            return [bound for bound in bounds if bound.loosening * (member.value - bound.value) > 0]
        return bounds

    def is_structure(self, limit: Input) -> bool:
        """Tell whether `limit` is structure. A side of a split row is none, unless it is 0."""
        if id(limit.component) in self._sources:
            return limit.value == 0
        return self.inputs.is_structure(limit)

    def params_behind(self, limit: Input) -> list[Datum]:
        """Return the Params that stand in a constant or a bound."""
        side: Part = "lower" if "lower" in (limit.side, limit.kind) else "upper"
        data = self.places.data_in(limit.component, side, "body")
        return [datum for datum in data if not isinstance(datum, VarData)]

    def is_own_input(self, limit: Input, changing: Collection[int]) -> bool:
        """Tell whether `limit` is an input beside the Params whose ids are `changing`.

        Those stand for the constants that they make. If all the others of a family are 0, as in a
        balance whose first row has an opening stock, they are structure. `changing` must be the
        same in every call.
        """

        def is_made(other: Input) -> bool:
            return any(id(param) in changing for param in self.params_behind(other))

        if is_made(limit) or self.is_structure(limit):
            return False
        if limit.kind != "constant":
            return True
        if limit.value:
            return not self._is_part_of_a_function(limit)
        key = self.inputs.family_key(limit)
        if key not in self._has_own_constants:
            members = self.inputs.family(limit).members
            self._has_own_constants[key] = any(n.value and not is_made(n) for n in members)
        return self._has_own_constants[key]

    def _is_part_of_a_function(self, constant: Input) -> bool:
        """Tell whether coefficients make the constant of a nonlinear row, as in ``a * (1 - x)``."""
        written = self.inputs.row(constant.component)
        if not written.rest:
            return False
        sources = [source for side in written.sums for source in side.sources.get(None, ())]
        params = [param for source in sources for param in identify_mutable_parameters(source)]
        return any(id(param) in self.places.coefficients for param in params)

    # How far an input may go

    def room_of(self, number: Input) -> Room:
        """Return the values that `number` may take: those of its family's signs, in its domain."""
        natural = self._natural_unit(number)
        size = max(self.inputs.size(number), ROUNDING_TOL * natural)
        lowest, highest = self.inputs.allowed(number)
        domain = _domain_of(number)
        if domain is not None:  # A domain such as PositiveReals lacks its end.
            if math.isfinite(lowest) and lowest not in domain and not domain.isdiscrete():
                lowest += ROUNDING_TOL * size
            if math.isfinite(highest) and highest not in domain and not domain.isdiscrete():
                highest -= ROUNDING_TOL * size
        if number.kind == "fixed" and self.may_break_bounds(number.component):
            lowest = min(lowest, number.value)
            highest = max(highest, number.value)
        if number.loosening > 0:
            lowest = max(lowest, number.value)
        elif number.loosening < 0:
            highest = min(highest, number.value)
        is_integer = domain is not None and self.inputs.is_integer(number)
        # A nonlinear solver moves far more surely in relative terms. An LP is as accurate as its
        # rows only in their own.
        unit = size if self.places.is_nonlinear else min(size, natural)
        return Room(
            number=number,
            lowest=max(lowest, number.value - self.reach),
            highest=min(highest, number.value + self.reach),
            size=size,
            unit=1.0 if is_integer else unit,
            is_integer=is_integer,
            choices=[] if is_integer else _choices(domain),
        )

    @cached_property
    def reach(self) -> float:
        """The most that any input may change. It is finite only for the big Ms of disjuncts."""
        if not self.problem.disjunct_tree.disjuncts:
            return math.inf
        numbers = [self.input_of(datum).value for datum in self.places.data.values()]
        numbers += [bound for v in self.places.variables.values() for bound in v.bounds if bound]
        for row in self.places.rows:
            written = self.inputs.row(row)
            numbers += [constant.value for constant in written.constants]
            numbers += [
                coefficient * bound
                for variable, coefficient, _ in written.terms
                for bound in variable.bounds
                if bound
            ]
        sizes = [abs(number) for number in numbers if abs(number) < INFINITE_BOUND]
        return _REACH * max([1.0, *sizes])

    def _is_discrete(self, number: Input) -> bool:
        return self.inputs.is_integer(number) or bool(_choices(_domain_of(number)))

    def _natural_unit(self, number: Input) -> float:
        """Return the largest coefficient of the row in which `number` stands, or else 1."""
        place = number.component
        if number.kind == "param":
            place = self.places.first_place[id(place)]
        return self._largest_coefficients.get(id(place)) or 1.0

    @cached_property
    def _largest_coefficients(self) -> dict[int, float]:
        algebra = self.problem.algebra
        return dict(zip(map(id, algebra.components), algebra.largest.tolist(), strict=True))


def _domain_of(number: Input) -> SetData | None:
    """Return the domain of a Param or a fixed variable."""
    if number.kind == "param":
        return number.component.parent_component().domain
    return number.component.domain if number.kind == "fixed" else None


def _choices(domain: SetData | None) -> list[float]:
    if domain is None or not domain.isfinite():
        return []
    return [float(member) for member in domain if isinstance(member, Real)]


def _is_switched_off(datum: Datum) -> bool:
    """Tell whether `datum` is the indicator that deactivating a disjunct has fixed."""
    block = datum.parent_block()
    return isinstance(block, DisjunctData) and not block.active
