"""`repair(measure="count")` is exact without tolerances, against enumeration of the sets."""

import itertools
import math

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunct, Disjunction
from pytest import approx
from scipy import optimize

import pyomo_fuzzy as pf
from pyomo_fuzzy.methods.repair.counting import fewest
from tests.support import mps, solvers

#: The fewest rows that must give, with the bounds hard, by CPLEX's feasopt. On itest6 that
#: gives 3, but x2 = 80000, x3 = 1.5e6, x4 = 310000 and x7 = 10000 break only ROW1 and ROW6.
NETLIB = {
    **dict.fromkeys(["bgprtr", "box1", "chemcom", "ex72a", "forest6", "galenet"], 1),
    **dict.fromkeys(["klein1", "pilot4i", "refinery"], 1),
    **dict.fromkeys(["itest2", "itest6", "reactor", "woodinfe"], 2),
}


@pytest.mark.parametrize("name", [n for n in mps.names("infeasible") if "cplex1" not in n])
def test_the_fewest_rows_on_netlib(name):
    m = mps.to_pyomo(mps.read(name))
    for objective in m.component_objects(pyo.Objective):
        objective.deactivate()
    result = pf.repair(m, measure="count")
    assert (len(result.violations), result.status) == (NETLIB[name.split("/")[1]], "optimal")


def best_by_enumeration(matrix, limits, tolerances, importances, priorities, integer):
    """Return the count and cost of each priority, highest first.

    The rows are ``matrix @ x - violation <= limits``, over free x.
    """
    height, width = matrix.shape
    prices = importances / np.where(np.isinf(tolerances), 1, tolerances)
    integrality = np.append(integer, np.zeros(height))
    keys = []
    for gives in map(np.array, itertools.product((0, 1), repeat=height)):
        upper = np.append(np.full(width, np.inf), np.where(gives, tolerances, 0))
        bounds = optimize.Bounds(np.append(np.full(width, -np.inf), np.zeros(height)), upper)
        rows = [optimize.LinearConstraint(np.hstack([matrix, -np.eye(height)]), ub=limits)]
        key = []
        for level in sorted(set(priorities), reverse=True):
            costs = np.append(np.zeros(width), prices * (priorities == level))
            found = optimize.milp(costs, integrality=integrality, bounds=bounds, constraints=rows)
            if found.status:
                break
            rows.append(optimize.LinearConstraint(costs, ub=found.fun + 1e-8))
            key += [importances @ (gives * (priorities == level)), round(found.fun, 4)]
        else:
            keys.append(key)
    return min(keys, default=None)


@pytest.mark.parametrize(
    ("label", "seeds"), [("default", range(8)), ("cbc", [17, 19]), ("glpk_direct", [21])]
)
def test_random_rows_with_priorities_importances_and_some_tolerances(label, seeds):
    for seed in seeds:
        rng = np.random.default_rng(seed)
        matrix = rng.choice([-3, -2, -1, 1, 2, 3], (6, 2))
        limits = rng.integers(-12, 2, 6)
        tolerances = rng.choice([math.inf, math.inf, 16], 6)
        importances = rng.choice([1, 1, 2], 6)
        priorities = rng.integers(0, 1 + seed % 2, 6)
        integer = [seed % 4 == 3, False]
        m = pyo.ConcreteModel()
        m.x = pyo.Var([0, 1], domain=lambda _, j: pyo.Integers if integer[j] else pyo.Reals)  # noqa: B023
        m.row = pyo.Constraint(range(6))
        for i in range(6):
            m.row[i] = np.dot(matrix[i], list(m.x.values())) <= limits[i]
            pf.soften(m.row[i], tolerances[i], importance=importances[i], priority=priorities[i])
        expected = best_by_enumeration(matrix, limits, tolerances, importances, priorities, integer)
        if expected is None:
            continue

        result = pf.repair(m, measure="count", solver=solvers.named(label))
        amounts = np.array([result.violations.get(row, 0) for row in m.row.values()])
        costs = importances * amounts / np.where(np.isinf(tolerances), 1, tolerances)
        reached = []
        for level in sorted(set(priorities), reverse=True):
            own = priorities == level
            reached += [importances[own] @ (amounts[own] > 0), costs[own].sum()]
        assert (reached, result.status) == (approx(expected, abs=1e-3), "optimal"), seed


