"""The limit of (21) as M grows.

First (20) gives nu**. Then::

    maximise    sum(alpha_i)
    subject to  w_i * alpha_i >= nu**,  and the other rows of (21)
"""

from pyomo_fuzzy.methods.options import GRADING, Options
from pyomo_fuzzy.methods.steps.method import Method
from pyomo_fuzzy.methods.steps.session import Session
from pyomo_fuzzy.results.answer import Answer


def run(session: Session, options: Options) -> Answer:
    """Solve for nu**, and then for the largest sum of grades."""
    solution = session.find_best_sum(session.find_best_nu())
    return session.answer(solution, None, **session.proven_nu_star())


METHOD = Method(GRADING, run)
