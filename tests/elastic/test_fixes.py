"""Each fix of a diagnosis, and each repair of the data, gives a plan and is least.

The least totals come from an elastic LP that is written with SciPy alone.
"""

import copy

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction
from scipy.optimize import linprog

import pyomo_fuzzy as pf
from tests.support import snapshot, solvers, workshop

approx = pytest.approx

_COLUMNS = 3


class Draw:
    """Random numbers, and the model that they make.

    ::

        need_rows @ x >= 2 * demand         a mutable Param for each row
        cap - cap_rows @ x >= 3 * cargo      plain numbers on the left, and fixed variables
        x[i] + x[2] + cargo[i] <= shared     one Param in two rows
        0 <= x <= its upper bounds
    """

    def __init__(self, seed):
        random = np.random.default_rng(seed)
        self.need_rows = random.integers(1, 4, (2, _COLUMNS)).astype(float)
        self.cap_rows = random.integers(1, 4, (2, _COLUMNS)).astype(float)
        self.is_integer = seed % 3 == 0
        self.numbers = {
            "demand": random.integers(5, 16, 2),
            "shared": random.integers(6, 20, 1),
            "cap": random.integers(20, 70, 2),
            "cargo": random.integers(1, 6, 2),
            "x": random.integers(2, 9, _COLUMNS),
        }
        self.numbers = {name: found.astype(float) for name, found in self.numbers.items()}

    def model(self):
        numbers = self.numbers
        m = pyo.ConcreteModel()
        domain = pyo.NonNegativeIntegers if self.is_integer else pyo.NonNegativeReals
        m.demand = pyo.Param(range(2), initialize=dict(enumerate(numbers["demand"])), mutable=True)
        m.shared = pyo.Param(range(1), initialize=numbers["shared"][0], mutable=True)
        m.cargo = pyo.Var(range(2), initialize=dict(enumerate(numbers["cargo"])))
        m.cargo.fix()
        m.x = pyo.Var(range(_COLUMNS), domain=domain, bounds=lambda m, j: (0, numbers["x"][j]))

        def total(factors):
            return sum(float(factor) * m.x[j] for j, factor in enumerate(factors))

        m.need = pyo.Constraint(range(2))
        m.cap = pyo.Constraint(range(2))
        m.hall = pyo.Constraint(range(2))
        for i in range(2):
            m.need[i] = total(self.need_rows[i]) >= 2 * m.demand[i]
            m.cap[i] = float(numbers["cap"][i]) - total(self.cap_rows[i]) >= 3 * m.cargo[i]
            m.hall[i] = m.x[i] + m.x[2] + m.cargo[i] <= m.shared[0]
        return m

    def least(self, costs):
        """Return the least cost of a plan, or None. `costs` has an array for each free family."""
        starts = np.cumsum([_COLUMNS, *map(len, self.numbers.values())])
        width = starts[-1]
        columns = dict(zip(self.numbers, starts, strict=False))
        new = {
            name: np.eye(width)[at : at + len(self.numbers[name])] for name, at in columns.items()
        }
        x = np.eye(width)[:_COLUMNS]
        rows = np.vstack(
            [
                2 * new["demand"] - self.need_rows @ x,
                self.cap_rows @ x + 3 * new["cargo"] - new["cap"],
                x[:2] + x[2] + new["cargo"] - new["shared"],
                x - new["x"],
            ]
        )
        # Each number has a further column for the size of its change.
        old = np.concatenate(list(self.numbers.values()))
        values = np.eye(width)[_COLUMNS:]
        sizes = np.eye(len(old))
        matrix = np.block(
            [[rows, np.zeros((len(rows), len(old)))], [values, -sizes], [-values, -sizes]]
        )
        limits = np.concatenate([np.zeros(len(rows)), old, -old])
        each = [costs.get(name, np.zeros(len(found))) for name, found in self.numbers.items()]
        prices = np.concatenate(each)
        bounds = [(0, None)] * width + [(0, None if price else 0) for price in prices]
        integrality = np.zeros(len(bounds))
        integrality[:_COLUMNS] = self.is_integer
        objective = np.append(np.zeros(width), prices)
        options = {"mip_rel_gap": 0}
        found = linprog(
            objective, matrix, limits, bounds=bounds, integrality=integrality, options=options
        )
        return found.fun if found.success else None

    def has_plan_with(self, new_values):
        changed = copy.deepcopy(self)
        for member, new in new_values:
            changed.numbers[member.parent_component().name][member.index()] = new
        return changed.least({}) is not None


