"""Pyomo components that are soft from their declaration on.

Their ctype stays `Constraint` or `Objective`, because several solver interfaces drop a ctype
that they do not know without a word. Pickled models name these classes by this module's path.
"""

from typing import Any

from pyomo.common.modeling import NOTSET
from pyomo.core.base import constraint, objective
from pyomo.core.base.component import ComponentData, ModelComponentFactory
from pyomo.core.base.disable_methods import disable_methods

from pyomo_fuzzy.aliases import Expr
from pyomo_fuzzy.modeling import checks, store
from pyomo_fuzzy.modeling.internals import Cells, MoreColumns, declares_scalar
from pyomo_fuzzy.modeling.tables import Index
from pyomo_fuzzy.modeling.values import Declared, pick, stored_forms
from pyomo_fuzzy.undo import Journal, collector_paused


class _Soft(MoreColumns):
    """What the soft components add to the Pyomo classes that follow this one in their bases."""

    #: The keys that `pprint` always has a column for.
    _SHOWN: tuple[str, ...] = ("tolerance",)

    def _declare(self, **values: Declared) -> None:
        # Checks wait for construction, when the component has a name for their messages.
        stored = stored_forms(values, self)
        with Journal() as journal:
            store.set_default(self, stored, journal)
            journal.keep()

    def construct(self: Any, data: Any = None) -> None:
        """Build the members and check their softness. On failure, leave the block."""
        if self.is_constructed():
            return
        with collector_paused(), Journal() as journal:
            block = self.parent_block()
            if block is not None:
                journal.record(block.del_component, self.local_name)
            with Journal() as flags, flags:
                if not self.is_indexed():
                    # Pyomo can only make a template of its own scalar classes.
                    flags.assign(constraint, "TEMPLATIZE_CONSTRAINTS", False)
                    flags.assign(objective, "TEMPLATIZE_OBJECTIVES", False)
                super().construct(data)  # type: ignore[misc]
            checks.check_component(self)
            self._warn_if_idle()
            journal.keep()

    def _warn_if_idle(self) -> None:
        # An objective needs no tolerance, and a list takes one with each member.
        if isinstance(self, objective.Objective | constraint.ConstraintList):
            return
        values = store.default_of(self) or {}
        if values.keys() & checks.RANKING:
            checks.warn_if_idle(self, store.declarations_of(self))

    def _more_columns(self: Any) -> tuple[list[str], Cells]:
        look_up = store.reader(self)
        declarations = list(filter(None, store.declarations_on(self)))
        names = list(self._SHOWN)
        for name in ("priority", "penalty"):
            if any(name in values for values in declarations):
                names.append(name)

        def cells(index: Index, member: ComponentData) -> list[Any]:
            values = look_up(index, member) or {}
            return [*map(values.get, names), _weight(values)]

        titles = [name if name in ("z0", "z1") else name.capitalize() for name in names]
        return [*titles, "Weight"], cells


def _weight(values: store.Declaration) -> Declared:
    """Return a member's weight, whether it was declared as one, as an importance or not at all."""
    if values.get("weight") is not None:
        return values["weight"]
    if values.get("importance") is not None:
        return 1 / values["importance"]
    return 1


@ModelComponentFactory.register("Constraints that may give way by a tolerance.")
class FuzzyConstraint(_Soft, constraint.Constraint):
    """A `Constraint` that may give way.

    Until the model is transformed or passed to `solve`, it is an ordinary constraint.

    Parameters
    ----------
    *sets
        Index sets, as for `Constraint`.
    tolerance, weight, importance, priority, penalty
        As for `soften`.
    **keywords
        ``expr``, ``rule``, ``name`` and ``doc``, as for `Constraint`.
    """

    def __new__(cls, *sets: Any, **keywords: Any) -> Any:
        """Choose the scalar or the indexed class."""
        if cls is FuzzyConstraint:
            cls = AbstractScalarFuzzyConstraint if declares_scalar(sets) else IndexedFuzzyConstraint
        return super().__new__(cls)

    def __init__(
        self,
        *sets: Any,
        tolerance: Declared = None,
        weight: Declared = None,
        importance: Declared = None,
        priority: Declared = None,
        penalty: Declared = None,
        **keywords: Any,
    ) -> None:
        super().__init__(*sets, **keywords)
        self._declare(
            tolerance=tolerance,
            weight=weight,
            importance=importance,
            priority=priority,
            penalty=penalty,
        )


class ScalarFuzzyConstraint(FuzzyConstraint, constraint.ScalarConstraint):
    """A single soft constraint."""


@disable_methods(
    {"__call__", "add", "set_value", "to_bounded_expression", "expr", "body", "lower", "upper"}
)
class AbstractScalarFuzzyConstraint(ScalarFuzzyConstraint):
    """A single soft constraint that has yet to be constructed."""


