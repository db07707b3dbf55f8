"""Random linear models with disjunctions and logic, and their answers by enumeration."""

import random
from itertools import product
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo import gdp
from scipy.optimize import Bounds, LinearConstraint, milp

import pyomo_fuzzy as pf

SIZE = 3

#: Pyomo's operator, the same on Python's truth values, and how many arguments it gets.
OPERATORS = [
    (pyo.lnot, lambda a: not a, 1),
    (pyo.land, lambda *a: all(a), 2),
    (pyo.lor, lambda *a: any(a), 3),
    (pyo.xor, lambda a, b: a != b, 2),
    (pyo.implies, lambda a, b: b or not a, 2),
    (pyo.equivalent, lambda a, b: a == b, 2),
    (lambda *a: pyo.exactly(2, *a), lambda *a: sum(a) == 2, 3),
    (lambda *a: pyo.atleast(2, *a), lambda *a: sum(a) >= 2, 3),
    (lambda *a: pyo.atmost(1, *a), lambda *a: sum(a) <= 1, 3),
]


def proposition(rng, booleans, depth):
    """Return a logical expression, and what evaluates it on the truth values of `booleans`."""
    if depth == 0:
        k = rng.randrange(len(booleans))
        return booleans[k], lambda truths: truths[k]
    build, evaluate, count = rng.choice(OPERATORS)
    parts = [proposition(rng, booleans, rng.randrange(depth)) for _ in range(count)]
    expression = build(*(part for part, _ in parts))
    return expression, lambda truths: evaluate(*(holds(truths) for _, holds in parts))


class DrawnRow(NamedTuple):
    """A row in the disjunct `holder`, or in none. It is hard if its tolerance is 0."""

    holder: int | None
    factors: np.ndarray
    lower: float
    upper: float
    tolerance: float
    importance: float


