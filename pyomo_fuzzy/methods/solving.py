"""`solve`, and the table of methods."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from pyomo_fuzzy.errors import FuzzyOptionError
from pyomo_fuzzy.formulation.goals import Range
from pyomo_fuzzy.formulation.options import SOLVING, Options, parse
from pyomo_fuzzy.formulation.ranges import optimise_base
from pyomo_fuzzy.formulation.session import Session
from pyomo_fuzzy.formulation.stage import Point
from pyomo_fuzzy.methods import grades, lexicographic, max_min, two_phase, verdegay
from pyomo_fuzzy.methods.transformation import warn_nothing_soft
from pyomo_fuzzy.results.build import Answer, build_result
from pyomo_fuzzy.results.result import FuzzyResult

METHODS = {
    "grades": grades.METHOD,
    "lexicographic": lexicographic.METHOD,
    "max_min": max_min.METHOD,
    "two_phase": two_phase.METHOD,
    "verdegay": verdegay.METHOD,
}


def solve(model: Any, method: str = "grades", **options: Any) -> FuzzyResult:
    """Find the best-balanced plan, and load it into the model's variables.

    The model is otherwise left as it was, so it can be solved again after its data change. After
    an error or Ctrl-C its variables are unchanged too.

    Parameters
    ----------
    model
        A constructed Pyomo model or block that has not been transformed.
    method : {"grades", "lexicographic", "max_min", "two_phase", "verdegay"}
        What to optimise. The default is formulation (21): the smallest weighted grade, to
        within `epsilon`, and then the sum of grades.
    **options
        See below. An option that does not apply to the method is an error.

    Other Parameters
    ----------------
    solver : str or solver object, default "highs"
        Any Pyomo solver, of any generation of interface.
    solver_options : dict
        The solver's own options, for every solve.
    time_limit : float
        Seconds for the whole call.
    tee : bool
        Show the solver's log.
    targets
        Anything that `soften` takes. Soft rows outside the targets stay hard.
    route : {"auto", "model"}
        ``"model"`` hands the rewritten Pyomo model to the solver even where the quicker, tuned
        route applies.
    z0, z1 : float
        The objective values that earn grades 0 and 1. One left out is solved for.
    objective_weight, objective_importance : float, default 1
        As `weight` and `importance` for a constraint.
    epsilon : float, default 0.001 times the smallest weight
        For ``"grades"``: how far nu may fall short of its best value.
    bound : {"theorem_4_10", "remark_4_11", "theorem_4_8", "remark_4_9"}
        For ``"grades"``: how M follows from `epsilon`. The last two need unit weights.
    M : float
        For ``"grades"``: M itself, instead of `epsilon` and `bound`.
    level : float
        For ``"verdegay"``: the grade that every soft row must reach.

    Raises
    ------
    FuzzyInfeasibleError
        If there is no plan even with every tolerance spent.
    FuzzyUnboundedError
        If an objective is unbounded and its z0 and z1 are not given.
    FuzzySolverError
        If the solver is missing, fails, or reaches a limit before it has a plan.
    FuzzyModelError, FuzzyOptionError
        If the model or an option is not valid.
    """
    checked = parse_for(method, options)
    result = run_method(Session(model, checked), method, checked)
    result.load()
    return result


def parse_for(method: str, options: Mapping[str, Any]) -> Options:
    """Check a method's name and its options."""
    if not isinstance(method, str) or method not in METHODS:
        raise FuzzyOptionError(
            f"method={method!r} is not known. Give one of {', '.join(map(repr, METHODS))}."
        )
    known = METHODS[method]
    return parse(options, (*known.options, *SOLVING), f"method '{method}'", known.required)


def run_method(session: Session, method: str, options: Options, **facts: float) -> FuzzyResult:
    """Return the result of a method, with any further `facts`, and without loading it."""
    problem = session.problem
    if problem.is_crisp:
        warn_nothing_soft(problem, "it is solved as it is")
        point = optimise_base(problem, session.runner, 0 if problem.goals else None, "z0").plan
        answer = crisp_answer(point)
    else:
        answer = METHODS[method].run(session, options)
        answer = replace(answer, facts={**answer.facts, **facts})
    return build_result(problem, answer, method, session.runner.accuracy)


def crisp_answer(point: Point) -> Answer:
    """Return the answer for a model with nothing to grade, whose objective counts as fully met."""
    ranges = {g: Range(gain, gain) for g, gain in enumerate(point.gains.tolist())}
    return Answer(point, ranges, notes=["The model has no soft row."])
