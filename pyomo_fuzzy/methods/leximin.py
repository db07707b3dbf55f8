"""Leximin: the smallest weighted grade, then the second smallest, and so on."""

from dataclasses import replace

from pyomo_fuzzy.methods.options import GRADING, Options
from pyomo_fuzzy.methods.steps.fairness import DEPTH, LeximinSearch, settle
from pyomo_fuzzy.methods.steps.method import Method
from pyomo_fuzzy.methods.steps.session import MAIN_SHARE, Session
from pyomo_fuzzy.results.answer import Answer
from pyomo_fuzzy.stages.stage import Stage
from pyomo_fuzzy.stages.utilities import Utilities


def run(session: Session, options: Options) -> Answer:
    """Solve (20), and go on from there."""
    best_nu = session.find_best_nu()
    members = session.members
    weighted_grades = Utilities.of_grades(members, session.problem.weights[members] / session.unit)
    base = Stage("leximin", ranges=session.find_ranges().by_objective)
    base = base.with_hints(time_share=MAIN_SHARE)
    search = LeximinSearch(session, weighted_grades, base, best_nu)
    grades = Utilities.of_grades(members)
    solution, kept = settle(search, options.get("depth"), grades, is_worst_best=True)
    solution = replace(solution, nu=best_nu.nu, nu_bound=best_nu.nu_bound)
    return session.answer(solution, kept, **session.proven_nu_star())


METHOD = Method((DEPTH, *GRADING), run)
