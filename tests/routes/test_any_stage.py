"""Every route that accepts a stage gives the same optimum, whether or not a method makes it."""

from collections import Counter

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import pyomo_fuzzy as pf
from pyomo_fuzzy.methods.steps.session import Session
from pyomo_fuzzy.routes.dispatch import Dispatcher, SolverChoice
from pyomo_fuzzy.solvers.outcome import Status
from pyomo_fuzzy.stages.constraints import StageConstraint, balance, bounded
from pyomo_fuzzy.stages.layout import Layout
from pyomo_fuzzy.stages.quantities import (
    ABOVE,
    BELOW,
    BODY,
    GRADE,
    NU,
    SIGNED_VALUE,
    VARIABLE,
)
from pyomo_fuzzy.stages.stage import Stage
from tests.support.cases import to_model
from tests.support.strategies import cases


def draw_stage(session, rng):
    """Half of the stages have the shape of (21), with changes that may or may not spoil it."""
    problem, ranges, known = (
        session.problem,
        session.find_ranges().by_objective,
        session.ranges.known.plan,
    )
    rows, members = problem.row_numbers, session.members
    values = Stage("", ranges=ranges).values_at(problem, known)

    def some(numbers):
        return rng.choice(numbers, rng.integers(1, len(numbers) + 1), replace=False)

    def term():
        quantity = [GRADE, GRADE, BELOW, ABOVE, BODY, SIGNED_VALUE, VARIABLE][rng.integers(7)]
        if not len(values[quantity]):
            quantity = GRADE
        numbers = some(np.arange(len(values[quantity])))
        signs = {GRADE: [1], BELOW: [-1], ABOVE: [-1]}.get(quantity, [-1, 1])
        return quantity(numbers, rng.choice(signs) * rng.choice([1, rng.uniform(0.1, 3)]))

    def constraint():
        terms, summed = [term()], rng.random() < 0.5
        terms += [term()] * summed
        now = [factors * values[quantity][numbers] for quantity, numbers, factors in terms]
        least = (sum(map(sum, now)) if summed else now[0]) + rng.uniform(-0.5, 0.1)
        return StageConstraint("drawn", terms, lower=least, summed=summed)

    owing = np.r_[some(rows), len(rows)] if rng.random() < 0.5 else members
    importances = rng.uniform(0.2, 1, len(owing))
    constraints = [balance(owing, importances / importances.max())]
    objective = [NU(0, rng.choice([0, 1, 30, 1e3]))]
    if rng.random() < 0.7:
        objective.append(GRADE(members, rng.choice([1, 1, 2.5], len(members))))
    if rng.random() < 0.3:
        constraints.append(bounded(NU(0), rng.uniform(0, 0.3)))
    if rng.random() < 0.5:
        constraints += [constraint() for _ in range(rng.integers(3))]
        objective += [term() for _ in range(rng.integers(3))]
    return Stage("drawn", objective, constraints, ranges)


def test_every_route_that_accepts_a_stage_gives_the_same_optimum():
    answered = Counter()

    @settings(max_examples=3 * settings().max_examples)
    @given(cases(), st.integers(0, 2**32))
    def check(case, seed):
        session, rng = Session.open(to_model(case), {}), np.random.default_rng(seed)
        problem, other = session.problem, Dispatcher(session.problem, SolverChoice("glpk_direct"))
        for stage in (draw_stage(session, rng) for _ in range(3)):
            layout, optima = Layout(problem, stage), []
            if (layout.lower > layout.upper).any():
                continue
            for route in (*session.runner.dispatcher.routes, *other.routes):
                outcome = route.solve(layout, None) if route.accepts(layout) else None
                if outcome is not None and outcome.status is not Status.UNKNOWN:
                    answered[route.name] += outcome.solution is not None
                    optima.append(
                        outcome.solution and stage.value_at(problem, outcome.solution.plan)
                    )
            close = (1e-4 if problem.is_discrete else 1e-6) * (1 + np.abs(layout.costs).max())
            assert len(optima) >= 3
            assert optima == approx([optima[0]] * len(optima), abs=close)

    check()
    assert len(answered) >= 3 and min(answered.values()) > 10, answered


@pytest.mark.parametrize("route", ["auto", "model"])
def test_an_objective_counts_beside_a_held_nu(route):
    """NU at 0.2 leaves 448 hours and 354 boards, which make 94 chairs and 65 tables."""
    m = pyo.ConcreteModel()
    m.chairs, m.tables = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, None))
    m.profit = pyo.Objective(expr=30 * m.chairs + 80 * m.tables, sense=pyo.maximize)
    m.hours = pf.FuzzyConstraint(expr=2 * m.chairs + 4 * m.tables <= 400, tolerance=60)
    m.wood = pf.FuzzyConstraint(expr=m.chairs + 4 * m.tables <= 300, tolerance=60)
    pf.soften(m.hours, tolerance=60, importance=2)
    session = Session.open(m, {"route": route})
    stage = Stage(
        "x",
        [SIGNED_VALUE(0)],
        [session.balance, bounded(NU(0), 0.2)],
        session.find_ranges().by_objective,
    )
    assert session.runner.find(stage).plan.signed_values == approx([8020])


@pytest.mark.parametrize("solver", [None, "glpk_direct"])
def test_matrices_take_a_fractional_bound_on_an_integer(solver):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(domain=pyo.Integers, bounds=(0, 12))
    m.most = pf.FuzzyConstraint(expr=m.x <= 9, tolerance=2)
    m.cost = pyo.Objective(expr=m.x)
    session = Session.open(m, {"solver": solver})
    layout = Layout(session.problem, Stage("", [SIGNED_VALUE(0)], [bounded(VARIABLE(0), 4.85)]))
    assert session.runner.dispatcher._matrix_route.solve(layout, None).solution.plan.x == approx(
        [5]
    )
