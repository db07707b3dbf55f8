"""Formulation (21) of Javadian, Maali and Mahdavi-Amiri, by their Algorithm 1.

With a grade alpha_i for each soft row and for the objective::

    maximise    M * nu + sum(alpha_i)
    subject to  w_i * alpha_i >= nu
                alpha_0 <= (f(x) - z0) / (z1 - z0)
                (Ax)_i <= b_i + (1 - alpha_i) * p_i
                0 <= alpha_i <= 1

This is (21) times M, which has the same optima and keeps the sum of grades clear of solver
tolerances. No optimum is dominated (Theorem 4.2), and with M from `RULES` its nu is within
epsilon of the best possible.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from pyomo_fuzzy.errors import FuzzyOptionError
from pyomo_fuzzy.methods.options import GRADING, Option, Options, one_of, positive
from pyomo_fuzzy.methods.steps.session import Formulation, Method, Session
from pyomo_fuzzy.numerics import Floats
from pyomo_fuzzy.problem.problem import Problem
from pyomo_fuzzy.results.build import Answer
from pyomo_fuzzy.stages.stage import GRADE, NU


class RuleForM(NamedTuple):
    """A formula in the weights, epsilon and nu**, and what replaces it if it needs unit weights."""

    formula: Callable[[Floats, float, float], float]
    needs_nu_star: bool
    with_weights: str | None = None


RULES = {
    "theorem_4_10": RuleForM(lambda w, e, nu: len(w) / e + 1, False),
    "remark_4_11": RuleForM(lambda w, e, nu: max(len(w) - float(sum(nu / w)), 0) / e + 1, True),
    "theorem_4_8": RuleForM(lambda w, e, nu: max((len(w) - 1) / e, 1.0), False, "theorem_4_10"),
    "remark_4_9": RuleForM(
        lambda w, e, nu: max((len(w) - 1) * (1 - nu) / e, 1.0), True, "remark_4_11"
    ),
}
OPTIONS = (
    Option("epsilon", "Allowed shortfall of nu from its best value", positive, is_light=True),
    Option("bound", "The bound from which M is taken", one_of(*RULES), is_light=True),
    Option("M", "M itself, instead of epsilon and bound", positive, ("epsilon", "bound"), True),
    *GRADING,
)

#: The default epsilon, as a part of the smallest weight.
_EPSILON = 1e-3

#: Per grade. At this coefficient nu is already within 1e-7 of nu**, relatively, and a larger one
#: could only push the sum of grades under the solver's tolerances.
_LARGEST_COEFFICIENT = 1e7

#: Above this coefficient some solvers stop before the sum of grades is at its best.
_SAFE_COEFFICIENT = 1e4


def rule_of(problem: Problem, options: Options) -> RuleForM:
    """Return the chosen rule for M, if it holds for the weights of `problem`."""
    rule = RULES[options.get("bound", "theorem_4_10")]
    if rule.with_weights:
        for component, weight in zip(problem.components, problem.weights, strict=True):
            if weight != 1:
                raise FuzzyOptionError(
                    f"bound={options['bound']!r} holds only if every weight is 1, and "
                    f"'{component.name}' has weight {weight:g}. Use bound={rule.with_weights!r}."
                )
    return rule


def formulate(session: Session, options: Options) -> Formulation:
    """Maximise the smallest weighted grade, and then the sum of grades."""
    weights = session.problem.weights[session.members]
    if "M" in options:
        facts = {"M": options["M"]}
    else:
        rule = rule_of(session.problem, options)
        epsilon = options.get("epsilon", _EPSILON * session.unit)
        nu_star = session.nu_star if rule.needs_nu_star else 0.0
        facts = {"M": rule.formula(weights, epsilon, nu_star), "epsilon": epsilon}
        facts |= session.proven_nu_star() if rule.needs_nu_star else {}
    coefficient = min(facts["M"] * session.unit, _LARGEST_COEFFICIENT * len(weights))
    objective = [NU(0, coefficient), GRADE(session.members)]
    return session.graded("(21)", objective, session.balance), facts


def run(session: Session, options: Options) -> Answer:
    """Solve (21)."""
    stage, facts = formulate(session, options)
    is_searched = session.problem.is_lp_or_milp and len(stage.ranges) == 1
    plan = session.optimise(replace(stage, time_share=1.0) if is_searched else stage)
    # A MIP gap or a large M can hide the sum of grades, so it is maximised again with nu held.
    is_large = stage.objective[0].factors[0] > _SAFE_COEFFICIENT
    is_hidden = is_large and not session.runner.driver.family.sees_small_costs
    if (is_hidden or session.problem.is_discrete) and not plan.is_sum_best:
        plan = session.best_sum(plan)
    return session.answer(plan, None, **facts)


METHOD = Method(OPTIONS, run, formulate)
