"""A conflict among the modeller's own rows, where reading fuzzy data has added others.

A row counts as one part with its twin. The rows that cover a size are always kept, and not shown.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from pyomo.core.expr.visitor import identify_variables

from pyomo_fuzzy.conflicts.oracle import Judge
from pyomo_fuzzy.conflicts.system import Parts
from pyomo_fuzzy.defuzzify.fuzzy_record import listed, own_rows, records_around
from pyomo_fuzzy.modeling.lookup import Components
from pyomo_fuzzy.numerics import Flags
from pyomo_fuzzy.results.conflict import Conflict, Part
from pyomo_fuzzy.results.table import family


def in_whole_rows(judge: Judge, chosen: Flags, doubt: str) -> tuple[Flags, str]:
    """Return a conflict that is minimal in whole rows, and why it may not be, from `chosen`."""
    parts = judge.parts
    records, sources = records_around(parts.problem.model), own_rows(parts.problem.model)
    if not (covers := _covers(records)) and not sources:
        return chosen, doubt
    sizes = {id(size) for size, _ in listed(records, "sizes")}
    is_size = np.array([id(variable) in sizes for variable in parts.algebra.variables], dtype=bool)
    is_cover = np.array([id(row) in covers for row in parts.components], dtype=bool)
    places = {id(row): i for i, row in enumerate(parts.components)}
    owner, everything = np.arange(len(chosen)), parts.everything()
    for twin in sources.keys() & places.keys():
        owner[places[twin]] = places.get(id(sources[twin]), places[twin])

    def covered(own: Flags) -> Flags:
        rows = parts.split(whole := own.copy())[0]
        rows |= is_cover & (parts.pattern @ (parts.uses(rows) & is_size) > 0)
        return whole

    own = everything & np.isin(owner, owner[chosen])
    rows, bounds = parts.split(own)
    rows &= ~is_cover
    if bounds[:, is_size].any():  # They only repeat those of other variables.
        bounds |= parts.split(everything)[1] & parts.uses(parts.split(covered(own))[0])
        bounds[:, is_size] = False
    waiting = own & ~np.r_[parts.is_structure, np.zeros(bounds.size, dtype=bool)]
    for part in np.unique(owner[waiting]) if (covered(own) & ~chosen).any() else ():
        if judge.is_late:
            return covered(own), "the time ran out"
        verdict = judge.decide(covered(rest := own & (owner != part)), True)
        own, doubt = rest if verdict.is_infeasible else own, doubt or verdict.doubt
    return covered(own), doubt


def in_own_words(parts: Parts, conflict: Conflict) -> Conflict:
    """Return `conflict` with one line for each of the modeller's rows, and none for another."""
    records, sources = records_around(parts.problem.model), own_rows(parts.problem.model)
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
