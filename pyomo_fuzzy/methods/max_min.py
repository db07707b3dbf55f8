"""The weighted max-min problem (20).

::

    maximise    nu
    subject to  w_i * alpha_i >= nu,  and the other rows of (21)

With unit weights this is Werners's (6). With z0 and z1 given it is Zimmermann's method, and with
z0 = 0 that of Tanaka, Okuda and Asai. Only the smallest grade counts, so the answer may be
dominated.
"""

from pyomo_fuzzy.methods.options import GRADING, Options
from pyomo_fuzzy.methods.steps.method import Formulation, Method
from pyomo_fuzzy.methods.steps.session import Session
from pyomo_fuzzy.results.answer import Answer
from pyomo_fuzzy.stages.quantities import NU
from pyomo_fuzzy.stages.stage import GRADE_COST, Stage


def formulate(session: Session, options: Options) -> Formulation:
    """Maximise the smallest weighted grade."""
    return Formulation(Stage("(20)", [NU(0, GRADE_COST)], [session.balance]))


def run(session: Session, options: Options) -> Answer:
    """Solve (20)."""
    solution = session.find_best_nu(time_share=1.0)
    kept = session.nu_kept(solution, solution.sensitivity.face)
    return session.answer(solution, kept, **session.proven_nu_star())


METHOD = Method(GRADING, run, formulate)
