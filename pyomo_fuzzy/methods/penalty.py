"""Penalties: a price q_i for each unit by which a soft row gives.

For a minimum::

    minimise    f(x) + sum(q_i * v_i)
    subject to  (Ax)_i <= b_i + v_i,  0 <= v_i <= p_i

The objective has no grade, and weights and priorities play no part.
"""

import numpy as np

from pyomo_fuzzy.errors import FuzzyModelError, name_some
from pyomo_fuzzy.methods.options import Option, Options, number
from pyomo_fuzzy.methods.steps.method import Formulation, Method
from pyomo_fuzzy.methods.steps.session import Session
from pyomo_fuzzy.methods.steps.shortfalls import explain_no_plan
from pyomo_fuzzy.problem.rows import numeric_values
from pyomo_fuzzy.results.answer import Answer
from pyomo_fuzzy.results.table import ReportKind
from pyomo_fuzzy.stages.quantities import ABOVE, BELOW
from pyomo_fuzzy.stages.stage import Stage, objective_term

PENALTY = Option(
    "penalty",
    "The price of a unit of violation, for the soft rows that declare none",
    number("a finite price of 0 or more", lambda x: x >= 0),
)


def formulate(session: Session, options: Options) -> Formulation:
    """Worsen the objective by a price for each unit of violation."""
    problem = session.problem
    problem.check_one_objective("The method 'penalty'")
    objective = []
    scale = 1.0
    if problem.objectives:
        objective.append(objective_term(problem, 0))
        scale = problem.objectives[0].cost_scale
    sides = zip((BELOW, ABOVE), problem.limits.tolerances, problem.penalties, strict=True)
    for violation, tolerances, penalties in sides:
        rows = np.flatnonzero(tolerances)
        unpriced = [problem.components[i] for i in rows if penalties[i] is None]
        if unpriced:
            raise FuzzyModelError(
                f"There is no penalty for going {violation.name} the bound of "
                f"{name_some(unpriced)}. Declare one with soften(row, penalty=...), or pass "
                "penalty= for all such rows."
            )
        prices = penalties[rows] if session.for_rewriting else numeric_values(penalties[rows])
        objective.append(violation(rows, -scale * prices))
    return Formulation(Stage("the penalised objective", objective).with_hints(time_share=1.0))


def run(session: Session, options: Options) -> Answer:
    """Solve the one stage, whose duals are the prices."""
    problem = session.problem
    stage = formulate(session, options).stage.with_hints(wants_duals=problem.wants_prices)
    solution = session.runner.find(stage) or explain_no_plan(problem, session.runner)
    return Answer(solution, priced_by=stage)


METHOD = Method(
    (PENALTY,),
    run,
    formulate,
    needs_grades=False,
    grades_objectives=False,
    report=ReportKind.AMOUNTS,
)
