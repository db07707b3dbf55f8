"""Putting a set of parts into words, which later changes to the model cannot alter."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
from pyomo.core.expr.numeric_expr import SumExpression
from pyomo.core.expr.visitor import identify_variables

from pyomo_fuzzy.conflicts.logic import disjunct_of
from pyomo_fuzzy.conflicts.system import ConstraintSystem
from pyomo_fuzzy.modeling.lookup import Components
from pyomo_fuzzy.numerics import Mask
from pyomo_fuzzy.results.conflict import Bounds, Conflict, Part
from pyomo_fuzzy.results.table import family

#: The most characters and terms that the left side of a row is given.
_WIDEST, _TERMS = 64, 8
#: A row of so few terms may be twice as wide, since each of them is likely to matter.
_FEW = 4

#: A coefficient with more digits than a reader wants, unlike a number inside an index.
_LONG_NUMBER = re.compile(r"(?<![\w.\[,'])\d+\.\d{7,}(?:e[-+]?\d+)?(?=[*/ )]|$)")

#: Solvers whose "infeasible" is a proof on nonlinear rows too, and those with which it never is.
_GLOBAL = re.compile("scip|baron|gurobi|cplex|xpress|mosek|couenne|antigone|maingo", re.IGNORECASE)
_LOCAL = re.compile("ipopt|pounce|conopt|knitro|snopt|minos", re.IGNORECASE)

_SIDES = ("lower", "upper")


def conflict_of(
    system: ConstraintSystem,
    chosen: Mask,
    unproven_reason: str,
    needs_integrality: bool | None,
    solver: str,
) -> Conflict:
    """Return the report of `chosen`. A `unproven_reason` says why it may not be minimal."""
    rows, bounds = system.split(chosen)
    rows = rows & ~system.is_structure
    named = sorted(_named(system, rows, bounds), key=lambda pair: pair[1].kind in _SIDES)
    lines, notes = tuple(line for _, line in named), []
    if system.level is not None and any(line.is_soft for line in lines):
        notes.append(f"Soft limits are shown at level {system.level:g}.")
    if unproven_reason:
        notes.append(
            f"The search was cut short ({unproven_reason.splitlines()[0]}), so fewer parts may do."
        )
    if needs_integrality:
        notes.append(
            "The conflict needs integrality: with fractions allowed, these parts can hold."
        )
    if not lines:
        notes.append("Its disjunctions and logical constraints allow no choice at all.")
    elif (system.uses(rows) & system.is_logical).any():
        notes.append("The disjunctions and logical constraints are kept as they are.")
    is_claimed = bool(
        _LOCAL.search(solver) or ((rows & system.is_nonlinear).any() and not _GLOBAL.search(solver))
    )
    if is_claimed:
        notes.append(f"Infeasibility is the claim of the local solver '{solver}', and not a proof.")
    return Conflict(
        Components(component for component, line in named if line.kind not in _SIDES),
        Bounds((component, line.kind) for component, line in named if line.kind in _SIDES),
        not unproven_reason,
        needs_integrality,
        tuple(notes),
        lines,
        system.problem.model.model(),
    )


def _named(system: ConstraintSystem, rows: Mask, bounds: Mask) -> Iterator[tuple[Any, Part]]:
    soft = {id(row.component): i for i, row in enumerate(system.problem.rows)}
    for i in np.flatnonzero(rows):
        row, (lower, upper) = system.components[i], system.limits[:, i]
        if system.is_sos[i]:
            kind, variables = "sos", list(row.get_variables())
            text = (
                f"SOS{row.level}({_shortened([v.name for v in variables], ', ', len(variables))})"
            )
        elif row.is_variable_type():  # It is fixed outside its soft bounds.
            kind, variables = _SIDES[int(row.value > upper)], [row]
            text = _bound(row, kind, upper if kind == "upper" else lower)
        else:
            kind, variables = "row", identify_variables(row.expr)
            text = _relation(lower, _body(row.body), upper)
        disjunct = disjunct_of(row) if system.problem.has_logic else None
        if disjunct is not None:
            variables = [*variables, disjunct.indicator_var]
        fixed = {
            variable.name: float(variable.value or 0) for variable in variables if variable.fixed
        }
        held_by = None if disjunct is None else disjunct.name
        yield row, Part(row.name, _family(row), kind, text, id(row) in soft, held_by, fixed)
    for j, side in zip(*np.nonzero(bounds.T), strict=True):
        variable, kind = system.algebra.variables[j], _SIDES[side]
        text = _bound(variable, kind, system.bounds[side, j])
        is_soft = id(variable) in soft and bool(
            system.problem.limits[2 + side][soft[id(variable)]] > 0
        )
        yield variable, Part(variable.name, _family(variable), kind, text, is_soft, None, {})


def _family(member: Any) -> str:
    return family(member.parent_component())


def _bound(variable: Any, side: str, limit: float) -> str:
    return f"{variable.name} {'>=' if side == 'lower' else '<='} {_number(limit)}"


def _relation(lower: float, body: str, upper: float) -> str:
    if lower == upper:
        return f"{body} == {_number(upper)}"
    if upper == np.inf:
        return f"{body} >= {_number(lower)}"
    return f"{_number(lower)} <= " * bool(lower > -np.inf) + f"{body} <= {_number(upper)}"


def _number(number: float) -> str:
    return f"{number + 0.0:.10g}"


def _body(body: Any) -> str:
    """Write an expression as the user did, without the end of a long sum."""
    terms, pending = [], [body]
    while pending:
        term = pending.pop()
        if isinstance(term, SumExpression) or getattr(term, "is_named_expression_type", bool)():
            pending += reversed(term.args)
        else:
            terms.append(term)
    terms = terms or [0]
    texts = [_LONG_NUMBER.sub(lambda n: f"{float(n[0]):.6g}", str(t)) for t in terms[:_TERMS]]
    signed = [f"- {text[1:].lstrip()}" if text[0] == "-" else f"+ {text}" for text in texts[1:]]
    return _shortened(texts[:1] + signed, " ", len(terms))


def _shortened(texts: list[str], joint: str, total: int) -> str:
    widest = _WIDEST * (2 if total <= _FEW else 1)
    count = int(np.searchsorted(np.cumsum([len(text + joint) for text in texts]), widest, "right"))
    text = joint.join(texts[: max(count, 1)])
    if count < total:
        text = text[:widest] + " ..." * (total > 1 or len(text) > widest)
    return text + f" ({total:,} terms)" * (max(count, 1) < total)
