"""Conflicts that need integrality: by parity, and by a budget that no plan keeps."""

import itertools
import math
from functools import partial

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import optimize, sparse

import pyomo_fuzzy as pf
from pyomo_fuzzy.conflicts.equations import has_unsolvable_equations
from pyomo_fuzzy.conflicts.subproblem import Subproblem
from pyomo_fuzzy.solvers.matrix.highs import HighsMatrixSolver
from tests.conflicts.checks import check_minimal, has_plan, named, three_odd_sums
from tests.conflicts.test_search import record_calls
from tests.support import mps, solvers

ODD = {"odd[0]", "odd[1]", "odd[2]"}


@pytest.mark.parametrize(
    ("label", "declaration"),
    [
        ("default", {"domain": pyo.Integers}),
        ("default", {"domain": pyo.Binary}),
        ("glpk_direct", {"domain": pyo.NonNegativeIntegers}),
        ("cbc", {"domain": pyo.Integers, "bounds": (0, 100)}),
    ],
)
def test_a_conflict_by_parity_needs_no_bounds(label, declaration):
    conflict = pf.find_conflict(three_odd_sums(**declaration), solver=solvers.named(label))
    assert named(conflict) == ODD
    assert conflict.is_minimal
    assert conflict.needs_integrality


def test_parity_is_seen_through_a_continuous_variable_and_opposite_limits():
    m = three_odd_sums(domain=pyo.NonNegativeIntegers)
    m.mean = pyo.Var()
    m.odd[0].set_value(m.mean == m.half[0] + 0.5)
    m.at_least = pyo.Constraint(expr=m.mean >= 0.5 * m.x[0] + 0.5 * m.x[1])
    m.at_most = pyo.Constraint(expr=m.mean <= 0.5 * m.x[0] + 0.5 * m.x[1])
    conflict = pf.find_conflict(m)
    assert named(conflict) == {*ODD, "at_least", "at_most"}
    assert conflict.is_minimal


def test_a_tolerance_ends_a_conflict_by_parity():
    m = three_odd_sums(domain=pyo.NonNegativeIntegers)
    pf.soften(m.odd[0], tolerance=2)
    assert named(pf.find_conflict(m, 0.6)) == ODD
    assert pf.find_conflict(m, 0.5) is None


def is_unsolvable(matrix, constants, integer):
    height, width = matrix.shape
    subproblem = Subproblem(
        rows=np.arange(height),
        columns=np.arange(width),
        matrix=sparse.csr_array(matrix.astype(float)),
        lower=constants.astype(float),
        upper=constants.astype(float),
        column_lower=np.full(width, -np.inf),
        column_upper=np.full(width, np.inf),
        integer=integer,
        costs=np.zeros(width),
        has_domain_gaps=False,
    )
    return has_unsolvable_equations(subproblem, np.ones(height, dtype=bool))


def gcd_of_minors(matrix):
    height, width = matrix.shape
    choices = itertools.combinations(range(width), height)
    return math.gcd(*(round(np.linalg.det(matrix[:, list(columns)])) for columns in choices))


def test_elimination_agrees_with_the_gcd_of_the_minors():
    """Independent equations have an integer solution just if their constants keep that gcd."""
    rng = np.random.default_rng(0)
    seen = set()
    for _ in range(200):
        matrix = rng.integers(-6, 7, (3, 5)) * (rng.random((3, 5)) < 0.7)
        constants = rng.integers(-20, 20, 3)
        if gcd_of_minors(matrix):
            expected = gcd_of_minors(matrix) != gcd_of_minors(np.column_stack([matrix, constants]))
            assert is_unsolvable(matrix, constants, np.ones(5, dtype=bool)) == expected
            seen.add(expected)
    assert seen == {False, True}


def test_equations_that_hold_to_a_solvers_accuracy_are_not_unsolvable():
    rng = np.random.default_rng(0)
    for _ in range(200):
        matrix = rng.integers(-30, 31, (4, 5)) / rng.choice([1, 3, 10, math.pi], (4, 1))
        integer = rng.random(5) < 0.7
        x = np.where(integer, rng.integers(-1000, 1000, 5), rng.normal(0, 100, 5))
        assert not is_unsolvable(matrix, matrix @ x + rng.uniform(-1e-6, 1e-6, 4), integer)


def cover_with_budget(sign, spare):
    """Choose from 30 sites so that each of some pairs has one, with `spare` beyond the least cost.

    The budget is the last row, and an upper limit if `sign` is 1.
    """
    costs = np.random.default_rng(0).integers(5, 10, 30) * 1.5
    triangles = [pair for k in (0, 3, 6) for pair in itertools.combinations(range(k, k + 3), 2)]
    pairs = np.array([np.isin(range(30), pair) for pair in triangles], dtype=float)
    least = optimize.milp(costs, integrality=1, bounds=(0, 1), constraints=(pairs, 1, np.inf)).fun
    lower, upper = sorted((-sign * np.inf, sign * (least + spare)))
    return mps.Matrices(
        cost=costs,
        offset=0.0,
        maximise=False,
        matrix=sparse.csr_array(np.vstack([pairs, sign * costs])),
        lower=np.append(np.ones(len(pairs)), lower),
        upper=np.append(np.full(len(pairs), np.inf), upper),
        x_lower=np.zeros(30),
        x_upper=np.ones(30),
        integer=np.ones(30, dtype=bool),
    )


@pytest.mark.parametrize(
    ("sign", "options", "has_target"),
    [
        (1, {}, True),
        (-1, {"solver_options": {"mip_rel_gap": 0.9}}, True),
        (1, {"solver": "glpk_direct"}, False),
    ],
)
def test_a_budget_conflicts_just_below_the_least_cost(sign, options, has_target, monkeypatch):
    calls = record_calls(monkeypatch, HighsMatrixSolver, ["reach"])
    if "solver" in options:
        options = {"solver": solvers.named(options["solver"])}
    assert pf.find_conflict(mps.to_pyomo(cover_with_budget(sign, 0)), **options) is None
    data = cover_with_budget(sign, -0.01)
    model = mps.to_pyomo(data)
    conflict = pf.find_conflict(model, **options)
    check_minimal(conflict, partial(has_plan, data))
    assert conflict.needs_integrality
    assert bool(calls) == has_target
    (budget,) = (s for s in conflict.suspects if s.kind == "constant" and s.name == "row[9]")
    assert budget.needed == pytest.approx(budget.value + sign * 0.01)
