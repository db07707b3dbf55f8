"""Using a solver object and a model without leaving a trace on either.

Only this file and `internals` touch the private state of Pyomo's solver interfaces.
"""

from typing import Any

from pyomo.common.collections import ComponentMap, ComponentSet
from pyomo.common.config import ConfigDict
from pyomo.common.tempfiles import TempfileManager
from pyomo.core.base import Suffix
from pyomo.solvers.plugins.solvers.direct_or_persistent_solver import DirectOrPersistentSolver

from pyomo_fuzzy.undo import Journal

# With these unset, an interface builds a new instance and leaves the user's own alone.
_INSTANCE = ("_solver_model", "_model", "_pyomo_model", "_last_results_object", "_rc", "_log")
_CONTAINERS = (dict, list, set, ComponentMap, ComponentSet)


def owner_of(solver: Any) -> Any:
    """Return the object that holds the state: `solver`, or the one that it delegates to."""
    return getattr(getattr(solver, "available", None), "__self__", solver)


def borrow_solver(solver: Any, journal: Journal) -> None:
    """Give `solver` scratch copies of its settings, and no instance, until `journal` closes."""
    state = vars(owner_of(solver))
    saved = {name: held for name, held in state.items() if _is_pyomos(name)}
    journal.record(_restore, state, saved)
    for name, held in saved.items():
        if name in _INSTANCE:
            state[name] = None
        elif isinstance(held, ConfigDict):
            state[name] = held(preserve_implicit=True)
        elif type(held) in _CONTAINERS:
            state[name] = type(held)(held)
    config = saved.get("config")
    if isinstance(config, ConfigDict) and saved.get("options") is config.get("solver_options"):
        state["options"] = state["config"].get("solver_options")
    if "_active_config" in saved and "config" in saved:
        state["_active_config"] = state["config"]


def _is_pyomos(name: str) -> bool:
    """Tell Pyomo's state from what a subclass keeps for itself, such as a count of calls."""
    return name.startswith("_") or name in ("config", "options", "results", "is_integer")


def _restore(state: dict[str, Any], saved: dict[str, Any]) -> None:
    for name in [name for name in state if _is_pyomos(name) and name not in saved]:
        del state[name]
    state.update(saved)


def borrow_model(model: Any, journal: Journal) -> None:
    """Keep a solver from writing suffixes and solution records, until `journal` closes."""
    for suffix in model.component_objects(Suffix):
        # Asking for duals also makes HiGHS raise on a MIP, even if the suffix is inactive.
        if suffix.import_enabled():
            outward = Suffix.EXPORT if suffix.export_enabled() else Suffix.LOCAL
            journal.assign(suffix, "direction", outward)
    hide_false_suffixes(model, journal, components=False)
    state = vars(model)
    journal.record(_drop_new_attributes, model, set(state))
    if "solutions" in state:
        journal.record(state.__setitem__, "solutions", state["solutions"])
        state["solutions"] = type(state["solutions"])(model)
    journal.record(_drop_temporary_files, len(TempfileManager._context_stack))


def hide_false_suffixes(model: Any, journal: Journal, components: bool) -> None:
    """Hide what an interface would take for a Suffix by its name alone, until `journal` closes.

    That is a plain attribute, such as oemof.solph's ``dual = None``, and with `components` also
    a component such as a variable named ``slack``.
    """
    state = vars(model)
    for name in state.keys() & {"dual", "rc", "slack"}:
        if not isinstance(state[name], Suffix) and (components or model.component(name) is None):
            journal.record(state.__setitem__, name, state[name])
            del state[name]


def _drop_new_attributes(model: Any, known: set[str]) -> None:
    for name in vars(model).keys() - known:
        delattr(model, name)


def portable(solver: Any) -> Any:
    """Return what pickles as `solver` with its settings, but without any instance that it holds."""
    if not callable(getattr(solver, "solve", None)) or not hasattr(solver, "__dict__"):
        return solver
    # A configuration cannot be pickled, and neither can the handles of Gurobi and Xpress.
    has_config = any(isinstance(held, ConfigDict) for held in vars(solver).values())
    is_direct = isinstance(solver, DirectOrPersistentSolver)
    return _Recipe(solver) if has_config or is_direct else solver


class _Recipe:
    """Pickles as a new solver of the same class, with the same settings."""

    def __init__(self, solver: Any) -> None:
        state = vars(solver)
        self._kind = type(solver)
        self._configs = {
            name: {key: value for key, value in held.value().items() if key not in ("tee", "timer")}
            for name, held in state.items()
            if isinstance(held, ConfigDict) and name not in ("options", "_active_config")
        }
        self._attributes = {
            name: held
            for name, held in state.items()
            if not isinstance(held, ConfigDict) and name.endswith(("options", "_manage_env"))
        }

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild, (self._kind, self._configs, self._attributes)


def _rebuild(kind: type, configs: dict[str, Any], attributes: dict[str, Any]) -> Any:
    solver = kind()
    vars(solver).update(attributes)
    for name, settings in configs.items():
        if name not in vars(solver):  # The user's own copy of the class's CONFIG.
            setattr(solver, name, getattr(solver, name)())
        config = getattr(solver, name)
        for key, default in config.value().items():
            if key in settings and settings[key] != default:
                config[key] = settings[key]
    return solver


def _drop_temporary_files(depth: int) -> None:
    """Close the contexts that a legacy solver opened and, having raised, never closed."""
    while len(TempfileManager._context_stack) > depth:
        TempfileManager.pop()
