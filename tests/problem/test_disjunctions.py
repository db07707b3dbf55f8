"""Soft rows in disjuncts, against enumeration of the disjuncts with SciPy."""

import pickle
from itertools import product

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo import gdp
from pytest import approx
from scipy.optimize import linprog

import pyomo_fuzzy as pf
from tests.support import snapshot
from tests.support.solvers import each_of_four, named

GRADES = pyo.TransformationFactory("fuzzy.grades")
SIZE = 3
TOP = 10.0


class Drawn:
    """Two indexed disjunctions of two disjuncts, and a third disjunction inside the first.

    Each of the six disjuncts has a soft ``<=``, ``>=`` or ``==`` and a hard row. Row 6 is soft
    and lies outside them.
    """

    def __init__(self, seed, squeeze=1.0):
        rng = np.random.default_rng(seed)
        self.soft, self.hard = rng.integers(1, 6, (2, 7, SIZE)).astype(float)
        self.bounds = self.soft.sum(axis=1) * rng.uniform(2, 5, 7)
        self.bounds[6] *= squeeze
        self.caps = self.hard.sum(axis=1) * rng.uniform(5, 8, 7)
        self.kinds = [*rng.permutation([1, 1, 1, -1, 0, 0]).tolist(), 1]
        self.tolerances = rng.uniform(0.3, 0.9, 7) * self.bounds / np.r_[np.ones(6), squeeze]
        self.profits = rng.uniform(1, 5, SIZE)

    def model(self):
        m = pyo.ConcreteModel()
        m.x = pyo.Var(range(SIZE), bounds=(0, TOP))
        m.d = gdp.Disjunct(range(4))
        m.d[0].inner = gdp.Disjunct(range(2))
        m.d[0].choice = gdp.Disjunction(expr=list(m.d[0].inner.values()))
        m.choice = gdp.Disjunction(range(2))
        m.choice[0] = [m.d[0], m.d[1]]
        m.choice[1] = [m.d[2], m.d[3]]

        def dot(factors):
            return sum(a * m.x[j] for j, a in enumerate(factors.tolist()))

        for i, block in enumerate(self.holders(m)):
            body = dot(self.soft[i])
            bound = float(self.bounds[i])
            block.c = pyo.Constraint(
                expr=(body == bound, body <= bound, body >= bound)[self.kinds[i]]
            )
            block.cap = pyo.Constraint(expr=dot(self.hard[i]) <= float(self.caps[i]))
            pf.soften(block.c, float(self.tolerances[i]))
        m.z = pyo.Objective(expr=dot(self.profits), sense=pyo.maximize)
        return m

    @staticmethod
    def holders(m):
        return [*m.d.values(), *m.d[0].inner.values(), m]

    def best(self, costs, grades=(0, 1), extra=(), nu=(0, 1)):
        """The optimum over x, the seven grades, the objective's grade and nu, or -inf."""
        found = []
        for first, second in product(([0, 4], [0, 5], [1]), (2, 3)):
            rows = list(extra)
            for i in (*first, second, 6):
                rows.append((self.vector(self.hard[i]), self.caps[i]))
                for sign in (self.kinds[i],) if self.kinds[i] else (1, -1):
                    own = self.vector(sign * self.soft[i], self.tolerances[i] * np.eye(7)[i])
                    rows.append((own, sign * self.bounds[i] + self.tolerances[i]))
            bounds = [(0, TOP)] * SIZE + [grades] * 7 + [(0, 1), nu]
            answer = linprog(-costs, *map(np.array, zip(*rows, strict=True)), bounds=bounds)
            found.append(-answer.fun if answer.success else -np.inf)
        return max(found)

    @staticmethod
    def vector(x=0, grades=0, own=0, nu=0):
        return np.r_[np.zeros(SIZE) + x, np.zeros(7) + grades, own, nu]

    def answer(self):
        """z0, z1, nu** and the best sum of grades at it."""
        v = self.vector
        z0, z1 = (self.best(v(self.profits), (grade, 1)) for grade in (1, 0))
        rows = [(v(-self.profits, own=z1 - z0), -z0), (v(own=-1, nu=1), 0)]
        rows += [(v(grades=-unit, nu=1), 0) for unit in np.eye(7)]
        nu = self.best(v(nu=1), extra=rows)
        return z0, z1, nu, self.best(v(grades=1, own=1), extra=rows, nu=(nu - 1e-9, 1))


def figures(result):
    return result.z0, result.z1, result.nu, sum(result.grades.values())


@pytest.mark.parametrize(
    ("seed", "solver"), [*enumerate(["default", "glpk_direct", "cbc", "scip_direct", "default"])]
)
def test_solve_matches_enumeration_and_leaves_the_model_as_it_was(seed, solver):
    drawn = Drawn(seed)
    m = drawn.model()
    before = snapshot.of_model(m, values=False)
    result = pf.solve(m, "lexicographic", solver=named(solver))
    assert (result.status, figures(result)) == ("optimal", approx(drawn.answer(), abs=1e-4))
    assert snapshot.of_model(m, values=False) == before
    chosen = [block.indicator_var.value for block in drawn.holders(m)[:6]]
    assert chosen[0] + chosen[1] == chosen[2] + chosen[3] == 1
    for block, is_chosen in zip(drawn.holders(m), chosen, strict=False):
        assert pf.grade(block.c) == approx(result.grades[block.c], abs=1e-5)
        assert is_chosen or (result.grades[block.c], block.c in result.violations) == (1, False)


@pytest.mark.parametrize("name", ["gdpopt.enumerate", "gdpopt.loa"])
def test_gdpopt_takes_the_disjunctions_as_they_stand(name):
    drawn = Drawn(2)
    m = drawn.model()
    result = pf.solve(m, "max_min", solver=pyo.SolverFactory(name, mip_solver="glpk_direct"))
    assert figures(result)[:3] == approx(drawn.answer()[:3], abs=1e-4)


