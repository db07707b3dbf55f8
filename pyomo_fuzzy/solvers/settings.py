"""The settings of one solve: the call's, merged with the user's however they are spelt."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from pyomo_fuzzy.aliases import SolverObject
from pyomo_fuzzy.solvers.families import Family
from pyomo_fuzzy.solvers.interfaces.instances import instance_options
from pyomo_fuzzy.solvers.interfaces.internals import owner_of

# What solvers call these three options, in lower case and without punctuation. They are full
# names, since that of CPLEX's absolute gap ends as that of its relative one does.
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

# The fields of a solver object's configuration that matter here.
_CONFIG_FIELDS = (
    "time_limit",
    "threads",
    "rel_gap",
    "mip_gap",
    "relative_bound_tolerance",
    "abs_gap",
    "absolute_bound_tolerance",
    "bound_tolerance",
)

#: Solvers refuse a time limit above a size of their own. This many seconds are over 20 days.
_LONGEST_LIMIT = 2e6

#: A limit of 0 is none to some solvers, and an invalid option to Ipopt.
_SHORTEST_LIMIT = 1e-9


def _normalized(name: object) -> str:
    """Return an option's name in lower case and without punctuation."""
    return "".join(filter(str.isalnum, str(name))).lower()


def option_tables(solver: SolverObject) -> list[Any]:
    """Return the mappings in which a solver object keeps the options of the solver itself."""
    config = getattr(solver, "config", None)
    native = [name for name in dir(type(owner_of(solver))) if name.endswith("_options")]
    tables = [getattr(config, name, None) for name in ("solver_options", "options")]
    tables += [getattr(solver, name, None) for name in ("options", *native)]
    return [table for table in tables if isinstance(table, Mapping)]


def users_settings(solver: SolverObject, options: Mapping[str, Any]) -> dict[str, Any]:
    """Return the object's configuration, overridden by its options and then by `options`."""
    settings = _changed_config_fields(solver)
    for table in (*option_tables(solver), options):
        settings.update(table.items())
    for statement in settings.get("add_options") or ():  # GAMS takes "option optcr=0.1;".
        settings.update(re.findall(r"(\w+)\s*=\s*([^\s,;]+)", statement))
    return settings


def writes_a_log(solver: SolverObject) -> bool:
    """Tell whether a solver object is set to show or save its log."""
    config = getattr(solver, "config", None)
    return any(getattr(config, name, None) for name in ("tee", "stream_solver", "logfile"))


def options_of_instance(
    solver: SolverObject, options: Mapping[str, Any] | None = None
) -> dict[str, Any]:
    """Return the parameters on a persistent solver's instance that no other setting overrides."""
    overridden = set(map(_normalized, users_settings(solver, options or {})))
    for spellings in (RELATIVE_GAP, ABSOLUTE_GAP, TIME_LIMIT):
        if overridden & spellings:
            overridden |= spellings
    of_instance = instance_options(solver).items()
    return {name: setting for name, setting in of_instance if _normalized(name) not in overridden}


def nlp_solver_of(solver: SolverObject, options: Mapping[str, Any]) -> tuple[str, dict[str, Any]]:
    """Return the name and the options of the solver that GDPopt or MindtPy calls for an NLP."""
    config = getattr(solver, "config", solver.CONFIG)
    settings = {**config.value(), **options}
    # GDPopt's branch and bound calls only its MINLP solver.
    kind = "minlp" if "minlp_solver" in options and "nlp_solver" not in options else "nlp"
    keywords = settings.get(f"{kind}_solver_args") or {}
    return settings.get(f"{kind}_solver") or "ipopt", dict(keywords.get("options", {}))


def _changed_config_fields(solver: SolverObject) -> dict[str, Any]:
    """Return the fields of the object's configuration that differ from its class's defaults."""
    config = getattr(solver, "config", None)
    defaults = getattr(type(solver), "CONFIG", None)
    changed = {}
    for name in _CONFIG_FIELDS:
        setting = getattr(config, name, None)
        if setting not in (None, getattr(defaults, name, None)):
            # Under this key it is still a time limit, but no option "time_limit" replaces it.
            key = "_time_limit" if name == "time_limit" else name
            changed[key] = setting
    return changed


def _numbers_for(names: frozenset[str], settings: Mapping[str, Any]) -> dict[str, float]:
    """Return those of `settings` that are spelt as one of `names` and hold a number."""
    found = {}
    for name, setting in settings.items():
        if _normalized(name) in names and name != _IN_MILLISECONDS:
            try:
                number = float(setting)
            except (TypeError, ValueError):  # Unset, or for the solver to refuse.
                continue
            if not math.isnan(number):
                found[name] = number
    return found


def gap_allowed(settings: Mapping[str, Any], size: float) -> float:
    """Return how far from an optimum of magnitude `size` the gaps in `settings` let a MIP stop."""
    relative = _last_number_for(RELATIVE_GAP, settings)
    absolute = _last_number_for(ABSOLUTE_GAP, settings)
    return max(0.0, relative * abs(size), absolute)


def has_gap(settings: Mapping[str, Any]) -> bool:
    """Tell whether `settings` have a MIP gap, even one of 0."""
    return bool(_numbers_for(RELATIVE_GAP | ABSOLUTE_GAP, settings))


def _last_number_for(names: frozenset[str], settings: Mapping[str, Any]) -> float:
    """Return the setting that overrides the others among `names`, or 0 if there is none."""
    numbers = list(_numbers_for(names, settings).values())
    return numbers[-1] if numbers else 0.0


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
    has_start
        Whether the variables hold a plan to begin from.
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
        limits = _numbers_for(TIME_LIMIT, self.settings).values()
        users_limits = [limit for limit in limits if limit > 0]
        return min([max(self.time_limit, _SHORTEST_LIMIT), *users_limits, _LONGEST_LIMIT])

    @property
    def closes_gap(self) -> bool:
        """Whether to set the relative gap, which the user did not."""
        return self.discrete and not _numbers_for(RELATIVE_GAP, self.settings)

    def for_retry(self, options: Mapping[str, Any], time_limit: float | None) -> "Request":
        """Return this request with further `options`, a new time limit and no start."""
        return replace(
            self,
            options={**self.options, **options},
            settings={**self.settings, **options},
            time_limit=time_limit,
            has_start=False,
        )

    def options_over(
        self, own: Mapping[str, Any], in_whole_seconds: bool = False
    ) -> dict[str, Any]:
        """Return the options to pass: the solver object's `own`, overridden by the call's.

        The gap is closed if `closes_gap`, and each time limit among them is cut to `seconds`.
        """
        merged = {**dict(own.items()), **self.options}
        if self.closes_gap:
            merged = {**self.family.no_gap, **merged}
        seconds = self.seconds
        if seconds is not None:
            for name, limit in _numbers_for(TIME_LIMIT, merged).items():
                if not 0 <= limit <= seconds:
                    merged[name] = whole_seconds(seconds) if in_whole_seconds else seconds
        return merged


def whole_seconds(seconds: float) -> int:
    """Round a time limit down to an integer, but not to 0, which would mean no limit."""
    return max(1, math.floor(seconds))
