"""Leximin: the smallest weighted grade, then the second smallest, and so on."""

from dataclasses import replace

from pyomo_fuzzy.methods.options import GRADING, Options
from pyomo_fuzzy.methods.steps.fairness import DEPTH, Fairness
from pyomo_fuzzy.methods.steps.session import Method, Session
from pyomo_fuzzy.results.build import Answer
from pyomo_fuzzy.stages.utilities import Utilities


def run(session: Session, options: Options) -> Answer:
    """Solve (20), and go on from there."""
    first, members = session.best_nu, session.members
    utilities = Utilities.of_grades(members, session.problem.weights[members] / session.unit)
    search = Fairness(session, utilities, session.graded("leximin", []), first)
    plan, constraints = search.settle(
        options.get("depth"), Utilities.of_grades(members), is_best=True
    )
    plan = replace(plan, nu=first.nu, most_nu=first.most_nu)
    return session.answer(plan, constraints, **session.proven_nu_star())


METHOD = Method((DEPTH, *GRADING), run)
