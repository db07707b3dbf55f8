"""What a `Conflict` holds. Its report reads this, and the class itself imports its report."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from pyomo.core.base.block import BlockData
from pyomo.core.base.component import ComponentData
from pyomo.core.base.var import VarData

from pyomo_fuzzy.results.catalog import EMPTY_CATALOG, Catalog
from pyomo_fuzzy.results.suspect import Suspect


class Part(NamedTuple):
    """One line of a conflict, as the model read when it was found.

    Pickles of earlier releases look for this class in ``results.conflict``, which imports it.
    """

    name: str
    component: str
    kind: str
    expression: str
    is_soft: bool
    disjunct: str | None
    fixed: Mapping[str, float]


@dataclass(frozen=True, eq=False, repr=False)
class ConflictFields:
    """The fields that `Conflict` documents."""

    rows: Sequence[ComponentData]
    bounds: Sequence[tuple[VarData, str]]
    is_minimal: bool
    needs_integrality: bool | None
    notes: tuple[str, ...]
    _parts: tuple[Part, ...]
    # Components refer to their model only weakly, and lose their names without it.
    _model: BlockData
    # Pickles hold the fields by position, so new ones go last and have defaults.
    suspects: Sequence[Suspect] = ()
    logic: Sequence[ComponentData] = ()
    recurrences: tuple[str, ...] = ()
    _logic_parts: tuple[Part, ...] = ()
    #: False if it rests on the word of a local solver.
    _is_proven: bool = True
    _catalog: Catalog = EMPTY_CATALOG

    @property
    def _all_parts(self) -> tuple[Part, ...]:
        return self._parts + self._logic_parts
