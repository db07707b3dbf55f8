"""Solvers that are written in Pyomo and work on the model itself: GDPopt, MindtPy, mpec."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from pyomo.core.base import Constraint, Objective, TransformationFactory, minimize
from pyomo.core.expr.visitor import identify_variables

from pyomo_fuzzy.modeling.expressions import variables_of
from pyomo_fuzzy.solvers.interfaces.borrowing import owner_of
from pyomo_fuzzy.solvers.interfaces.messages import message_of
from pyomo_fuzzy.solvers.outcome import Outcome, Status, outcome_of
from pyomo_fuzzy.solvers.settings import Request
from pyomo_fuzzy.undo import Journal

#: Each of Pyomo's solvers for complementarity, and the solver that it calls by default.
MPEC_SOLVERS = {"mpec_minlp": "glpk", "mpec_nlp": "ipopt"}
_MPEC_DEFAULTS = {"bigM": 1e6, "epsilon_final": 1e-7}  # Pyomo's own
_MPEC_OPTIONS = ("solver", "bigM", "epsilon_initial", "epsilon_final")


def solve_algorithm(solver: Any, model: Any, request: Request) -> Outcome:
    """Drive a solver that takes keywords and always loads its answer."""
    # They carry bounds over from one solve to the next, so each solve gets a new object.
    solver, used = type(owner_of(solver))(), owner_of(solver)
    for name in {"config", "CONFIG"} & vars(used).keys():
        setattr(solver, name, getattr(used, name))
    with Journal() as journal, journal:
        # When maximising, GDPopt's LOA in Pyomo 6.10.1 calls its first plan optimal.
        objectives = model.component_data_objects(Objective, active=True)
        for objective in (o for o in objectives if not o.is_minimizing()):
            journal.assign(objective, "expr", -objective.expr)
            journal.assign(objective, "sense", minimize)
        if request.family.needs_start:
            _give_start_values(model)
        results = solver.solve(model, **_keywords(solver, request))
    return outcome_of(
        results.solver.termination_condition,
        message_of(results),
        lambda: [(v, v.value) for v in variables_of(model) if v.value is not None],
    )


def _keywords(solver: Any, request: Request) -> dict[str, Any]:
    keywords = request.options_over({})
    if request.seconds is not None and "time_limit" in solver.CONFIG:
        keywords["time_limit"] = math.ceil(request.seconds)
    if "options" in solver.CONFIG:  # cyipopt keeps Ipopt's options apart from its own.
        inner = {name: keywords.pop(name) for name in list(keywords) if name not in solver.CONFIG}
        given = {**keywords.get("options", {}), **inner}
        keywords["options"] = replace(request, options=given).options_over(solver.config.options)
        if request.seconds is not None and request.family.time_option:
            keywords["options"].setdefault(request.family.time_option, float(request.seconds))
    if request.tee:
        keywords["tee"] = True
    return keywords


def _give_start_values(model: Any) -> None:
    for row in model.component_data_objects((Constraint, Objective), active=True):
        for variable in identify_variables(row.expr, include_fixed=False):
            if variable.value is None:
                lower, upper = variable.bounds
                start = 1 if lower is None else max(lower, 1)  # 0 would break log(x) and 1/x.
                variable.set_value(start if upper is None else min(start, upper), True)


def split_mpec_options(name: str, options: Mapping[str, Any]) -> tuple[Any, dict[str, Any]]:
    """Return the solver that an mpec solver calls, and the options that are meant for that one."""
    inner = {key: setting for key, setting in options.items() if key not in _MPEC_OPTIONS}
    return options.get("solver") or MPEC_SOLVERS[name], inner


def solve_mpec(
    name: str, options: Mapping[str, Any], model: Any, solve: Callable[[Any, bool], Outcome]
) -> Outcome:
    """Take the steps of ``mpec_minlp`` or ``mpec_nlp`` on a copy of `model`.

    Pyomo's own classes transform the model for good, and lose the status of the solver that they
    call. `solve` is that solver, and is told whether the transformation added integer variables.
    """
    options, copies = {**_MPEC_DEFAULTS, **options}, dict[int, Any]()
    copy = model.clone(copies)
    originals = {id(copies[id(v)]): v for v in variables_of(model)}
    if name == "mpec_minlp":
        TransformationFactory("mpec.simple_disjunction").apply_to(copy)
        TransformationFactory("gdp.bigm").apply_to(copy, bigM=options["bigM"])
        outcome = solve(copy, True)
    else:
        TransformationFactory("mpec.simple_nonlinear").apply_to(copy)
        epsilon = options.get("epsilon_initial", options["epsilon_final"])
        while True:
            copy.mpec_bound.set_value(epsilon)
            outcome = solve(copy, False)
            epsilon /= 10
            if epsilon <= 0 or epsilon < options["epsilon_final"]:
                break
            if outcome.status is not Status.OPTIMAL:
                break
            for variable, value in outcome.values or ():
                variable.set_value(value, skip_validation=True)
    if outcome.values is None:
        return outcome
    added = {id(v) for v in variables_of(copy)} - originals.keys()
    values = [(originals.get(id(v), v), x) for v, x in outcome.values if id(v) not in added]
    return replace(outcome, values=values)
