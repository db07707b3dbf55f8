"""Running a method for each priority, and adding the prices and notes that every answer gets."""

from dataclasses import replace

from pyomo_fuzzy.methods.options import (
    Options,
)
from pyomo_fuzzy.methods.steps.crisp import crisp_stage, nearest_to_crisp
from pyomo_fuzzy.methods.steps.method import Method
from pyomo_fuzzy.methods.steps.prices import NoPrices, find_prices, notes_on_missing
from pyomo_fuzzy.methods.steps.session import Session
from pyomo_fuzzy.problem.grading import is_violated
from pyomo_fuzzy.problem.objectives import Range
from pyomo_fuzzy.results.answer import Answer
from pyomo_fuzzy.results.table import ReportKind
from pyomo_fuzzy.routes.local import is_local
from pyomo_fuzzy.stages.solution import Solution


def find_answer(session: Session, method: Method, options: Options, **facts: float) -> Answer:
    """Return the answer of `method`, with any further `facts`."""
    problem = session.problem
    if problem.is_crisp and method.needs_grades:
        stage = crisp_stage(session.priority_level, 0 if problem.objectives else None, "z0")
        answer = crisp_answer(nearest_to_crisp(session.priority_level, stage).solution)
    elif method.grades_objectives and len(session.by_priority(session.members)) > 1:
        answer = _by_priority(session, method, options)
    else:
        answer = with_facts(method.run(session, options), **facts)
    if is_local(problem, session.runner.driver):
        answer = replace(answer, notes=[*answer.notes, _local_note(session, method, answer)])
    if problem.wants_prices:
        answer = _with_prices(session, answer)
    return answer


def _local_note(session: Session, method: Method, answer: Answer) -> str:
    """Say what a local solver leaves open, which the status does not show."""
    runner = session.runner
    gives = is_violated(session.problem, answer.solution.plan, runner.accuracy).any()
    is_least_violation = gives and method.report is ReportKind.VIOLATED_ROWS
    better = "a smaller violation, or none" if is_least_violation else "a better plan"
    return (
        f"'{runner.driver.name}' is a local solver: unless the model is convex, other initial "
        f"values may lead to {better}."
    )


def with_facts(answer: Answer, **facts: float) -> Answer:
    """Return `answer` with further `facts` for its result."""
    return replace(answer, facts={**answer.facts, **facts})


def _with_prices(session: Session, answer: Answer) -> Answer:
    try:
        prices = find_prices(session.problem, session.runner, answer.solution, answer.priced_by)
    except NoPrices as reason:
        return replace(answer, notes=[*answer.notes, f"There are no prices, because {reason}."])
    notes = notes_on_missing(session.problem, prices)
    return replace(answer, prices=prices, notes=[*answer.notes, *notes])


def _by_priority(session: Session, method: Method, options: Options) -> Answer:
    """Run `method` for each priority, with the higher ones held at what they reached."""
    runner = session.runner
    answers = []
    for members in session.by_priority(session.members):
        answer = method.run(Session(session.problem, runner, members), options)
        answers.append(answer)
        runner = runner.within(answer.kept, answer.solution, answer.ranges)
    return Answer(
        answers[-1].solution.resting_on(*(answer.solution.proof for answer in answers)),
        ranges=dict(sorted(runner.held.ranges.items())),
        nu=min(answer.nu for answer in answers),
        notes=list(dict.fromkeys(note for answer in answers for note in answer.notes)),
    )


def crisp_answer(solution: Solution) -> Answer:
    """Return the answer for a model with nothing to grade, whose objective counts as fully met."""
    reached = solution.plan.signed_values.tolist()
    ranges = {number: Range(value, value) for number, value in enumerate(reached)}
    return Answer(solution, ranges=ranges, notes=["The model has no soft row."])
