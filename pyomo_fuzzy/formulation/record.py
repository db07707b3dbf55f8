"""What a transformed model remembers, so that it can be evaluated, looked into and reversed.

The transformed block carries the record in one attribute. Format 1 of it, which pickled models
hold, is a dict with these keys:

==============  ==========================================================================
``format``      1
``method``      The method's name
``block``       The generated block, as `writer.write_stage` lays it out
``rows``        For each soft row, the fields of `Row` as a tuple
``goals``       For each objective, ``(objective, weight, z0, z1, slack)``; z0 and z1 are
                None if it has no grade
``bounds``      ``(variable, lower, upper)`` as declared, for each softened variable
``unit``        The smallest weight, so that nu is ``unit * block.level``
``facts``       ``M``, ``epsilon`` and ``nu_star``, where they apply
``notes``       Sentences for the report
``positions``   Absent, or a `ComponentMap` from each graded component to its number
==============  ==========================================================================
"""

from __future__ import annotations

from typing import Any

from pyomo.common.collections import ComponentMap

from pyomo_fuzzy.errors import FuzzyModelError, model_name
from pyomo_fuzzy.formulation.guards import lineage
from pyomo_fuzzy.modeling.store import check_format
from pyomo_fuzzy.undo import Journal

_ATTRIBUTE = "_pyomo_fuzzy_record"

Record = dict[str, Any]


def attach(model: Any, record: Record, journal: Journal) -> None:
    """Give `model` its record, until `journal` closes."""
    journal.record(detach, model)
    vars(model)[_ATTRIBUTE] = record


def detach(model: Any) -> None:
    """Take the record of `model` away."""
    vars(model).pop(_ATTRIBUTE, None)


def record_on(block: Any) -> Record | None:
    """Return the record of `block` itself."""
    record: Record | None = vars(block).get(_ATTRIBUTE)
    if record is not None:
        check_format(record, block)
    return record


def records_around(model: Any) -> list[Record]:
    """Return the records of `model`, of the blocks that hold it and of its active blocks."""
    blocks = (*lineage(model.parent_block()), *model.block_data_objects(active=True))
    return [record for record in map(record_on, blocks) if record is not None]


def check_not_transformed(model: Any) -> None:
    """Refuse a model of which any part has been transformed."""
    for record in records_around(model):
        raise FuzzyModelError(
            f"fuzzy.{record['method']} has already transformed "
            f"{model_name(record['block'].parent_block())}. Solve it with a Pyomo solver and call "
            "evaluate, or undo the transformation with apply_to(model, reverse=token)."
        )


def locate(component: Any) -> tuple[Record, int] | None:
    """Return the record that covers a soft row or objective, and its number there."""
    for block in lineage(component.parent_block()):
        record = record_on(block)
        if record is None:
            continue
        if "positions" not in record:
            entries = enumerate([*record["rows"], *record["goals"]])
            record["positions"] = ComponentMap((entry[0], i) for i, entry in entries)
        if component in record["positions"]:
            return record, record["positions"][component]
    return None
