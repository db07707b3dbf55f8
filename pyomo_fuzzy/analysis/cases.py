"""The cases of a sweep: checking them, and solving one without changing the model."""

import difflib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from pyomo.core.base import Constraint, Objective, Param, Var
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import Component, ComponentData

from pyomo_fuzzy import defuzzify
from pyomo_fuzzy.errors import FuzzyModelError, FuzzyOptionError, shown
from pyomo_fuzzy.methods.options import check_is_known, overridden
from pyomo_fuzzy.methods.solving import METHODS, all_options, open_and_run, parse_for, run_method
from pyomo_fuzzy.methods.steps.ranges import Ranges
from pyomo_fuzzy.methods.steps.session import Session
from pyomo_fuzzy.modeling import checks, store
from pyomo_fuzzy.modeling.fuzzy_params import for_a_case
from pyomo_fuzzy.modeling.internals import remember_param
from pyomo_fuzzy.modeling.softening import restate
from pyomo_fuzzy.modeling.tables import is_table, plain, read_table, with_default
from pyomo_fuzzy.results.result import FuzzyResult
from pyomo_fuzzy.results.sweep import FailedCase
from pyomo_fuzzy.undo import Journal, collector_paused, interrupts_reraised

#: For each key of a case that changes the model, the types that its names may have.
_CHANGES = {
    "params": (Param,),
    "tolerances": (Constraint, Var),
    "weights": (Constraint, Var, Objective),
    "importances": (Constraint, Var, Objective),
    "priorities": (Constraint, Var, Objective),
    "penalties": (Constraint, Var),
}

#: For each of those keys but ``params``, the keyword of `soften` that it sets.
_KEYWORDS = {
    "tolerances": "tolerance",
    "weights": "weight",
    "importances": "importance",
    "priorities": "priority",
    "penalties": "penalty",
}

_WEIGHTS = ("weights", "importances")


class Change(NamedTuple):
    """One change to the model. `key` is that of the case, such as ``"tolerances"``."""

    key: str
    target: Component | ComponentData
    setting: Any


@dataclass(frozen=True)
class Case:
    """The options of one solve, and the changes to the model.

    Attributes
    ----------
    shares_ranges
        Whether it leaves the rows, z0 and z1 as the sweep's common options have them.
    """

    options: dict[str, Any]
    changes: list[Change]
    shares_ranges: bool


def read_case(model: BlockData, case: Any, common: Mapping[str, Any]) -> Case:
    """Check the names in a case, which sits on top of the `common` options."""
    if not isinstance(case, Mapping):
        raise FuzzyOptionError(
            f"The case {shown(case)} is not a dict. Give a list such as [{{'epsilon': 0.1}}]."
        )
    known = all_options()
    offered = ("method", *_CHANGES, *(option.name for option in known))
    for key, setting in case.items():
        check_is_known(key, setting, "a case", offered)
    own_options = {key: setting for key, setting in case.items() if key not in _CHANGES}
    options = overridden(common, own_options, known)
    changes = []
    for key in _CHANGES:
        named = case.get(key, {})
        if not isinstance(named, Mapping):
            raise FuzzyOptionError(f"{key}={named!r} is not valid. Give a dict by component name.")
        for name, setting in named.items():
            changes.append(Change(key, _find(model, key, name), setting))
    _check_weights(changes)
    light = {"method", *_WEIGHTS, *(option.name for option in known if option.is_light)}
    return Case(options, changes, shares_ranges=light.issuperset(case))


def _find(model: BlockData, key: str, name: str) -> Component | ComponentData:
    """Return what a case names under `key`, if it is of a type that `key` can change."""
    try:
        found = model.find_component(name)
    except Exception:  # Pyomo's parser of names raises anything from OSError to AssertionError.
        found = None
    if getattr(found, "ctype", None) not in _CHANGES[key]:
        names = [component.name for component in model.component_objects(_CHANGES[key])]
        close = difflib.get_close_matches(str(name), names, n=1)
        hint = f"Did you mean '{close[0]}'?" if close else f"Use names such as {names[:5]}."
        kinds = " or ".join(ctype.__name__ for ctype in _CHANGES[key])
        raise FuzzyOptionError(f"{key} names '{name}', which is no {kinds} of the model. {hint}")
    if key == "params" and not found.parent_component().mutable:
        raise FuzzyModelError(
            f"params names '{name}', which is immutable. Declare it mutable=True."
        )
    return found


