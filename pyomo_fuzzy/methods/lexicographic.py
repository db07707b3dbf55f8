"""The limit of (21) as M grows.

First (20) gives nu**. Then::

    maximise    sum(alpha_i)
    subject to  w_i * alpha_i >= nu**,  and the other rows of (21)
"""

from __future__ import annotations

from pyomo_fuzzy.formulation.options import GRADING, Options
from pyomo_fuzzy.formulation.session import Session
from pyomo_fuzzy.methods.base import Method, graded_answer, proven_nu_star
from pyomo_fuzzy.results.build import Answer


def run(session: Session, options: Options) -> Answer:
    """Solve for nu**, and then for the largest sum of grades."""
    return graded_answer(session, session.best_sum(session.best_level), **proven_nu_star(session))


METHOD = Method(GRADING, run)
