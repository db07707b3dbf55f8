"""Using a solver object and a model without leaving a trace on either.

To borrow one is to swap the state that a solve would change for scratch copies, which a `Journal`
swaps back.
"""

from typing import Any

from pyomo.common.collections import ComponentMap, ComponentSet
from pyomo.common.config import ConfigDict
from pyomo.common.tempfiles import TempfileManager
from pyomo.core.base import Suffix
from pyomo.core.base.block import BlockData
from pyomo.solvers.plugins.solvers.direct_or_persistent_solver import DirectOrPersistentSolver

from pyomo_fuzzy.aliases import SolverObject
from pyomo_fuzzy.errors import FuzzyOptionError
from pyomo_fuzzy.solvers.interfaces.internals import (
    ACTIVE_CONFIG,
    INSTANCE_ATTRIBUTES,
    MANAGES_ENVIRONMENT,
    gurobi_callback,
    owner_of,
    temporary_file_contexts,
)
from pyomo_fuzzy.solvers.settings import option_tables, options_of_instance
from pyomo_fuzzy.undo import Journal

_CONTAINERS = (dict, list, set, ComponentMap, ComponentSet)


def borrow_solver(solver: SolverObject, journal: Journal) -> None:
    """Give `solver` scratch copies of its settings, and no instance, until `journal` closes."""
    state = owner_of(solver).__dict__
    saved = {name: attribute for name, attribute in state.items() if _is_pyomo_state(name)}
    journal.record(_restore, state, saved)
    for name, attribute in saved.items():
        if name in INSTANCE_ATTRIBUTES:
            state[name] = None
        elif isinstance(attribute, ConfigDict):
            state[name] = attribute(preserve_implicit=True)
        elif type(attribute) in _CONTAINERS:
            state[name] = type(attribute)(attribute)
    # Attributes that referred to the configuration, or to a part of it, must refer to its copy.
    config = saved.get("config")
    if isinstance(config, ConfigDict) and saved.get("options") is config.get("solver_options"):
        state["options"] = state["config"].get("solver_options")
    if ACTIVE_CONFIG in saved and "config" in saved:
        state[ACTIVE_CONFIG] = state["config"]


def _is_pyomo_state(name: str) -> bool:
    """Tell Pyomo's state from what a subclass keeps for itself, such as a count of calls."""
    return name.startswith("_") or name in ("config", "options", "results", "is_integer")


def _restore(state: dict[str, Any], saved: dict[str, Any]) -> None:
    added = [name for name in state if _is_pyomo_state(name) and name not in saved]
    for name in added:
        del state[name]
    state.update(saved)


def borrow_model(model: BlockData, journal: Journal) -> None:
    """Keep a solver from writing suffixes and solution records, until `journal` closes."""
    for suffix in model.component_objects(Suffix):
        # Asking for duals also makes HiGHS raise on a MIP, even if the suffix is inactive.
        if suffix.import_enabled():
            without_import = Suffix.EXPORT if suffix.export_enabled() else Suffix.LOCAL
            journal.assign(suffix, "direction", without_import)
    hide_false_suffixes(model, journal, components=False)
    state = vars(model)
    journal.record(_drop_new_attributes, model, set(state))
    if "solutions" in state:
        journal.record(state.__setitem__, "solutions", state["solutions"])
        state["solutions"] = type(state["solutions"])(model)
    journal.record(_drop_temporary_files, temporary_file_contexts())


def hide_false_suffixes(model: BlockData, journal: Journal, components: bool) -> None:
    """Hide what an interface would take for a Suffix by its name alone, until `journal` closes.

    That is a plain attribute, such as oemof.solph's ``dual = None``, and with `components` also
    a component such as a variable named ``slack``.
    """
    state = vars(model)
    for name in state.keys() & {"dual", "rc", "slack"}:
        if isinstance(state[name], Suffix):
            continue
        if components or model.component(name) is None:
            journal.record(state.__setitem__, name, state[name])
            del state[name]


def _drop_new_attributes(model: BlockData, known: set[str]) -> None:
    for name in vars(model).keys() - known:
        delattr(model, name)


def _drop_temporary_files(depth: int) -> None:
    """Close the contexts that a legacy solver opened and, having raised, never closed."""
    while temporary_file_contexts() > depth:
        TempfileManager.pop()


def portable(solver: SolverObject) -> SolverObject:
    """Return what pickles as `solver` with its settings, but without any instance that it holds."""
    if not callable(getattr(solver, "solve", None)) or not hasattr(solver, "__dict__"):
        return solver
    if gurobi_callback(solver) is not None:
        raise FuzzyOptionError(
            "The solver has a callback, which cannot go to other processes. Solve in this one, or "
            "remove it with set_callback(None)."
        )
    # A configuration cannot be pickled, and neither can the handles of Gurobi and Xpress.
    has_config = any(isinstance(attribute, ConfigDict) for attribute in vars(solver).values())
    is_direct = isinstance(solver, DirectOrPersistentSolver)
    return _Recipe(solver) if has_config or is_direct else solver


class _Recipe:
    """Pickles as a new solver of the same class, with the same settings."""

    def __init__(self, solver: SolverObject) -> None:
        state = vars(solver)
        self._class = type(solver)
        self._of_instance = options_of_instance(solver)
        self._configs = {
            name: _picklable_settings(attribute)
            for name, attribute in state.items()
            if isinstance(attribute, ConfigDict) and name not in ("options", ACTIVE_CONFIG)
        }
        self._attributes = {
            name: attribute
            for name, attribute in state.items()
            if not isinstance(attribute, ConfigDict)
            and name.endswith(("options", MANAGES_ENVIRONMENT))
        }

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild, (self._class, self._configs, self._attributes, self._of_instance)


def _picklable_settings(config: ConfigDict) -> dict[str, Any]:
    """Return the values in `config`, but for the streams and the timer."""
    return {key: value for key, value in config.value().items() if key not in ("tee", "timer")}


def _rebuild(
    solver_class: type,
    configs: dict[str, Any],
    attributes: dict[str, Any],
    of_instance: dict[str, Any],
) -> SolverObject:
    solver = solver_class()
    vars(solver).update(attributes)
    for name, settings in configs.items():
        if name not in vars(solver):  # The user's own copy of the class's CONFIG.
            setattr(solver, name, getattr(solver, name)())
        config = getattr(solver, name)
        for key, default in config.value().items():
            if key in settings and settings[key] != default:
                config[key] = settings[key]
    for table in option_tables(solver):
        for name, setting in of_instance.items():
            table[name] = setting
    return solver
