"""What a method found, before it is made into a result."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

from pyomo_fuzzy.modeling.lookup import ByComponent
from pyomo_fuzzy.problem.objectives import Range
from pyomo_fuzzy.stages.constraints import StageConstraint
from pyomo_fuzzy.stages.solution import Solution
from pyomo_fuzzy.stages.stage import Stage


@dataclass(frozen=True)
class Answer:
    """A method's solution, whose proof covers every solve that led to it.

    Attributes
    ----------
    ranges
        z0 and z1 of the objectives that have a grade.
    nu, nu_bound
        The solver's own figure for nu, and what no plan's nu exceeds if the method maximises it.
    facts
        Further members of the result, such as M, epsilon and nu_star.
    kept
        The constraints that keep what was reached, for the lower priorities.
    priced_by
        The stage whose duals are the prices, if the method has one.
    prices
        The contents of the Suffixes ``dual`` and ``rc``.
    """

    solution: Solution
    _: KW_ONLY
    ranges: Mapping[int, Range] = field(default_factory=dict)
    nu: float = 0.0
    nu_bound: float | None = None
    facts: Mapping[str, Any] = field(default_factory=dict)
    notes: Sequence[str] = ()
    kept: Sequence[StageConstraint] = ()
    priced_by: Stage | None = None
    prices: Mapping[str, ByComponent] | None = None
