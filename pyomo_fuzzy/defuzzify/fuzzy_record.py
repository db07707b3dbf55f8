"""What a model remembers while it is crisp, and putting the crisp rows in and taking them out.

Each constraint and objective stays the modeller's own object and gets a new expression, so
whatever is keyed by it needs no translation. What must be added lies in a generated block beside
the row; see `stand_ins`.
"""

from typing import Final, TypedDict

from pyomo.common.modeling import unique_component_name
from pyomo.core.base.block import BlockData
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.objective import ObjectiveData
from pyomo.core.base.param import ParamData
from pyomo.core.base.var import VarData

from pyomo_fuzzy.algebra.blocks import BLOCKS_AND_DISJUNCTS, enclosing_blocks
from pyomo_fuzzy.algebra.values import drop_from_suffixes
from pyomo_fuzzy.aliases import Expr
from pyomo_fuzzy.modeling import store
from pyomo_fuzzy.modeling.fuzzy_numbers import Trapezoid
from pyomo_fuzzy.modeling.fuzzy_params import any_exists
from pyomo_fuzzy.undo import Journal

_ATTRIBUTE = "_pyomo_fuzzy_reading"

FORMAT: Final = 1


class Record(TypedDict):
    """The attribute of a block whose fuzzy data were read, in format 1.

    Pickled models and tokens hold it. So it is a dict of plain containers and Pyomo's objects,
    and its keys never change.
    """

    format: int
    #: The options, in words.
    label: str
    #: Each rewritten constraint or objective, its expression as declared, and its crisp one.
    edits: list[tuple[ConstraintData | ObjectiveData, Expr, Expr]]
    #: Each block that gets a generated block, and that generated block.
    blocks: list[tuple[BlockData, BlockData]]
    #: Each absolute-value variable, and the expression whose absolute value it stands for.
    sizes: list[tuple[VarData, Expr]]
    #: Each split row, and its lower side.
    twins: list[tuple[ConstraintData, ConstraintData]]
    #: The equalities that have become ranges or split rows.
    equalities: list[ConstraintData]
    #: Each row that relies on the sign of a multiplier, the multiplier, and whether it is positive.
    signs: list[tuple[ConstraintData, Expr, bool]]
    #: The members of FuzzyParams that were read, and the fuzzy number that each of them had.
    params: list[ParamData]
    numbers: list[Trapezoid]
    #: Each objective, what its Params multiply, and each Param's corners less its crisp value.
    spreads: list[tuple[ObjectiveData, list[Expr], list[list[float]]]]


def empty_record(label: str) -> Record:
    """Return a record in which nothing has been read yet."""
    return Record(
        format=FORMAT,
        label=label,
        edits=[],
        blocks=[],
        sizes=[],
        twins=[],
        equalities=[],
        signs=[],
        params=[],
        numbers=[],
        spreads=[],
    )


def rewritten_in(record: Record) -> list[ConstraintData | ObjectiveData]:
    """Return the constraints and objectives that get a new expression."""
    return [member for member, _, _ in record["edits"]]


def put_in(model: BlockData, record: Record, journal: Journal) -> None:
    """Give `model` its crisp rows, until `journal` closes."""
    journal.record(take_out, model, record)
    vars(model)[_ATTRIBUTE] = record
    for parent, block in record["blocks"]:
        parent.add_component(unique_component_name(parent, "_fuzzy_data"), block)
    for member, _, crisp in record["edits"]:
        member.set_value(crisp)


def take_out(model: BlockData, record: Record) -> None:
    """Give `model` its rows as declared."""
    for member, declared, _ in record["edits"]:
        member.set_value(declared)
    drop_from_suffixes(model, {id(block) for _, block in record["blocks"]})
    for parent, block in record["blocks"]:
        if block.parent_block() is parent:
            parent.del_component(block)
    vars(model).pop(_ATTRIBUTE, None)


def record_on(block: BlockData) -> Record | None:
    """Return the record of `block` itself."""
    record: Record | None = vars(block).get(_ATTRIBUTE)
    if record is not None:
        store.check_format(dict(record), FORMAT, block)
    return record


def records_around(model: BlockData | None, inside: bool = True) -> list[Record]:
    """Return the records of `model`, of the blocks that hold it, and of those `inside` it."""
    if model is None or not any_exists():
        return []
    blocks = list(enclosing_blocks(model.parent_block()))
    if inside:
        blocks += model.block_data_objects(active=True, descend_into=BLOCKS_AND_DISJUNCTS)
    else:
        blocks.append(model)
    return [record for record in map(record_on, blocks) if record is not None]
