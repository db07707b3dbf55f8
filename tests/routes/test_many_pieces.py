"""Curves with many pieces, of which a solver is given only some, against mixes of their points."""

from functools import cache

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx
from scipy.optimize import Bounds, LinearConstraint, milp

import pyomo_fuzzy as pf
from pyomo_fuzzy.routes import dispatch, matrix
from pyomo_fuzzy.solvers import parallel
from pyomo_fuzzy.solvers.driver import Driver
from pyomo_fuzzy.solvers.matrix.highs import HighsMatrixSolver
from tests.support import shapes
from tests.support.solvers import named

ROWS = 6
POINTS = 15


class Case:
    """Limits with a curve each, and a hard order that the crisp model cannot meet if `is_short`."""

    def __init__(self, seed, is_integer, is_short):
        rng = np.random.default_rng(seed)
        self.is_integer = is_integer
        self.matrix = rng.uniform(0.2, 2, (ROWS, 4))
        self.limits = self.matrix.sum(axis=1) * rng.uniform(19, 21, ROWS)
        self.profits = rng.uniform(1, 2, 4)
        self.importances = np.append(1, rng.uniform(0.7, 1, ROWS - 1))
        self.least = 23 if is_short else 5
        parts = np.linspace(0, 1, POINTS + 1)
        self.amounts = np.outer(self.limits * rng.uniform(0.4, 0.6, ROWS), parts)
        self.grades = 1 - parts ** rng.uniform(1.5, 3, (ROWS, 1))

    def model(self, first=()):
        m = pyo.ConcreteModel()
        domain = pyo.Integers if self.is_integer else pyo.Reals
        m.x = pyo.Var(range(4), bounds=(self.least, None), domain=domain)
        m.z = pyo.Objective(expr=self.profits @ list(m.x.values()), sense=pyo.maximize)
        bodies = self.matrix @ list(m.x.values())
        m.c = pyo.Constraint(range(ROWS), rule=lambda m, i: bodies[i] <= self.limits[i])
        for i, row in m.c.items():
            curve = pf.Curve(zip(self.amounts[i], self.grades[i], strict=True))
            pf.soften(row, curve, importance=self.importances[i], priority=int(i in first))
        return m

    def best(self, costs, *held):
        """Maximise over x, nu and for each row a mix of its points. `held` are (row, least)."""
        by_row = np.kron(np.eye(ROWS), np.ones(POINTS + 1))
        no_nu = np.zeros((ROWS, 1))
        within = np.hstack([self.matrix, no_nu, -by_row * self.amounts.ravel()])
        rows = [
            LinearConstraint(within, ub=self.limits),
            LinearConstraint(np.hstack([np.zeros((ROWS, 5)), by_row]), 1, 1),
            *(LinearConstraint(row, lb=least - 1e-9) for row, least in held),
        ]
        is_x = np.arange(len(costs)) < 4
        found = milp(
            -1e3 * costs,
            constraints=rows,
            bounds=Bounds(self.least * is_x),
            integrality=is_x & self.is_integer,
            options={"mip_rel_gap": 0},
        )
        return costs @ found.x

    def quantities(self):
        """Return the profit, nu and the grades, as rows over the variables of `best`."""
        by_row = np.kron(np.eye(ROWS), np.ones(POINTS + 1))
        grades = np.hstack([np.zeros((ROWS, 5)), by_row * self.grades.ravel()])
        unit = np.eye(grades.shape[1])
        return self.profits @ unit[:4], unit[4], grades


@cache
def expected(seed, is_integer, is_short):
    """Return z0, z1, the best nu, and the best sum of grades at that nu."""
    case = Case(seed, is_integer, is_short)
    profit, nu, grades = case.quantities()
    floor = (grades, case.best(nu, (grades - nu, 0)))
    total = grades.sum(axis=0)
    z0 = case.best(profit, floor, (total, case.best(total, floor)))
    z1 = case.best(profit)
    balance = [(grades - np.outer(case.importances, nu), 0), (profit - (z1 - z0) * nu, z0)]
    best_nu = case.best(nu, *balance)
    with_profit = case.best(total + profit / (z1 - z0), *balance, (nu, best_nu))
    return z0, z1, best_nu, with_profit - z0 / (z1 - z0)