def infeasible_draws(count):
    draws = map(Draw, range(10 * count))
    chosen = (draw for draw in draws if draw.least({}) is None)
    return [next(chosen) for _ in range(count)]


def test_the_fixes_are_those_of_each_family_that_can_mend_the_model_alone():
    seen = set()
    for draw in infeasible_draws(14):
        m = draw.model()
        before = snapshot.of_model(m)
        diagnosis = pf.diagnose(m, time_limit=60)
        least = {name: draw.least({name: np.ones(len(x))}) for name, x in draw.numbers.items()}
        expected = {name: total for name, total in least.items() if total is not None}
        assert {fix.name: fix.total for fix in diagnosis.fixes} == approx(expected, abs=1e-5)
        assert diagnosis.is_complete
        for fix in diagnosis.fixes:
            assert draw.has_plan_with(fix.changes.items())
        assert snapshot.of_model(m) == before
        seen |= expected.keys()
    assert seen == {"demand", "shared", "cap", "cargo", "x"}


def test_a_repair_of_the_data_gives_a_plan_at_the_least_relative_cost():
    for turn, draw in enumerate(infeasible_draws(20)):
        m = draw.model()
        names = [name for bit, name in enumerate(draw.numbers) if (turn + 7) >> bit & 1]
        least = draw.least({name: 1 / draw.numbers[name] for name in names})
        if least is None:
            with pytest.raises(pf.FuzzyInfeasibleError):
                pf.repair(m, data=[m.component(name) for name in names])
            continue
        result = pf.repair(m, data=[m.component(name) for name in names])

        def old(member, numbers=draw.numbers):
            return numbers[member.parent_component().name][member.index()]

        loosened = [(member, old(member) + amount) for member, amount in result.violations.items()]
        new_values = [*result.changes.items(), *loosened]
        assert draw.has_plan_with(new_values)
        cost = sum(abs(new / old(member) - 1) for member, new in new_values)
        assert cost == approx(least, abs=1e-6)


def totals(diagnosis):
    return {fix.name: fix.total for fix in diagnosis.fixes}


@pytest.mark.parametrize(
    ("has_typo", "expected"),
    [
        (False, {"demand": 284.75, "hours": 1139, "overtime": 1139, "warehouse": 151.8667}),
        (True, {"demand": 6491.4167, "hours": 19819, "overtime": 19819}),
    ],
)
def test_the_fixes_of_the_workshop(has_typo, expected):
    """The totals are those of an elastic LP that was written without the package."""
    assert totals(pf.diagnose(workshop.build(has_typo), time_limit=60)) == approx(expected)


def store():
    """Three weeks make 10 each, with 4 in stock, and the orders come to 45."""
    m = pyo.ConcreteModel()
    m.opening = pyo.Param(initialize=4, mutable=True)
    m.ordered = pyo.Param(range(3), initialize={0: 10, 1: 10, 2: 25}, mutable=True)
    m.rate = pyo.Param(initialize=2, mutable=True)
    m.hours = pyo.Var(range(3), bounds=(0, 5))
    m.stock = pyo.Var(range(3), domain=pyo.NonNegativeReals)
    m.sell = pyo.Var(range(3))
    m.serve = pyo.Constraint(range(3), rule=lambda m, t: m.sell[t] >= m.ordered[t])

    @m.Constraint(range(3))
    def balance(m, t):
        return m.stock[t] == (m.stock[t - 1] if t else m.opening) + m.rate * m.hours[t] - m.sell[t]

    m.cost = pyo.Objective(expr=m.opening * m.hours[0])
    return m


