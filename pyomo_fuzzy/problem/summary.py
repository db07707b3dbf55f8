"""Counting what is soft in a model, and why the rest is hard."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from enum import Enum
from itertools import chain
from typing import TypeAlias

from pyomo.common.numeric_types import native_numeric_types
from pyomo.core.base import Constraint, Var
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import Component
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.var import VarData
from pyomo.core.expr.relational_expr import TrivialRelationalExpression

from pyomo_fuzzy.algebra.blocks import BLOCKS_AND_DISJUNCTS
from pyomo_fuzzy.modeling import checks, store
from pyomo_fuzzy.modeling.expressions import Ties, used_variables
from pyomo_fuzzy.modeling.internals import declared_bounds
from pyomo_fuzzy.modeling.targets import is_generated
from pyomo_fuzzy.modeling.tolerances import Band, Relative
from pyomo_fuzzy.modeling.units import has_units
from pyomo_fuzzy.numerics import INFINITE_BOUND
from pyomo_fuzzy.problem import record
from pyomo_fuzzy.problem.grouping import Grouping
from pyomo_fuzzy.problem.rows import Row, numeric_value, read_row
from pyomo_fuzzy.undo import collector_paused

_Member: TypeAlias = ConstraintData | VarData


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
        self.label = label
        self.advice = advice


@dataclass
class ComponentSummary:
    """The members of one component, with the values that the soft ones have.

    The components of one name in the members of an indexed block count as one. `kind` is
    ``"constraint"`` or ``"variable"``.
    """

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

    def add(self, row: Row, tolerances: tuple[float, float]) -> None:
        """Count a soft row, given the present values of its `tolerances` below and above."""
        self.soft += 1
        for tolerance, penalty in zip(tolerances, row.penalties, strict=True):
            if tolerance:
                self.tolerances.add(tolerance)
                if penalty is not None:
                    self.penalties.add(numeric_value(penalty))
        self.importances.add(1 / numeric_value(row.weight))
        self.priorities.add(row.priority)
        if any(row.curves):
            self.curved += 1
        if row.lower is not None and row.upper is not None and not all(tolerances):
            self.one_sided += 1


class ModelSummary:
    """What is soft in `model`.

    Parameters
    ----------
    name_of
        Gives the name under which a component is counted. Several may share one.
    grouping
        Each of its groups counts as one row, and the other rows that it names do not count.

    Attributes
    ----------
    components
        One summary for each constraint component, and then each softened variable.
    examples
        The name of the first member that each reason holds for.
    bounded
        The variables in use that have a limit as a bound, and were never softened.
    methods
        The fuzzy transformations applied. Their soft rows count as they were then.
    """

    def __init__(
        self, model: BlockData, name_of: Callable[[Component], str], grouping: Grouping
    ) -> None:
        records = record.records_around(model)
        self.components: list[ComponentSummary] = []
        self.examples: dict[Reason, str] = {}
        self.bounded: list[VarData] = []
        self.methods: list[str] = [entry["method"] for entry in records]
        self._model = model
        self._name_of = name_of
        self._grouping = grouping
        self._ties = Ties(model)
        self._with_units = has_units(model.model())
        self._by_name: dict[tuple[str, str, int], ComponentSummary] = {}
        with collector_paused():
            rows = chain.from_iterable(map(record.rows_of, records))
            self._transformed_rows = {id(row.component): row for row in rows}
            used = used_variables(model)
            active = model.component_data_objects(
                (Constraint, Var), active=True, descend_into=BLOCKS_AND_DISJUNCTS
            )
            self._active = set(map(id, chain(active, used)))
            self._count_all(used, skipped_blocks={id(entry["block"]) for entry in records})

    def _count_all(self, used: Iterable[VarData], skipped_blocks: set[int]) -> None:
        model = self._model
        rows = model.component_data_objects(Constraint, descend_into=BLOCKS_AND_DISJUNCTS)
        variables = model.component_data_objects(Var, descend_into=BLOCKS_AND_DISJUNCTS)
        written = self._grouping.written
        own_rows = (row for row in rows if id(row) not in written)
        for component, members in _by_component(chain(own_rows, variables, used)):
            if id(component.parent_block()) in skipped_blocks:
                continue
            if component.ctype is Constraint or store.has_softness(component):
                self._count_component(component, members)
            elif not is_generated(component, model):
                self.bounded += (v for v in members if id(v) in self._active and _has_limit(v))

    def _summary_for(self, component: Component) -> ComponentSummary:
        name = self._name_of(component)
        kind = "constraint" if component.ctype is Constraint else "variable"
        key = name, kind, id(component.model())  # A variable may belong to another model.
        if key not in self._by_name:
            self._by_name[key] = ComponentSummary(name, kind)
            self.components.append(self._by_name[key])
        return self._by_name[key]

    def _count_component(self, component: Component, members: list[_Member]) -> None:
        summary = self._summary_for(component)
        checks.check_keys(component, store.default_of(component) or {})
        look_up = store.reader(component)
        is_constraint = component.ctype is Constraint
        is_structure = is_constraint and is_generated(component, self._model)
        for member in members:
            if id(member) in self._active or id(member) in self._transformed_rows:
                reason = self._count_if_soft(summary, member, look_up(member.index(), member) or {})
            else:
                reason = Reason.INACTIVE
            if reason is Reason.UNDECLARED and is_structure:
                reason = Reason.GENERATED
            elif reason is Reason.UNDECLARED and is_constraint and member.equality:
                reason = Reason.EQUALITY
            if reason is not None:
                summary.hard[reason] += 1
                if reason not in self.examples:
                    self.examples[reason] = member.name

    def _count_if_soft(
        self, summary: ComponentSummary, member: _Member, declaration: store.Declaration
    ) -> Reason | None:
        """Count an active `member` if it is soft, and otherwise return why it is not."""
        others = [(r, store.declaration_of(r) or {}) for r in self._grouping.grouped_with(member)]
        if id(member) not in self._transformed_rows:
            may_give = store.may_give(declaration) or any(store.may_give(d) for _, d in others)
            if not may_give:
                is_left_out = "tolerance" in declaration or "penalty" in declaration
                return Reason.NO_KEY if is_left_out else Reason.UNDECLARED
            if summary.kind == "constraint" and type(member.expr) is TrivialRelationalExpression:
                return Reason.TRIVIAL
        zeros: list[_Member] = []
        row = self._row_of(member, declaration, zeros)
        for other, its_declaration in others:
            row = _with_lower_side_of(self._row_of(other, its_declaration, zeros), row)
        tolerances = numeric_value(row.below), numeric_value(row.above)
        if any(tolerances):
            summary.add(row, tolerances)
            return None
        if zeros:
            return Reason.TIED if member in self._ties else Reason.ZERO_BOUND
        return _why_no_tolerance(row, declaration)

    def _row_of(self, member: _Member, declaration: store.Declaration, zeros: list[_Member]) -> Row:
        if id(member) in self._transformed_rows:
            return self._transformed_rows[id(member)]
        return read_row(member, declaration, self._with_units, zeros)


def _by_component(members: Iterable[_Member]) -> Iterator[tuple[Component, list[_Member]]]:
    """Yield each component with those of its members that are among `members`, each once."""
    found: dict[int, tuple[Component, dict[int, _Member]]] = {}
    for member in members:
        component = member.parent_component()
        if component is None:
            continue
        if id(component) not in found:
            found[id(component)] = component, {}
        _, own = found[id(component)]
        own[id(member)] = member
    for component, own in found.values():
        yield component, list(own.values())


def _with_lower_side_of(other: Row, row: Row) -> Row:
    """Return `row` with the lower bound of `other`, and with all that is declared for it."""
    penalty_below, _ = other.penalties
    curve_below, _ = other.curves
    _, penalty_above = row.penalties
    _, curve_above = row.curves
    return row._replace(
        lower=other.lower,
        below=other.below,
        penalties=(penalty_below, penalty_above),
        curves=(curve_below, curve_above),
    )


def _why_no_tolerance(row: Row, declaration: store.Declaration) -> Reason:
    """Return why a declared tolerance comes to 0 on both sides of `row`."""
    given = declaration.get("tolerance" if "tolerance" in declaration else "penalty")
    sides = (given.below, given.above) if type(given) is Band else (given, given)
    below, above = (side.f if type(side) is Relative else side for side in sides)
    if below is None and above is None:
        return Reason.NO_KEY
    member = row.component
    floor, ceiling = member.domain.bounds() if member.is_variable_type() else (None, None)
    # For each side that has both a bound and an amount, whether the domain leaves it no room.
    is_shut_by_domain = []
    if row.lower is not None and below is not None:
        is_shut_by_domain.append(floor is not None and floor >= numeric_value(row.lower))
    if row.upper is not None and above is not None:
        is_shut_by_domain.append(ceiling is not None and ceiling <= numeric_value(row.upper))
    if not is_shut_by_domain:
        return Reason.UNLIMITED
    return Reason.DOMAIN if all(is_shut_by_domain) else Reason.ZERO


def _has_limit(variable: VarData) -> bool:
    """Tell whether a free variable has a declared bound that is more than a sign or a switch."""
    for bound in declared_bounds(variable):
        if bound is None:
            continue
        if bound.__class__ not in native_numeric_types or 0 < abs(bound) < INFINITE_BOUND:
            return not (variable.fixed or variable.is_binary())
    return False
