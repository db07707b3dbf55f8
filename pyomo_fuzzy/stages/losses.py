"""The rows that define `LOSS`, which is what a soft row's grade has lost, in the row's own units.

With the row's wider tolerance w, the loss is ``(1 - grade) * w``. Put into a piece of a side
with tolerance p, that gives a row without the large numbers of a wide tolerance::

    violation - slope * p / w * loss <= (reach - slope) * p
"""

from dataclasses import replace

import numpy as np

from pyomo_fuzzy.numerics import Ints
from pyomo_fuzzy.problem.grading import intercepts, widths
from pyomo_fuzzy.problem.problem import Problem
from pyomo_fuzzy.stages.constraints import StageConstraint
from pyomo_fuzzy.stages.quantities import ABOVE, BELOW, LOSS
from pyomo_fuzzy.stages.stage import Stage


class _Definition(StageConstraint):
    """The rows that bound the losses by one piece of one side."""


def with_losses_defined(problem: Problem, stage: Stage) -> Stage:
    """Return `stage` with the rows that define each loss that it names."""
    named = [term.numbers for term in stage.terms() if term.quantity is LOSS]
    if not named:
        return stage
    rows = problem.split_rows.sides_of(np.concatenate(named))
    others = [c for c in stage.constraints if not isinstance(c, _Definition)]
    return replace(stage, constraints=[*others, *_definitions(problem, rows)])


def _definitions(problem: Problem, rows: Ints) -> list[StageConstraint]:
    width = widths(problem)
    definitions: list[StageConstraint] = []
    sides = zip((BELOW, ABOVE), problem.limits.tolerances, problem.pieces, strict=True)
    for violation, tolerances, pieces in sides:
        is_limited = (tolerances > 0) & (tolerances < np.inf)
        for has_piece, reach, slope in pieces:
            own = rows[(is_limited & has_piece)[rows]]
            if not len(own):
                continue
            rates = slope[own] * tolerances[own] / width[own]
            terms = [violation(own), LOSS(problem.split_rows.counted_as[own], -rates)]
            upper = intercepts(reach[own], slope[own]) * tolerances[own]
            scales = problem.row_scales[own]
            name = f"loss_{violation.name}"
            definitions.append(_Definition(name, terms, upper=upper, scales=scales))
    return definitions
