"""Using a solver object and a model without leaving a trace on either.

This is the one place that touches the private state of Pyomo's solver interfaces.
"""

from __future__ import annotations

from typing import Any

from pyomo.common.collections import ComponentMap, ComponentSet
from pyomo.common.config import ConfigDict
from pyomo.common.tempfiles import TempfileManager
from pyomo.contrib.solver.common.base import SolverBase
from pyomo.core.base import Suffix

from pyomo_fuzzy.undo import Journal

# With these unset, an interface builds a new instance and leaves the user's own alone.
_INSTANCE = ("_solver_model", "_model", "_pyomo_model", "_last_results_object")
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
    state = vars(model)
    journal.record(_drop_new_attributes, model, set(state))
    if "solutions" in state:
        journal.record(state.__setitem__, "solutions", state["solutions"])
        state["solutions"] = type(state["solutions"])(model)
    journal.record(_drop_temporary_files, len(TempfileManager._context_stack))


def _drop_new_attributes(model: Any, known: set[str]) -> None:
    for name in vars(model).keys() - known:
        delattr(model, name)


def portable(solver: Any) -> Any:
    """Return what pickles as `solver` with its settings, but without any instance that it holds."""
    return _Recipe(solver) if isinstance(solver, SolverBase) else solver


class _Recipe:
    """Pickles as a new solver, since the legacy wrapper's configuration cannot be pickled."""

    def __init__(self, solver: Any) -> None:
        self._solver = solver

    def __reduce__(self) -> tuple[Any, ...]:
        settings = self._solver.config.value()
        for local in ("tee", "timer"):
            settings.pop(local, None)
        return _rebuild, (type(self._solver), settings)


def _rebuild(kind: type, settings: dict[str, Any]) -> Any:
    solver = kind()
    for name in settings.keys() & set(solver.config):
        solver.config[name] = settings[name]
    return solver


def _drop_temporary_files(depth: int) -> None:
    """Close the contexts that a legacy solver opened and, having raised, never closed."""
    while len(TempfileManager._context_stack) > depth:
        TempfileManager.pop()


def legacy_values(results: Any, solver: Any) -> list[tuple[Any, float]] | None:
    """Read the values in a legacy results object, without loading them."""
    symbols = vars(results).get("_smap")
    if not len(results.solution) or symbols is None:
        return None
    found = {}
    default = solver.default_variable_value() if hasattr(solver, "default_variable_value") else None
    if default is not None:
        for item in symbols.bySymbol.values():
            if item.is_variable_type():
                found[id(item)] = (item, default)
    for symbol, entry in results.solution(0).variable.items():
        variable = symbols.bySymbol.get(symbol, symbols.aliases.get(symbol))
        if variable is not None and "Value" in entry and variable.parent_block() is not None:
            found[id(variable)] = (variable, entry["Value"])
    return list(found.values())