@pytest.mark.parametrize("reformulation", ["gdp.bigm", "gdp.hull"])
@pytest.mark.parametrize("seed", [0, 1, 3])
def test_a_reformulation_may_follow_the_transformation(seed, reformulation):
    drawn = Drawn(seed)
    m = pickle.loads(pickle.dumps(GRADES.create_using(drawn.model(), epsilon=1e-4)))
    pyo.TransformationFactory(reformulation).apply_to(m)
    pyo.SolverFactory("highs").solve(m, options={"mip_rel_gap": 0})
    result = pf.evaluate(m)
    assert figures(result) == approx(drawn.answer(), abs=1e-3)
    assert not [note for note in result.notes if "breaks" in note]


def test_the_generated_rows_lie_in_the_disjunct_until_they_are_taken_back():
    m = Drawn(0).model()
    before = snapshot.of_model(m)
    token = GRADES.apply_to(m, z0=1, z1=2)
    *sides, balance = GRADES.get_transformed_constraints(m.d[1].c)
    assert {id(row.parent_block().parent_block()) for row in sides} == {id(m.d[1])}
    assert all(GRADES.get_src_constraint(row) is m.d[1].c for row in (*sides, balance))
    GRADES.apply_to(m, reverse=token)
    assert snapshot.of_model(m) == before
    token = GRADES.apply_to(m, z0=1, z1=2)
    pyo.TransformationFactory("gdp.bigm").apply_to(m)
    with pytest.raises(pf.FuzzyModelError, match="has since copied the rows of 'd"):
        GRADES.apply_to(m, reverse=token)


@pytest.mark.parametrize("seed", [0, 1, 3])
def test_repair_matches_enumeration(seed):
    drawn = Drawn(seed, squeeze=0.1)
    m = drawn.model()
    v = drawn.vector
    conflict = pf.find_conflict(m)
    assert conflict is not None
    assert any(row is m.c for row in conflict.rows)
    result = pf.repair(m)
    total = drawn.best(v(grades=1))
    assert sum(result.grades.values()) == approx(total, abs=1e-5)
    assert total < 7
    held = [(v(grades=-1), 1e-8 - total)]
    assert result.objective == approx(drawn.best(v(drawn.profits), extra=held), abs=1e-4)


def either(top=30):
    """x is 2, or from 11 up, and must be from 5 to 7."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, top))
    m.choice = gdp.Disjunction(expr=[[m.x == 2], [m.x >= 11]])
    m.window = pyo.Constraint(expr=(5, m.x, 7))
    m.z = pyo.Objective(expr=m.x)
    return m, *(disjunct.constraint[1] for disjunct in m.choice.disjuncts)


def test_with_nothing_declared_a_row_in_a_disjunct_gives_without_limit():
    m, low, high = either()
    assert (pf.repair(m).objective, m.x.value) == approx((2, 2))
    assert dict(pf.repair(m, rows=[low, high]).violations.items()) == {low: approx(3)}
    pf.soften([low, high], penalty=10)
    assert pf.solve(m, "penalty").penalty_cost == approx(30)


def test_a_curve_in_a_disjunct():
    m, low, high = either()
    pf.soften([low, high], pf.Curve({2: 0.9, 6: 0}))
    pf.soften(m.window, pf.Curve({0.5: 0.9, 1: 0}))
    m.z.deactivate()
    assert pf.solve(m).nu == approx(0.9 - 0.9 / 9)  # (3 - t - 2) / 4 = (t - 0.5) / 0.5 at t = 5/9


def test_soft_bounds_count_at_their_widest():
    m, _, _ = either(top=9)
    m.window.deactivate()
    m.z.sense = pyo.maximize
    pf.soften(m.x, pf.Band(above=8))
    assert figures(pf.solve(m))[:3] == approx((2, 17, 15 / 23))
    m.window.activate()
    m.window.set_value(m.x >= 20)
    with pytest.raises(pf.FuzzyInfeasibleError, match="x: 3 more"):
        pf.solve(m)


def test_a_big_m_of_the_modeller_serves_the_soft_row():
    m, low, high = either(top=None)
    pf.soften([low, high], 5)
    with pytest.raises(pf.FuzzyModelError, match=r"cannot reformulate(.|\n)*BigM"):
        pf.repair(m)
    m.BigM = pyo.Suffix(direction=pyo.Suffix.LOCAL)
    m.BigM[low] = m.BigM[high.parent_component()] = 100
    assert pf.repair(m).violations[low] == approx(3)


@each_of_four
def test_logical_constraints_hold_and_their_booleans_are_loaded(spec):
    m, low, high = either()
    pf.soften([low, high], 5)
    m.rush = pyo.BooleanVar()
    m.quiet = pyo.BooleanVar()
    m.tie = pyo.LogicalConstraint(expr=m.rush.implies(m.choice.disjuncts[1].indicator_var))
    m.one = pyo.LogicalConstraint(expr=pyo.exactly(1, m.rush, m.quiet))
    m.loud = pyo.LogicalConstraint(expr=~m.quiet)
    before = snapshot.of_model(m, values=False)
    assert pf.repair(m, solver=spec.get()).violations[high] == approx(4)
    assert (m.rush.value, m.quiet.value, m.x.value) == (True, False, approx(7))
    assert snapshot.of_model(m, values=False) == before


def test_a_solver_without_integers_is_refused():
    m, low, high = either()
    pf.soften([low, high], 5)
    with pytest.raises(pf.FuzzySolverError, match="takes no integer variables"):
        pf.repair(m, solver=named("cyipopt"))
