"""The rows and variables that a crisp model has beside the modeller's own.

There are two kinds.

- A range or an equality is *split* if its two sides read the fuzzy data differently, and so no
  longer share a body. The modeller's row keeps the upper side, and a new row is its *lower side*.
- An *absolute-value variable* ``t`` stands for ``abs(m)``, where ``m`` multiplies a fuzzy Param
  and may have either sign. Its *definitions* are the rows ``t >= m`` and ``t >= -m``.
"""

import re
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property

from pyomo.common.numeric_types import value
from pyomo.core.base.component import ComponentData
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.var import VarData

from pyomo_fuzzy.aliases import Expr
from pyomo_fuzzy.defuzzify.fuzzy_record import Record
from pyomo_fuzzy.modeling import store
from pyomo_fuzzy.modeling.lookup import ByComponent
from pyomo_fuzzy.modeling.tolerances import Band
from pyomo_fuzzy.problem.grouping import Grouping
from pyomo_fuzzy.undo import Journal

_END_OF_A_LOWER_SIDES_NAME = re.compile(r"\.lower_side\[\d+\]")

#: A row, and the softness that holds for it.
Side = tuple[ConstraintData, store.Declaration]


class StandIns:
    """What the `records` of one model have added to it.

    Attributes
    ----------
    split_rows
        Each split row, with its lower side.
    abs_vars
        Each absolute-value variable, with the expression inside the absolute value.
    blocks
        The generated blocks, in which all of these lie.
    """

    def __init__(self, records: list[Record]) -> None:
        self.split_rows = [pair for record in records for pair in record["twins"]]
        self.abs_vars = [pair for record in records for pair in record["sizes"]]
        self.blocks = [block for record in records for _, block in record["blocks"]]
        self._signs = [sign for record in records for sign in record["signs"]]
        self._former_equalities = {id(r): r for record in records for r in record["equalities"]}

    @cached_property
    def grouping(self) -> Grouping:
        """The stand-ins in terms that the rest of the package knows."""
        return Grouping(
            groups=self.split_rows,
            auxiliary=[variable for variable, _ in self.abs_vars],
            definitions=[row for block in self.blocks for row in block.covers.values()],
            signs=[(multiplier, is_positive) for _, multiplier, is_positive in self._signs],
        )

    @cached_property
    def _lower_sides(self) -> dict[int, ConstraintData]:
        return {id(row): lower_side for row, lower_side in self.split_rows}

    @cached_property
    def _sources(self) -> dict[int, ConstraintData]:
        return {id(lower_side): row for row, lower_side in self.split_rows}

    def sides_of(self, row: ConstraintData, declared: store.Declaration) -> list[Side]:
        """Return the rows that stand for `row`, each with its part of what was `declared`."""
        if id(row) in self._former_equalities and declared.get("inequalities_only"):
            declared = {}  # It was left hard for being an equality, and must stay so.
        lower_side = self._lower_sides.get(id(row))
        if lower_side is None:
            return [(row, declared)]
        return [(row, _one_side(declared, "above")), (lower_side, _one_side(declared, "below"))]

    def declare_softness(self, journal: Journal) -> None:
        """Store what `sides_of` returns as ordinary declarations, until `journal` closes."""
        changed = self._former_equalities | {id(row): row for row, _ in self.split_rows}
        declaration_of = store.reader_of_members()
        sides: list[Side] = []
        for row in changed.values():
            if row.parent_component() is None:  # It has been deleted since it was read.
                continue
            declared = declaration_of(row)
            if declared:
                sides += self.sides_of(row, declared)
        store.set_members(sides, journal)

    def source_of(self, component: ComponentData) -> ComponentData:
        """Return the modeller's row for a lower side, and anything else as it is."""
        return self._sources.get(id(component), component)

    def by_source(
        self, amounts: Mapping[ComponentData, float], merge: Callable[[float, float], float]
    ) -> ByComponent:
        """Return `amounts` with the two of each split row merged under the modeller's row."""
        sources: dict[int, ComponentData] = {}
        merged: dict[int, float] = {}
        for component, amount in zip(amounts, amounts.values(), strict=True):
            source = self.source_of(component)
            key = id(source)
            sources[key] = source
            merged[key] = merge(merged[key], amount) if key in merged else amount
        return ByComponent(list(sources.values()), list(merged.values()))

    def with_source_names(self, text: str) -> str:
        """Return `text` with the name of each lower side replaced by that of the modeller's row."""
        # A full name is slow to make, so make only those whose ending is in the text.
        endings = set(_END_OF_A_LOWER_SIDES_NAME.findall(text))
        if not endings:
            return text
        for row, lower_side in self.split_rows:
            if f".{lower_side.local_name}" in endings:
                text = text.replace(lower_side.name, row.name)
        return text


def _one_side(declared: store.Declaration, side: str) -> store.Declaration:
    """Return a declaration in which each `Band` is replaced by its amount on one side."""
    return {
        name: getattr(setting, side) if type(setting) is Band else setting
        for name, setting in declared.items()
    }


def tighten(abs_vars: Iterable[tuple[VarData, Expr]], journal: Journal) -> None:
    """Give each absolute-value variable its exact value, until `journal` closes.

    A solver may leave it larger where its row has slack, and the row would then seem tighter.
    """
    for variable, expression in abs_vars:
        journal.assign(variable, "stale", variable.stale)
        journal.record(variable.set_value, variable.value, True)
        try:
            inside = value(expression, exception=False)
        except (ArithmeticError, TypeError, ValueError):
            inside = None
        variable.set_value(None if inside is None else abs(inside), skip_validation=True)
