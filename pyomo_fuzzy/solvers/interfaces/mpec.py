"""Pyomo's solvers for complementarity, ``mpec_minlp`` and ``mpec_nlp``.

Pyomo's own classes transform the model for good, and lose the status of the solver that they
call. So their steps are taken here, on a copy of the model.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, TypeAlias

from pyomo.core.base import TransformationFactory
from pyomo.core.base.block import BlockData

from pyomo_fuzzy.aliases import SolverObject
from pyomo_fuzzy.modeling.expressions import variables_of
from pyomo_fuzzy.modeling.extremes import copy_of
from pyomo_fuzzy.solvers.outcome import Outcome, Status

#: Each of these solvers, and the subsolver that it calls by default.
MPEC_SOLVERS = {"mpec_minlp": "glpk", "mpec_nlp": "ipopt"}
_DEFAULTS = {"bigM": 1e6, "epsilon_final": 1e-7}  # Pyomo's own
_OWN_OPTIONS = ("solver", "bigM", "epsilon_initial", "epsilon_final")

# Solves a transformed model, and is told whether the transformation added integer variables.
_Subsolver: TypeAlias = Callable[[BlockData, bool], Outcome]


def split_mpec_options(
    name: str, options: Mapping[str, Any]
) -> tuple[str | SolverObject, dict[str, Any]]:
    """Return the subsolver of an mpec solver, and the options that are meant for it."""
    subsolver = options.get("solver") or MPEC_SOLVERS[name]
    suboptions = {key: setting for key, setting in options.items() if key not in _OWN_OPTIONS}
    return subsolver, suboptions


def solve_mpec(
    name: str, options: Mapping[str, Any], model: BlockData, solve: _Subsolver
) -> Outcome:
    """Solve a copy of `model` as the solver `name` does, with values for the model's variables."""
    options = {**_DEFAULTS, **options}
    copies: dict[int, Any] = {}
    copy = copy_of(model, copies)
    originals = {id(copies[id(v)]): v for v in variables_of(model)}
    if name == "mpec_minlp":
        outcome = _solve_as_minlp(copy, options, solve)
    else:
        outcome = _solve_as_nlp(copy, options, solve)
    if outcome.values is None:
        return outcome
    added = {id(v) for v in variables_of(copy)} - originals.keys()
    values = [(originals.get(id(v), v), x) for v, x in outcome.values if id(v) not in added]
    return replace(outcome, values=values)


def _solve_as_minlp(copy: BlockData, options: Mapping[str, Any], solve: _Subsolver) -> Outcome:
    """Make each complementarity condition a disjunction, with a big M."""
    TransformationFactory("mpec.simple_disjunction").apply_to(copy)
    TransformationFactory("gdp.bigm").apply_to(copy, bigM=options["bigM"])
    return solve(copy, True)


def _solve_as_nlp(copy: BlockData, options: Mapping[str, Any], solve: _Subsolver) -> Outcome:
    """Bound each complementary product by epsilon, which shrinks tenfold after each solve."""
    TransformationFactory("mpec.simple_nonlinear").apply_to(copy)
    epsilon = options.get("epsilon_initial", options["epsilon_final"])
    while True:
        copy.mpec_bound.set_value(epsilon)
        outcome = solve(copy, False)
        epsilon /= 10
        is_last = epsilon <= 0 or epsilon < options["epsilon_final"]
        if is_last or outcome.status is not Status.OPTIMAL:
            return outcome
        for variable, value in outcome.values or ():  # The next solve starts here.
            variable.set_value(value, skip_validation=True)