def _check_weights(changes: list[Change]) -> None:
    """Refuse two weights for one target, and a weight for a row that is hard."""
    softened = {
        id(change.target.parent_component())
        for change in changes
        if change.key in ("tolerances", "penalties")
    }
    weighted = set()
    for key, target, setting in changes:
        if key not in _WEIGHTS:
            continue
        if id(target) in weighted:
            raise FuzzyOptionError(
                f"A case gives '{target.name}' both a weight and importance {setting}. Give one."
            )
        weighted.add(id(target))
        owner = target.parent_component()
        is_soft = store.has_softness(owner) or id(owner) in softened or owner.is_reference()
        if not is_soft and target.ctype is not Objective:
            raise FuzzyModelError(
                f"{key} names '{target.name}', which is hard, so {setting} would have no effect. "
                "Soften it, or give it a tolerance in the same case."
            )


class CaseSolver:
    """Solves cases on one model.

    Those that share their ranges also share the crisp rows, the arrays and a warm solver.

    Attributes
    ----------
    ranges
        Their z0 and z1, once a case has found them, or as another solver has lent them.
    """

    def __init__(self, model: BlockData, ranges: Ranges | None = None) -> None:
        self.ranges = ranges
        self._model = model
        self._crisp: defuzzify.CrispModel | None = None
        self._session: Session | None = None

    @property
    def can_lend_ranges(self) -> bool:
        """Whether z0 and z1 are known, in terms that another copy of the model has too."""
        has_own_components = self._crisp is not None and self._crisp.adds_components
        return self.ranges is not None and not has_own_components

    def solve(self, case: Case) -> FuzzyResult | FailedCase:
        """Return the result of `case`, or its error. The model is left as it was."""
        with interrupts_reraised():  # What a signal's handler raises is no fault of the case.
            return self._solve(case)

    def _solve(self, case: Case) -> FuzzyResult | FailedCase:
        options = dict(case.options)
        method = options.pop("method", "grades")
        try:
            checked = parse_for(method, options)
            with Journal() as journal, journal:
                with collector_paused():
                    for change in case.changes:
                        _make(change, journal)
                if case.shares_ranges and METHODS[method].needs_grades:
                    with defuzzify.apply(self._model, checked, journal, like=self._crisp) as crisp:
                        return self._solve_sharing(crisp, method)
                with defuzzify.apply(self._model, checked, journal) as crisp:
                    return open_and_run(crisp, method)
        except Exception as error:
            return FailedCase(error)

    def _solve_sharing(self, crisp: defuzzify.CrispModel, method: str) -> FuzzyResult:
        session = Session.open(self._model, crisp.options, like=self._session)
        session.ranges = self.ranges
        self._crisp = crisp
        self._session = session
        try:
            return run_method(crisp, session, method)
        finally:  # A case that fails later may have found them all the same.
            self.ranges = session.ranges


def _make(change: Change, journal: Journal) -> None:
    """Make a change to the model, until `journal` closes."""
    key, target, setting = change
    if key in _KEYWORDS:
        restate(target, _KEYWORDS[key], setting, journal)
        return
    param = target.parent_component()
    values = _values_by_index(target, for_a_case(param, setting, journal))
    remember_param(param, journal)
    for index, value in values.items():
        param[index] = value


def _values_by_index(target: Component | ComponentData, setting: Any) -> Mapping[Any, Any]:
    """Return what `setting` gives to the members of a Param, or to the one that is the `target`."""
    param = target.parent_component()
    if not target.is_indexed():
        if target is not param:
            return {target.index(): plain(setting)}
        if is_table(setting) and list(setting.keys()) == [None]:
            return read_table(setting, param)
        return {None: plain(setting)}
    if not hasattr(setting, "items"):
        return dict.fromkeys(param.index_set(), plain(setting))
    values = read_table(setting, param)
    checks.check_keys(param, {"value": values})
    with_defaults = with_default(setting, values)
    if with_defaults is None:
        return values
    indices = param.index_set() if param.index_set().isfinite() else param
    return values | {index: with_defaults[index] for index in indices if index in with_defaults}
