"""Which solvers are handed matrices, and the user's settings in those solvers' own words."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from pyomo.contrib.appsi.solvers import Highs as AppsiHighs
from pyomo.contrib.solver.solvers.highs import Highs

from pyomo_fuzzy.errors import FuzzyOptionError
from pyomo_fuzzy.glpk import GlpkDirect
from pyomo_fuzzy.glpk.options import read_settings
from pyomo_fuzzy.solvers.highs import check_highs_options
from pyomo_fuzzy.solvers.interfaces.borrowing import owner_of
from pyomo_fuzzy.solvers.matrix.highs import HighsMatrixSolver
from pyomo_fuzzy.solvers.matrix.protocol import MatrixRows, MatrixSolver

_IN_HIGHS = {"rel_gap": "mip_rel_gap", "mip_gap": "mip_rel_gap", "abs_gap": "mip_abs_gap"}


def matrix_loader(
    solver: Any, settings: Mapping[str, Any], tee: bool
) -> Callable[[MatrixRows], MatrixSolver] | None:
    """Return what loads rows into the library behind `solver`, if that comes to the same.

    It does not for a subclass or a wrapper, for an object that is set to write a log, or with an
    option that the interface should be left to ignore or refuse.
    """
    owner, config = owner_of(solver), getattr(solver, "config", None)
    if not isinstance(owner, Highs | AppsiHighs | GlpkDirect) or "solve" in vars(solver):
        return None
    homes = {part.__module__.partition(".")[0] for part in (type(solver), solver.solve)}
    logs = any(getattr(config, name, None) for name in ("tee", "stream_solver", "logfile"))
    if logs or not homes <= {"pyomo", "pyomo_fuzzy"}:
        return None
    try:
        return (_glpk if isinstance(owner, GlpkDirect) else _highs)(dict(settings), tee)
    except (FuzzyOptionError, TypeError, ValueError):
        return None


def _highs(settings: dict[str, Any], tee: bool) -> Callable[[MatrixRows], MatrixSolver]:
    if (limit := settings.pop("_time_limit", None)) is not None:
        settings["time_limit"] = min(float(limit), float(settings.get("time_limit", limit)))
    options = {_IN_HIGHS.get(name, name): setting for name, setting in settings.items()}
    check_highs_options(options)
    return partial(HighsMatrixSolver, options=options, tee=tee)


def _glpk(settings: dict[str, Any], tee: bool) -> Callable[[MatrixRows], MatrixSolver]:
    from pyomo_fuzzy.solvers.matrix.glpk import GlpkMatrixSolver  # This brings in swiglpk.

    names = ("_time_limit", "rel_gap", "abs_gap")
    fields = {name.lstrip("_"): settings.pop(name) for name in names if name in settings}
    config = GlpkDirect.CONFIG({**fields, "solver_options": settings})
    return partial(GlpkMatrixSolver, settings=read_settings(config), tee=tee)
