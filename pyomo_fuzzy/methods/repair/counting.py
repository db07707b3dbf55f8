"""The repair in which the fewest rows give."""

import numpy as np

from pyomo_fuzzy.errors import FuzzyModelError, name_some
from pyomo_fuzzy.methods.options import Options
from pyomo_fuzzy.methods.repair.flat_curves import at_least_part_used, part_used, starting_flat
from pyomo_fuzzy.methods.repair.measures import gives_way, least_sum
from pyomo_fuzzy.methods.steps.fairness import Reached
from pyomo_fuzzy.methods.steps.session import Session
from pyomo_fuzzy.methods.steps.shortfalls import explain_no_plan
from pyomo_fuzzy.numerics import FEASIBILITY_TOL, Floats
from pyomo_fuzzy.stages.constraints import StageConstraint, bounded
from pyomo_fuzzy.stages.proof import LOST_IN_ROUNDING
from pyomo_fuzzy.stages.quantities import GRADE, Quantity, Values
from pyomo_fuzzy.stages.stage import Stage
from pyomo_fuzzy.stages.utilities import Utilities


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

    flat = starting_flat(problem, rows)

    def gives_at(values: Values) -> Floats:
        has_given = values[GRADE] < 1 - FEASIBILITY_TOL
        has_given[flat] = part_used(problem, flat, values)[flat] > FEASIBILITY_TOL
        return np.where(has_given, 1.0, 0.0)

    gives = Quantity(f"gives{session.priority}", integer=True, at=gives_at)
    counting = [
        StageConstraint("counted", [GRADE(rows), gives(rows)], lower=1.0),
        bounded(gives(rows), upper=1.0),
        *at_least_part_used(problem, gives, flat),  # These give before their grade falls.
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
    solution, sum_kept = least_sum(
        Session(problem, runner.within(kept, fewest), session.members), costs, options
    )
    return Reached(solution.resting_on(fewest.proof), kept + sum_kept)
