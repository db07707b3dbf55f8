"""What differs between solvers, whichever interface reaches them."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from pyomo_fuzzy.numerics import FULL_ACCURACY, ROUGH_ACCURACY


@dataclass(frozen=True)
class Family:
    """What is known of one solver.

    Attributes
    ----------
    no_gap
        The options that close the relative MIP gap, where its default is not 0.
    time_option
        The option for a time limit, where the legacy interface does not pass `timelimit` on.
    accuracy
        The relative error to expect in the values that it returns for a linear model.
    sees_small_costs
        Whether a cost of 1 is known to count beside one of 1e7. GLPK and CBC lose it.
    takes_logic
        Whether it takes more than algebra, such as complementarity or grey boxes.
    takes_disjunctions
        Whether it takes disjunctions and logical constraints as they stand.
    aborts_on_integers
        Whether an integer variable makes its library end the process.
    needs_start
        Whether it fails on a variable without a value.
    is_global
        Whether its "optimal" and "infeasible" are proofs on the nonlinear models that it takes.
    is_local
        Whether it only searches from a start, so that its "infeasible" is never a proof. A solver
        that is neither is trusted on linear models.
    is_linear_only
        Whether it is known to take no product of variables in a row.
    has_subsolvers
        Whether it hands its NLPs to the solver that its option ``nlp_solver`` names.
    for_big_m
        The options that tighten its tolerance on integers, where it rounds them without a trace
        and calls the worse plan optimal.
    trips_on_tight_big_m
        Whether it is known to lose the optimum of a MILP whose big Ms are as small as can be, and
        to call the worse plan optimal. The preprocessing of CBC 2.10 does.
    quiet
        The options that turn its log off, where an unread log can stall it.
    second_tries
        Options to try in turn when it cannot decide a model.
    """

    no_gap: Mapping[str, float] = field(default_factory=dict)
    time_option: str | None = None
    accuracy: float = ROUGH_ACCURACY
    sees_small_costs: bool = False
    takes_logic: bool = False
    takes_disjunctions: bool = False
    aborts_on_integers: bool = False
    needs_start: bool = False
    is_global: bool = False
    is_local: bool = False
    is_linear_only: bool = False
    has_subsolvers: bool = False
    for_big_m: Mapping[str, float] = field(default_factory=dict)
    trips_on_tight_big_m: bool = False
    quiet: Mapping[str, int] = field(default_factory=dict)
    second_tries: tuple[Mapping[str, Any], ...] = ()


HIGHS = Family(
    no_gap={"mip_rel_gap": 0.0},
    accuracy=FULL_ACCURACY,
    sees_small_costs=True,
    is_linear_only=True,
    is_global=True,
    second_tries=(
        {"simplex_strategy": 4},  # the primal method
        {"simplex_scale_strategy": 0, "presolve": "off"},
        {"solver": "ipm"},
    ),
)
# Xpress also cuts off nodes that are within a relative 1e-4 of its best plan.
XPRESS = Family(
    no_gap={"miprelstop": 0.0, "miprelcutoff": 0.0},
    time_option="timelimit",
    accuracy=FULL_ACCURACY,
    is_global=True,
)
SCIP = Family(accuracy=FULL_ACCURACY, is_global=True)
# PySCIPOpt holds the GIL while it solves, so Pyomo's thread cannot read the pipe that takes its
# log. Once that is full, SCIP waits for ever.
SCIP_LIBRARY = replace(SCIP, quiet={"display/verblevel": 0})
IPOPT = Family(time_option="max_cpu_time", is_local=True)

# By a part of the solver's name. The first that matches counts, so cyipopt precedes ipopt.
_FAMILIES = {
    "highs": HIGHS,
    "gurobi": Family(
        no_gap={"MIPGap": 0.0}, time_option="TimeLimit", accuracy=FULL_ACCURACY, is_global=True
    ),
    "cplex": Family(
        no_gap={"mip_tolerances_mipgap": 0.0},
        time_option="timelimit",
        accuracy=FULL_ACCURACY,
        is_global=True,
    ),
    "xpress": XPRESS,
    "glpk": Family(accuracy=FULL_ACCURACY, is_linear_only=True),
    "cbc": Family(
        is_linear_only=True,
        for_big_m={"integerTolerance": 1e-12},
        trips_on_tight_big_m=True,
        second_tries=({"preprocess": "off"},),
    ),
    "scip_direct": SCIP_LIBRARY,
    "scip_persistent": SCIP_LIBRARY,
    "scip": SCIP,
    "mosek": Family(
        no_gap={"dparam.mio_tol_rel_gap": 0.0},
        time_option="dparam.optimizer_max_time",
        is_global=True,
    ),
    "baron": Family(no_gap={"EpsR": 0.0}, is_global=True),
    "couenne": Family(is_global=True),
    "antigone": Family(is_global=True),
    "maingo": Family(is_global=True),
    "cyipopt": Family(
        time_option="max_cpu_time", takes_logic=True, aborts_on_integers=True, is_local=True
    ),
    "ipopt": IPOPT,
    "pounce": Family(time_option="max_cpu_time", is_local=True),
    "conopt": Family(is_local=True),
    "knitro": Family(is_local=True),
    "snopt": Family(is_local=True),
    "minos": Family(is_local=True),
    "gdpopt": Family(takes_logic=True, takes_disjunctions=True, has_subsolvers=True),
    "mindtpy": Family(
        no_gap={"relative_bound_tolerance": FULL_ACCURACY}, needs_start=True, has_subsolvers=True
    ),
    "mpec": Family(takes_logic=True),
    "cpoptimizer": Family(takes_logic=True, takes_disjunctions=True, is_global=True),
}


def family_of(solver: object) -> Family:
    """Recognise a solver by its name and by those of its classes."""
    names = [str(getattr(solver, "name", "")), *(cls.__name__ for cls in type(solver).__mro__)]
    for name in names:
        for key, family in _FAMILIES.items():
            if key in name.lower():
                return family
    return Family()
