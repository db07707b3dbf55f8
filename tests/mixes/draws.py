"""Small random models that mix the features, as plain data and as Pyomo models."""

import random
from dataclasses import dataclass, field

import pyomo.environ as pyo
from pyomo.gdp import Disjunct, Disjunction

import pyomo_fuzzy as pf

GRADED = ["grades", "lexicographic", "max_min", "two_phase", "leximin", "additive"]
MEASURES = ["sum", "even", "count"]
CALLS = [*GRADED, *MEASURES, "verdegay", "penalty", "conflict"]

#: Points (part of the tolerance, grade). The last starts flat.
STRAIGHT = ((1, 0),)
CURVES = [((0.5, 0.8), (1, 0)), ((0.25, 0.9), (0.75, 0.5), (1, 0)), ((0.5, 1), (1, 0))]

#: The disjuncts that may be selected together. "a1" and "a2" are nested in "a".
SELECTIONS = {0: [()], 1: [("a",), ("b",)], 2: [("a", "a1"), ("a", "a2"), ("b",)]}


@dataclass
class Row:
    """``lower <= coefficients @ x <= upper``, which the Pyomo model has times `scale`.

    `spread` makes the coefficient of the last variable a triangle, so far down and up.
    """

    coefficients: list
    lower: float | None
    upper: float | None
    scale: float = 1
    disjunct: str | None = None
    spread: tuple | None = None
    bound_of: int | None = None
    tolerance: float = 0
    curve: tuple = STRAIGHT
    importance: float = 1
    priority: int = 0
    penalty: float = 1


@dataclass
class Draw:
    """A model and a call. Only the first variable may be an integer."""

    call: str
    bounds: list
    is_integer: bool
    costs: list
    sense: int
    nesting: int
    rows: list = field(default_factory=list)
    objective_priority: int = 0
    confidence: float | None = None
    level: float = 1
    solver: str = "default"
    route: str = "auto"

    @property
    def soft(self):
        return [row for row in self.rows if row.tolerance]


def draw(seed, solvers):
    rng = random.Random(seed)
    size = rng.randint(2, 3)
    case = Draw(
        call=rng.choice(CALLS),
        bounds=[
            (low := rng.randint(-3, 1), low + rng.randint(2, 3 + 4 * bool(j))) for j in range(size)
        ],
        is_integer=rng.random() < 0.4,
        costs=[rng.choice([-3, -1, 1, 2, 5]) for _ in range(size)],
        sense=rng.choice([1, -1]),
        nesting=rng.choice([0, 0, 0, 1, 2]),
        confidence=rng.choice([None, 0.5, 1]),
        level=rng.choice([0, 0.4, 0.75, 1]),
        solver=rng.choice(solvers),
        route=rng.choice(["auto", "auto", "model"]),
    )
    has_priorities = case.call != "two_phase" and rng.random() < 0.5
    if has_priorities and case.call in GRADED:
        case.objective_priority = rng.choice([-1, 0, 1])
    centre = [rng.randint(*ends) for ends in case.bounds]
    is_scaled = rng.random() < 0.5
    for _ in range(rng.randint(2, 4)):
        row = _row(rng, case, centre)
        if is_scaled:
            row.scale = 10.0 ** rng.randint(-4, 6)
        case.rows.append(row)
    if rng.random() < 0.3:
        j = rng.randrange(size)
        unit = [float(k == j) for k in range(size)]
        case.rows.append(Row(unit, *case.bounds[j], bound_of=j))
    for place, row in enumerate(case.rows):
        if place == 0 or row.bound_of is not None or rng.random() < 0.7:
            _soften(rng, row, has_priorities)
    return case


def _row(rng, case, centre):
    coefficients = [rng.choice([-3, -2, -1, 0, 1, 1.5, 2, 3]) for _ in centre]
    coefficients[-1] = coefficients[-1] or 1
    at_centre = sum(a * x for a, x in zip(coefficients, centre, strict=True))
    lower = at_centre + rng.choice([-4, -2, -0.5, 0, 1, 2.5])
    upper = at_centre + rng.choice([4, 2, 0.5, 0, -1, -2.5])
    ends = rng.choice([(lower, None), (None, upper)] * 2 + [(lower, lower + 3), (lower, lower)])
    row = Row(coefficients, *ends)
    if case.nesting and rng.random() < 0.6:
        row.disjunct = rng.choice(rng.choice(SELECTIONS[case.nesting]))
    is_two_sided = None not in ends
    may_be_fuzzy = ends[0] != ends[1] and not (is_two_sided and case.call == "penalty")
    if may_be_fuzzy and rng.random() < 0.25:
        row.spread = rng.choice([(0, 0), (0.5, 0.5), (0.25, 1), (1.5, 0)])
    return row


def _soften(rng, row, has_priorities):
    row.tolerance = rng.choice([1, 2, 3, 6])
    row.importance = rng.choice([1, 1, 0.5, 2, 3])
    row.penalty = rng.choice([0.3, 1.1, 7])
    if rng.random() < 0.25:
        row.curve = rng.choice(CURVES)
    if has_priorities:
        row.priority = rng.choice([0, 1, 2])


def to_model(case):
    """Return the Pyomo model, and the component of each row."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(len(case.bounds)), bounds=dict(enumerate(case.bounds)))
    if case.is_integer:
        m.x[0].domain = pyo.Integers
    cost = sum(c * m.x[j] for j, c in enumerate(case.costs))
    m.z = pyo.Objective(expr=cost, sense=pyo.maximize if case.sense > 0 else pyo.minimize)
    if case.nesting:
        m.a, m.b = Disjunct(), Disjunct()
        m.outer = Disjunction(expr=[m.a, m.b])
    if case.nesting == 2:
        m.a.a1, m.a.a2 = Disjunct(), Disjunct()
        m.a.inner = Disjunction(expr=[m.a.a1, m.a.a2])
    return m, [_add_row(m, f"r{i}", row) for i, row in enumerate(case.rows)]


def disjunct_named(m, name):
    return m.component(name) if len(name) == 1 else m.a.component(name)


def _add_row(m, name, row):
    scale = row.scale
    if row.bound_of is not None:
        component = m.x[row.bound_of]
    else:
        coefficients = [scale * a for a in row.coefficients]
        if row.spread:
            likely = row.coefficients[-1]
            corners = (likely - row.spread[0], likely, likely + row.spread[1])
            coefficients[-1] = pf.FuzzyParam(initialize=pf.Triangle(*(scale * a for a in corners)))
            m.add_component(f"{name}_data", coefficients[-1])
        body = sum(a * m.x[j] for j, a in enumerate(coefficients))
        lower, upper = (None if end is None else scale * end for end in (row.lower, row.upper))
        component = pyo.Constraint(expr=body == lower if lower == upper else (lower, body, upper))
        (disjunct_named(m, row.disjunct) if row.disjunct else m).add_component(name, component)
    if row.tolerance:
        tolerance = scale * row.tolerance
        if row.curve != STRAIGHT:
            tolerance = pf.Curve({part * tolerance: grade for part, grade in row.curve})
        pf.soften(
            component,
            tolerance,
            importance=row.importance,
            priority=row.priority,
            penalty=row.penalty / scale,
        )
    return component
