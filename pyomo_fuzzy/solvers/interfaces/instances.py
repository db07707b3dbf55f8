"""What a user has set on a persistent solver's instance.

Each stage is solved in an instance of its own, which would know nothing of ``set_gurobi_param``,
``set_xpress_control`` and ``set_callback``.
"""

import importlib
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from pyomo.core.base.block import BlockData

from pyomo_fuzzy.aliases import SolverObject
from pyomo_fuzzy.errors import FuzzySolverError, warn
from pyomo_fuzzy.solvers.interfaces.internals import gurobi_callback, keep_callback, native_model

# Pyomo sets the first of these itself. The others belong to the environment, which a new instance
# shares, and an instance refuses them.
_NOT_OF_A_GUROBI_SOLVE = re.compile(
    r"LogToConsole|OutputFlag|QCPDual|SolutionNumber"
    r"|(CS|Cloud|Server|WLS|_).*|ComputeServer|JobID|LicenseID|MemLimit|Record|TSPort|ThreadLimit"
    r"|TokenServer|UserName"
)
# Xpress changes these itself as it loads and solves a model.
_NOT_OF_AN_XPRESS_SOLVE = re.compile(r"keepbasis|outputlog|xslp_objsense|mipabsgapnotify.*")
# These are values of the user's objective, and a stage has another.
_CUTOFFS = ("Cutoff", "BestObjStop", "BestBdStop", "mipabscutoff")


def instance_options(solver: SolverObject) -> dict[str, Any]:
    """Return the parameters of the solver's instance that are to hold in every solve."""
    changed = _changed_parameters(solver)
    return {name: setting for name, setting in changed.items() if name not in _CUTOFFS}


def _changed_parameters(solver: SolverObject) -> dict[str, Any]:
    native = native_model(solver)
    if native is not None and hasattr(solver, "set_gurobi_param"):
        return _gurobi_parameters(native)
    if native is not None and hasattr(solver, "set_xpress_control"):
        return _xpress_controls(native)
    return {}


def _gurobi_parameters(native: Any) -> dict[str, Any]:
    changed = {}
    for name in dir(importlib.import_module("gurobipy").GRB.Param):
        info = None if _NOT_OF_A_GUROBI_SOLVE.fullmatch(name) else native.getParamInfo(name)
        if info is not None:
            _name, _type, setting, *_limits, default = info
            # Pyomo closes a log file by setting this name.
            if setting not in (default, "default"):
                changed[name] = setting
    return changed


def _xpress_controls(native: Any) -> dict[str, Any]:
    defaults = _xpress_defaults()
    return {
        name: setting
        for name, setting in native.getControl().items()
        if setting != defaults[name] and not _NOT_OF_AN_XPRESS_SOLVE.fullmatch(name)
    }


@cache
def _xpress_defaults() -> dict[str, Any]:
    return dict(importlib.import_module("xpress").problem().getControl())


def warn_of_lost_settings(solver: SolverObject) -> None:
    """Warn of what is set on the solver's instance and cannot be carried over to another."""
    cutoffs = [name for name in _changed_parameters(solver) if name in _CUTOFFS]
    for name in (*cutoffs, *_gurobi_attributes(solver)):
        warn(
            f"{name} is set on the solver's instance, and has no effect here: each solve gets a "
            "new instance with an objective of its own. To use it, transform the model, call "
            "set_instance, set it again and solve the model yourself."
        )


def _gurobi_attributes(solver: SolverObject) -> list[str]:
    """Name the attributes that ``set_var_attr`` and ``set_linear_constraint_attr`` have set."""
    native = native_model(solver)
    if native is None or not hasattr(solver, "set_gurobi_param"):
        return []
    native.update()  # Gurobi shows a change only after this.
    variables = native.getVars()
    no_hint = importlib.import_module("gurobipy").GRB.UNDEFINED
    attributes = (
        ("BranchPriority", variables, 0),
        ("VarHintVal", variables, no_hint),
        ("Lazy", native.getConstrs(), 0),
    )
    return [
        name
        for name, members, default in attributes
        if members and set(native.getAttr(name, members)) != {default}
    ]


@contextmanager
def callback_watched(solver: SolverObject) -> Iterator[None]:
    """Run the callback of a borrowed Gurobi solver, and raise on exit if it failed.

    Gurobi would carry on, and so accept a plan that a lazy constraint was to cut off.
    """
    callback = gurobi_callback(solver)
    errors: list[BaseException] = []

    def watched(model: BlockData, caller: SolverObject, where: int) -> None:
        try:
            callback(model, caller, where)
        except BaseException as error:
            errors.append(error)
            native_model(solver).terminate()

    if callback is not None:
        keep_callback(solver, watched)
    try:
        yield
    finally:
        if errors:
            _raise_for_callback(errors[0])


def _raise_for_callback(error: BaseException) -> None:
    if not isinstance(error, Exception):
        raise error
    raise FuzzySolverError(
        f"The solver's callback raised {type(error).__name__}: {error}\nIt is called in every "
        "solve, and with disjunctions or in a search for a conflict it is given a copy of the "
        "model. Mend it, or remove it with set_callback(None)."
    ) from error