def lever(ratio):
    """One row can mend the model by giving `ratio`, and otherwise two must give 1 each."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var()
    m.y = pyo.Var([0, 1])
    m.far = pyo.Constraint(expr=m.x <= 0)
    m.near = pyo.Constraint([0, 1], rule=lambda m, i: m.y[i] <= 0)
    m.need = pyo.Constraint([0, 1], rule=lambda m, i: m.x / ratio + m.y[i] >= 1)
    return m


@solvers.each(only=["default", "glpk_direct", "cbc", "scip_direct"])
def test_a_row_may_give_far_more_than_any_number_in_the_model(spec):
    m = lever(1e6)
    result = pf.repair(m, rows=[m.far, m.near], measure="count", solver=spec.get())
    assert (dict(result.violations), result.status) == ({m.far: approx(1e6)}, "optimal")


@pytest.mark.parametrize("tolerance", [20, 1e9, math.inf])
@pytest.mark.parametrize("label", ["default", "cbc"])
def test_the_objective_chooses_among_sets_of_equal_count_and_cost(label, tolerance):
    for cheap in range(3):
        m = pyo.ConcreteModel()
        m.x = pyo.Var(range(3))
        m.cap = pf.FuzzyConstraint(range(3), rule=lambda m, i: m.x[i] <= 5, tolerance=tolerance)
        m.need = pyo.Constraint(expr=sum(m.x.values()) == 22)
        m.cost = pyo.Objective(expr=sum((1 if i == cheap else 2) * m.x[i] for i in m.x))
        result = pf.repair(m, measure="count", solver=solvers.named(label))
        assert dict(result.violations) == {m.cap[cheap]: approx(7, abs=1e-4)}
        assert result.status == "optimal"


def orders(sizes, capacity):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(len(sizes)), bounds=(0, None))
    m.order = pyo.Constraint(range(len(sizes)), rule=lambda m, i: m.x[i] >= sizes[i])
    m.capacity = pyo.Constraint(expr=sum(m.x.values()) <= capacity)
    return m


def test_a_shortage_that_many_orders_must_bear():
    """Orders of 1 to 40 total 820. The eleven largest total 385, and the twelve 414."""
    m = orders(range(1, 41), 420)
    result = pf.repair(m, rows=m.order, measure="count")
    assert (len(result.violations), sum(result.violations.values())) == (12, approx(400))
    assert result.status == "optimal"


def test_soft_bounds_and_rows_in_disjuncts_are_counted():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(2), domain=pyo.PercentFraction, bounds=(0, 0.2))
    m.both = Disjunct()
    m.both.row = pyo.Constraint(range(2), rule=lambda _, i: m.x[i] >= 0.3)
    m.one = Disjunct()
    m.one.row = pyo.Constraint(expr=m.x[1] >= 0.9)
    m.either = Disjunction(expr=[m.both, m.one])
    result = pf.repair(m, rows=[m.x, m.both.row], measure="count")
    assert list(result.violations.items()) == [(m.x[1], approx(0.7))]


@solvers.each("nonlinear", only=["scip_direct", "pounce"])
def test_a_nonlinear_model_with_any_solver(spec):
    """The disc alone mends it by 9 + 9 - 2, and the two floors would give 2 each."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(2), bounds=(0, 9), initialize=1)
    m.disc = pyo.Constraint(expr=m.x[0] ** 2 + m.x[1] ** 2 <= 2)
    m.floor = pyo.Constraint(range(2), rule=lambda m, i: m.x[i] >= 3)
    result = pf.repair(m, measure="count", solver=spec.get())
    assert dict(result.violations) == {m.disc: approx(16, abs=1e-3)}


def test_a_time_limit_leaves_a_plan_and_says_so(monkeypatch):
    monkeypatch.setattr(fewest, "is_past", lambda _: True)
    m = lever(1e6)
    result = pf.repair(m, rows=[m.far, m.near], measure="count", time_limit=60)
    assert (len(result.violations), result.status) == (2, "feasible")
    assert "time_limit=60" in str(result)
