"""The gaps and time limits that a user has set, however the solver spells them."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from pyomo_fuzzy.solvers.borrowing import owner_of

# In lower case and without punctuation. Whole names, since CPLEX's absolute gap ends as its
# relative one does.
RELATIVE_GAP = frozenset(
    {"relgap", "miprelgap", "mipgap", "miptolerancesmipgap", "miprelstop", "ratiogap", "ratio"}
    | {"limitsgap", "dparammiotolrelgap", "mskdparmiotolrelgap", "epsr", "optcr", "mipoptgaprel"}
    | {"relativeboundtolerance", "relativeoptimalitytolerance"}
)
ABSOLUTE_GAP = frozenset(
    {"absgap", "mipabsgap", "mipgapabs", "absmipgap", "miptolerancesabsmipgap", "mipabsstop"}
    | {"allowablegap", "allow", "limitsabsgap", "dparammiotolabsgap", "mskdparmiotolabsgap"}
    | {"epsa", "optca", "mipoptgapabs", "absoluteboundtolerance", "boundtolerance"}
)

_CONFIG_FIELDS = (
    *("rel_gap", "mip_gap", "relative_bound_tolerance"),
    *("abs_gap", "absolute_bound_tolerance", "bound_tolerance"),
)


def spelling(name: object) -> str:
    """Return an option's name in lower case and without punctuation."""
    return "".join(filter(str.isalnum, str(name))).lower()


def option_tables(solver: Any) -> list[Any]:
    """Return the mappings in which a solver object keeps the options of the solver itself."""
    config = getattr(solver, "config", None)
    native = [name for name in dir(type(owner_of(solver))) if name.endswith("_options")]
    tables = [getattr(config, name, None) for name in ("solver_options", "options")]
    tables += [getattr(solver, name, None) for name in ("options", *native)]
    return [table for table in tables if isinstance(table, Mapping)]


def users_settings(solver: Any, options: Mapping[str, Any]) -> dict[str, Any]:
    """Return the object's configuration, overridden by its options and then by `options`."""
    config = getattr(solver, "config", None)
    if hasattr(config, "user_values"):
        given = {entry.name() for entry in config.user_values()}  # type: ignore[union-attr]
    else:
        given = set(_CONFIG_FIELDS)
    found = {name: getattr(config, name, None) for name in _CONFIG_FIELDS if name in given}
    for table in (*option_tables(solver), options):
        found.update(table.items())
    return found


def numbers_for(names: frozenset[str], settings: Mapping[str, Any]) -> dict[str, float]:
    """Return those of `settings` that are spelt as one of `names` and hold a number."""
    found = {}
    for name, setting in settings.items():
        if spelling(name) in names:
            try:
                number = float(setting)
            except (TypeError, ValueError):  # Unset, or for the solver to refuse.
                continue
            if not math.isnan(number):
                found[name] = number
    return found


def gap_allowed(settings: Mapping[str, Any], size: float) -> float:
    """Return how far from an optimum of magnitude `size` the gaps in `settings` let a MIP stop."""
    relative, absolute = (
        [0.0, *numbers_for(names, settings).values()][-1] for names in (RELATIVE_GAP, ABSOLUTE_GAP)
    )
    return max(0.0, relative * abs(size), absolute)
