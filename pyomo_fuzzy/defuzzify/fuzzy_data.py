"""Reading a model's fuzzy data: the one reversible step ahead of everything else."""

from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from typing import Any

from pyomo.core.base import (
    Constraint,
    LogicalConstraint,
    Objective,
    Param,
    SOSConstraint,
    Var,
)
from pyomo.core.expr.numeric_expr import MonomialTermExpression
from pyomo.core.expr.visitor import identify_variables
from pyomo.core.pyomoobject import PyomoObject
from pyomo.gdp import Disjunct
from pyomo.mpec import Complementarity

from pyomo_fuzzy.algebra.blocks import BLOCKS_AND_DISJUNCTS, check_is_model
from pyomo_fuzzy.defuzzify import fuzzy_record
from pyomo_fuzzy.defuzzify.crisp_rows import CrispWriter
from pyomo_fuzzy.defuzzify.fuzzy_record import Record, listed
from pyomo_fuzzy.defuzzify.readings import reading_of
from pyomo_fuzzy.errors import FuzzyError, FuzzyModelError, FuzzyOptionError, model_name, warn
from pyomo_fuzzy.modeling import store
from pyomo_fuzzy.modeling.expressions import used_variables
from pyomo_fuzzy.modeling.fuzzy_params import (
    FuzzyParam,
    any_exists,
    described,
    first_fuzzy,
    is_fuzzy,
    refuse_fuzzy,
)
from pyomo_fuzzy.modeling.internals import declared_bounds
from pyomo_fuzzy.modeling.lookup import ByComponent
from pyomo_fuzzy.modeling.tables import PLAIN
from pyomo_fuzzy.modeling.targets import members_in, select
from pyomo_fuzzy.problem import record
from pyomo_fuzzy.problem.find_soft_rows import ANY_ROW
from pyomo_fuzzy.undo import Journal, collector_paused

_OTHER_PLACES = (LogicalConstraint, SOSConstraint, Complementarity, Disjunct)


def defuzzified(
    model: Any, options: Mapping[str, Any], journal: Journal
) -> AbstractContextManager[Record | None]:
    """Hold `model` with its fuzzy data read as `options` say, and yield the record, if any.

    Use it as ``with Journal() as journal, defuzzified(model, options, journal)``, which enters
    the journal twice. `journal.keep` makes the reading last.
    """
    return held(model, read(model, options), journal)


@contextmanager
def held(model: Any, entry: Record | None, journal: Journal) -> Iterator[Record | None]:
    """Do as `defuzzified` does, with what `read` returned."""
    with journal:
        if entry is not None:
            fuzzy_record.put_in(model, entry, journal)
        records = fuzzy_record.records_around(model)
        fuzzy_record.tighten(listed(records, "sizes"), journal)
        try:
            yield entry
        except FuzzyError as error:
            _in_own_terms(error, listed(records, "twins"))
            raise


def sides_as_read(row: Any, options: Mapping[str, Any], journal: Journal) -> list[tuple[Any, Any]]:
    """Read just `row` until `journal` closes. Return what stands for it, with its declaration."""
    block, values = row.parent_block(), store.declaration_of(row) or {}
    if row.is_variable_type():
        _check_bounds(row)
    if row.is_variable_type() or block is None:
        return [(row, values)]
    if (entry := read(block, options, row)) is not None:
        fuzzy_record.put_in(block, entry, journal)
    records = fuzzy_record.records_around(block, inside=False)
    if sizes := listed(records, "sizes"):
        used = set(map(id, identify_variables(row.expr)))
        fuzzy_record.tighten([pair for pair in sizes if id(pair[0]) in used], journal)
    return fuzzy_record.sides_in(records)(row, values)


def read(model: Any, options: Mapping[str, Any], only: Any = None) -> Record | None:
    """Return the record of reading `model`, or `only` one row. None if there is nothing to read."""
    check_is_model(model)
    reading, is_asked = reading_of(options), "uncertainty" in options
    earlier = fuzzy_record.records_around(model, inside=only is None)
    if earlier and is_asked:
        raise FuzzyOptionError(
            f"{reading.label} comes too late, as the fuzzy data of {model_name(model)} have been "
            f"read with {earlier[0]['label']}. Leave it out, or undo that transformation with "
            "apply_to(model, reverse=token)."
        )
    if only is None:
        _check_is_current(earlier)
    if any_exists() and (earlier or only is not None or _may_hold_fuzzy_data(model)):
        writer = CrispWriter(model, reading, _loose(options))
        with collector_paused():
            if only is None:
                _check_other_places(model)
                for objective in model.component_data_objects(Objective, active=True):
                    writer.add_objective(objective)
            for row in _active(model, Constraint) if only is None else [only]:
                writer.add_row(row)
            if earlier and only is None and not record.records_around(model):
                writer.check_signs(listed(earlier, "signs"))
        if edits := writer.record["edits"]:
            _check_is_first(model, edits[0][0], bool(earlier))
        if edits or (only is None and not earlier and _declares_fuzzy_data(model)):
            return writer.record
    if is_asked and only is None:
        warn(
            f"{reading.label} has no effect, because {model_name(model)} has no fuzzy data. "
            "Declare its uncertain numbers as a FuzzyParam."
        )
    return None


