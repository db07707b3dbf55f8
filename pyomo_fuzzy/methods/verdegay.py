"""Verdegay's parametric problem (2): the best objective with every grade at a given level.

::

    optimise    f(x)
    subject to  (Ax)_i <= b_i + (1 - level) * p_i

The objective has no grade, and weights play no part in choosing the plan.
"""

from pyomo_fuzzy.errors import FuzzyInfeasibleError, model_name
from pyomo_fuzzy.methods.options import Option, Options, fraction
from pyomo_fuzzy.methods.steps.ranges import highest_level
from pyomo_fuzzy.methods.steps.session import Formulation, Method, Session
from pyomo_fuzzy.results.build import Answer
from pyomo_fuzzy.stages.stage import GRADE, Stage, bounded, signed_value

_PURPOSE = "The grade, from 0 to 1, that every soft row must reach"
LEVEL = Option("level", _PURPOSE, fraction, is_light=True, is_required=True)


def formulate(session: Session, options: Options) -> Formulation:
    """Loosen every soft row to a given grade."""
    problem, level = session.problem, options["level"]
    problem.check_one_objective("Verdegay's method")
    objective = [signed_value(problem, g) for g in range(len(problem.objectives))]
    fixed = bounded(GRADE(problem.row_numbers), level, level)
    return Stage(f"level {level:g}", objective, [fixed], time_share=1.0), {}


def run(session: Session, options: Options) -> Answer:
    """Solve (2), whose duals are the prices: a row that could give further has none."""
    stage = formulate(session, options)[0]
    if (plan := session.runner.find(stage)) is not None:
        return Answer(plan, priced_by=stage if stage.objective else None)
    best = highest_level(session.priority_level, "the highest level")
    found = "is" if best.optimal else "found before a limit is"
    raise FuzzyInfeasibleError(
        f"At level={options['level']:g}, {model_name(session.problem.model)} is infeasible. The "
        f"highest level with a plan {found} {best.nu:.6g}: ask for no more than that, or widen "
        "the tolerances."
    )


METHOD = Method((LEVEL,), run, formulate, by_priority=False)
