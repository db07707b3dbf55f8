"""When the rows of a disjunct count. The rule is that of Pyomo's ``gdp.bigm``.

A disjunct takes part through the one active Disjunction that lists it, and is nested where that
Disjunction stands, wherever the disjunct itself is declared. Its rows count if it and every
disjunct that it is nested in are selected. The indicators of an unselected disjunct's inner
disjuncts are free, and mean nothing. A disjunct whose Disjunction is deactivated is *unused*: its
rows never count.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

from pyomo.core.base import Constraint, LogicalConstraint, Var
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import Component, ComponentData
from pyomo.core.base.constraint import ConstraintData
from pyomo.gdp import Disjunct, Disjunction
from pyomo.gdp.disjunct import DisjunctData, DisjunctionData

from pyomo_fuzzy.algebra.blocks import BLOCKS_AND_DISJUNCTS, enclosing_blocks
from pyomo_fuzzy.errors import FuzzyModelError, model_name


class _Structure(NamedTuple):
    """What the Disjunctions of a model say about its disjuncts.

    Attributes
    ----------
    disjunctions
        The active ones that apply under some selection, each before those nested in it.
    nesting
        For each disjunct that takes part, itself and those that it is nested in, innermost first.
    listed
        The disjuncts of every Disjunction, active or not.
    """

    disjunctions: list[DisjunctionData]
    nesting: dict[DisjunctData, list[DisjunctData]]
    listed: set[DisjunctData]


class DisjunctTree:
    """How the disjuncts of `model` are nested. A disjunct around `model` itself plays no part.

    A Disjunction that has been transformed still nests its disjuncts, so that a plan can be graded.
    The model is read when the first question about a disjunct comes.
    """

    def __init__(self, model: BlockData) -> None:
        self.model = model

    @cached_property
    def _structure(self) -> _Structure:
        found = _Structure(disjunctions=[], nesting={}, listed=set())
        standing_in: dict[DisjunctData | None, list[DisjunctionData]] = {}
        for disjunction in self.model.component_data_objects(
            Disjunction, descend_into=BLOCKS_AND_DISJUNCTS
        ):
            found.listed.update(disjunction.disjuncts)
            if self._is_switched_on(disjunction) or disjunction.algebraic_constraint is not None:
                standing_in.setdefault(self.holder(disjunction), []).append(disjunction)

        to_visit: list[DisjunctData | None] = [None]
        while to_visit:
            outer = to_visit.pop()
            for disjunction in standing_in.pop(outer, ()):
                members = disjunction.disjuncts
                if disjunction.active:
                    found.disjunctions.append(disjunction)
                    members = [disjunct for disjunct in members if disjunct.active]
                for disjunct in members:
                    found.nesting[disjunct] = [disjunct, *found.nesting.get(outer, ())]
                to_visit += members
        return found

    @property
    def disjunctions(self) -> list[DisjunctionData]:
        """The active Disjunctions that apply under some selection, the outer ones first."""
        return self._structure.disjunctions

    def _is_switched_on(self, disjunction: DisjunctionData) -> bool:
        """Tell whether `disjunction` and the blocks up to its disjunct or the model are active."""
        for block in enclosing_blocks(disjunction.parent_block()):
            if block is self.model or block.ctype is Disjunct:
                break
            if not block.active:
                return False
        return bool(disjunction.active)

    # The rule

    def holder(self, member: Component | ComponentData) -> DisjunctData | None:
        """Return the innermost disjunct of the model in which `member` is declared, if any.

        The bounds of a variable always count, so a variable lies in none.
        """
        if member.ctype is Var:
            return None
        for block in enclosing_blocks(member.parent_block()):
            if block is self.model:
                break
            if block.ctype is Disjunct:
                return block
        return None

    def nesting(self, disjunct: DisjunctData | None) -> list[DisjunctData]:
        """Return `disjunct` and those that it is nested in, innermost first."""
        if disjunct is None:
            return []
        if disjunct in self._structure.nesting:
            return self._structure.nesting[disjunct]
        # No Disjunction places it, as in a model that is transformed before it is complete.
        return [disjunct, *self.nesting(self.holder(disjunct))]

    def conditions(self, member: Component | ComponentData) -> list[DisjunctData]:
        """Return the disjuncts that must all be selected for `member` to count, innermost first."""
        return self.nesting(self.holder(member))

    def is_unused(self, disjunct: DisjunctData | None) -> bool:
        """Tell whether the rows of `disjunct` count under no selection."""
        if disjunct is None:
            return False
        return disjunct in self._structure.listed and disjunct not in self._structure.nesting

    def is_selected(self, disjunct: DisjunctData | None) -> bool:
        """Tell whether the rows of `disjunct` count at the model's present values."""
        if self.is_unused(disjunct):
            return False
        return all(outer.indicator_var.value for outer in self.nesting(disjunct))

    def is_rejected(self, disjunct: DisjunctData | None) -> bool:
        """Tell whether the present values rule `disjunct` out. A missing value does not."""
        if self.is_unused(disjunct):
            return True
        return any(outer.indicator_var.value is False for outer in self.nesting(disjunct))

    @cached_property
    def disjuncts(self) -> list[DisjunctData]:
        """The active disjuncts in the model's active blocks and disjuncts."""
        found = self.model.component_data_objects(
            Disjunct, active=True, descend_into=BLOCKS_AND_DISJUNCTS
        )
        return list(found)

    @cached_property
    def left_out(self) -> list[DisjunctData]:
        """Those of `disjuncts` that take part in no Disjunction, which no solver may see."""
        return [disjunct for disjunct in self.disjuncts if disjunct not in self._structure.nesting]

    @cached_property
    def misplaced(self) -> list[DisjunctData]:
        """The disjuncts that are declared in a disjunct in which they are not nested."""
        return [
            disjunct
            for disjunct in self.disjuncts
            if disjunct in self._structure.nesting
            and self.holder(disjunct) not in (None, *self._structure.nesting[disjunct])
        ]

    def constraints(self) -> list[ConstraintData]:
        """Return the active constraints that count under some selection."""
        found = self.model.component_data_objects(
            Constraint, active=True, descend_into=BLOCKS_AND_DISJUNCTS
        )
        if not self.left_out:
            return list(found)
        return [row for row in found if not self.is_unused(self.holder(row))]

    # Structures that the rule does not cover

    def check(self) -> None:
        """Refuse, by name, a structure for which the rule does not say when a row counts."""
        reachable = set(self.disjuncts)
        listed_by: dict[DisjunctData, DisjunctionData] = {}
        for disjunction in self.disjunctions:
            if not disjunction.disjuncts:
                raise FuzzyModelError(
                    f"The Disjunction '{disjunction.name}' has no disjuncts. Give it some, or "
                    "deactivate it."
                )
            for disjunct in disjunction.disjuncts:
                if not disjunct.active:
                    _check_deactivated(disjunct, disjunction)
                    continue
                if disjunct not in reachable:
                    self._refuse_unreachable(disjunct, disjunction)
                if disjunct in listed_by:
                    _refuse_shared(disjunct, listed_by[disjunct], disjunction)
                listed_by[disjunct] = disjunction
        for disjunct in self.left_out:
            self._check_left_out(disjunct)
        for reference in self._references():
            self._check_reference(reference)

    def check_declared_where_nested(self) -> None:
        """Refuse what a solver would misread that nests disjuncts as they are declared."""
        for disjunction in self.disjunctions:
            for disjunct in disjunction.disjuncts:
                if disjunct.active and self.holder(disjunct) is not self.holder(disjunction):
                    raise FuzzyModelError(
                        f"The disjunct '{disjunct.name}' and its Disjunction '{disjunction.name}' "
                        "are declared in different disjuncts, which this solver would misread. "
                        "Declare them side by side, or use a MILP or MINLP solver."
                    )

    def _refuse_unreachable(self, disjunct: DisjunctData, disjunction: DisjunctionData) -> None:
        raise FuzzyModelError(
            f"The Disjunction '{disjunction.name}' lists '{disjunct.name}', which lies in a "
            f"deactivated block or outside {model_name(self.model)}. Deactivate that disjunct "
            "too, or declare it beside its Disjunction."
        )

    def _check_left_out(self, disjunct: DisjunctData) -> None:
        """Refuse a disjunct whose rows Pyomo would drop, though they seem meant to count."""
        indicator = disjunct.indicator_var
        kinds = (Constraint, LogicalConstraint, Disjunction)
        is_empty = next(disjunct.component_data_objects(kinds, active=True), None) is None
        is_off = indicator.value is False if indicator.fixed else self.is_unused(disjunct)
        if not (is_empty or is_off):
            raise FuzzyModelError(
                f"The disjunct '{disjunct.name}' is in no active Disjunction of "
                f"{model_name(self.model)}, so its rows would never count. List it in one, "
                "deactivate it, or make it a Block if its rows must always hold."
            )

    def _references(self) -> Iterator[Component]:
        components = self.model.component_objects(
            (Constraint, LogicalConstraint), active=True, descend_into=BLOCKS_AND_DISJUNCTS
        )
        return (component for component in components if component.is_reference())

    def _check_reference(self, reference: Component) -> None:
        for row in reference.values():
            if row.active and self.holder(row) is not self.holder(reference):
                raise FuzzyModelError(
                    f"The Reference '{reference.name}' puts '{row.name}' both inside and outside "
                    "a disjunct, so it is unclear when that row counts. Keep the Reference in a "
                    "Python variable, and not on the model."
                )


def _check_deactivated(disjunct: DisjunctData, disjunction: DisjunctionData) -> None:
    if disjunct.transformation_block is not None:
        raise FuzzyModelError(
            f"The disjunct '{disjunct.name}' has been transformed, and its Disjunction "
            f"'{disjunction.name}' has not. Give that Disjunction disjuncts of its own."
        )
    if not disjunct.indicator_var.fixed or disjunct.indicator_var.value is not False:
        raise FuzzyModelError(
            f"The disjunct '{disjunct.name}' is deactivated, yet '{disjunction.name}' may still "
            "select it. Fix its indicator_var to False, or activate it."
        )


def _refuse_shared(disjunct: DisjunctData, first: DisjunctionData, second: DisjunctionData) -> None:
    raise FuzzyModelError(
        f"The disjunct '{disjunct.name}' is listed by '{first.name}' and again by "
        f"'{second.name}', which Pyomo does not support. List it once, and state the other choice "
        "as a LogicalConstraint on the indicator_var of its disjuncts."
    )
