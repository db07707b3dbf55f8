"""Putting a set of parts into words, which later changes to the model cannot alter."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from pyomo.core.base.component import ComponentData
from pyomo.core.base.var import VarData
from pyomo.gdp import Disjunction

from pyomo_fuzzy.conflicts.parts import LOWER, UPPER, Parts
from pyomo_fuzzy.conflicts.system import ConstraintSystem
from pyomo_fuzzy.modeling.lookup import Components
from pyomo_fuzzy.results.conflict import Bounds, Conflict
from pyomo_fuzzy.results.table import family
from pyomo_fuzzy.results.text.conflict_fields import Part
from pyomo_fuzzy.results.written import number_text, row_text
from pyomo_fuzzy.undo import collector_paused
from pyomo_fuzzy.walkers import identify_variables

_SIDE_NAMES = ("lower", "upper")

#: Words for the signs that Pyomo writes, which not every terminal can print.
_LOGIC_WORDS = {"\N{LOGICAL AND}": "and", "\N{LOGICAL OR}": "or", "\N{XOR}": "xor"}


class _Entry(NamedTuple):
    """A constraint, SOS set or variable, and its line in the report."""

    component: ComponentData
    line: Part


@collector_paused()
def build_conflict(
    system: ConstraintSystem,
    parts: Parts,
    *,
    unproven_reason: str,
    needs_integrality: bool | None,
    local_solver: str | None,
    logic: Sequence[ComponentData] = (),
    notes: Sequence[str] = (),
) -> Conflict:
    """Return the report of `parts`, and of the logical constraints and disjunctions in `logic`.

    An `unproven_reason` says why they may not be minimal. `local_solver` names the solver on
    whose word alone they are infeasible, if that is not proven.
    """
    entries = _entries(system, parts)
    rows = [entry for entry in entries if entry.line.kind not in _SIDE_NAMES]
    bounds = [entry for entry in entries if entry.line.kind in _SIDE_NAMES]
    lines = tuple(entry.line for entry in rows + bounds)

    notes = list(notes)
    if system.level is not None and any(line.is_soft for line in lines):
        notes.append(f"Soft limits are shown at level {system.level:g}.")
    if unproven_reason:
        first_line = unproven_reason.splitlines()[0]
        notes.append(f"The search was cut short ({first_line}), so fewer parts may do.")
    if needs_integrality:
        notes.append(
            "The conflict needs integrality: with fractions allowed, these parts can hold."
        )
    if not lines and not logic:
        notes.append("Its disjunctions and logical constraints allow no choice at all.")
    elif not logic and (system.columns_in(system.rows_of(parts)) & system.is_logic_column).any():
        notes.append("The disjunctions and logical constraints are kept as they are.")
    if local_solver is not None:
        notes.append(
            f"Infeasibility is the claim of the local solver '{local_solver}', and not a proof."
        )

    conflict = Conflict(
        rows=Components(entry.component for entry in rows),
        bounds=Bounds((entry.component, entry.line.kind) for entry in bounds),
        is_minimal=not unproven_reason,
        needs_integrality=needs_integrality,
        notes=tuple(notes),
        _parts=lines,
        _model=system.problem.model.model(),
        logic=Components(logic),
        _logic_parts=tuple(map(_logic_line, logic)),
        _is_proven=local_solver is None,
    )
    return conflict._amended()  # This reads the `doc` texts and the Sets.


def _entries(system: ConstraintSystem, parts: Parts) -> list[_Entry]:
    """Return an entry for each row, and then for each bound, variable by variable."""
    problem = system.problem
    entries = [_row_entry(system, row) for row in np.flatnonzero(parts.rows).tolist()]
    soft_row_of = {id(row.component): number for number, row in enumerate(problem.rows)}
    tolerances = (problem.limits.below, problem.limits.above)
    for column, side in np.argwhere(parts.bounds.T):
        variable = system.algebra.variables[column]
        soft_row = soft_row_of.get(id(variable))
        line = Part(
            name=variable.name,
            component=family(variable.parent_component()),
            kind=_SIDE_NAMES[side],
            expression=_bound_text(variable, side, system.bounds[side, column]),
            is_soft=soft_row is not None and bool(tolerances[side][soft_row] > 0),
            disjunct=None,
            fixed={},
        )
        entries.append(_Entry(variable, line))
    return entries


def _row_entry(system: ConstraintSystem, row: int) -> _Entry:
    component = system.components[row]
    lower, upper = system.limits[:, row]
    if system.is_sos[row]:
        kind = "sos"
        variables = list(component.get_variables())
        members = ", ".join(variable.name for variable in variables)
        text = f"SOS{component.level}({members})"
    elif component.is_variable_type():  # It is fixed outside its soft bounds.
        side = UPPER if component.value > upper else LOWER
        kind = _SIDE_NAMES[side]
        variables = [component]
        text = _bound_text(component, side, system.limits[side, row])
    else:
        kind = "row"
        variables = list(identify_variables(component.expr))
        text = row_text(component, lower, upper)

    disjuncts = system.problem.disjunct_tree.conditions(component)
    variables += [disjunct.indicator_var for disjunct in disjuncts]
    line = Part(
        name=component.name,
        component=family(component.parent_component()),
        kind=kind,
        expression=text,
        is_soft=row < len(system.problem.rows),  # The soft rows are numbered first.
        disjunct=disjuncts[0].name if disjuncts else None,
        fixed=_fixed_values(variables),
    )
    return _Entry(component, line)


def _bound_text(variable: VarData, side: int, bound: float) -> str:
    relation = ">=" if side == LOWER else "<="
    return f"{variable.name} {relation} {number_text(bound)}"


def _logic_line(component: ComponentData) -> Part:
    """Return the line of a disjunction or a logical constraint."""
    if component.ctype is Disjunction:
        kind = "disjunction"
        how_many = "exactly one" if component.xor else "at least one"
        text = f"{how_many} of ({', '.join(disjunct.name for disjunct in component.disjuncts)})"
        variables = [disjunct.indicator_var for disjunct in component.disjuncts]
    else:
        kind = "logic"
        text = " ".join(_LOGIC_WORDS.get(word, word) for word in str(component.expr).split())
        variables = list(identify_variables(component.expr))
    return Part(
        name=component.name,
        component=family(component.parent_component()),
        kind=kind,
        expression=text,
        is_soft=False,
        disjunct=None,
        fixed=_fixed_values(variables),
    )


def _fixed_values(variables: Sequence[VarData]) -> dict[str, float]:
    return {variable.name: float(variable.value or 0) for variable in variables if variable.fixed}
