"""A conflict or an error of the crisp model, in terms of the modeller's own rows."""

from dataclasses import replace

from pyomo.core.base.constraint import ConstraintData

from pyomo_fuzzy.aliases import Expr
from pyomo_fuzzy.defuzzify.stand_ins import StandIns
from pyomo_fuzzy.errors import FuzzyError, FuzzyInfeasibleError
from pyomo_fuzzy.modeling.lookup import Components
from pyomo_fuzzy.results.conflict import Conflict
from pyomo_fuzzy.results.table import family
from pyomo_fuzzy.results.text.conflict_fields import Part
from pyomo_fuzzy.walkers import identify_variables


def invert_conflict(conflict: Conflict, stand_ins: StandIns) -> Conflict:
    """Return `conflict` with one line for each of the modeller's rows, in their variables."""
    if not stand_ins.blocks:
        return conflict
    row_lines = conflict._parts[: len(conflict.rows)]
    bound_lines = conflict._parts[len(conflict.rows) :]
    inside_abs = {id(variable): inside for variable, inside in stand_ins.abs_vars}
    rows: dict[int, ConstraintData] = {}
    lines: dict[int, Part] = {}
    for side, line in zip(conflict.rows, row_lines, strict=True):
        row = stand_ins.source_of(side)
        text = line.expression
        if line.kind == "row":
            text = _with_abs_spelt_out(text, side, inside_abs)
        is_soft = line.is_soft
        other_side = lines.get(id(row))
        if other_side is not None:
            text = f"{other_side.expression} and {text}"
            is_soft = is_soft or other_side.is_soft
        rows[id(row)] = row
        lines[id(row)] = line._replace(
            name=row.name,
            component=family(row.parent_component()),
            expression=text,
            is_soft=is_soft,
        )
    return replace(conflict, rows=Components(rows.values()), _parts=(*lines.values(), *bound_lines))


def _with_abs_spelt_out(text: str, row: ConstraintData, inside_abs: dict[int, Expr]) -> str:
    """Return the `text` of `row` with ``abs(...)`` for the name of each absolute-value variable."""
    variables = [v for v in identify_variables(row.expr) if id(v) in inside_abs]
    # The longest name goes first, since one name may be the beginning of another.
    for variable in sorted(variables, key=lambda v: -len(v.name)):
        text = text.replace(variable.name, f"abs({inside_abs[id(variable)]})")
    return text


def invert_error(error: FuzzyError, stand_ins: StandIns) -> None:
    """Make the message of `error`, and any conflict or shortfalls, speak of the modeller's rows."""
    if not stand_ins.blocks:
        return
    message = str(error)
    if isinstance(error, FuzzyInfeasibleError):
        if error.conflict is not None:
            conflict = invert_conflict(error.conflict, stand_ins)
            message = message.replace(str(error.conflict), str(conflict))
            error.conflict = conflict
        if error.shortfalls:
            error.shortfalls = stand_ins.by_source(error.shortfalls, max)
    error.args = (stand_ins.with_source_names(message),)
