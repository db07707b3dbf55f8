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
from typing import NamedTuple

from pyomo_fuzzy.errors import (
    FuzzyOptionError,
)
from pyomo_fuzzy.methods.options import GRADING, Option, Options, one_of, positive
from pyomo_fuzzy.methods.steps.method import Formulation, Method
from pyomo_fuzzy.methods.steps.session import MAIN_SHARE, Session
from pyomo_fuzzy.numerics import Floats
from pyomo_fuzzy.problem.problem import Problem
from pyomo_fuzzy.results.answer import Answer
from pyomo_fuzzy.stages.quantities import GRADE, NU
from pyomo_fuzzy.stages.stage import Stage


class RuleForM(NamedTuple):
    """A bound of the paper, above which M keeps nu within epsilon of nu**.

    Attributes
    ----------
    formula
        M from the weights, epsilon and nu**.
    with_weights
        If the bound holds only for unit weights, the name of its general form.
    """

    formula: Callable[[Floats, float, float], float]
    needs_nu_star: bool = False
    with_weights: str | None = None


def _theorem_4_10(weights: Floats, epsilon: float, nu_star: float) -> float:
    return len(weights) / epsilon + 1


def _remark_4_11(weights: Floats, epsilon: float, nu_star: float) -> float:
    return max(len(weights) - float(sum(nu_star / weights)), 0) / epsilon + 1


def _theorem_4_8(weights: Floats, epsilon: float, nu_star: float) -> float:
    return max((len(weights) - 1) / epsilon, 1.0)


def _remark_4_9(weights: Floats, epsilon: float, nu_star: float) -> float:
    return max((len(weights) - 1) * (1 - nu_star) / epsilon, 1.0)


RULES = {
    "theorem_4_10": RuleForM(_theorem_4_10),
    "remark_4_11": RuleForM(_remark_4_11, needs_nu_star=True),
    "theorem_4_8": RuleForM(_theorem_4_8, with_weights="theorem_4_10"),
    "remark_4_9": RuleForM(_remark_4_9, needs_nu_star=True, with_weights="remark_4_11"),
}
OPTIONS = (
    Option("epsilon", "Allowed shortfall of nu from its best value", positive, is_light=True),
    Option("bound", "The bound from which M is taken", one_of(*RULES), is_light=True),
    Option(
        "M",
        "M itself, instead of epsilon and bound",
        positive,
        decides=("epsilon", "bound"),
        is_light=True,
    ),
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


def _choose_m(session: Session, options: Options) -> dict[str, float]:
    """Return M, with the epsilon and nu** from which it follows."""
    if "M" in options:
        return {"M": options["M"]}
    rule = rule_of(session.problem, options)
    weights = session.problem.weights[session.members]
    epsilon = options.get("epsilon", _EPSILON * session.unit)
    if not rule.needs_nu_star:
        return {"M": rule.formula(weights, epsilon, 0.0), "epsilon": epsilon}
    big_m = rule.formula(weights, epsilon, session.find_nu_star())
    return {"M": big_m, "epsilon": epsilon, **session.proven_nu_star()}


def formulate(session: Session, options: Options) -> Formulation:
    """Maximise the smallest weighted grade, and then the sum of grades."""
    facts = _choose_m(session, options)
    coefficient = min(facts["M"] * session.unit, _LARGEST_COEFFICIENT * len(session.members))
    objective = [NU(0, coefficient), GRADE(session.members)]
    return Formulation(Stage("(21)", objective, [session.balance]), facts)


def run(session: Session, options: Options) -> Answer:
    """Solve (21)."""
    problem = session.problem
    stage, facts = formulate(session, options)
    # A search over nu keeps time back for its own last solve.
    is_searched = problem.is_lp_or_milp and len(session.priority_level.objectives) == 1
    solution = session.optimise(stage.with_hints(time_share=1.0 if is_searched else MAIN_SHARE))

    # A MIP gap or a large M can hide the sum of grades, so it is maximised again with nu held.
    is_m_large = stage.objective[0].factors[0] > _SAFE_COEFFICIENT
    is_hidden_by_m = is_m_large and not session.runner.driver.family.sees_small_costs
    if (is_hidden_by_m or problem.is_discrete) and not solution.is_sum_best:
        solution = session.find_best_sum(solution)
    return session.answer(solution, None, **facts)


METHOD = Method(OPTIONS, run, formulate)
