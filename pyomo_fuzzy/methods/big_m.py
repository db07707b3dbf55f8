"""The values of M for which the optimum of (21) is within epsilon of nu**.

K is the number of grades, which is the paper's m + 1.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from pyomo_fuzzy.numerics import Floats


def theorem_4_10(weights: Floats, epsilon: float, nu_star: float) -> float:
    """Return ``K/epsilon + 1``."""
    return len(weights) / epsilon + 1


def remark_4_11(weights: Floats, epsilon: float, nu_star: float) -> float:
    """Return ``(K - nu** * sum(1/w))/epsilon + 1``."""
    return max(len(weights) - float((nu_star / weights).sum()), 0.0) / epsilon + 1


def theorem_4_8(weights: Floats, epsilon: float, nu_star: float) -> float:
    """Return ``(K - 1)/epsilon``, and at least 1."""
    return max((len(weights) - 1) / epsilon, 1.0)


def remark_4_9(weights: Floats, epsilon: float, nu_star: float) -> float:
    """Return ``(K - 1)(1 - nu**)/epsilon``, and at least 1."""
    return max((len(weights) - 1) * (1 - nu_star) / epsilon, 1.0)


class RuleForM(NamedTuple):
    """A formula, whether it reads nu**, and what replaces it if it needs unit weights."""

    formula: Callable[[Floats, float, float], float]
    needs_nu_star: bool
    with_weights: str | None = None


DEFAULT_RULE = "theorem_4_10"
RULES = {
    "theorem_4_10": RuleForM(theorem_4_10, needs_nu_star=False),
    "remark_4_11": RuleForM(remark_4_11, needs_nu_star=True),
    "theorem_4_8": RuleForM(theorem_4_8, needs_nu_star=False, with_weights="theorem_4_10"),
    "remark_4_9": RuleForM(remark_4_9, needs_nu_star=True, with_weights="remark_4_11"),
}
