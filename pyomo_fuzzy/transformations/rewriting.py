"""The transformations: each method that is a single stage, written into the model for good."""

import sys
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from pyomo.common.timing import TransformationTimer
from pyomo.core.base import Constraint, TransformationFactory
from pyomo.core.base.transformation import ReverseTransformationToken

from pyomo_fuzzy.algebra.blocks import check_is_model, enclosing_blocks
from pyomo_fuzzy.algebra.values import (
    all_variables,
    drop_from_suffixes,
    price_suffixes,
    remember_values,
)
from pyomo_fuzzy.defuzzify import fuzzy_record
from pyomo_fuzzy.errors import FuzzyModelError, warn
from pyomo_fuzzy.methods.options import SOLVING, Options
from pyomo_fuzzy.methods.solving import METHODS, open_session, parse_for, warn_nothing_soft
from pyomo_fuzzy.methods.steps.session import Session
from pyomo_fuzzy.modeling.internals import declared_bounds, set_declared_bounds
from pyomo_fuzzy.problem import record
from pyomo_fuzzy.problem.find_soft_rows import resolve_targets
from pyomo_fuzzy.problem.rows import Row
from pyomo_fuzzy.routes.writer import write
from pyomo_fuzzy.stages.layout import Layout
from pyomo_fuzzy.stages.proof import Cause
from pyomo_fuzzy.stages.stage import Stage
from pyomo_fuzzy.transformations.defuzzify import check_not_reformulated, reverse_on_exit
from pyomo_fuzzy.transformations.reversible import ReversibleTransformation, config_of, spent_token
from pyomo_fuzzy.undo import Journal, collector_paused


class FuzzyTransformation(ReversibleTransformation):
    """Base class of ``fuzzy.grades`` and the transformations of the other methods."""

    def create_using(self, model: Any, **options: Any) -> Any:
        """Return a rewritten copy of `model`, which is left untouched."""
        timer = TransformationTimer(self, "out-of-place")
        checked = self._parse(options)
        check_is_model(model)
        targets = resolve_targets(model, checked["targets"]) if "targets" in checked else None
        twins: dict[Any, Any] = {}
        twin = model.clone(twins)
        if targets is not None:
            checked = {**checked, "targets": [twins.get(id(t), t) for t in targets]}
        with Journal() as journal, journal:
            remember_values(all_variables(model), journal)  # Any solve makes every variable stale.
            self._rewrite(twin, checked, is_copy=True)
        timer.report()
        return twin

    def _check(self, options: Options) -> Options:
        return parse_for(self._METHOD, options, f"fuzzy.{self._METHOD}")

    def _write(
        self, model: Any, options: Options, is_copy: bool, journal: Journal
    ) -> dict[str, Any]:
        """Write the generated block, which is None if there is nothing to grade."""
        session = open_session(model, self._METHOD, options, for_rewriting=True)
        problem = session.problem
        for row in problem.rows if is_copy else ():
            if row.component is row.body and row.body.model() is not model:
                raise FuzzyModelError(
                    f"The soft bounds of '{row.body.name}' lie outside what was copied, and the "
                    "original must not change. Copy a block that holds it, or use apply_to."
                )
        if problem.is_crisp:
            warn_nothing_soft(problem, "it is left as it is")
            return {"block": None}
        formulate = METHODS[self._METHOD].formulate
        assert formulate is not None
        stage, facts = formulate(session, options)
        if METHODS[self._METHOD].grades_objectives:
            stage = replace(stage, ranges=session.find_ranges().by_objective)
        if stage.ranges and session.find_ranges().proof.is_cut_short:
            warn(
                "A solve for z0 or z1 stopped at a limit, so the objective is "
                "graded on a range that may be too narrow. Raise the limit, or give z0 and z1."
            )
        with collector_paused():
            entry = self._describe(session, stage, facts)
            layout = Layout(problem, stage, symbolic=True)
            block, _, entry["inner"] = write(layout, journal)
            entry["block"] = block
            entry["scales"] = layout.row_scales.tolist()
            record.attach(model, entry, journal)
        return {"block": block}

    def _describe(
        self, session: Session, stage: Stage, facts: Mapping[str, float]
    ) -> record.Record:
        problem, objectives = session.problem, []
        for g, objective in enumerate(problem.objectives):
            ends = stage.ranges.get(g)
            z = (
                (objective.value_of(ends.low), objective.value_of(ends.high))
                if ends
                else (None, None)
            )
            objectives.append(
                (objective.component, objective.weight, *z, ends.slack if ends else 0.0)
            )
        variables = [row.component for row in problem.rows if row.component is row.body]
        return {
            "format": record.FORMAT,
            "method": self._METHOD,
            "fields": Row._fields,
            "rows": list(map(tuple, problem.rows)),
            "goals": objectives,
            "bounds": [(variable, *declared_bounds(variable)) for variable in variables],
            "unit": session.unit,
            "facts": dict(facts),
            "notes": _notes(session) if stage.ranges else (),
        }

    def _reverse(self, model: Any, token: ReverseTransformationToken) -> None:
        block = token.reverse_dict["block"]
        entry = None if block is None else record.record_on(model)
        if block is not None and (entry is None or entry["block"] is not block):
            raise spent_token(model)
        check_not_reformulated(model, entry.get("inner", ()) if entry else ())
        # As undo steps, these all run to the end even under Ctrl-C.
        with Journal() as journal, journal:
            reverse_on_exit(model, token, journal)
            if entry is not None:
                journal.record(_restore, model, entry)

    def get_grade_var(self, component: Any) -> Any:
        """Return the variable alpha of a soft row, softened variable or graded objective."""
        entry, number = _place(component)
        return entry["block"].grade[number]

    def get_transformed_constraints(self, component: Any) -> list[Any]:
        """Return the rows generated for a soft row, softened variable or graded objective.

        They are its lower side, its upper side and its row ``w * alpha >= nu``, in that order,
        as far as it has them. Where fuzzy data split a row, each side has its own.
        """
        twins = fuzzy_record.twins_of(component.model(), [component])
        soft = [side for side in (*twins, component) if record.locate(side) is not None]
        return [
            rows[number]
            for entry, number in map(_place, soft or [component])
            for block in record.blocks_of(entry)
            for rows in block.component_objects(Constraint)
            if number in rows
        ]

    def get_src_constraint(self, generated: Any) -> Any:
        """Return the row, variable or objective behind a generated row or grade variable."""
        block = generated.parent_block()
        entry = next(filter(None, map(record.record_on, enclosing_blocks(block))), None)
        number: Any = None if generated.is_indexed() else generated.index()
        is_ours = (
            isinstance(number, int) and entry and any(b is block for b in record.blocks_of(entry))
        )
        if entry is None or not is_ours or any(generated is nu for nu in record.nu_of(entry)):
            raise FuzzyModelError(
                f"'{generated.name}' was not generated for a soft row. Pass what get_grade_var or "
                "get_transformed_constraints returned."
            )
        rows = entry["rows"]
        source = (rows[number] if number < len(rows) else entry["goals"][number - len(rows)])[0]
        return fuzzy_record.own_rows(block.model()).get(id(source), source)