@solvers.each_of_four
def test_a_param_stands_for_its_constants_and_coefficients_and_balances_stay(spec):
    diagnosis = pf.diagnose(store(), solver=spec.get(), time_limit=60)
    assert totals(diagnosis) == approx({"ordered": 11, "opening": 11, "hours": 5.5})


def test_params_that_multiply_each_other_each_get_a_fix():
    m = pyo.ConcreteModel()
    m.vans = pyo.Param(initialize=2, mutable=True, within=pyo.PositiveIntegers)
    m.payload = pyo.Param(initialize=10, mutable=True)
    m.cargo = pyo.Var(bounds=(25, None))
    m.fits = pyo.Constraint(expr=m.cargo <= m.vans * m.payload)
    assert totals(pf.diagnose(m, time_limit=60)) == approx({"vans": 1, "payload": 2.5, "cargo": 5})


@pytest.mark.parametrize("demand_is", ["number", "param", "param in the body", "fixed"])
@pytest.mark.parametrize("level", [0, 0.5])
def test_a_relative_tolerance_follows_the_input_that_a_fix_changes(demand_is, level):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 36))
    if demand_is == "number":
        m.demand = pyo.Constraint(expr=m.x >= 100)
        pf.soften(m.demand, tolerance=pf.Relative(0.2))
    else:
        is_fixed = demand_is == "fixed"
        m.demand = pyo.Var(initialize=100) if is_fixed else pyo.Param(initialize=100, mutable=True)
        if is_fixed:
            m.demand.fix()
        m.meet = pyo.Constraint(
            expr=m.x >= m.demand if demand_is == "param" else m.x - m.demand >= 0
        )
        pf.soften(m.meet, tolerance=pf.Relative(0.2))
    part = 1 - 0.2 * (1 - level)
    expected = {"demand": 100 - 36 / part, "x": 100 * part - 36}
    assert totals(pf.diagnose(m, level, time_limit=60)) == approx(expected)


def test_a_param_in_a_tolerance_changes_there_too():
    m = pyo.ConcreteModel()
    m.room = pyo.Param(initialize=10, mutable=True)
    m.x = pyo.Var(bounds=(None, m.room))
    m.need = pyo.Constraint(expr=m.x >= 30)
    pf.soften(m.x, tolerance=m.room / 2)
    assert totals(pf.diagnose(m, 0, time_limit=60)) == approx({"room": 10, "need": 15})


def test_a_disjunctive_model_has_fixes():
    m = pyo.ConcreteModel()
    m.gap = pyo.Param(initialize=12, mutable=True)
    m.start = pyo.Var([1, 2], bounds=(0, 9))
    first, second = m.start.values()
    m.apart = Disjunction(expr=[[first - second >= m.gap], [second - first >= m.gap + 1]])
    assert totals(pf.diagnose(m, time_limit=60)) == approx({"gap": 3, "start": 3})


@solvers.each(kind="nonlinear", only=("scip_direct", "pounce"))
def test_a_nonlinear_model_has_fixes(spec):
    m = pyo.ConcreteModel()
    m.radius = pyo.Var(initialize=4)
    m.radius.fix()
    m.volume = pyo.Var(bounds=(None, 36), initialize=1)
    m.side = pyo.Var(bounds=(2, None), initialize=2)
    m.shape = pyo.Constraint(expr=m.volume == (m.side * m.radius) ** 2)
    found = totals(pf.diagnose(m, solver=spec.get(), time_limit=60))
    assert found == approx({"radius": 1, "volume": 28, "side": 0.5}, rel=1e-4)


def test_fixes_that_ran_out_of_time_make_a_diagnosis_incomplete(monkeypatch):
    monkeypatch.setattr("pyomo_fuzzy.analysis.fixes.is_past", lambda deadline: True)
    diagnosis = pf.diagnose(store())
    assert (len(diagnosis.conflicts), len(diagnosis.fixes), diagnosis.is_complete) == (1, 0, False)
