"""Pyomo components that are soft from their declaration on.

Their ctype stays `Constraint` or `Objective`, because several solver interfaces drop a ctype
that they do not know without a word. Pickled models name these classes by this module's path.
"""

from typing import Any

from pyomo.common.modeling import NOTSET
from pyomo.core.base import constraint, objective
from pyomo.core.base.component import ModelComponentFactory
from pyomo.core.base.disable_methods import disable_methods
from pyomo.core.base.global_set import UnindexedComponent_set

from pyomo_fuzzy.modeling import checks, store
from pyomo_fuzzy.modeling.values import pick, stored_form
from pyomo_fuzzy.undo import Journal, collector_paused


class _Soft:
    """What the soft components add to the Pyomo classes that follow this one in their bases."""

    _SHOWN: tuple[str, ...] = ("tolerance",)

    def _declare(self, **values: Any) -> None:
        # Checks wait for construction, when the component has a name for their messages.
        stored = {name: stored_form(v, self) for name, v in values.items() if v is not None}
        with Journal() as journal:
            store.set_default(self, stored, journal)
            journal.keep()

    def construct(self: Any, data: Any = None) -> None:
        """Build the members and check their softness. On failure, leave the block."""
        if self._constructed:
            return
        with collector_paused(), Journal() as journal:
            if (block := self.parent_block()) is not None:
                journal.record(block.del_component, self.local_name)
            with Journal() as flags, flags:
                if not self.is_indexed():
                    # Pyomo can only make a template of its own scalar classes.
                    flags.assign(constraint, "TEMPLATIZE_CONSTRAINTS", False)
                    flags.assign(objective, "TEMPLATIZE_OBJECTIVES", False)
                super().construct(data)  # type: ignore[misc]
            checks.check_component(self)
            values = store.default_of(self) or {}
            # An objective needs no tolerance, and a list takes one with each member.
            may_idle = not isinstance(self, objective.Objective | constraint.ConstraintList)
            if may_idle and values.keys() & checks.RANKING:
                checks.warn_if_idle(self, store.declarations_of(self))
            journal.keep()

    def _pprint(self: Any) -> tuple[Any, ...]:
        header, items, columns, row = super()._pprint()  # type: ignore[misc]
        look_up, declared = store.reader(self), list(filter(None, store.declarations_on(self)))
        extras = [name for name in ("priority", "penalty") if any(name in d for d in declared)]

        def soft_row(index: Any, member: Any) -> list[Any]:
            values = look_up(index, member) or {}
            importance, weight = values.get("importance"), values.get("weight")
            if weight is None:
                weight = 1 if importance is None else 1 / importance
            shown = [values.get(name) for name in (*self._SHOWN, *extras)]
            return [*row(index, member), *shown, weight]

        titles = [n if n in ("z0", "z1") else n.capitalize() for n in (*self._SHOWN, *extras)]
        return header, items, (*columns, *titles, "Weight"), soft_row


def _is_scalar(sets: tuple[Any, ...]) -> bool:
    return not sets or (len(sets) == 1 and sets[0] is UnindexedComponent_set)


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
            cls = AbstractScalarFuzzyConstraint if _is_scalar(sets) else IndexedFuzzyConstraint
        return super().__new__(cls)

    def __init__(
        self,
        *sets: Any,
        tolerance: Any = None,
        weight: Any = None,
        importance: Any = None,
        priority: Any = None,
        penalty: Any = None,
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
        expr: Any,
        tolerance: Any = NOTSET,
        weight: Any = None,
        importance: Any = None,
        priority: Any = None,
        penalty: Any = None,
    ) -> Any:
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
                given = {"weight": weight, "importance": importance}
                given |= {"priority": priority, "penalty": penalty}
                if tolerance is not NOTSET:
                    given["tolerance"] = tolerance
                self._declare_member(member, given, journal)
            journal.keep()
        return member

    def _declare_member(self, member: Any, given: dict[str, Any], journal: Journal) -> None:
        overrides = checks.declaration(member, **given)
        checks.check_keys(self, overrides)
        values = dict(store.default_of(self) or {})
        if "weight" in overrides or "importance" in overrides:
            values.pop("weight", None)
            values.pop("importance", None)
        if "tolerance" in given:
            values.pop("tolerance", None)
            if given["tolerance"] is None:
                values.pop("penalty", None)
        index, block = member.index(), self.parent_block()
        values = {name: pick(value, index, member) for name, value in values.items()}
        values.update({name: pick(v, index, member, block) for name, v in overrides.items()})
        checks.check_member(member, values)
        if "weight" in overrides or "importance" in overrides:
            checks.warn_if_idle(member, [values])
        elif "tolerance" not in values and "tolerance" not in given:
            checks.warn_if_idle(self, [values])
        if overrides or "tolerance" in given:
            store.set_members([(member, values)], journal)

    def _truncate(self, length: int) -> None:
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
            cls = AbstractScalarFuzzyObjective if _is_scalar(sets) else IndexedFuzzyObjective
        return super().__new__(cls)

    def __init__(
        self,
        *sets: Any,
        z0: Any = None,
        z1: Any = None,
        weight: Any = None,
        importance: Any = None,
        priority: Any = None,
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
