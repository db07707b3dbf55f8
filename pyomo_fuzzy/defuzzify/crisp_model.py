"""`apply`, which makes a model crisp, and `invert`, which takes what was found back again."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TypeVar

from pyomo.core.base import Suffix
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import ComponentData
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.objective import ObjectiveData
from pyomo.core.base.var import VarData

from pyomo_fuzzy.defuzzify import fuzzy_record
from pyomo_fuzzy.defuzzify.fuzzy_record import Record
from pyomo_fuzzy.defuzzify.invert_conflict import invert_conflict, invert_error
from pyomo_fuzzy.defuzzify.invert_result import invert_answer, invert_duals
from pyomo_fuzzy.defuzzify.read_data import read_model, read_one_row
from pyomo_fuzzy.defuzzify.refusals import check_bounds
from pyomo_fuzzy.defuzzify.stand_ins import Side, StandIns, tighten
from pyomo_fuzzy.errors import FuzzyError
from pyomo_fuzzy.modeling import store
from pyomo_fuzzy.modeling.extremes import extremes_refused
from pyomo_fuzzy.modeling.lookup import ByComponent
from pyomo_fuzzy.problem.grouping import Grouping
from pyomo_fuzzy.problem.problem import Problem
from pyomo_fuzzy.results.answer import Answer
from pyomo_fuzzy.results.conflict import Conflict
from pyomo_fuzzy.undo import Journal
from pyomo_fuzzy.walkers import identify_variables

_Found = TypeVar("_Found")


@contextmanager
def apply(
    model: BlockData,
    options: Mapping[str, Any],
    journal: Journal,
    like: CrispModel | None = None,
) -> Iterator[CrispModel]:
    """Replace the fuzzy data of `model` by numbers, until `journal` closes.

    Use it as ``with Journal() as journal, apply(model, options, journal) as crisp``, which enters
    the journal twice. A `FuzzyError` that leaves the ``with`` is inverted on its way. A model that
    a transformation has made crisp, or that has no fuzzy data, keeps its rows.

    Parameters
    ----------
    options
        The checked options of the call. `uncertainty` and `confidence` say how to read the data.
        The rows in ``for_either_sign`` are read without regard to bounds, where that can be done.
    like
        What an earlier `apply` gave, on the same model and data. Its rows are put in again, so
        that whatever was built on them stays valid.
    """
    with extremes_refused(model), journal:
        record = read_model(model, options) if like is None else like.record
        if record is not None:
            fuzzy_record.put_in(model, record, journal)
        crisp = CrispModel(model, record, options)
        crisp._prepare_stand_ins(journal)
        try:
            yield crisp
        except FuzzyError as error:
            crisp.invert(error)  # The stand-ins have their names only until the journal closes.
            raise


def apply_to_row(
    row: ConstraintData | VarData, options: Mapping[str, Any], journal: Journal
) -> list[Side]:
    """Make just `row` crisp, until `journal` closes, in a time that the model's size leaves alone.

    Returns the one or two rows that stand for it, each with its declaration.
    """
    declared = store.declaration_of(row) or {}
    if row.is_variable_type():
        check_bounds(row)
        return [(row, declared)]
    block = row.parent_block()
    if block is None:
        return [(row, declared)]
    record = read_one_row(row, options)
    if record is not None:
        fuzzy_record.put_in(block, record, journal)
    stand_ins = StandIns(fuzzy_record.records_around(block, inside=False))
    if stand_ins.abs_vars:
        used = set(map(id, identify_variables(row.expr)))
        tighten([(v, inside) for v, inside in stand_ins.abs_vars if id(v) in used], journal)
    return stand_ins.sides_of(row, declared)


class CrispModel:
    """A model whose fuzzy data are numbers, and the way back to the modeller's terms.

    `apply` yields one. Made directly, it changes nothing, and looks into a model that a
    transformation has left crisp.

    Attributes
    ----------
    record
        What one `apply` has changed, or None if nothing. A token holds it.
    options
        The options of the call, with the `grouping` that reading the crisp model needs.
    """

    def __init__(
        self,
        model: BlockData,
        record: Record | None = None,
        options: Mapping[str, Any] | None = None,
    ) -> None:
        self.model = model
        self.record = record
        # Earlier transformations of this block, or of those in or around it, have records too.
        self._records = fuzzy_record.records_around(model)
        self._stand_ins = StandIns(self._records)
        self._declarations = Journal()
        self.options: Mapping[str, Any] = {**(options or {}), "grouping": self.grouping}

    def _prepare_stand_ins(self, journal: Journal) -> None:
        """Give the stand-ins their values and their softness."""
        tighten(self._stand_ins.abs_vars, journal)
        # These have a journal of their own, as they end with the call even if the rows are kept.
        journal.record(self._declarations.__exit__)
        self._stand_ins.declare_softness(self._declarations)

    @property
    def grouping(self) -> Grouping:
        """Which rows count as one, and which rows and variables are not the modeller's."""
        return self._stand_ins.grouping

    @property
    def has_fuzzy_data(self) -> bool:
        """Whether any fuzzy data have been read, by this call or by a transformation."""
        return bool(self._records)

    @property
    def rewritten(self) -> list[ConstraintData | ObjectiveData]:
        """The constraints and objectives to which `record` gives a new expression."""
        return [] if self.record is None else fuzzy_record.rewritten_in(self.record)

    def relies_on_signs(self, rows: Iterable[ComponentData]) -> bool:
        """Tell whether `record` may have read some of `rows` by a sign that bounds settle."""
        if self.record is None or not self.record["signs"]:
            return False
        return not set(map(id, self.rewritten)).isdisjoint(map(id, rows))

    @property
    def adds_components(self) -> bool:
        """Whether `record` adds rows or variables, which a copy made before would lack."""
        return self.record is not None and bool(self.record["blocks"])

    @property
    def is_applied(self) -> bool:
        """Whether the model now has the rows of `record`."""
        return fuzzy_record.record_on(self.model) is self.record

    def invert(self, found: _Found) -> _Found:
        """Return what was `found` on the crisp model in terms of the modeller's own components.

        Parameters
        ----------
        found
            One of these:

            - a pair of a `Problem` and its `Answer`, of which a result is to be built;
            - a `Conflict`;
            - a `ByComponent` of amounts, of which a split row gets its larger;
            - one member of a component;
            - a `FuzzyError` or a Suffix of duals, which is changed in place.
        """
        if not self.has_fuzzy_data:
            return found
        stand_ins = self._stand_ins
        inverted: Any = found
        match found:
            case (Problem() as problem, Answer() as answer):
                inverted = invert_answer(problem, answer, self._records, stand_ins)
            case Conflict():
                inverted = invert_conflict(found, stand_ins)
            case ByComponent():
                inverted = stand_ins.by_source(found, max)
            case FuzzyError():
                invert_error(found, stand_ins)
            case Suffix():
                invert_duals(found, stand_ins)
            case ComponentData():
                inverted = stand_ins.source_of(found)
            case _:
                raise TypeError(f"A {type(found).__name__} cannot be inverted.")
        return inverted  # type: ignore[no-any-return]

    def keep(self, journal: Journal) -> None:
        """Leave the model crisp after the call, and keep all else that `journal` has recorded."""
        self._declarations.__exit__()
        journal.keep()

    def take_out(self) -> None:
        """Give the model back its rows as declared, after `keep`."""
        if self.record is not None:
            fuzzy_record.take_out(self.model, self.record)
