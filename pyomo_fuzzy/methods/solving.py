"""`solve`, the table of methods, and the options that every call takes."""

from typing import Any

from pyomo.core.base.block import BlockData

from pyomo_fuzzy import defuzzify
from pyomo_fuzzy.aliases import Targets
from pyomo_fuzzy.elastic.repairing import repair_data
from pyomo_fuzzy.errors import FuzzyOptionError, model_name, shown, warn
from pyomo_fuzzy.methods import (
    additive,
    grades,
    lexicographic,
    leximin,
    max_min,
    penalty,
    two_phase,
    verdegay,
)
from pyomo_fuzzy.methods import repair as repairing
from pyomo_fuzzy.methods.options import (
    PROGRESS,
    Option,
    Options,
    as_solver_options,
    fraction,
    number,
    one_of,
    parse,
)
from pyomo_fuzzy.methods.steps.answering import find_answer, with_facts
from pyomo_fuzzy.methods.steps.session import Session
from pyomo_fuzzy.problem.problem import Problem
from pyomo_fuzzy.progress import progress_bar
from pyomo_fuzzy.results.answer import Answer
from pyomo_fuzzy.results.build import build_result, penalty_cost
from pyomo_fuzzy.results.description import what_was_left_out
from pyomo_fuzzy.results.result import FuzzyResult
from pyomo_fuzzy.results.table import ReportKind
from pyomo_fuzzy.routes.clock import Clock
from pyomo_fuzzy.undo import Journal

METHODS = {
    "grades": grades.METHOD,
    "lexicographic": lexicographic.METHOD,
    "max_min": max_min.METHOD,
    "two_phase": two_phase.METHOD,
    "verdegay": verdegay.METHOD,
    "leximin": leximin.METHOD,
    "additive": additive.METHOD,
    "penalty": penalty.METHOD,
    "repair": repairing.METHOD,
}

READING = (
    Option("uncertainty", "How to read fuzzy data", defuzzify.check_uncertainty),
    Option("confidence", "How sure it must be that a row with fuzzy data holds", fraction),
)
SOLVING = (
    Option("solver", "A solver's name, or a solver object"),
    Option("solver_options", "Options for every solve", as_solver_options),
    Option("time_limit", "Seconds for all solves", number("0 or more seconds", lambda x: x >= 0)),
    Option("tee", "Whether to show the solver's log", one_of(True, False)),
    Option("targets", "The components whose softness counts; the rest stay hard"),
    Option("route", "'model' always solves the rewritten Pyomo model", one_of("auto", "model")),
    *READING,
)


def solve(model: BlockData, method: str = "grades", **options: Any) -> FuzzyResult:
    """Find the best-balanced plan, and load it into the model's variables.

    The model is otherwise left as it was, so it can be solved again after its data change. After
    an error or Ctrl-C its variables are unchanged too.

    Parameters
    ----------
    model
        A constructed Pyomo model or block that has not been transformed.
    method : str, default "grades"
        What to optimise. The default is formulation (21): the smallest weighted grade, to
        within `epsilon`, and then the sum of grades. The others are ``"lexicographic"``,
        ``"leximin"``, ``"additive"``, ``"max_min"``, ``"two_phase"``, ``"verdegay"``,
        ``"penalty"`` and ``"repair"``.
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
    progress : bool
        Show or hide a progress bar. By default one appears after a few seconds, in a terminal or
        a notebook.
    targets
        Anything that `soften` takes. Soft rows outside the targets stay hard.
    route : {"auto", "model"}
        ``"model"`` hands the rewritten Pyomo model to the solver at every stage, even where a
        quicker route applies.
    uncertainty : str or function, default "expected"
        How to read each `FuzzyParam`: ``"expected"``, ``"necessity"``, ``"possibility"``,
        ``"credibility"``, ``"jimenez"``, or a function from a fuzzy number to a plain one.
    confidence : float
        From 0 to 1, where more is stricter. Every `uncertainty` but ``"expected"`` and a function
        needs it.
    z0, z1 : float
        The objective values that earn grades 0 and 1. One left out is solved for.
    objective_weight, objective_importance : float, default 1
        As `weight` and `importance` for a constraint.
    objective_priority : int, default 0
        As `priority` for a constraint.
    epsilon : float, default 0.001 times the smallest weight
        For ``"grades"``: how far nu may fall short of its best value.
    bound : {"theorem_4_10", "remark_4_11", "theorem_4_8", "remark_4_9"}
        For ``"grades"``: how M follows from `epsilon`. The last two need unit weights.
    M : float
        For ``"grades"``: M itself, instead of `epsilon` and `bound`.
    level : float
        For ``"verdegay"``: the grade that every soft row must reach.
    depth : int
        For ``"leximin"``: settle only this many distinct values, and then the sum of grades.
    gamma : float, default 0
        For ``"additive"``: the part of the smallest grade, beside the mean grade.
    penalty : float
        For ``"penalty"``: the price of a unit of violation on the soft rows that declare none.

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
    result = find_result(model, method, options)
    result.load()
    return result


def find_result(model: BlockData, method: str, options: Options) -> FuzzyResult:
    """Do as `solve` does, but leave the plan unloaded."""
    options = dict(options)
    progress = parse({"progress": options.pop("progress", None)}, [PROGRESS], "solve")
    checked = parse_for(method, options)
    # A bar would garble the solver's log.
    bar = progress_bar(
        "Solving", "stages", False if checked.get("tee") else progress.get("progress")
    )
    with bar, Journal() as journal, defuzzify.apply(model, checked, journal) as crisp:
        return open_and_run(crisp, method)


def repair(
    model: BlockData,
    rows: Targets = None,
    measure: str = "sum",
    data: Targets = None,
    **options: Any,
) -> FuzzyResult:
    """Find the least violation that gives a plan, and load the best plan at that violation.

    The objective never causes a row to give, so a feasible model gets its crisp optimum. A row's
    cost is ``importance * violation / tolerance``, or ``importance * violation`` where it has no
    limit. The result's ``violations`` are the rows that gave.

    With `data` it changes inputs, and each change costs its part of the input's size. The
    result's ``changes`` are then the new values of Params and fixed variables, and its
    ``violations`` the changes of constants and bounds. The model's data stay as they were.

    Parameters
    ----------
    model
        A constructed Pyomo model or block that has not been transformed.
    rows : optional
        What may give: anything that `soften` takes. A soft row keeps its declaration, and any
        other gives without limit. By default the soft rows, or every constraint if none is soft.
    measure : {"sum", "even", "count"}
        What to make least: the total cost; the largest cost, then the next largest and so on;
        or the total importance of the rows that give, and then the total cost.
    data : optional
        The inputs that may change, in place of `rows`: mutable Params, fixed variables, other
        variables for their bounds, rows for their constants, or blocks. True is every input
        that is no coefficient, and those that are odd among their siblings give first. Soft rows
        stay crisp.
    **options
        The solver's options, `uncertainty` and `confidence` as for `solve`, and with
        ``"even"`` its `depth`.

    Raises
    ------
    FuzzyInfeasibleError
        If what may give is not enough.
    FuzzyModelError
        If `data` names a Param that multiplies a variable, and the solver is not nonlinear.
    """
    return solve(model, "repair", rows=rows, measure=measure, data=data, **options)


def all_options() -> list[Option]:
    """Return the options of every method, none of them required."""
    by_name = {
        option.name: option for method in METHODS.values() for option in (*method.options, *SOLVING)
    }
    return [option._replace(is_required=False, default=None) for option in by_name.values()]


def parse_for(method: str, options: Options, user: str = "") -> Options:
    """Check a method's name and its options. `user` is how a message should name the caller."""
    if not isinstance(method, str) or method not in METHODS:
        raise FuzzyOptionError(
            f"method={shown(method)} is not known. Give one of {', '.join(map(repr, METHODS))}."
        )
    applicable = (*METHODS[method].options, *SOLVING)
    checked = parse(options, applicable, user or f"method '{method}'", all_options())
    METHODS[method].check_options(checked)
    defuzzify.check_confidence(checked)
    return checked