WAYS = {
    "default": {},
    "large": {},
    "model": {"route": "model"},
    "glpk_direct by name": {},
    "cbc": {},
}


@pytest.fixture(params=WAYS)
def options(request, monkeypatch):
    way = request.param
    if way in ("large", "cbc"):
        monkeypatch.setattr(parallel, "cores", lambda: 2)
        monkeypatch.setattr(matrix, "LARGE", 1)
        monkeypatch.setattr(dispatch, "_MANY_ROWS", 1)
    solver = named("default" if way in ("large", "model") else way)
    return {**WAYS[way], "solver": solver, "time_limit": 600}


@pytest.mark.parametrize("is_short", [False, True])
@pytest.mark.parametrize(("seed", "is_integer"), [(0, False), (1, True)])
def test_the_range_nu_and_the_sum_are_those_of_the_whole_curves(
    seed, is_integer, is_short, options
):
    z0, z1, nu, total = expected(seed, is_integer, is_short)
    result = pf.solve(Case(seed, is_integer, is_short).model(), "lexicographic", **options)
    assert result.status == "optimal"
    assert (result.z0, result.z1, result.nu) == approx((z0, z1, nu), rel=1e-5)
    assert sum(result.grades.values()) == approx(total, abs=1e-3)


def test_a_lower_priority_keeps_to_the_whole_curves_of_a_higher(options):
    case = Case(2, is_integer=False, is_short=True)
    profit, nu, grades = case.quantities()
    first = grades[:3]
    balance = (first - np.outer(case.importances[:3], nu), 0)
    kept = [balance, (nu, case.best(nu, balance))]
    total = case.best(first.sum(axis=0), *kept)
    z1 = case.best(profit, *kept, (first.sum(axis=0), total))
    m = case.model(first=range(3))
    result = pf.solve(m, "lexicographic", **options)
    assert sum(result.grades[m.c[i]] for i in range(3)) == approx(total, abs=1e-5)
    assert result.z1 == approx(z1, rel=1e-5)


def fine(size):
    return shapes.groups(size, 0, pf.Curve({j / 50: 1 - (j / 200) ** 2 for j in range(1, 201)}))


def test_the_solver_gets_few_of_two_hundred_pieces(monkeypatch):
    heights = []
    real = HighsMatrixSolver.maximise

    def maximise(*arguments):
        found = real(*arguments)
        heights.append(len(found.activities))
        return found

    monkeypatch.setattr(HighsMatrixSolver, "maximise", maximise)
    assert pf.solve(fine(40)).status == "optimal"
    assert 0 < max(heights) < 20 * 40


def test_a_level_is_written_with_one_piece_for_each_row(monkeypatch):
    heights = []
    real = Driver.solve

    def solve(self, model, *arguments, **keywords):
        heights.append(len(list(model.component_data_objects(pyo.Constraint, active=True))))
        return real(self, model, *arguments, **keywords)

    monkeypatch.setattr(Driver, "solve", solve)
    m = fine(10)
    pf.solve(m, "verdegay", level=0.75, route="model")
    assert heights == [11]
    assert [x.value for x in m.x.values()] == approx([row.lb - 2 for row in m.order.values()])


def test_an_iterate_that_breaks_a_missing_piece_is_no_plan(monkeypatch):
    """With one piece of each curve, the smallest grade seems higher than it is."""
    real = HighsMatrixSolver.maximise

    def unfinished(*arguments):
        return real(*arguments)._replace(optimal=False, detail="iteration limit")

    monkeypatch.setattr(HighsMatrixSolver, "maximise", unfinished)
    m = shapes.curved(40)
    m.cost.deactivate()
    with pytest.raises(pf.FuzzySolverError, match="iteration limit"):
        pf.solve(m, "max_min")
