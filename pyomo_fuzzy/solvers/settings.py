"""The settings of one solve: the call's, merged with the user's however they are spelt."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from pyomo_fuzzy.solvers.families import Family
from pyomo_fuzzy.solvers.interfaces.borrowing import owner_of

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
TIME_LIMIT = frozenset(
    {"timelimit", "maxtime", "tmlim", "sec", "seconds", "limitstime", "maxcputime", "maxwalltime"}
    | {"dparamoptimizermaxtime", "mskdparoptimizermaxtime", "reslim", "maxtimereal", "maxtimecpu"}
)
_IN_MILLISECONDS = "tm_lim"  # glpk_direct's, which itself heeds the shortest of its limits

_CONFIG_FIELDS = (
    *("time_limit", "threads"),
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
    config, defaults = getattr(solver, "config", None), getattr(type(solver), "CONFIG", None)
    found = {
        # An option of the same name does not override the configuration's time limit.
        "_time_limit" if name == "time_limit" else name: setting
        for name in _CONFIG_FIELDS
        if (setting := getattr(config, name, None)) not in (None, getattr(defaults, name, None))
    }
    for table in (*option_tables(solver), options):
        found.update(table.items())
    for statement in found.get("add_options") or ():  # GAMS takes "option optcr=0.1;".
        found.update(re.findall(r"(\w+)\s*=\s*([^\s,;]+)", statement))
    return found


def numbers_for(names: frozenset[str], settings: Mapping[str, Any]) -> dict[str, float]:
    """Return those of `settings` that are spelt as one of `names` and hold a number."""
    found = {}
    for name, setting in settings.items():
        if spelling(name) in names and name != _IN_MILLISECONDS:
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


@dataclass(frozen=True)
class Request:
    """The settings of one solve.

    Attributes
    ----------
    options
        The solver's options for this call.
    settings
        Those, and what the user set on the solver object.
    time_limit
        The seconds that the call allows.
    discrete
        Whether to close the MIP gap, unless the user set one.
    """

    family: Family
    options: Mapping[str, Any]
    settings: Mapping[str, Any]
    time_limit: float | None
    tee: bool
    discrete: bool
    wants_duals: bool = False
    has_start: bool = False

    @property
    def seconds(self) -> float | None:
        """The shortest of the call's time limit and the user's, if the call has one."""
        if self.time_limit is None:
            return None
        # To several solvers, 0 or less means no limit.
        users = [limit for limit in numbers_for(TIME_LIMIT, self.settings).values() if limit > 0]
        return min([self.time_limit, *users])

    @property
    def closes_gap(self) -> bool:
        """Whether to set the relative gap, which the user did not."""
        return self.discrete and not numbers_for(RELATIVE_GAP, self.settings)

    def options_over(self, own: Any, whole_seconds: bool = False) -> dict[str, Any]:
        """Return the solver's `own` options under the call's, with no time limit left longer."""
        merged = {**dict(own.items()), **self.options}
        if self.closes_gap:
            merged = {**self.family.no_gap, **merged}
        if (seconds := self.seconds) is not None:
            for name, limit in numbers_for(TIME_LIMIT, merged).items():
                if not 0 <= limit <= seconds:
                    merged[name] = whole(seconds) if whole_seconds else seconds
        return merged


def whole(seconds: float) -> int:
    """Round a time limit down for a solver that takes whole seconds, and 0 for no limit."""
    return max(1, math.floor(seconds))
