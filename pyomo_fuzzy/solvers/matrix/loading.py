"""Which solvers are handed matrices, and the user's settings in those solvers' own words."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, TypeAlias

from pyomo.contrib.appsi.solvers import Highs as AppsiHighs
from pyomo.contrib.solver.solvers.highs import Highs

from pyomo_fuzzy.aliases import SolverObject
from pyomo_fuzzy.errors import FuzzyOptionError
from pyomo_fuzzy.glpk import GlpkDirect
from pyomo_fuzzy.glpk.options import read_settings
from pyomo_fuzzy.solvers.highs import check_highs_options
from pyomo_fuzzy.solvers.interfaces.internals import owner_of
from pyomo_fuzzy.solvers.matrix.highs import HighsMatrixSolver
from pyomo_fuzzy.solvers.matrix.protocol import MatrixRows, MatrixSolver
from pyomo_fuzzy.solvers.settings import writes_a_log

#: What makes a solver that holds the rows it is given.
MatrixLoader: TypeAlias = Callable[[MatrixRows], MatrixSolver]

#: HiGHS's options for the fields of Pyomo's configurations.
_HIGHS_OPTIONS = {"rel_gap": "mip_rel_gap", "mip_gap": "mip_rel_gap", "abs_gap": "mip_abs_gap"}

#: The settings that are fields of glpk_direct's configuration, and not options of GLPK.
_GLPK_FIELDS = {"_time_limit": "time_limit", "rel_gap": "rel_gap", "abs_gap": "abs_gap"}


def matrix_loader(
    solver: SolverObject, settings: Mapping[str, Any], tee: bool
) -> MatrixLoader | None:
    """Return what loads rows into the library behind `solver`, if that comes to the same.

    It does not for a subclass or a wrapper, for an object that is set to write a log, or with an
    option that the interface should be left to ignore or refuse.
    """
    owner = owner_of(solver)
    if not isinstance(owner, Highs | AppsiHighs | GlpkDirect):
        return None
    if _is_customised(solver) or writes_a_log(solver):
        return None
    make_loader = _glpk_loader if isinstance(owner, GlpkDirect) else _highs_loader
    try:
        return make_loader(settings, tee)
    except (FuzzyOptionError, TypeError, ValueError):
        return None


def _is_customised(solver: SolverObject) -> bool:
    """Tell whether the solver's class or its `solve` is the user's own."""
    if "solve" in vars(solver):
        return True
    modules = (type(solver).__module__, solver.solve.__module__)
    return not all(module.split(".")[0] in ("pyomo", "pyomo_fuzzy") for module in modules)


def _highs_loader(settings: Mapping[str, Any], tee: bool) -> MatrixLoader:
    options = {_HIGHS_OPTIONS.get(name, name): setting for name, setting in settings.items()}
    configured_limit = options.pop("_time_limit", None)
    if configured_limit is not None:
        own_limit = options.get("time_limit", configured_limit)
        options["time_limit"] = min(float(configured_limit), float(own_limit))
    check_highs_options(options)
    return partial(HighsMatrixSolver, options=options, tee=tee)


def _glpk_loader(settings: Mapping[str, Any], tee: bool) -> MatrixLoader:
    from pyomo_fuzzy.solvers.matrix.glpk import GlpkMatrixSolver  # This brings in swiglpk.

    fields = {field: settings[name] for name, field in _GLPK_FIELDS.items() if name in settings}
    options = {name: setting for name, setting in settings.items() if name not in _GLPK_FIELDS}
    config = GlpkDirect.CONFIG({**fields, "solver_options": options})
    return partial(GlpkMatrixSolver, settings=read_settings(config), tee=tee)
