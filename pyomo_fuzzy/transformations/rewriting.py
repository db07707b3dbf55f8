"""The transformations: each method that is a single stage, written into the model for good."""

import sys
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from pyomo.common.timing import TransformationTimer
from pyomo.core.base import Constraint, TransformationFactory
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import ComponentData
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.transformation import ReverseTransformationToken
from pyomo.core.base.var import VarData

from pyomo_fuzzy import defuzzify
from pyomo_fuzzy.algebra.blocks import check_is_model, enclosing_blocks
from pyomo_fuzzy.algebra.values import (
    all_variables,
    drop_from_suffixes,
    price_suffixes,
    remember_values,
)
from pyomo_fuzzy.errors import FuzzyModelError, warn
from pyomo_fuzzy.methods.options import Options
from pyomo_fuzzy.methods.solving import METHODS, SOLVING, open_session, parse_for, warn_nothing_soft
from pyomo_fuzzy.methods.steps.session import Session
from pyomo_fuzzy.modeling.extremes import copy_of
from pyomo_fuzzy.modeling.internals import declared_bounds, set_declared_bounds
from pyomo_fuzzy.problem import record
from pyomo_fuzzy.problem.objectives import ObjectiveInfo, Range
from pyomo_fuzzy.problem.problem import Problem
from pyomo_fuzzy.problem.reading.find_soft_rows import resolve_targets
from pyomo_fuzzy.problem.rows import Row
from pyomo_fuzzy.routes.writer import write
from pyomo_fuzzy.stages.layout import Layout
from pyomo_fuzzy.stages.proof import Cause
from pyomo_fuzzy.stages.stage import Stage
from pyomo_fuzzy.transformations.reversible import (
    ReversibleTransformation,
    check_not_reformulated,
    config_of,
    spent_token,
)
from pyomo_fuzzy.undo import Journal, collector_paused


class FuzzyTransformation(ReversibleTransformation):
    """Base class of ``fuzzy.grades`` and the transformations of the other methods."""

    def create_using(self, model: BlockData, **options: Any) -> BlockData:
        """Return a rewritten copy of `model`, which is left untouched."""
        timer = TransformationTimer(self, "out-of-place")
        checked = self._parse(options)
        check_is_model(model)
        targets = resolve_targets(model, checked["targets"]) if "targets" in checked else None
        copies: dict[Any, Any] = {}  # `clone` fills it with each copy, by its original's identity.
        copy = copy_of(model, copies)
        if targets is not None:
            checked = {**checked, "targets": [copies.get(id(t), t) for t in targets]}
        with Journal() as journal, journal:
            remember_values(all_variables(model), journal)  # Any solve makes every variable stale.
            self._rewrite(copy, checked, is_copy=True)
        timer.report()
        return copy

    def _check(self, options: Options) -> Options:
        return parse_for(self._METHOD, options, f"fuzzy.{self._METHOD}")

    def _write(
        self, crisp: defuzzify.CrispModel, journal: Journal, *, is_copy: bool
    ) -> dict[str, Any]:
        """Write the generated block, which is None if there is nothing to grade."""
        session = open_session(crisp, self._METHOD, for_rewriting=True)
        problem = session.problem
        if is_copy:
            _check_variables_are_copied(problem)
        if problem.is_crisp:
            warn_nothing_soft(crisp, "it is left as it is")
            return {"block": None}
        stage, facts = self._formulate(session, crisp.options)
        with collector_paused():
            entry = self._record_of(session, stage, facts)  # Before writing widens the bounds.
            layout = Layout(problem, stage, symbolic=True)
            block, _, inner_blocks = write(layout, journal)
            entry["block"] = block
            entry["inner"] = inner_blocks
            entry["scales"] = layout.row_scales.tolist()
            record.attach(crisp.model, entry, journal)
        return {"block": entry["block"]}

    def _formulate(self, session: Session, options: Options) -> tuple[Stage, Mapping[str, float]]:
        """Return the method's stage, with z0 and z1 if it needs them, and its facts."""
        method = METHODS[self._METHOD]
        assert method.formulate is not None
        stage, facts = method.formulate(session, options)
        if not method.grades_objectives:
            return stage, facts
        ranges = session.find_ranges()
        if ranges.by_objective and ranges.proof.is_cut_short:
            warn(
                "The objective is graded on a range that may be too narrow, because in solving "
                f"for z0 or z1 {ranges.proof.why}. Mend that, or give z0 and z1."
            )
        return replace(stage, ranges=ranges.by_objective), facts

    def _record_of(
        self, session: Session, stage: Stage, facts: Mapping[str, float]
    ) -> record.Record:
        """Return the part of the model's record that does not depend on the generated rows."""
        problem = session.problem
        variables = [row.component for row in problem.rows if row.component is row.body]
        return {
            "format": record.FORMAT,
            "method": self._METHOD,
            "fields": Row._fields,
            "rows": list(map(tuple, problem.rows)),
            "goals": [
                _objective_entry(objective, stage.ranges.get(number))
                for number, objective in enumerate(problem.objectives)
            ],
            "bounds": [(variable, *declared_bounds(variable)) for variable in variables],
            "unit": session.unit,
            "facts": dict(facts),
            "notes": _notes_on_ranges(session) if stage.ranges else (),
        }

    def _reverse_on_exit(
        self, model: BlockData, token: ReverseTransformationToken, journal: Journal
    ) -> None:
        block = token.reverse_dict["block"]
        if block is None:
            super()._reverse_on_exit(model, token, journal)
            return
        entry = record.record_on(model)
        if entry is None or entry["block"] is not block:
            raise spent_token(model)
        check_not_reformulated(model, entry.get("inner", ()))
        super()._reverse_on_exit(model, token, journal)
        journal.record(_restore, model, entry)

    def get_grade_var(self, component: ComponentData) -> VarData:
        """Return the variable alpha of a soft row, softened variable or graded objective."""
        entry, number = _locate_graded(component)
        return entry["block"].grade[number]

    def get_transformed_constraints(self, component: ComponentData) -> list[ConstraintData]:
        """Return the rows generated for a soft row, softened variable or graded objective.

        They are its lower side, its upper side and its row ``w * alpha >= nu``, in that order,
        as far as it has them. Where fuzzy data split a row, its sides share the last.
        """
        grouping = defuzzify.CrispModel(component.model()).grouping
        group = [*grouping.grouped_with(component), component]
        places = [place for place in map(record.locate, group) if place is not None]
        if not any(number in entry["block"].grade for entry, number in places):
            places = [_locate_graded(component)]  # This raises the error.
        generated = []
        for entry, number in places:
            for block in record.blocks_of(entry):
                components = block.component_objects(Constraint)
                generated += [rows[number] for rows in components if number in rows]
        return generated

    def get_src_constraint(self, generated: ConstraintData | VarData) -> ComponentData:
        """Return the row, variable or objective behind a generated row or grade variable."""
        entry = _record_that_generated(generated)
        if entry is None:
            raise FuzzyModelError(
                f"'{generated.name}' was not generated for a soft row. Pass what get_grade_var or "
                "get_transformed_constraints returned."
            )
        number = generated.index()
        rows = entry["rows"]
        source, *_ = rows[number] if number < len(rows) else entry["goals"][number - len(rows)]
        return defuzzify.CrispModel(generated.model()).invert(source)