def _active(model: Any, ctype: Any) -> Any:
    return model.component_data_objects(ctype, active=True, descend_into=BLOCKS_AND_DISJUNCTS)


def _declares_fuzzy_data(model: Any) -> bool:
    params = model.component_objects(Param, descend_into=BLOCKS_AND_DISJUNCTS)
    return any(isinstance(param, FuzzyParam) for param in params)


def _may_hold_fuzzy_data(model: Any) -> bool:
    """Tell quickly whether `model` needs reading. Its parts may use another model's FuzzyParam."""
    if _declares_fuzzy_data(model):
        return True
    if (
        next(model.component_objects(_OTHER_PLACES, descend_into=BLOCKS_AND_DISJUNCTS), None)
        is not None
    ):
        return True
    variables, walked = {id(variable): variable for variable in _active(model, Var)}, set()
    pending = [[member.expr for member in _active(model, (Constraint, Objective))]]
    while pending:
        for node in pending.pop():
            if node.__class__ is MonomialTermExpression:
                factor, node = node.args
                if factor.__class__ not in PLAIN:
                    pending.append([factor])
            if node.__class__ in PLAIN or id(node) in variables or id(node) in walked:
                continue
            if is_fuzzy(node) or not isinstance(node, PyomoObject):
                return True
            walked.add(id(node))
            if node.is_expression_type():
                pending.append(node.args)
            elif node.is_variable_type() and node.is_numeric_type():
                variables[id(node)] = node
    ends = [end for v in variables.values() for end in declared_bounds(v) if type(end) not in PLAIN]
    return first_fuzzy(ends) is not None


def _check_is_current(earlier: list[Record]) -> None:
    for param, number in zip(listed(earlier, "params"), listed(earlier, "numbers"), strict=True):
        if param.number is not number and param.number != number:
            raise FuzzyModelError(
                f"'{param.name}' is now {param.number or param()!r}, and a transformation has "
                f"read it as {number!r}. Undo that with apply_to(model, reverse=token), and read "
                "the data again."
            )


def _loose(options: Mapping[str, Any]) -> set[int]:
    """Return the variables whose bounds a repair may break."""
    rows = options.get("rows", ANY_ROW)
    parts = () if rows is ANY_ROW else select(rows)
    return {id(member) for member in members_in(parts) if member.is_variable_type()}


def _check_bounds(variable: Any) -> None:
    """Refuse a fuzzy Param in the bounds of `variable`."""
    lower, upper = bounds = declared_bounds(variable)
    if type(lower) not in PLAIN or type(upper) not in PLAIN:
        refuse_fuzzy(bounds, "A bound of", variable, "State that bound as a Constraint.")


def _check_other_places(model: Any) -> None:
    for variable in (*_active(model, Var), *used_variables(model)):
        _check_bounds(variable)
    remedy = "Put that comparison in a Constraint within a Disjunct."
    for statement in _active(model, LogicalConstraint):
        refuse_fuzzy(statement.expr, "The logical constraint", statement, remedy)
    for sos in _active(model, SOSConstraint):
        refuse_fuzzy([weight for _, weight in sos.get_items()], "A weight of", sos)
    for pair in _active(model, Complementarity):
        remedy = "Give it an ordinary Param, or a variable that a Constraint ties to the data."
        refuse_fuzzy(vars(pair).get("_args"), "The complementarity condition", pair, remedy)
    for disjunct in model.component_data_objects(Disjunct, descend_into=BLOCKS_AND_DISJUNCTS):
        if disjunct.transformation_block is not None and disjunct.transformation_block.active:
            for row in disjunct.component_data_objects(Constraint):
                if (param := first_fuzzy(row.expr)) is not None:
                    raise FuzzyModelError(
                        f"The GDP transformation of '{disjunct.name}' took {described(param)} in "
                        f"'{row.name}' at its plain value. Apply fuzzy.defuzzify before it."
                    )


def _check_is_first(model: Any, member: Any, was_read: bool) -> None:
    if was_read or record.records_around(model):
        raise FuzzyModelError(
            f"'{member.name}' holds {described(first_fuzzy(member.expr))}, which an earlier fuzzy "
            f"transformation in {model_name(model)} did not read. Undo that with "
            "apply_to(model, reverse=token), and apply it to the whole model."
        )


def _in_own_terms(error: Any, twins: list[tuple[Any, Any]]) -> None:
    """Make `error` speak of the modeller's rows, while their twins still have names."""
    if not twins:
        return
    error.args = (fuzzy_record.in_own_names(str(error), twins),)
    if shortfalls := getattr(error, "shortfalls", None):
        error.shortfalls = by_own_row(shortfalls, twins, max)


def by_own_row(amounts: Mapping[Any, float], twins: list[tuple[Any, Any]], merge: Any) -> Any:
    """Return `amounts` with that of each twin merged into that of the modeller's row."""
    sources = {id(twin): row for row, twin in twins}
    rows: dict[int, Any] = {}
    merged: dict[int, float] = {}
    for component, amount in zip(amounts, amounts.values(), strict=True):
        key = id(row := sources.get(id(component), component))
        rows[key], merged[key] = row, merge(merged[key], amount) if key in merged else amount
    return ByComponent(list(rows.values()), list(merged.values()))