def open_session(
    crisp: defuzzify.CrispModel, method: str, *, for_rewriting: bool = False
) -> Session:
    """Read a model for a method."""
    return Session.open(
        crisp.model,
        crisp.options,
        for_rewriting=for_rewriting,
        needs_grades=METHODS[method].needs_grades,
    )


def open_and_run(crisp: defuzzify.CrispModel, method: str) -> FuzzyResult:
    """Read a model and return the result of a method, without loading it."""
    if crisp.options.get("data", False) is False:
        return run_method(crisp, open_session(crisp, method), method)

    def repair_soft_rows(options: Options, clock: Clock) -> FuzzyResult:
        session = Session.open(crisp.model, options, needs_grades=False)
        session.runner.dispatcher.clock = clock
        return run_method(crisp, session, method)

    return repair_data(crisp.model, crisp.options, repair_soft_rows)


def warn_nothing_soft(crisp: defuzzify.CrispModel, outcome: str) -> None:
    """Warn that there is nothing to grade, unless the call has fuzzy data to read."""
    if crisp.has_fuzzy_data:
        return
    warn(
        f"There is no soft row in {model_name(crisp.model)}, so {outcome}. Give a row a "
        "tolerance above 0 with soften or FuzzyConstraint, and check that it is active and among "
        f"any targets. {what_was_left_out(crisp.model)}".rstrip()
    )


def run_method(
    crisp: defuzzify.CrispModel, session: Session, method: str, **facts: float
) -> FuzzyResult:
    """Return the result of a method, with any further `facts`, and without loading it."""
    problem = session.problem
    chosen = METHODS[method]
    if problem.is_crisp and chosen.needs_soft_rows:
        warn_nothing_soft(crisp, "it is solved as it is")
    answer = find_answer(session, chosen, crisp.options, **facts)
    return result_of(crisp, problem, answer, method, session.runner.accuracy)


def result_of(
    crisp: defuzzify.CrispModel,
    problem: Problem,
    answer: Answer,
    method: str,
    accuracy: float,
    *,
    evaluated: bool = False,
) -> FuzzyResult:
    """Return the result for an `answer` on the crisp model, in the modeller's own terms."""
    kind = METHODS[method].report
    if kind is ReportKind.AMOUNTS:
        # Every row of the crisp model pays, also where the result shows several as one.
        cost = penalty_cost(problem, answer.solution.plan, accuracy)
        answer = with_facts(answer, penalty_cost=cost)
    problem, answer = crisp.invert((problem, answer))
    return build_result(
        problem, answer, method=method, kind=kind, accuracy=accuracy, evaluated=evaluated
    )