def _check_variables_are_copied(problem: Problem) -> None:
    """Refuse to widen the bounds of a variable that a copy still shares with its original."""
    for row in problem.rows:
        if row.component is row.body and row.body.model() is not problem.model:
            raise FuzzyModelError(
                f"The soft bounds of '{row.body.name}' lie outside what was copied, and the "
                "original must not change. Copy a block that holds it, or use apply_to."
            )


def _objective_entry(objective: ObjectiveInfo, graded_on: Range | None) -> tuple[Any, ...]:
    """Return ``(objective, weight, z0, z1, slack)``, as the record has it."""
    if graded_on is None:
        return objective.component, objective.weight, None, None, 0.0
    z0 = objective.value_of(graded_on.low)
    z1 = objective.value_of(graded_on.high)
    return objective.component, objective.weight, z0, z1, graded_on.slack


def _notes_on_ranges(session: Session) -> tuple[str, ...]:
    """Return what `evaluate` should repeat about z0 and z1."""
    ranges = session.find_ranges()
    on_gaps = [reason.note for reason in ranges.proof.reasons if reason.cause is Cause.MIP_GAP]
    return (*ranges.notes, *on_gaps)


def _locate_graded(component: ComponentData) -> tuple[record.Record, int]:
    """Return the record in which `component` has a grade, and its number there."""
    place = record.locate(component)
    if place is not None:
        entry, number = place
        if number in entry["block"].grade:
            return entry, number
    raise FuzzyModelError(
        f"'{component.name}' has no grade in a transformed model. Pass one soft row, such as "
        "model.capacity[1], from the model that was transformed."
    )


def _record_that_generated(member: ConstraintData | VarData) -> record.Record | None:
    """Return the record for one of whose soft rows or objectives `member` was generated, if any."""
    parent = member.parent_block()
    records = filter(None, map(record.record_on, enclosing_blocks(parent)))
    entry = next(records, None)
    if entry is None or member.is_indexed() or not isinstance(member.index(), int):
        return None
    is_generated = any(block is parent for block in record.blocks_of(entry))
    is_nu = any(member is nu for nu in record.nu_of(entry))
    return entry if is_generated and not is_nu else None


def _restore(model: BlockData, entry: record.Record) -> None:
    """Take the generated blocks out of `model`, and give it back its rows and bounds."""
    blocks = {id(block): block for block in record.blocks_of(entry)}
    drop_from_suffixes(model, blocks)
    for suffix in price_suffixes(model.model()):
        if suffix.local_name == "dual":  # `evaluate` has filled in those of the generated rows.
            for member, *_ in entry["rows"]:
                suffix.pop(member, None)
    for member, *_ in (*entry["rows"], *entry["goals"]):
        if not member.is_variable_type():
            member.activate()
    for variable, lower, upper in entry["bounds"]:
        set_declared_bounds(variable, lower, upper)
    for block in blocks.values():
        block.parent_block().del_component(block)
    record.detach(model)


def _register(name: str) -> None:
    """Make and register the transformation of a method, such as `MaxMinTransformation`."""
    method = METHODS[name]
    class_name = name.title().replace("_", "") + "Transformation"
    module = method.run.__module__
    doc = method.formulate.__doc__
    attributes = {
        "_METHOD": name,
        "CONFIG": config_of(f"fuzzy.{name}", (*method.options, *SOLVING)),
        "__module__": module,
        "__doc__": doc,
    }
    transformation = type(class_name, (FuzzyTransformation,), attributes)
    setattr(sys.modules[module], class_name, transformation)  # Pickled tokens look for it there.
    TransformationFactory.register(f"fuzzy.{name}", doc=doc)(transformation)
    if name == "grades":
        TransformationFactory.register("fuzzy_grades", doc=doc)(transformation)


for _name, _method in METHODS.items():
    if _method.formulate is not None:
        _register(_name)
