"""Verdegay's parametric problem (2): the best objective with every grade at a given level.

::

    optimise    f(x)
    subject to  (Ax)_i <= b_i + (1 - level) * p_i

The objective has no grade, and weights play no part in choosing the plan.
"""

from pyomo_fuzzy.errors import FuzzyInfeasibleError, model_name
from pyomo_fuzzy.methods.options import Option, Options, fraction
from pyomo_fuzzy.methods.steps.crisp import highest_level
from pyomo_fuzzy.methods.steps.method import Formulation, Method
from pyomo_fuzzy.methods.steps.session import Session
from pyomo_fuzzy.results.answer import Answer
from pyomo_fuzzy.stages.constraints import bounded
from pyomo_fuzzy.stages.quantities import GRADE
from pyomo_fuzzy.stages.stage import Stage, objective_term

LEVEL = Option(
    "level",
    "The grade, from 0 to 1, that every soft row must reach",
    fraction,
    is_light=True,
    is_required=True,
)


def formulate(session: Session, options: Options) -> Formulation:
    """Loosen every soft row to a given grade."""
    problem = session.problem
    level = options["level"]
    problem.check_one_objective("Verdegay's method")
    objective = [objective_term(problem, 0)] if problem.objectives else []
    at_level = bounded(GRADE(problem.row_numbers), level, level)
    return Formulation(Stage(f"level {level:g}", objective, [at_level]).with_hints(time_share=1.0))


def run(session: Session, options: Options) -> Answer:
    """Solve (2), whose duals are the prices: a row that could give further has none."""
    stage = formulate(session, options).stage
    solution = session.runner.find(stage)
    if solution is not None:
        return Answer(solution, priced_by=stage if stage.objective else None)
    highest = highest_level(session.priority_level, "the highest level")
    found = "is"
    if highest.proof.is_cut_short:
        found = f"that was found before {highest.proof.why} is"
    raise FuzzyInfeasibleError(
        f"At level={options['level']:g}, {model_name(session.problem.model)} is infeasible. The "
        f"highest level with a plan {found} {highest.nu:.6g}: ask for no more than that, or widen "
        "the tolerances."
    )


METHOD = Method((LEVEL,), run, formulate, grades_objectives=False)
