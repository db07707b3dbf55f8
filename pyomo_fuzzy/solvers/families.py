"""What differs between solvers, whichever interface reaches them."""

from __future__ import annotations

import math
from dataclasses import dataclass

FULL_PRECISION = 1e-9


@dataclass(frozen=True)
class Family:
    """One solver's habits.

    Attributes
    ----------
    gap_option
        The option for the relative MIP gap, where its default is not 0.
    time_option
        The option for a time limit, where the legacy interface does not pass `timelimit` on.
    accuracy
        The relative error to expect in the values that it returns for a linear model.
    largest_coefficient
        The size from which it refuses a row, which its interface may not report.
    sees_small_costs
        Whether a cost of 1 is known to count beside one of 1e7. GLPK and CBC lose it.
    takes_logic
        Whether it takes more than algebra: disjunctions, complementarity or grey boxes.
    """

    gap_option: str | None = None
    time_option: str | None = None
    accuracy: float = 1e-7
    largest_coefficient: float = math.inf
    sees_small_costs: bool = False
    takes_logic: bool = False


_FAMILIES = {
    "highs": Family(
        "mip_rel_gap", accuracy=FULL_PRECISION, largest_coefficient=1e15, sees_small_costs=True
    ),
    "gurobi": Family("MIPGap", "TimeLimit", FULL_PRECISION),
    "cplex": Family("mip_tolerances_mipgap", "timelimit", FULL_PRECISION),
    "xpress": Family("miprelstop", "timelimit", FULL_PRECISION),
    "glpk": Family(accuracy=FULL_PRECISION),
    "scip": Family(accuracy=FULL_PRECISION),
    "mosek": Family("dparam.mio_tol_rel_gap", "dparam.optimizer_max_time"),
    "baron": Family("EpsR"),
    "cyipopt": Family(time_option="max_cpu_time", takes_logic=True),
    "ipopt": Family(time_option="max_cpu_time"),
    "pounce": Family(time_option="max_cpu_time"),
    "gdpopt": Family(takes_logic=True),
    "mpec": Family(takes_logic=True),
    "cpoptimizer": Family(takes_logic=True),
}

# How the relative gap is spelt by the solvers above, in lower case and without punctuation.
_GAP_SPELLINGS = ("miprelgap", "mipgap", "miprelstop", "tolrelgap", "epsr")


def family_of(solver: object) -> Family:
    """Recognise a solver by its name and by those of its classes."""
    names = [str(getattr(solver, "name", "")), *(cls.__name__ for cls in type(solver).__mro__)]
    for name in names:
        for key, family in _FAMILIES.items():
            if key in name.lower():
                return family
    return Family()


def is_gap_option(name: object) -> bool:
    """Tell whether `name` is some solver's option for the relative MIP gap."""
    return "".join(filter(str.isalnum, str(name))).lower().endswith(_GAP_SPELLINGS)
