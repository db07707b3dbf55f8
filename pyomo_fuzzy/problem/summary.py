"""Counting what is soft in a model, and why the rest is hard."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from enum import Enum
from typing import Any

from pyomo.common.numeric_types import native_numeric_types
from pyomo.core.base import Constraint, Var
from pyomo.core.expr.relational_expr import TrivialRelationalExpression

from pyomo_fuzzy.algebra.blocks import BLOCKS_AND_DISJUNCTS
from pyomo_fuzzy.defuzzify import fuzzy_record
from pyomo_fuzzy.modeling import checks, store
from pyomo_fuzzy.modeling.expressions import Ties, used_variables
from pyomo_fuzzy.modeling.internals import declared_bounds
from pyomo_fuzzy.modeling.targets import is_generated
from pyomo_fuzzy.modeling.tolerances import Band, Relative
from pyomo_fuzzy.modeling.units import has_units
from pyomo_fuzzy.numerics import INFINITE_BOUND
from pyomo_fuzzy.problem import record
from pyomo_fuzzy.problem.rows import Row, numeric_value, read_row
from pyomo_fuzzy.undo import collector_paused


class Reason(Enum):
    """Why a member is not soft: a few words, and what they mean for the modeller."""

    UNDECLARED = "no tolerance declared", "Give it one with soften."
    EQUALITY = "equality", "Name it in soften: a block target skips equalities."
    GENERATED = "generated row", "It defines a structure, so a block target skips it."
    INACTIVE = "inactive", "It is deactivated or transformed, or its block is."
    TRIVIAL = "trivial row", "It is Constraint.Feasible or Constraint.Infeasible."
    ZERO = "tolerance 0", "Give it a tolerance above 0."
    NO_KEY = "key left out", "Its table of tolerances lacks it, or its rule gave None."
    ZERO_BOUND = "Relative on a bound of 0", "Give at_least, or a tolerance in its own units."
    TIED = "Relative on a tie to an integer", "Its bound is 0. Such a row is best left hard."
    UNLIMITED = "no finite limit", "It has no bound on a side that may give."
    DOMAIN = "domain as tight as the bound", "A domain stays hard. Declare a wider one."

    def __init__(self, label: str, advice: str) -> None:
        self.label, self.advice = label, advice


@dataclass
class ComponentSummary:
    """The members of one component, or of twins, with the values that the soft ones have."""

    name: str
    kind: str
    soft: int = 0
    tolerances: set[float] = field(default_factory=set)
    importances: set[float] = field(default_factory=set)
    priorities: set[float] = field(default_factory=set)
    penalties: set[float] = field(default_factory=set)
    #: How many soft members have a `Curve`, and how many have two bounds of which one is hard.
    curved: int = 0
    one_sided: int = 0
    hard: Counter[Reason] = field(default_factory=Counter)

    @property
    def size(self) -> int:
        """The number of members."""
        return self.soft + self.hard.total()

    def add(self, row: Row, sides: tuple[float, float]) -> None:
        """Count a soft row, whose tolerances below and above are now `sides`."""
        self.soft += 1
        for tolerance, price in zip(sides, row.penalties, strict=True):
            if tolerance:
                self.tolerances.add(tolerance)
                if price is not None:
                    self.penalties.add(numeric_value(price))
        self.importances.add(1 / numeric_value(row.weight))
        self.priorities.add(row.priority)
        self.curved += any(row.curves)
        self.one_sided += not (all(sides) or row.lower is None or row.upper is None)


class ModelSummary:
    """What is soft in `model`. Components for which `name_of` agrees are counted together.

    Attributes
    ----------
    tallies
        One for each constraint component, and then each softened variable.
    examples
        The name of the first member that each reason holds for.
    bounded
        The variables in use that have a limit as a bound, and were never softened.
    methods
        The fuzzy transformations applied. Their soft rows count as they were then.
    """

    def __init__(self, model: Any, name_of: Callable[[Any], str]) -> None:
        self.tallies: dict[tuple[Any, ...], ComponentSummary] = {}
        self.examples: dict[Reason, str] = {}
        self.bounded: list[Any] = []
        self._name_of, self._ties = name_of, Ties(model)
        with collector_paused():
            self._take(model)

    def _take(self, model: Any) -> None:
        records = record.records_around(model)
        self.methods: list[str] = [entry["method"] for entry in records]
        self._rewritten = {id(r.component): r for entry in records for r in record.rows_of(entry)}
        self._with_units = has_units(model.model())
        readings = fuzzy_record.records_around(model)
        self._sides = fuzzy_record.sides_in(readings)

        used = used_variables(model)
        active = model.component_data_objects(
            (Constraint, Var), True, descend_into=BLOCKS_AND_DISJUNCTS
        )
        self._live = {*map(id, active), *map(id, used)}
        rows = model.component_data_objects(Constraint, descend_into=BLOCKS_AND_DISJUNCTS)
        own = model.component_data_objects(Var, descend_into=BLOCKS_AND_DISJUNCTS)
        written = {id(entry["block"]) for entry in records}
        written |= {id(block) for _, block in fuzzy_record.listed(readings, "blocks")}
        for component, members in _by_component(rows, own, used):
            if id(component.parent_block()) in written:
                continue
            if component.ctype is Constraint or store.has_softness(component):
                self._count(component, members, model)
            elif not is_generated(component, model):
                self.bounded += (v for v in members if id(v) in self._live and _has_limit(v))

    def _count(self, component: Any, members: list[Any], model: Any) -> None:
        is_row = component.ctype is Constraint
        name, kind = self._name_of(component), "constraint" if is_row else "variable"
        tally = self.tallies.setdefault(
            (name, kind, id(component.model())), ComponentSummary(name, kind)
        )
        checks.check_keys(component, store.default_of(component) or {})
        look_up = store.reader(component)
        is_structure = is_row and is_generated(component, model)
        for member in members:
            reason = self._add_soft(tally, member, look_up)
            if reason is Reason.UNDECLARED and is_row:
                if is_structure:
                    reason = Reason.GENERATED
                elif member.equality:
                    reason = Reason.EQUALITY
            if reason is not None:
                tally.hard[reason] += 1
                if reason not in self.examples:
                    self.examples[reason] = member.name

    def _add_soft(self, tally: ComponentSummary, member: Any, look_up: Any) -> Reason | None:
        """Count `member` if it is soft, and otherwise return why it is not."""
        row = self._rewritten.get(id(member))
        if row is None and id(member) not in self._live:
            return Reason.INACTIVE
        (_, values), *twins = self._sides(member, look_up(member.index(), member) or {})
        zeros: list[Any] = []
        if row is None:
            if not store.may_give(values) and not any(store.may_give(own) for _, own in twins):
                is_left_out = "tolerance" in values or "penalty" in values
                return Reason.NO_KEY if is_left_out else Reason.UNDECLARED
            if tally.kind == "constraint" and type(member.expr) is TrivialRelationalExpression:
                return Reason.TRIVIAL
            row = read_row(member, values, self._with_units, zeros)
        for twin, own in twins:
            low = self._rewritten.get(id(twin)) or read_row(twin, own, self._with_units, zeros)
            prices, curves = (low.penalties[0], row.penalties[1]), (low.curves[0], row.curves[1])
            row = row._replace(lower=low.lower, below=low.below, penalties=prices, curves=curves)
        if not any(sides := (numeric_value(row.below), numeric_value(row.above))):
            if zeros:
                return Reason.TIED if member in self._ties else Reason.ZERO_BOUND
            return _why_no_room(row, values)
        tally.add(row, sides)
        return None


def _by_component(*streams: Any) -> Iterator[tuple[Any, list[Any]]]:
    """Yield each component with those of its members that the `streams` hold, each once."""
    found: dict[int, tuple[Any, dict[int, Any]]] = {}
    for stream in streams:
        for member in stream:
            if (component := member.parent_component()) is not None:
                if id(component) not in found:
                    found[id(component)] = (component, {})
                found[id(component)][1][id(member)] = member
    for component, members in found.values():
        yield component, list(members.values())


def _why_no_room(row: Row, values: store.Declaration) -> Reason:
    """Return why a declared tolerance comes to 0 on both sides of `row`."""
    member = row.component
    given = values.get("tolerance" if "tolerance" in values else "penalty")
    sides = (given.below, given.above) if type(given) is Band else (given, given)
    amounts = [side.f if type(side) is Relative else side for side in sides]
    if all(amount is None for amount in amounts):
        return Reason.NO_KEY
    ends = member.domain.bounds() if member.is_variable_type() else (None, None)
    limits = [
        (outward, bound, end)
        for outward, bound, end, amount in zip(
            (-1, 1), (row.lower, row.upper), ends, amounts, strict=True
        )
        if bound is not None and amount is not None
    ]
    if not limits:
        return Reason.UNLIMITED
    if all(
        end is not None and out * end <= out * numeric_value(bound) for out, bound, end in limits
    ):
        return Reason.DOMAIN
    return Reason.ZERO


def _has_limit(variable: Any) -> bool:
    """Tell whether a free variable has a declared bound that is more than a sign or a switch."""
    for bound in declared_bounds(variable):
        if bound is not None and (
            bound.__class__ not in native_numeric_types or 0 < abs(bound) < INFINITE_BOUND
        ):
            return not (variable.fixed or variable.is_binary())
    return False
