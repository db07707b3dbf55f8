"""A Pyomo model from the matrices of a file, with a component for each family of names."""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np
from pyomo.core.base import Binary, ConcreteModel, Constraint, Integers, Objective, Set, Var
from pyomo.core.base.indexed_component import IndexedComponent
from pyomo.core.base.var import VarData
from pyomo.core.expr.numeric_expr import LinearExpression, MonomialTermExpression

from pyomo_fuzzy.pipelines.files import Matrices
from pyomo_fuzzy.pipelines.names import (
    Index,
    Member,
    are_default_labels,
    kept_apart,
    read_names,
    without_sense,
)
from pyomo_fuzzy.undo import collector_paused

#: Where a member goes: its component, and its index as Pyomo has it.
_Place = tuple[IndexedComponent, Index | int | str | None]


class _Row(NamedTuple):
    name: str
    lower: float
    upper: float
    columns: list[int]
    coefficients: list[float]


def build_model(data: Matrices, name: str) -> ConcreteModel:
    """Return a model with the rows and bounds of `data`, whose feasibility is the file's."""
    model = ConcreteModel(name=name)
    is_unnamed = are_default_labels(data.row_names, data.column_names)
    members_of = kept_apart if is_unnamed else read_names
    with collector_paused():
        variables = _add_variables(model, data, members_of(data.column_names))
        rows = _rows_of(data, keeps_sense=is_unnamed)
        places = _add_components(model, Constraint, members_of([row.name for row in rows]), "row")
        for row, (component, index) in zip(rows, places, strict=True):
            own = [variables[column] for column in row.columns] or variables[:1]
            terms = zip(row.coefficients or [0.0], own, strict=True)
            body = LinearExpression(list(map(MonomialTermExpression, terms)))
            lower, upper = _finite(row.lower), _finite(row.upper)
            component[index] = body == lower if lower == upper else (lower, body, upper)

    # A variable counts only where something uses it, and its bounds may conflict by themselves.
    is_used = np.zeros(len(variables), dtype=bool)
    is_used[[column for row in rows for column in row.columns]] = True
    unused = [variables[column] for column in np.flatnonzero(~is_used)]
    model.add_component(_free_name(model, "objective", "row"), Objective(expr=sum(unused)))
    return model


def _add_variables(model: ConcreteModel, data: Matrices, members: list[Member]) -> list[VarData]:
    places = _add_components(model, Var, members, "var")
    variables = [component[index] for component, index in places]
    lowers = data.column_lower.tolist()
    uppers = data.column_upper.tolist()
    for variable, lower, upper, is_integer in zip(
        variables, lowers, uppers, data.is_integer, strict=True
    ):
        if is_integer and (lower, upper) == (0, 1):
            variable.domain = Binary
            continue
        if is_integer:
            variable.domain = Integers
        if lower == upper and (lower.is_integer() or not is_integer):
            variable.fix(lower)
        else:
            variable.bounds = _finite(lower), _finite(upper)
    return variables


def _rows_of(data: Matrices, *, keeps_sense: bool) -> list[_Row]:
    """Return the rows that have a bound. The two that Pyomo writes for a range are one again.

    With `keeps_sense`, any other row has its whole name, such as ``c_u_x129_``.
    """
    starts = data.matrix.indptr.tolist()
    columns = data.matrix.indices.tolist()
    coefficients = data.matrix.data.tolist()
    rows: list[_Row] = []
    for i, name in enumerate(data.row_names):
        entries = slice(starts[i], starts[i + 1])
        row = _Row(
            name=name if keeps_sense and name.startswith("c_") else without_sense(name),
            lower=float(data.row_lower[i]),
            upper=float(data.row_upper[i]),
            columns=columns[entries],
            coefficients=coefficients[entries],
        )
        if rows and rows[-1]._replace(lower=-math.inf, upper=row.upper) == row:
            rows[-1] = rows[-1]._replace(upper=min(rows[-1].upper, row.upper))
        elif row.lower > -math.inf or row.upper < math.inf:
            rows.append(row)
    return rows


def _add_components(
    model: ConcreteModel, ctype: type[IndexedComponent], members: list[Member], kind: str
) -> list[_Place]:
    """Add a component of `ctype` for each family, and return the place of each member."""
    keys = [_key(member.subscripts) for member in members]
    keys_by_family = defaultdict(list)
    for member, key in zip(members, keys, strict=True):
        keys_by_family[member.family].append(key)
    components = {}
    for family, own in keys_by_family.items():
        components[family] = ctype() if own == [None] else ctype(Set(initialize=own, dimen=None))
        model.add_component(_free_name(model, family, kind), components[family])
    return [(components[member.family], key) for member, key in zip(members, keys, strict=True)]


def _key(index: Index) -> Index | int | str | None:
    if not index:
        return None
    return index[0] if len(index) == 1 else index


def _free_name(model: ConcreteModel, name: str, kind: str) -> str:
    """Return `name`, or a longer one if a variable or one of Pyomo's own attributes has it."""
    while hasattr(model, name):
        name = f"{name}_{kind}"
    return name


def _finite(bound: float) -> float | None:
    return bound if math.isfinite(bound) else None
