"""Models for the tests of glpk_direct, and HiGHS as their reference."""

import itertools
import random
from dataclasses import replace

import highspy
import numpy as np
import pyomo.environ as pyo
from scipy import sparse

from pyomo_fuzzy.glpk import GlpkDirect
from tests.support.mps import Matrices

EXAMPLE_OPTIMUM = 695 / 7
INTEGER_OPTIMUM = max(
    4 * a + 5 * b + 9 * c + 11 * d
    for a, b, c, d in itertools.product(range(12), range(16), range(11), range(7))
    if a + b + c + d <= 15
    and 7 * a + 5 * b + 3 * c + 2 * d <= 80
    and 30 * a + 44 * b + 100 * c + 150 * d <= 1000
)


def solve(model, **config):
    """Results, whatever the status, with nothing loaded."""
    return GlpkDirect().solve(
        model, load_solutions=False, raise_exception_on_nonoptimal_result=False, **config
    )


def example(domain=pyo.NonNegativeReals):
    """The paper's (48) without its tolerances. The optimum is at x = (50/7, 0, 55/7, 0)."""
    rows = [((1, 1, 1, 1), 15), ((7, 5, 3, 2), 80), ((3, 4.4, 10, 15), 100)]
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(4), domain=domain)
    m.row = pyo.Constraint(
        range(3), rule=lambda m, i: sum(a * m.x[j] for j, a in enumerate(rows[i][0])) <= rows[i][1]
    )
    m.profit = pyo.Objective(
        expr=4 * m.x[0] + 5 * m.x[1] + 9 * m.x[2] + 11 * m.x[3], sense=pyo.maximize
    )
    return m


def market_split(rows=6, columns=50):
    """Solutions are easy to find, the relaxation gives 0, and no search will finish."""
    rng = random.Random(0)
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(columns), domain=pyo.Binary)
    m.miss = pyo.Var(range(rows), (-1, 1), domain=pyo.NonNegativeReals)
    m.split = pyo.ConstraintList()
    for i in range(rows):
        a = [rng.randrange(100) for _ in range(columns)]
        total = sum(a[j] * m.x[j] for j in m.x)
        m.split.add(total + m.miss[i, 1] - m.miss[i, -1] == sum(a) // 2)
    m.cost = pyo.Objective(expr=sum(m.miss.values()))
    return m


def highs_solve(data):
    """HiGHS's status ("Optimal", "Infeasible", ...), objective and point for `data`."""
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("mip_rel_gap", 0.0)
    columns = len(data.cost)
    highs.addVars(columns, data.x_lower, data.x_upper)
    highs.changeColsCost(columns, np.arange(columns), data.cost)
    highs.changeColsIntegrality(columns, np.arange(columns), data.integer.astype(np.uint8))
    a = data.matrix
    highs.addRows(a.shape[0], data.lower, data.upper, a.nnz, a.indptr[:-1], a.indices, a.data)
    if data.maximise:
        highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
    highs.run()
    status = highs.modelStatusToString(highs.getModelStatus())
    return status, highs.getObjectiveValue() + data.offset, np.array(highs.getSolution().col_value)


def with_row(data, row, lower, upper):
    return replace(
        data,
        matrix=sparse.csr_array(sparse.vstack([data.matrix, sparse.csr_array([row])])),
        lower=np.append(data.lower, lower),
        upper=np.append(data.upper, upper),
    )


def graded(data, weight):
    """A minimising LP with a grade for each one-sided row and for its objective.

    It maximises `weight` times the smallest grade, which is the last column, plus their sum.
    None if loosening the rows gains nothing.
    """
    side = np.isinf(data.lower).astype(float) - np.isinf(data.upper)
    soft = np.flatnonzero(side)
    bound = np.where(side > 0, data.upper, data.lower)[soft]
    shift = np.zeros(len(side))
    shift[soft] = side[soft] * np.maximum(0.1 * np.abs(bound), 0.1)
    loose = replace(data, lower=data.lower + shift, upper=data.upper + shift)
    z0 = highs_solve(data)[1] - data.offset
    z1 = highs_solve(loose)[1] - data.offset
    if z0 - z1 < 1e-6 * abs(z0):
        return None
    loose = with_row(loose, data.cost / (z0 - z1), -np.inf, z0 / (z0 - z1))
    count = len(soft) + 1
    columns = len(data.cost)
    grades = sparse.csr_array(
        (np.append(shift[soft], 1), (np.append(soft, len(side)), np.arange(count)))
    )
    blocks = [[loose.matrix, grades, None], [None, sparse.eye(count), -np.ones((count, 1))]]
    return Matrices(
        cost=np.concatenate([np.zeros(columns), np.ones(count), [weight]]),
        offset=0.0,
        maximise=True,
        matrix=sparse.csr_array(sparse.bmat(blocks)),
        lower=np.append(loose.lower, np.zeros(count)),
        upper=np.append(loose.upper, np.full(count, np.inf)),
        x_lower=np.append(data.x_lower, np.zeros(count + 1)),
        x_upper=np.append(data.x_upper, np.ones(count + 1)),
        integer=np.append(data.integer, np.zeros(count + 1, dtype=bool)),
    )


def random_model(seed, integers=False, spread=0):
    """A small model with every kind of bound, and coefficients over 2 * `spread` decades."""
    rng = np.random.default_rng(seed)
    rows = rng.integers(0, 6)
    columns = rng.integers(1, 7)

    def numbers(*shape):
        return rng.integers(-5, 6, shape) * 10.0 ** rng.integers(-spread, spread + 1, shape)

    def bounds(size, open_share):
        lower = rng.integers(-8, 3, size) / 2
        upper = lower + rng.integers(0, 16, size) / 2
        return (
            np.where(rng.random(size) < open_share, -np.inf, lower),
            np.where(rng.random(size) < open_share, np.inf, upper),
        )

    integer = (rng.random(columns) < 0.6) & integers
    lower, upper = bounds(rows, 0.3)
    x_lower, x_upper = bounds(columns, np.where(integer, 0, 0.4))
    cost = numbers(columns)
    return Matrices(
        cost=np.where(cost == 0, 1.0, cost),
        offset=1.5,
        maximise=bool(rng.integers(2)),
        matrix=sparse.csr_array(numbers(rows, columns) * (rng.random((rows, columns)) < 0.7)),
        lower=lower,
        upper=np.where(np.isinf(lower) & np.isinf(upper), 3.0, upper),
        x_lower=x_lower,
        x_upper=x_upper,
        integer=integer,
    )
