"""A conflict among the modeller's own rows, where reading fuzzy data has added others.

A row counts as one part with its twin. The rows that cover a size are always kept, and not shown.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from pyomo.core.expr.visitor import identify_variables

from pyomo_fuzzy.conflicts.oracle import FeasibilityOracle
from pyomo_fuzzy.conflicts.system import ConstraintSystem
from pyomo_fuzzy.defuzzify.fuzzy_record import listed, own_rows, records_around
from pyomo_fuzzy.modeling.lookup import Components
from pyomo_fuzzy.numerics import Mask
from pyomo_fuzzy.results.conflict import Conflict, Part
from pyomo_fuzzy.results.table import family


def in_whole_rows(
    oracle: FeasibilityOracle, chosen: Mask, unproven_reason: str
) -> tuple[Mask, str]:
    """Return a conflict that is minimal in whole rows, and why it may not be, from `chosen`."""
    system = oracle.system
    records, sources = records_around(system.problem.model), own_rows(system.problem.model)
    if not (covers := _covers(records)) and not sources:
        return chosen, unproven_reason
    sizes = {id(size) for size, _ in listed(records, "sizes")}
    is_size = np.array([id(variable) in sizes for variable in system.algebra.variables], dtype=bool)
    is_cover = np.array([id(row) in covers for row in system.components], dtype=bool)
    places = {id(row): i for i, row in enumerate(system.components)}
    owner, everything = np.arange(len(chosen)), system.everything()
    for twin in sources.keys() & places.keys():
        owner[places[twin]] = places.get(id(sources[twin]), places[twin])

    def covered(own: Mask) -> Mask:
        rows = system.split(integral := own.copy())[0]
        rows |= is_cover & (system.pattern @ (system.uses(rows) & is_size) > 0)
        return integral

    own = everything & np.isin(owner, owner[chosen])
    rows, bounds = system.split(own)
    rows &= ~is_cover
    if bounds[:, is_size].any():  # They only repeat those of other variables.
        bounds |= system.split(everything)[1] & system.uses(system.split(covered(own))[0])
        bounds[:, is_size] = False
    waiting = own & ~np.r_[system.is_structure, np.zeros(bounds.size, dtype=bool)]
    for part in np.unique(owner[waiting]) if (covered(own) & ~chosen).any() else ():
        if oracle.is_late:
            return covered(own), "the time ran out"
        verdict = oracle.decide(covered(rest := own & (owner != part)), True)
        own, unproven_reason = (
            rest if verdict.is_infeasible else own,
            unproven_reason or verdict.unproven_reason,
        )
    return covered(own), unproven_reason


def in_own_words(system: ConstraintSystem, conflict: Conflict) -> Conflict:
    """Return `conflict` with one line for each of the modeller's rows, and none for another."""
    records, sources = records_around(system.problem.model), own_rows(system.problem.model)
    if not (covers := _covers(records)) and not sources:
        return conflict
    sizes = {id(size): expression for size, expression in listed(records, "sizes")}
    found: dict[int, tuple[Any, Part]] = {}
    for side, line in zip(conflict.rows, conflict._parts, strict=False):
        if id(side) in covers:
            continue
        row, text = sources.get(id(side), side), line.expression
        used = identify_variables(side.expr) if line.kind == "row" else ()
        for size in sorted((v for v in used if id(v) in sizes), key=lambda v: -len(v.name)):
            text = text.replace(size.name, f"abs({sizes[id(size)]})")
        if id(row) in found:
            other = found[id(row)][1]
            text = f"{other.expression} and {text}"
            line = line._replace(is_soft=line.is_soft or other.is_soft)
        component = family(row.parent_component())
        found[id(row)] = row, line._replace(name=row.name, component=component, expression=text)
    lines = (*(line for _, line in found.values()), *conflict._parts[len(conflict.rows) :])
    return replace(conflict, rows=Components(row for row, _ in found.values()), _parts=lines)


def _covers(records: list[Any]) -> set[int]:
    return {id(row) for _, block in listed(records, "blocks") for row in block.covers.values()}
