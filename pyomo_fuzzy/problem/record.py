"""What a transformed model remembers, so that it can be evaluated, looked into and reversed.

The transformed block carries the record in one attribute, which pickled models hold. It is a dict
of plain containers and Pyomo's objects, and names no class of this package. Format 2 has:

==============  ==========================================================================
``format``      2
``method``      The method's name
``block``       The generated block. Its ``grade`` and its rows are indexed by number.
``fields``      The names of the entries of each of ``rows``
``rows``        For each soft row, a tuple
``goals``       For each objective, ``(objective, weight, z0, z1, slack)``; z0 and z1 are
                None if it has no grade
``bounds``      ``(variable, lower, upper)`` as declared, for each softened variable
``scales``      The factor by which each soft row was multiplied
``unit``        The smallest weight
``facts``       ``M``, ``epsilon`` and ``nu_star``, where they apply
``notes``       Sentences for the report
``inner``       The generated blocks that lie in disjuncts. Their rows are indexed by number too.
``positions``   Absent, or a `ComponentMap` from each graded component to its number
==============  ==========================================================================

Format 1 lacks ``fields``, ``scales`` and ``inner``, and its block has ``level`` for ``nu[0]``.
"""

from itertools import chain
from typing import Any

from pyomo.common.collections import ComponentMap
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import ComponentData
from pyomo.core.base.var import VarData

from pyomo_fuzzy.algebra.blocks import enclosing_blocks
from pyomo_fuzzy.errors import FuzzyModelError, model_name
from pyomo_fuzzy.modeling.store import check_format, check_keys
from pyomo_fuzzy.problem.rows import Row
from pyomo_fuzzy.undo import Journal

_ATTRIBUTE = "_pyomo_fuzzy_record"

FORMAT = 2
_FIELDS_1 = ("component", "body", "lower", "upper", "below", "above", "weight")

Record = dict[str, Any]


def attach(model: BlockData, record: Record, journal: Journal) -> None:
    """Give `model` its record, until `journal` closes."""
    journal.record(detach, model)
    vars(model)[_ATTRIBUTE] = record


def detach(model: BlockData) -> None:
    """Take the record of `model` away."""
    vars(model).pop(_ATTRIBUTE, None)


def record_on(block: BlockData) -> Record | None:
    """Return the record of `block` itself."""
    record: Record | None = vars(block).get(_ATTRIBUTE)
    if record is not None:
        check_format(record, FORMAT, block)
    return record


def rows_of(record: Record, numbers: slice = slice(None)) -> list[Row]:
    """Return soft rows as they were when the model was transformed."""
    fields = record.get("fields", _FIELDS_1)
    check_keys(fields, Row._fields, record["block"])
    if tuple(fields) == Row._fields:  # The usual case needs no dict for each row.
        return list(map(Row._make, record["rows"][numbers]))
    return [Row(**dict(zip(fields, row, strict=True))) for row in record["rows"][numbers]]


def blocks_of(record: Record) -> list[BlockData]:
    """Return every generated block, the main one last."""
    return [*record.get("inner", ()), record["block"]]


def nu_of(record: Record) -> list[VarData]:
    """Return the variable for nu over the record's unit, in a list that is empty without one."""
    members: list[VarData] = []
    for name in ("nu", "level"):  # Format 1 has the second name.
        variable = record["block"].component(name)
        if variable is not None:
            members += variable.values()
    return members


def records_around(model: BlockData) -> list[Record]:
    """Return the records of `model`, of the blocks that contain it and of its active blocks."""
    blocks = (*enclosing_blocks(model.parent_block()), *model.block_data_objects(active=True))
    return [record for record in map(record_on, blocks) if record is not None]


def check_not_transformed(model: BlockData) -> None:
    """Refuse a model of which any part has been transformed."""
    records = records_around(model)
    if records:
        record = records[0]
        raise FuzzyModelError(
            f"fuzzy.{record['method']} has already transformed "
            f"{model_name(record['block'].parent_block())}. Solve it with a Pyomo solver and call "
            "evaluate, or undo the transformation with apply_to(model, reverse=token)."
        )


def locate(component: ComponentData) -> tuple[Record, int] | None:
    """Return the record that covers a soft row or objective, and its number there."""
    blocks = enclosing_blocks(component.parent_block())
    if component.is_variable_type() and component.model() is not None:  # Any block may use it.
        blocks = chain(blocks, component.model().block_data_objects())
    for block in blocks:
        record = record_on(block)
        if record is None:
            continue
        positions = _positions(record)
        if component in positions:
            return record, positions[component]
    return None


def _positions(record: Record) -> ComponentMap:
    """Return the number of each soft row and objective, from a table that is made on first use."""
    if "positions" not in record:
        components = [component for component, *_ in chain(record["rows"], record["goals"])]
        record["positions"] = ComponentMap(
            (component, number) for number, component in enumerate(components)
        )
    return record["positions"]
