"""The senses in which a repair can be least. Each takes the costs of one priority."""

from collections.abc import Callable

import numpy as np

from pyomo_fuzzy.errors import FuzzyModelError, name_some
from pyomo_fuzzy.methods.options import Options
from pyomo_fuzzy.methods.steps.fairness import LeximinSearch, Reached, settle
from pyomo_fuzzy.methods.steps.session import Session
from pyomo_fuzzy.methods.steps.shortfalls import explain_no_plan
from pyomo_fuzzy.numerics import FEASIBILITY_TOL, Floats, Mask
from pyomo_fuzzy.problem.grading import is_violated
from pyomo_fuzzy.routes.runner import Runner
from pyomo_fuzzy.stages.constraints import StageConstraint, bounded
from pyomo_fuzzy.stages.proof import LOST_IN_ROUNDING
from pyomo_fuzzy.stages.quantities import GRADE, Quantity, Values
from pyomo_fuzzy.stages.solution import Solution
from pyomo_fuzzy.stages.stage import Stage
from pyomo_fuzzy.stages.utilities import Utilities


def gives_way(runner: Runner, costs: Utilities, solution: Solution) -> Mask:
    """Tell for each of `costs` whether its row is violated by more than rounding."""
    violated: Mask = is_violated(runner.problem, solution.plan, runner.accuracy)[costs.numbers]
    return violated


def least_sum(session: Session, costs: Utilities, options: Options) -> Reached:
    """Make the total cost least."""
    return _least_sum(session.runner, costs)


def _least_sum(runner: Runner, costs: Utilities) -> Reached:
    stage = Stage("the least violation", costs.terms(costs.cost_scale))
    stage = stage.with_hints(time_share=0.5, is_flat=True)
    solution = runner.find_or_improve(stage) or explain_no_plan(runner.problem, runner)
    if not gives_way(runner, costs, solution).any():
        return Reached(solution, costs.kept_ideal())
    values = stage.values_at(runner.problem, solution.plan)
    return Reached(solution, costs.total_kept(values, solution.sensitivity.face))


def most_even(session: Session, costs: Utilities, options: Options) -> Reached:
    """Make the largest cost least, then the next largest, and so on."""
    start = _least_sum(session.runner, costs)
    if not gives_way(session.runner, costs, start.solution).any():
        return start
    search = LeximinSearch(session, costs, Stage(""), start.solution)
    return settle(search, options.get("depth"), costs)


def fewest_rows(session: Session, costs: Utilities, options: Options) -> Reached:
    """Make least the total importance of the rows that give, and then their total cost.

    A binary variable for each row, with ``grade + gives >= 1``, tells whether it gives.
    """
    problem = session.problem
    runner = session.runner
    rows = costs.numbers
    unlimited = [problem.components[i] for i in rows[problem.is_unlimited[rows]]]
    if unlimited:
        raise FuzzyModelError(
            f"measure='count' needs a finite tolerance on each row, and {name_some(unlimited)} "
            "may give without limit. Declare one with soften, or use measure='sum'."
        )

    def gives_at(values: Values) -> Floats:
        return np.where(values[GRADE] < 1 - FEASIBILITY_TOL, 1.0, 0.0)

    gives = Quantity(f"gives{session.priority}", integer=True, at=gives_at)
    counting = [
        StageConstraint("counted", [GRADE(rows), gives(rows)], lower=1.0),
        bounded(gives(rows), upper=1.0),
    ]
    stage = Stage("the fewest rows", [gives(rows, -costs.cost_scale * costs.factors)], counting)
    fewest = runner.find_or_improve(stage) or explain_no_plan(problem, runner)

    gave = gives_way(runner, costs, fewest)
    is_counted = stage.values_at(problem, fewest.plan)[gives][rows] > 0
    if (gave & ~is_counted).any():  # Under a vast tolerance, its binary still passes for 0.
        fewest = fewest.resting_on(LOST_IN_ROUNDING)
    count = float(costs.factors @ gave)
    count_kept = StageConstraint(
        "count",
        [gives(rows, costs.factors)],
        upper=count,
        summed=True,
        rounding=count,
        scales=costs.cost_scale,
    )
    kept = [*counting, count_kept]
    solution, sum_kept = _least_sum(runner.within(kept, fewest), costs)
    return Reached(solution.resting_on(fewest.proof), kept + sum_kept)


MEASURES: dict[str, Callable[[Session, Utilities, Options], Reached]] = {
    "sum": least_sum,
    "even": most_even,
    "count": fewest_rows,
}