class IndexedFuzzyConstraint(FuzzyConstraint, constraint.IndexedConstraint):
    """Soft constraints over index sets."""


@ModelComponentFactory.register("A list of constraints that may give way by a tolerance.")
class FuzzyConstraintList(IndexedFuzzyConstraint, constraint.ConstraintList):
    """A `ConstraintList` whose members may give way.

    Parameters
    ----------
    tolerance, weight, importance, priority, penalty
        The defaults for the members, as for `soften`.
    **keywords
        As for `ConstraintList`.
    """

    def add(
        self,
        expr: Expr,
        tolerance: Declared = NOTSET,
        weight: Declared = None,
        importance: Declared = None,
        priority: Declared = None,
        penalty: Declared = None,
    ) -> constraint.ConstraintData | None:
        """Add a constraint and return it.

        Parameters
        ----------
        expr
            The constraint, as for `ConstraintList.add`.
        tolerance, weight, importance, priority, penalty
            Override the list's defaults. ``tolerance=None`` adds a hard row.
        """
        with Journal() as journal:
            journal.record(self._truncate, len(self.index_set()))
            member = constraint.ConstraintList.add(self, expr)
            if member is not None:
                given = {
                    "weight": weight,
                    "importance": importance,
                    "priority": priority,
                    "penalty": penalty,
                }
                if tolerance is not NOTSET:
                    given["tolerance"] = tolerance
                self._declare_member(member, given, journal)
            journal.keep()
        return member

    def _declare_member(
        self, member: constraint.ConstraintData, given: dict[str, Declared], journal: Journal
    ) -> None:
        """Lay the keywords that `add` was `given` over the list's defaults, for a new member."""
        overrides = checks.declaration(member, **given)
        checks.check_keys(self, overrides)
        index = member.index()
        values = {name: pick(value, index, member) for name, value in self._defaults(given).items()}
        for name, value in overrides.items():
            values[name] = pick(value, index, member, self.parent_block())
        checks.check_member(member, values)
        if "weight" in overrides or "importance" in overrides:
            checks.warn_if_idle(member, [values])
        elif "tolerance" not in values and "tolerance" not in given:
            checks.warn_if_idle(self, [values])
        if overrides or "tolerance" in given:
            store.set_members([(member, values)], journal)

    def _defaults(self, given: dict[str, Declared]) -> store.Declaration:
        """Return the list's defaults, without those that the `given` keywords cancel."""
        defaults = dict(store.default_of(self) or {})
        if given["weight"] is not None or given["importance"] is not None:
            defaults.pop("weight", None)
            defaults.pop("importance", None)
        if "tolerance" in given:
            defaults.pop("tolerance", None)
            if given["tolerance"] is None:  # The row is hard, and a penalty would soften it.
                defaults.pop("penalty", None)
        return defaults

    def _truncate(self, length: int) -> None:
        """Remove all members but the first `length`, to undo an `add` that failed."""
        indices = self.index_set()
        while len(indices) > length:
            if indices.last() in self:
                del self[indices.last()]
            indices.remove(indices.last())


@ModelComponentFactory.register("Objectives with a grade of satisfaction.")
class FuzzyObjective(_Soft, objective.Objective):
    """An `Objective` with its own scale of satisfaction and its own weight.

    Parameters
    ----------
    *sets
        Index sets, as for `Objective`.
    z0, z1 : optional
        The values that earn grade 0 and grade 1. One left out is solved for. A plan worse than
        `z0` is not allowed.
    weight, importance, priority
        As for `soften`.
    **keywords
        ``expr``, ``rule``, ``sense``, ``name`` and ``doc``, as for `Objective`.
    """

    _SHOWN = ("z0", "z1")

    def __new__(cls, *sets: Any, **keywords: Any) -> Any:
        """Choose the scalar or the indexed class."""
        if cls is FuzzyObjective:
            cls = AbstractScalarFuzzyObjective if declares_scalar(sets) else IndexedFuzzyObjective
        return super().__new__(cls)

    def __init__(
        self,
        *sets: Any,
        z0: Declared = None,
        z1: Declared = None,
        weight: Declared = None,
        importance: Declared = None,
        priority: Declared = None,
        **keywords: Any,
    ) -> None:
        super().__init__(*sets, **keywords)
        self._declare(z0=z0, z1=z1, weight=weight, importance=importance, priority=priority)


class ScalarFuzzyObjective(FuzzyObjective, objective.ScalarObjective):
    """A single graded objective."""


@disable_methods({"__call__", "add", "set_value", "set_sense", "expr", "sense"})
class AbstractScalarFuzzyObjective(ScalarFuzzyObjective):
    """A single graded objective that has yet to be constructed."""


class IndexedFuzzyObjective(FuzzyObjective, objective.IndexedObjective):
    """Graded objectives over index sets."""
