"""Working out the crisp rows of a model. Nothing here changes the model."""

from collections.abc import Mapping
from typing import Any

from pyomo.core.base import Constraint, Objective, Param, Var
from pyomo.core.base.block import BlockData
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.expr.numeric_expr import MonomialTermExpression
from pyomo.core.pyomoobject import PyomoObject

from pyomo_fuzzy.algebra.blocks import BLOCKS_AND_DISJUNCTS, check_is_model
from pyomo_fuzzy.defuzzify import refusals
from pyomo_fuzzy.defuzzify.crisp_rows import CrispWriter
from pyomo_fuzzy.defuzzify.fuzzy_record import Record, records_around
from pyomo_fuzzy.defuzzify.readings import reading_of
from pyomo_fuzzy.defuzzify.refusals import active_members
from pyomo_fuzzy.errors import model_name, warn
from pyomo_fuzzy.modeling.fuzzy_params import FuzzyParam, any_exists, first_fuzzy, is_fuzzy
from pyomo_fuzzy.modeling.internals import declared_bounds
from pyomo_fuzzy.modeling.tables import PLAIN
from pyomo_fuzzy.modeling.targets import members_in, select
from pyomo_fuzzy.problem import record as transformed
from pyomo_fuzzy.problem.reading.find_soft_rows import ANY_ROW
from pyomo_fuzzy.undo import collector_paused


def read_model(model: BlockData, options: Mapping[str, Any]) -> Record | None:
    """Return the record that makes `model` crisp, or None if it is crisp already."""
    check_is_model(model)
    reading = reading_of(options)
    is_asked = "uncertainty" in options
    earlier = records_around(model)
    if is_asked:
        refusals.check_is_unread(model, reading, earlier)
    refusals.check_numbers_are_as_read(earlier)
    if any_exists() and (earlier or _may_hold_fuzzy_data(model)):
        for_either_sign = set(map(id, options.get("for_either_sign", ())))
        writer = CrispWriter(model, reading, _repairable_variables(options), for_either_sign)
        record = _read_all(model, writer, earlier)
        refusals.check_nothing_was_missed(model, record, earlier)
        # A FuzzyParam that no row uses still gives the result its note and `objective_range`.
        if record["edits"] or (not earlier and _declares_fuzzy_data(model)):
            return record
    if is_asked:
        warn(
            f"{reading.label} has no effect, because {model_name(model)} has no fuzzy data. "
            "Declare its uncertain numbers as a FuzzyParam."
        )
    return None


def read_one_row(row: ConstraintData, options: Mapping[str, Any]) -> Record | None:
    """Return the record that makes `row` crisp, for its block, or None if it is crisp already."""
    block = row.parent_block()
    check_is_model(block)
    reading = reading_of(options)
    earlier = records_around(block, inside=False)
    if "uncertainty" in options:
        refusals.check_is_unread(block, reading, earlier)
    if not any_exists():
        return None
    writer = CrispWriter(block, reading, repairable=())
    with collector_paused():
        writer.add_row(row)
    refusals.check_nothing_was_missed(block, writer.record, earlier)
    return writer.record if writer.record["edits"] else None


def _read_all(model: BlockData, writer: CrispWriter, earlier: list[Record]) -> Record:
    with collector_paused():
        refusals.check_other_places(model)
        for objective in model.component_data_objects(Objective, active=True):
            writer.add_objective(objective)
        for row in active_members(model, Constraint):
            writer.add_row(row)
        # A transformation for soft rows has widened the soft bounds, so they tell nothing now.
        if earlier and not transformed.records_around(model):
            for record in earlier:
                writer.check_signs(record)
    return writer.record


def _repairable_variables(options: Mapping[str, Any]) -> set[int]:
    """Return the identities of the variables whose bounds a repair may break."""
    rows = options.get("rows", ANY_ROW)
    if rows is ANY_ROW:
        return set()
    return {id(member) for member in members_in(select(rows)) if member.is_variable_type()}


def _declares_fuzzy_data(model: BlockData) -> bool:
    params = model.component_objects(Param, descend_into=BLOCKS_AND_DISJUNCTS)
    return any(isinstance(param, FuzzyParam) for param in params)


def _may_hold_fuzzy_data(model: BlockData) -> bool:
    """Tell whether `model` needs reading. Its rows may use a FuzzyParam of another model.

    This is far quicker than reading. It spares a crisp model the cost of that, in a process that
    has some FuzzyParam elsewhere.
    """
    if _declares_fuzzy_data(model):
        return True
    others = model.component_objects(refusals.OTHER_PLACES, descend_into=BLOCKS_AND_DISJUNCTS)
    if next(others, None) is not None:
        return True
    return _may_use_a_foreign_fuzzy_param(model)


def _may_use_a_foreign_fuzzy_param(model: BlockData) -> bool:
    """Walk the rows and objectives, and then the bounds of every variable that is met."""
    variables = {id(variable): variable for variable in active_members(model, Var)}
    walked = set()
    pending = [[member.expr for member in active_members(model, (Constraint, Objective))]]
    while pending:
        for node in pending.pop():
            if node.__class__ is MonomialTermExpression:  # Most nodes are, so skip a round.
                coefficient, node = node.args
                if coefficient.__class__ not in PLAIN:
                    pending.append([coefficient])
            if node.__class__ in PLAIN or id(node) in variables or id(node) in walked:
                continue
            if is_fuzzy(node) or not isinstance(node, PyomoObject):
                return True
            walked.add(id(node))
            if node.is_expression_type():
                pending.append(node.args)
            elif node.is_variable_type() and node.is_numeric_type():
                variables[id(node)] = node
    symbolic_bounds = [
        bound
        for variable in variables.values()
        for bound in declared_bounds(variable)
        if type(bound) not in PLAIN
    ]
    return first_fuzzy(symbolic_bounds) is not None
