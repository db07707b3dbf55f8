"""Penalties: a price q_i for each unit by which a soft row gives.

For a minimum::

    minimise    f(x) + sum(q_i * v_i)
    subject to  (Ax)_i <= b_i + v_i,  0 <= v_i <= p_i

The objective has no grade, and weights and priorities play no part.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from pyomo_fuzzy.errors import FuzzyModelError, name_some
from pyomo_fuzzy.methods.options import Option, Options, number
from pyomo_fuzzy.methods.steps.session import Formulation, Method, Session
from pyomo_fuzzy.methods.steps.shortfalls import explain_no_plan
from pyomo_fuzzy.problem.rows import numeric_values
from pyomo_fuzzy.results.build import Answer
from pyomo_fuzzy.stages.stage import ABOVE, BELOW, Stage, signed_value

_PURPOSE = "The price of a unit of violation, for the soft rows that declare none"
PENALTY = Option("penalty", _PURPOSE, number("a finite price of 0 or more", lambda x: x >= 0))


def formulate(session: Session, options: Options) -> Formulation:
    """Worsen the objective by a price for each unit of violation."""
    problem = session.problem
    problem.check_one_objective("The method 'penalty'")
    objective = [signed_value(problem, g) for g in range(len(problem.objectives))]
    scale: Any = objective[0].factors[0] if objective else 1.0
    for side, quantity in enumerate((BELOW, ABOVE)):
        rows, prices = np.flatnonzero(problem.limits[2 + side]), problem.penalties[side]
        if unpriced := [problem.components[i] for i in rows if prices[i] is None]:
            raise FuzzyModelError(
                f"There is no penalty for going {quantity.name} the bound of {name_some(unpriced)}. "
                "Declare one with soften(row, penalty=...), or pass penalty= for all such rows."
            )
        own = prices[rows] if session.for_rewriting else numeric_values(prices[rows])
        objective.append(quantity(rows, -scale * own))
    return Stage("the penalised objective", objective, time_share=1.0), {}


def run(session: Session, options: Options) -> Answer:
    """Solve the one stage, whose duals are the prices."""
    problem, runner = session.problem, session.runner
    stage = replace(formulate(session, options)[0], wants_duals=problem.wants_prices)
    return Answer(runner.find(stage) or explain_no_plan(problem, runner), priced_by=stage)


METHOD = Method((PENALTY,), run, formulate, needs_grades=False, by_priority=False)