class Disjunctive:
    """Up to three disjunctions, some nested or not exclusive, with fixed and inactive disjuncts.

    The variables reach up to `top`. `with_ranks` adds priorities and curves, of which the
    enumeration knows nothing.
    """

    def __init__(self, seed, top=10.0, with_ranks=False):
        self._rng = rng = random.Random(seed)
        self._with_ranks = with_ranks
        self.top = top
        self.model = m = pyo.ConcreteModel()
        m.x = pyo.Var(range(SIZE), bounds=(0, top))
        self.has_integer = rng.random() < 0.3
        if self.has_integer:
            m.x[0].domain = pyo.Integers
        self.profits = np.array([rng.uniform(-3, 5) for _ in range(SIZE)])
        m.profit = pyo.Objective(expr=self._dot(self.profits), sense=pyo.maximize)
        m.room = pyo.Constraint(expr=sum(m.x.values()) <= 25)
        self.rows = [DrawnRow(None, np.ones(SIZE), -np.inf, 25, 0, 1)]
        self._add_row(None, is_soft=True)
        self.disjuncts = []
        self.outer = []
        self.choices = []
        for _ in range(rng.randint(1, 3)):
            self._add_choice()
        m.flag = pyo.BooleanVar()
        self.booleans = [*(disjunct.indicator_var for disjunct in self.disjuncts), m.flag]
        for boolean in self.booleans:
            if rng.random() < 0.07 and not boolean.fixed:
                boolean.fix(rng.random() < 0.5)
        self.statements = []
        for k in range(rng.randint(0, 2)):
            holder = rng.choice([None, rng.randrange(len(self.disjuncts))])
            expression, holds = proposition(rng, self.booleans, 2)
            self._block(holder).add_component(f"logic{k}", pyo.LogicalConstraint(expr=expression))
            self.statements.append((holder, holds))
        self.soft = [row for row in self.rows if row.tolerance and self._is_active(row.holder)]

    def _dot(self, factors):
        return sum(a * self.model.x[j] for j, a in enumerate(factors.tolist()) if a)

    def _block(self, number):
        return self.model if number is None else self.disjuncts[number]

    def _is_active(self, number):
        return self._block(number).active

    def _add_choice(self):
        rng = self._rng
        outer = rng.choice([None, *filter(self._is_active, range(len(self.disjuncts)))])
        outer = rng.choice([None, outer])
        members = list(range(len(self.disjuncts), len(self.disjuncts) + rng.choice([2, 2, 3])))
        for number in members:
            self.disjuncts.append(gdp.Disjunct())
            self.outer.append(outer)
            self._block(outer).add_component(f"d{number}", self.disjuncts[number])
            for _ in range(rng.randint(0, 2)):
                self._add_row(number, is_soft=rng.random() < 0.6)
        xor = rng.random() < 0.7
        choice = gdp.Disjunction(expr=[self.disjuncts[k] for k in members], xor=xor)
        self._block(outer).add_component(f"choice{members[0]}", choice)
        self.choices.append((outer, members, xor))
        if rng.random() < 0.1:
            self.disjuncts[members[0]].deactivate()

    def _add_row(self, holder, is_soft):
        rng = self._rng
        factors = np.array([rng.choice([0, 0, 1, 2, -1, 0.5]) for _ in range(SIZE)], float)
        factors[rng.choice([0, 0, 1])] = rng.choice([1, 3, -2])
        if rng.random() < 0.3:  # Disjuncts often bound the same sum.
            factors = rng.choice([1, -2]) * self.rows[-1].factors
        middle = float(factors @ [rng.uniform(1, 8) for _ in range(SIZE)])
        ends = [(middle, np.inf), (-np.inf, middle), (middle - 1, middle + 1), (middle, middle)]
        lower, upper = rng.choice(ends[:2] + ends)
        least, most = (None if np.isinf(end) else end for end in (lower, upper))
        row = pyo.Constraint(expr=(least, self._dot(factors), most))
        self._block(holder).add_component(f"row{len(self.rows)}", row)
        tolerance = rng.uniform(2, 9) if is_soft else 0.0
        importance = rng.choice([1, 1, 0.5])
        if is_soft and self._with_ranks:
            curve = pf.Curve({tolerance / 2: 0.8, tolerance: 0})
            given = rng.choice([tolerance, curve])
            pf.soften(row, given, importance=importance, priority=rng.choice([0, 0, 1]))
        elif is_soft:
            pf.soften(row, tolerance, importance=importance)
        self.rows.append(DrawnRow(holder, factors, lower, upper, tolerance, importance))

    def counts(self, number, truths):
        """Tell whether the rows of a disjunct count under these truth values."""
        return number is None or (truths[number] and self.counts(self.outer[number], truths))

    def allows(self, truths):
        """Tell whether the disjunctions and the logical constraints hold."""
        for outer, members, xor in self.choices:
            selected = sum(truths[k] for k in members)
            if self.counts(outer, truths) and (selected == 0 or (xor and selected > 1)):
                return False
        return all(holds(truths) for k, holds in self.statements if self.counts(k, truths))

    def selections(self):
        """Return each set of rows that may count together, as their numbers."""
        options = [[bool(b.value)] if b.fixed else [False, True] for b in self.booleans]
        return {
            tuple(i for i, row in enumerate(self.rows) if self.counts(row.holder, truths))
            for truths in product(*options)
            if self.allows(truths)
        }

    def vector(self, x=0, grades=0, own=0, nu=0):
        """Return coefficients on x, the grades of the soft rows, that of the objective, and nu."""
        return np.r_[np.zeros(SIZE) + x, np.zeros(len(self.soft)) + grades, own, nu]

    def best(self, costs, extra=(), least_grade=0.0):
        """Return the largest ``costs @ v`` with each ``factors @ v >= bound`` of `extra`."""
        lowest = self.vector(grades=least_grade)
        bounds = Bounds(lowest, self.vector(min(self.top, 25), 1, 1, np.inf))
        integrality = self.vector([self.has_integer, 0, 0])
        found = -np.inf
        for numbers in self.selections():
            sides = list(extra)
            for row in (self.rows[i] for i in numbers):
                giving = [-row.tolerance * (row is soft) for soft in self.soft]
                sides.append((self.vector(row.factors, giving), row.lower - row.tolerance))
                sides.append((self.vector(-row.factors, giving), -row.upper - row.tolerance))
            matrix, lower = zip(*sides, strict=True)
            constraints = LinearConstraint(np.array(matrix), lower, np.inf)
            options = {"mip_rel_gap": 0}
            answer = milp(
                -costs,
                constraints=constraints,
                integrality=integrality,
                bounds=bounds,
                options=options,
            )
            if answer.success:
                found = max(found, -answer.fun)
        return found

    def best_nu(self, z0, z1):
        """Return the largest nu, and the largest sum of grades at it."""
        v = self.vector
        extra = [(v(self.profits, own=z0 - z1), z0 - 1e-8), (v(own=1, nu=-1), 0)]
        for unit, row in zip(np.eye(len(self.soft)), self.soft, strict=True):
            extra.append((v(grades=unit, nu=-row.importance), 0))
        nu = self.best(v(nu=1), extra)
        return nu, self.best(v(grades=1, own=1), [*extra, (v(nu=1), nu - 1e-6)])