def _notes(session: Session) -> tuple[str, ...]:
    """Return what `evaluate` should repeat about z0 and z1."""
    ranges = session.find_ranges()
    on_gaps = [note for cause, note in ranges.proof.reasons if cause is Cause.MIP_GAP]
    return (*ranges.notes, *on_gaps)


def _place(component: Any) -> tuple[Any, int]:
    place = record.locate(component)
    if place is None or place[1] not in place[0]["block"].grade:
        raise FuzzyModelError(
            f"'{component.name}' has no grade in a transformed model. Pass one soft row, such as "
            "model.capacity[1], from the model that was transformed."
        )
    return place


def _restore(model: Any, entry: record.Record) -> None:
    blocks = {id(block): block for block in record.blocks_of(entry)}
    drop_from_suffixes(model, blocks)
    for suffix in price_suffixes(model.model()):  # What `evaluate` took from the generated rows.
        for member, *_ in entry["rows"] if suffix.local_name == "dual" else ():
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
    """Make the transformation of a method. Tokens name its class in the method's own module."""
    method, title = METHODS[name], name.title().replace("_", "") + "Transformation"
    config = config_of(f"fuzzy.{name}", (*method.options, *SOLVING))
    module, doc = method.run.__module__, method.formulate.__doc__
    members = {"_METHOD": name, "CONFIG": config, "__module__": module, "__doc__": doc}
    setattr(sys.modules[module], title, kind := type(title, (FuzzyTransformation,), members))
    for alias in (f"fuzzy.{name}", *["fuzzy_grades"] * (name == "grades")):
        TransformationFactory.register(alias, doc=doc)(kind)


for _name in (name for name, method in METHODS.items() if method.formulate):
    _register(_name)
