"""What a model remembers while its fuzzy data are read, and putting that reading in and out.

Each constraint and objective stays the modeller's own object and gets a new expression, so
whatever is keyed by it needs no translation. Two kinds of part are added, in a block beside the
row. A *size* is a variable that is at least the absolute value of an expression. A *twin* is the
lower side of a row whose two sides no longer share a body; the row itself keeps the upper side.

The record is in one attribute of the block that was read, which pickled models hold. It is a dict
of plain containers and Pyomo's objects. Format 1 has:

==============  ==========================================================================
``format``      1
``label``       The options, in words
``edits``       ``(constraint or objective, expression as declared, expression as read)``
``blocks``      ``(holder, generated block)``
``sizes``       ``(variable, expression)``
``twins``       ``(constraint, twin)``
``equalities``  The equalities that have become ranges or pairs
``signs``       ``(constraint, multiplier, whether it was taken for positive)``
``params``      The members of FuzzyParams that were read
``numbers``     The fuzzy number that each of them had
``spreads``     ``(objective, multipliers, each Param's corners less its value as read)``
==============  ==========================================================================
"""

import re
from collections.abc import Callable, Iterable
from typing import Any

from pyomo.common.modeling import unique_component_name
from pyomo.common.numeric_types import value

from pyomo_fuzzy.algebra.blocks import BLOCKS_AND_DISJUNCTS, enclosing_blocks
from pyomo_fuzzy.algebra.values import drop_from_suffixes
from pyomo_fuzzy.modeling import store
from pyomo_fuzzy.modeling.fuzzy_params import any_exists
from pyomo_fuzzy.modeling.tolerances import Band
from pyomo_fuzzy.undo import Journal

_ATTRIBUTE = "_pyomo_fuzzy_reading"
_TWIN = re.compile(r"\.lower_side\[\d+\]")

FORMAT = 1

Record = dict[str, Any]


def put_in(model: Any, record: Record, journal: Journal) -> None:
    """Give `model` its rows as read, until `journal` closes."""
    journal.record(take_out, model, record)
    vars(model)[_ATTRIBUTE] = record
    for holder, block in record["blocks"]:
        holder.add_component(unique_component_name(holder, "_fuzzy_data"), block)
    for member, _, expression in record["edits"]:
        member.set_value(expression)


def take_out(model: Any, record: Record) -> None:
    """Give `model` its rows as declared."""
    for member, expression, _ in record["edits"]:
        member.set_value(expression)
    drop_from_suffixes(model, {id(block) for _, block in record["blocks"]})
    for holder, block in record["blocks"]:
        if block.parent_block() is holder:
            holder.del_component(block)
    vars(model).pop(_ATTRIBUTE, None)


def record_on(block: Any) -> Record | None:
    """Return the record of `block` itself."""
    record: Record | None = vars(block).get(_ATTRIBUTE)
    if record is not None:
        store.check_format(record, FORMAT, block)
    return record


def records_around(model: Any, inside: bool = True) -> list[Record]:
    """Return the records of `model`, of the blocks that hold it, and of those `inside` it."""
    if model is None or not any_exists():
        return []
    own = model.block_data_objects(True, descend_into=BLOCKS_AND_DISJUNCTS) if inside else [model]
    return list(filter(None, map(record_on, (*enclosing_blocks(model.parent_block()), *own))))


def listed(records: list[Record], key: str) -> list[Any]:
    """Return what all of `records` list under `key`."""
    return [entry for record in records for entry in record[key]]


def tighten(sizes: list[tuple[Any, Any]], journal: Journal) -> None:
    """Give each size its exact value until `journal` closes. A solver may have left it larger."""
    for variable, expression in sizes:
        journal.assign(variable, "stale", variable.stale)
        journal.record(variable.set_value, variable.value, True)
        try:
            found = value(expression, exception=False)
        except (ArithmeticError, TypeError, ValueError):
            found = None
        variable.set_value(None if found is None else abs(found), skip_validation=True)


Sides = Callable[[Any, store.Declaration], list[tuple[Any, store.Declaration]]]


def sides_in(records: list[Record]) -> Sides:
    """Return the look-up from a row and its declaration to its sides and theirs."""
    twins = {id(row): twin for row, twin in listed(records, "twins")}
    equalities = set(map(id, listed(records, "equalities")))

    def sides(member: Any, values: store.Declaration) -> list[tuple[Any, store.Declaration]]:
        if id(member) in equalities and values.get("inequalities_only"):
            values = {}
        if id(member) not in twins:
            return [(member, values)]
        return [
            (row, {name: getattr(x, side) if type(x) is Band else x for name, x in values.items()})
            for row, side in ((member, "above"), (twins[id(member)], "below"))
        ]

    return sides


def as_read(model: Any, declared: Iterable[tuple[Any, Any]]) -> Iterable[tuple[Any, Any]]:
    """Return rows of `model` with their declarations, as they stand while its data are read."""
    if not (records := records_around(model)):
        return declared
    sides = sides_in(records)
    return (side for member, values in declared for side in sides(member, values or {}))


def twins_of(model: Any, members: Iterable[Any]) -> list[Any]:
    """Return the twins of those `members` that have one."""
    twins = {id(row): twin for row, twin in listed(records_around(model), "twins")}
    return [twins[id(member)] for member in members if id(member) in twins] if twins else []


def own_rows(model: Any) -> dict[int, Any]:
    """Return the modeller's row for the identity of each twin."""
    return {id(twin): row for row, twin in listed(records_around(model), "twins")}


def in_own_names(text: str, twins: list[tuple[Any, Any]]) -> str:
    """Return `text` with the name of each twin replaced by that of the modeller's row."""
    if endings := set(_TWIN.findall(text)):
        for row, twin in twins:
            if f".{twin.local_name}" in endings:
                text = text.replace(twin.name, row.name)
    return text
