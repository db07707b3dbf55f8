"""The cases of a sweep: checking them, and solving one without changing the model."""

import difflib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from pyomo.core.base import Constraint, Objective, Param, Var

from pyomo_fuzzy.defuzzify import fuzzy_data, fuzzy_record
from pyomo_fuzzy.errors import FuzzyModelError, FuzzyOptionError
from pyomo_fuzzy.methods.options import Options, check_is_known, overridden
from pyomo_fuzzy.methods.solving import METHODS, all_options, open_session, parse_for, run_method
from pyomo_fuzzy.methods.steps.ranges import Ranges
from pyomo_fuzzy.methods.steps.session import Session
from pyomo_fuzzy.modeling import checks, store
from pyomo_fuzzy.modeling.fuzzy_params import for_a_case
from pyomo_fuzzy.modeling.internals import remember_param
from pyomo_fuzzy.modeling.softening import restate
from pyomo_fuzzy.modeling.tables import is_table, plain, read_table, with_default
from pyomo_fuzzy.results.result import FuzzyResult
from pyomo_fuzzy.results.sweep import FailedCase
from pyomo_fuzzy.undo import Journal, collector_paused

#: For each key of a case that changes the model, the types that its names may have.
_CHANGES = {
    "params": (Param,),
    "tolerances": (Constraint, Var),
    "weights": (Constraint, Var, Objective),
    "importances": (Constraint, Var, Objective),
    "priorities": (Constraint, Var, Objective),
    "penalties": (Constraint, Var),
}

#: Beside the light options, the keys that leave the rows, z0 and z1 as they are.
_LIGHT = {"weights", "importances", "method"}


@dataclass(frozen=True)
class Case:
    """The options of one solve, and the changes to the model as ``(key, component, value)``."""

    options: dict[str, Any]
    changes: list[tuple[str, Any, Any]]
    is_light: bool


def read_case(model: Any, case: Any, common: Mapping[str, Any]) -> Case:
    """Check the names in a case, which sits on top of the `common` options."""
    if not isinstance(case, Mapping):
        raise FuzzyOptionError(
            f"The case {case!r} is not a dict. Give a list such as [{{'epsilon': 0.1}}]."
        )
    known, changes = all_options(), []
    for key, setting in case.items():
        check_is_known(key, setting, "a case", ("method", *_CHANGES, *(o.name for o in known)))
    options = overridden(common, {k: x for k, x in case.items() if k not in _CHANGES}, known)
    for key in _CHANGES:
        named = case.get(key, {})
        if not isinstance(named, Mapping):
            raise FuzzyOptionError(f"{key}={named!r} is not valid. Give a dict by component name.")
        changes += [(key, _find(model, key, name), setting) for name, setting in named.items()]
    _check_weighted(changes)
    return Case(options, changes, _LIGHT.union(o.name for o in known if o.is_light) >= case.keys())


def _find(model: Any, key: str, name: Any) -> Any:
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


def _check_weighted(changes: list[tuple[str, Any, Any]]) -> None:
    loosened = {
        id(target.parent_component())
        for key, target, _ in changes
        if key in ("tolerances", "penalties")
    }
    weighted = set()
    for key, target, setting in changes:
        if key not in ("weights", "importances"):
            continue
        if id(target) in weighted:
            raise FuzzyOptionError(
                f"A case gives '{target.name}' both a weight and importance {setting}. Give one."
            )
        weighted.add(id(target))
        owner = target.parent_component()
        is_soft = store.has_softness(owner) or id(owner) in loosened or owner.is_reference()
        if not is_soft and target.ctype is not Objective:
            raise FuzzyModelError(
                f"{key} names '{target.name}', which is hard, so {setting} would have no effect. "
                "Soften it, or give it a tolerance in the same case."
            )


class CaseSolver:
    """Solves cases on one model. The light ones share a reading, a warm solver, z0 and z1."""

    def __init__(self, model: Any, ranges: Ranges | None = None) -> None:
        self._model = model
        self._shared: Session | None = None
        self._reading: fuzzy_record.Record | None = None
        self.ranges = ranges

    @property
    def can_lend_ranges(self) -> bool:
        """Whether z0 and z1 are known, in terms that another copy of the model has too."""
        return self.ranges is not None and not (self._reading and self._reading["blocks"])

    def solve(self, case: Case) -> FuzzyResult | FailedCase:
        """Return the result of `case`, or its error. The model is left as it was."""
        options = dict(case.options)
        method = options.pop("method", "grades")
        try:
            checked = parse_for(method, options)
            with Journal() as journal, journal:
                with collector_paused():
                    for key, target, setting in case.changes:
                        _change(key, target, setting, journal)
                if not case.is_light or not METHODS[method].needs_grades:
                    with fuzzy_data.defuzzified(self._model, checked, journal):
                        session = open_session(self._model, method, checked)
                        return run_method(session, method, checked)
                if self._shared is None:
                    self._reading = fuzzy_data.read(self._model, checked)
                with fuzzy_data.held(self._model, self._reading, journal):
                    return self._solve_light(method, checked)
        except Exception as error:
            return FailedCase(error)

    def _solve_light(self, method: str, options: Options) -> FuzzyResult:
        self._shared = session = Session.open(self._model, options, like=self._shared)
        session.ranges = self.ranges
        try:
            return run_method(session, method, options)
        finally:
            self.ranges = session.ranges


def _change(key: str, target: Any, setting: Any, journal: Journal) -> None:
    if key != "params":
        restate(target, key.replace("ies", "y").removesuffix("s"), setting, journal)
        return
    param = target.parent_component()
    setting = for_a_case(param, setting, journal)
    if target.is_indexed() and hasattr(setting, "items"):
        values = read_table(setting, param)
        checks.check_keys(param, {"value": values})
        if (look_up := with_default(setting, values)) is not None:
            indices = param.index_set() if param.index_set().isfinite() else param
            values = values | {index: look_up[index] for index in indices if index in look_up}
    elif target.is_indexed():
        values = dict.fromkeys(param.index_set(), plain(setting))
    elif target is param and is_table(setting) and list(setting.keys()) == [None]:
        values = read_table(setting, param)
    else:
        values = {None if target is param else target.index(): plain(setting)}
    remember_param(param, journal)
    for index, value in values.items():
        param[index] = value
