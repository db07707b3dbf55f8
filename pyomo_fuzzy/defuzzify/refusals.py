"""Fuzzy data that would silently be taken at a wrong value, and are therefore refused."""

from collections.abc import Iterator
from typing import Any

from pyomo.core.base import Constraint, LogicalConstraint, SOSConstraint, Var
from pyomo.core.base.block import BlockData
from pyomo.core.base.var import VarData
from pyomo.gdp import Disjunct
from pyomo.mpec import Complementarity

from pyomo_fuzzy.algebra.blocks import BLOCKS_AND_DISJUNCTS
from pyomo_fuzzy.defuzzify.fuzzy_record import Record, rewritten_in
from pyomo_fuzzy.defuzzify.readings import Reading
from pyomo_fuzzy.errors import FuzzyModelError, FuzzyOptionError, model_name
from pyomo_fuzzy.modeling.expressions import used_variables
from pyomo_fuzzy.modeling.fuzzy_params import described, first_fuzzy, refuse_fuzzy
from pyomo_fuzzy.modeling.internals import complementary_parts, declared_bounds
from pyomo_fuzzy.modeling.tables import PLAIN
from pyomo_fuzzy.problem import record as transformed

#: Beside variables, the kinds of component that `check_other_places` looks into.
OTHER_PLACES = (LogicalConstraint, SOSConstraint, Complementarity, Disjunct)


def active_members(model: BlockData, ctype: type | tuple[type, ...]) -> Iterator[Any]:
    """Yield the active members of some kinds of component, those in disjuncts too."""
    yield from model.component_data_objects(ctype, active=True, descend_into=BLOCKS_AND_DISJUNCTS)


def check_is_unread(model: BlockData, reading: Reading, earlier: list[Record]) -> None:
    """Refuse a `reading` that is asked for after a transformation has made its own."""
    if earlier:
        raise FuzzyOptionError(
            f"{reading.label} comes too late, as the fuzzy data of {model_name(model)} have been "
            f"read with {earlier[0]['label']}. Leave it out, or undo that transformation with "
            "apply_to(model, reverse=token)."
        )


def check_numbers_are_as_read(earlier: list[Record]) -> None:
    """Refuse a FuzzyParam that has changed since a transformation read it."""
    for record in earlier:
        for param, number in zip(record["params"], record["numbers"], strict=True):
            if param.number is not number and param.number != number:
                raise FuzzyModelError(
                    f"'{param.name}' is now {param.number or param()!r}, and a transformation has "
                    f"read it as {number!r}. Undo that with apply_to(model, reverse=token), and "
                    "read the data again."
                )


def check_nothing_was_missed(model: BlockData, record: Record, earlier: list[Record]) -> None:
    """Refuse the fuzzy rows in `record` if an earlier transformation should have read them."""
    if record["edits"] and (earlier or transformed.records_around(model)):
        member = rewritten_in(record)[0]
        raise FuzzyModelError(
            f"'{member.name}' holds {described(first_fuzzy(member.expr))}, which an earlier fuzzy "
            f"transformation in {model_name(model)} did not read. Undo that with "
            "apply_to(model, reverse=token), and apply it to the whole model."
        )


def check_bounds(variable: VarData) -> None:
    """Refuse a fuzzy Param in the bounds of `variable`."""
    lower, upper = declared_bounds(variable)
    if type(lower) not in PLAIN or type(upper) not in PLAIN:
        refuse_fuzzy((lower, upper), "A bound of", variable, "State that bound as a Constraint.")


def check_other_places(model: BlockData) -> None:
    """Refuse a fuzzy Param anywhere but in a constraint or an objective."""
    for variable in (*active_members(model, Var), *used_variables(model)):
        check_bounds(variable)
    for statement in active_members(model, LogicalConstraint):
        remedy = "Put that comparison in a Constraint within a Disjunct."
        refuse_fuzzy(statement.expr, "The logical constraint", statement, remedy)
    for sos in active_members(model, SOSConstraint):
        refuse_fuzzy([weight for _, weight in sos.get_items()], "A weight of", sos)
    for pair in active_members(model, Complementarity):
        remedy = "Give it an ordinary Param, or a variable that a Constraint ties to the data."
        refuse_fuzzy(complementary_parts(pair), "The complementarity condition", pair, remedy)
    for disjunct in model.component_data_objects(Disjunct, descend_into=BLOCKS_AND_DISJUNCTS):
        if disjunct.transformation_block is not None and disjunct.transformation_block.active:
            _check_transformed_disjunct(disjunct)


def _check_transformed_disjunct(disjunct: BlockData) -> None:
    for row in disjunct.component_data_objects(Constraint):
        param = first_fuzzy(row.expr)
        if param is not None:
            raise FuzzyModelError(
                f"The GDP transformation of '{disjunct.name}' took {described(param)} in "
                f"'{row.name}' at its plain value. Apply fuzzy.defuzzify before it."
            )
