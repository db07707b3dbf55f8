"""The least violation that gives a plan, and then the best objective at that violation.

What may give is the problem's soft rows, which the option `rows` chooses. `Utilities.of_costs`
says what giving way costs on each, and a measure makes those costs least in its own sense. The
objectives have no grades, and never cause a row to give.
"""

from collections.abc import Callable

from pyomo_fuzzy.errors import FuzzyOptionError
from pyomo_fuzzy.methods.options import PRIORITY, Option, Options, one_of, reusable
from pyomo_fuzzy.methods.repair.as_it_stands import solve_as_it_stands
from pyomo_fuzzy.methods.repair.counting import fewest_rows
from pyomo_fuzzy.methods.repair.definitions import notes_on_definitions
from pyomo_fuzzy.methods.repair.flat_curves import least_violation
from pyomo_fuzzy.methods.repair.measures import least_sum, most_even
from pyomo_fuzzy.methods.repair.objectives import best_objectives, without_rounding
from pyomo_fuzzy.methods.steps.fairness import DEPTH, Reached
from pyomo_fuzzy.methods.steps.method import Method
from pyomo_fuzzy.methods.steps.session import Session
from pyomo_fuzzy.problem.reading.find_soft_rows import ANY_ROW
from pyomo_fuzzy.results.answer import Answer
from pyomo_fuzzy.results.table import ReportKind
from pyomo_fuzzy.routes.local import is_local
from pyomo_fuzzy.stages.utilities import Utilities

MEASURES: dict[str, Callable[[Session, Utilities, Options], Reached]] = {
    "sum": least_sum,
    "even": most_even,
    "count": fewest_rows,
}

OPTIONS = (
    Option("rows", "The rows that may give", reusable, default=ANY_ROW),
    Option("data", "The inputs that may change", reusable),
    Option("measure", "What to make least", one_of(*MEASURES), is_light=True),
    DEPTH,
    PRIORITY,
)


def check_options(options: Options) -> None:
    """Refuse `rows` beside `data`, and a `depth` for a measure that has none."""
    if options.get("data", False) is not False and options["rows"] is not ANY_ROW:
        raise FuzzyOptionError(
            "rows and data were both given. Give only one: data takes rows too, and changes "
            "their constants."
        )
    if "depth" in options and options.get("measure") != "even":
        raise FuzzyOptionError(f"depth={options['depth']:g} needs measure='even'. Leave it out.")


def run(session: Session, options: Options) -> Answer:
    """Settle the rows of each priority, and then the objectives."""
    problem = session.problem
    runner = session.runner
    if problem.rows and is_local(problem, runner.driver):
        plain = solve_as_it_stands(runner)
        if plain is not None:
            return Answer(plain)
    make_least = MEASURES[options.get("measure", "sum")]
    by_priority = session.by_priority(problem.row_numbers)
    for rows in by_priority:
        costs = Utilities.of_costs(problem, rows)
        solution, kept = make_least(Session(problem, runner, rows), costs, options)
        if runner.known is not None:
            solution = solution.resting_on(runner.known.proof)
        runner = runner.within(kept, solution)
    for rows in by_priority:
        runner = least_violation(runner, rows)
    solution = without_rounding(runner, best_objectives(runner))
    if options.get("data", False) is not False:  # Its soft rows are not the modeller's.
        return Answer(solution)
    return Answer(solution, notes=notes_on_definitions(problem, solution.plan, runner.accuracy))


METHOD = Method(
    OPTIONS,
    run,
    check_options=check_options,
    needs_grades=False,
    needs_soft_rows=False,
    grades_objectives=False,
    report=ReportKind.VIOLATED_ROWS,
)
