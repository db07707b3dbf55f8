"""Every `needed` value ends its conflict, by SciPy on the numbers that the model was built from."""

import copy
from dataclasses import dataclass

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunct, Disjunction
from scipy import optimize

import pyomo_fuzzy as pf
from tests.support import solvers

#: A needed value lies on the very edge, so the check allows this much.
EDGE = 1e-6


@dataclass
class Row:
    """``terms @ x`` against one constant, or two for a range, each with its written sign.

    A variable that is `on_right` and a constant that is `with_terms` stand on the other side.
    """

    terms: np.ndarray
    on_right: np.ndarray
    relation: str
    constants: list
    with_terms: bool
    disjunct: int | None

    def expression(self, x):
        left = sum(float(a) * x[j] for j, a in enumerate(self.terms) if a and not self.on_right[j])
        right = sum(float(a) * x[j] for j, a in enumerate(self.terms) if a and self.on_right[j])
        if self.relation == "range":
            return self.constants[0], left, self.constants[1]
        if self.with_terms:
            left += self.constants[0]
        else:
            right += self.constants[0]
        return {"<=": left <= right, ">=": left >= right, "==": left == right}[self.relation]

    def for_scipy(self):
        limit = -self.constants[0] if self.with_terms else self.constants[0]
        lower = -np.inf if self.relation == "<=" else limit
        upper = np.inf if self.relation == ">=" else limit
        if self.relation == "range":
            lower, upper = self.constants
        return np.where(self.on_right, -self.terms, self.terms), lower - EDGE, upper + EDGE


@dataclass
class Numbers:
    rows: list
    bounds: dict
    fixed: dict
    integer: np.ndarray


def draw(seed, kind):
    rng = np.random.default_rng(seed)
    width = 5
    rows = []
    for i in range(8):
        terms = rng.choice([0, 0, 0, 1, -1, 2, -3, 0.5, 4], width)
        terms[1 + i % 4] = rng.choice([2, -3, 1])
        relation = str(rng.choice(["<=", ">=", "==", "range"], p=[0.4, 0.35, 0.1, 0.15]))
        constant = float(rng.integers(-12, 13)) + 0.25
        is_range = relation == "range"
        row = Row(
            terms=terms,
            on_right=(rng.random(width) < 0.3) & (not is_range),
            relation=relation,
            constants=[constant, constant + 2.5] if is_range else [constant],
            with_terms=bool(rng.random() < 0.3) and not is_range,
            disjunct=i % 2 if kind == "disjunctive" and i < 4 else None,
        )
        rows.append(row)
    bounds = {(j, "lower"): float(rng.integers(-6, 2)) for j in range(1, width)}
    bounds |= {(j, "upper"): float(rng.integers(2, 9)) for j in range(1, width)}
    integer = (rng.random(width) < 0.7) & (kind == "integer")
    return Numbers(rows, bounds, {0: float(rng.integers(1, 6))}, integer)


def build(numbers):
    m = pyo.ConcreteModel()
    domains = [pyo.Integers if is_integer else pyo.Reals for is_integer in numbers.integer]
    m.x = pyo.Var(range(len(domains)), domain=lambda m, j: domains[j])
    for (j, side), bound in numbers.bounds.items():
        setattr(m.x[j], side, bound)
    for j, value in numbers.fixed.items():
        m.x[j].fix(value)
    holders = {None: m}
    if any(row.disjunct is not None for row in numbers.rows):
        m.mode = Disjunct(range(2))
        m.either = Disjunction(expr=list(m.mode.values()))
        holders |= dict(m.mode.items())
    for holder in holders.values():
        holder.row = pyo.Constraint(range(len(numbers.rows)))
    for i, row in enumerate(numbers.rows):
        holders[row.disjunct].row[i] = row.expression(m.x)
    return m


def can_hold(numbers, conflict):
    box = {"lower": np.full(5, -np.inf), "upper": np.full(5, np.inf)}
    for variable, side in conflict.bounds:
        margin = EDGE if side == "upper" else -EDGE
        box[side][variable.index()] = numbers.bounds[variable.index(), side] + margin
    for j, value in numbers.fixed.items():
        box["lower"][j] = box["upper"][j] = value
    box["lower"] = np.where(numbers.integer, np.ceil(box["lower"]), box["lower"])
    box["upper"] = np.where(numbers.integer, np.floor(box["upper"]), box["upper"])
    rows = [numbers.rows[row.index()] for row in conflict.rows]
    for chosen in (0, 1):
        result = optimize.milp(
            np.zeros(5),
            integrality=numbers.integer,
            bounds=optimize.Bounds(box["lower"], box["upper"]),
            constraints=[row.for_scipy() for row in rows if row.disjunct in (None, chosen)],
        )
        if result.status == 0:
            return True
    return False


def with_needed(numbers, suspect):
    """Return the numbers with the one that `suspect` names changed, after checking its value."""
    changed = copy.deepcopy(numbers)
    index = suspect.component.index()
    if suspect.kind == "fixed":
        table, key = changed.fixed, index
    elif suspect.kind == "coefficient":
        table, key = changed.rows[index].terms, suspect.variable.index()
    elif suspect.kind == "constant":
        table = changed.rows[index].constants
        key = table.index(suspect.value)
    else:
        table, key = changed.bounds, (index, suspect.kind)
    assert table[key] == suspect.value
    table[key] = suspect.needed
    return changed


def count_checked(kind, seeds, **options):
    checked = 0
    for seed in seeds:
        numbers = draw(seed, kind)
        for conflict in pf.diagnose(build(numbers), fixes=False, **options).conflicts:
            assert not can_hold(numbers, conflict)
            for suspect in conflict.suspects:
                if suspect.needed is not None:
                    assert can_hold(with_needed(numbers, suspect), conflict), (seed, suspect)
                    checked += 1
    return checked


@pytest.mark.parametrize(("kind", "count"), [("linear", 25), ("integer", 12), ("disjunctive", 8)])
def test_every_needed_value_ends_its_conflict(kind, count):
    assert count_checked(kind, range(count)) > 2 * count


@solvers.each(only=("glpk_direct by name", "cbc"))
@pytest.mark.parametrize("kind", ["linear", "integer"])
def test_and_so_with_other_solvers(spec, kind):
    assert count_checked(kind, range(30, 33), solver=spec.get()) > 3
