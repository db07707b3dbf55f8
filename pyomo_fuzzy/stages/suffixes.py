"""Which of the user's scaling factors, and other exported values, a written stage inherits."""

from collections.abc import Sequence

import numpy as np
from pyomo.core.base.block import BlockData
from pyomo.core.base.constraint import ConstraintData

from pyomo_fuzzy.algebra.suffixes import ExportedSuffixes
from pyomo_fuzzy.problem.rows import numeric_values
from pyomo_fuzzy.stages.layout import SIDES, Layout
from pyomo_fuzzy.stages.quantities import ABOVE, BELOW, SIGNED_VALUE


def pass_on_suffixes(
    block: BlockData, layout: Layout, constraints: Sequence[ConstraintData | None]
) -> None:
    """Give what was written into `block` the Suffix values of the components behind it.

    `constraints` has an entry for each row of `layout`.
    """
    suffixes = ExportedSuffixes(layout.problem.model)
    if suffixes:
        _to_violations(suffixes, block, layout)
        _to_rows(suffixes, constraints, layout)
        _to_objective(suffixes, block, layout)


def _to_violations(suffixes: ExportedSuffixes, block: BlockData, layout: Layout) -> None:
    """Scale each violation as its row is, whose units it has."""
    for quantity in (BELOW, ABOVE):
        for number in layout.numbers[quantity].tolist():
            violation = block.component(quantity.name)[number]
            suffixes.scale_like(layout.problem.components[number], violation)


def _to_rows(
    suffixes: ExportedSuffixes, constraints: Sequence[ConstraintData | None], layout: Layout
) -> None:
    """Serve the rows that stand for a soft row, and those that begin with an objective."""
    components = layout.problem.components
    written = iter(constraints)
    for rows in layout.soft_rows:
        pass_on = suffixes.pass_on if rows.name in SIDES else suffixes.scale_like
        for number, scale, constraint in zip(rows.numbers, rows.scales, written, strict=False):
            if constraint is not None:
                pass_on(components[number], constraint, scale)
    for rows in layout.other_rows:
        first_columns = rows.columns[:, 0]  # Those of bodies and objectives are their numbers.
        multiples = rows.scales * numeric_values(rows.factors[:, 0])
        for column, multiple, constraint in zip(first_columns, multiples, written, strict=False):
            if constraint is not None and multiple and column < len(components):
                suffixes.scale_like(components[column], constraint, multiple)


def _to_objective(suffixes: ExportedSuffixes, block: BlockData, layout: Layout) -> None:
    """Serve an objective that has one of the user's in it. A transformation keeps its units."""
    costs = numeric_values(layout.costs[layout.span(SIGNED_VALUE)])
    if costs.any() and block.component("objective") is not None:
        number = np.flatnonzero(costs)[0]
        multiple = 1.0 if layout.symbolic else costs[number]
        suffixes.pass_on(layout.problem.objectives[number].component, block.objective, multiple)
