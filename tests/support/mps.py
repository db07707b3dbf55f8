"""The Netlib and MIPLIB models, from the folder that PYOMO_FUZZY_MPS names."""

import os
from dataclasses import dataclass
from pathlib import Path

import highspy
import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import sparse


def names(collection):
    """Test parameters for `collection`, which is "netlib" or "miplib"."""
    folder = os.environ.get("PYOMO_FUZZY_MPS")
    files = sorted(Path(folder, collection).glob("*.mps.gz")) if folder else []
    found = [f"{collection}/{file.name.removesuffix('.mps.gz')}" for file in files]
    return found or [f"{collection}/missing"]


@dataclass
class Matrices:
    """Optimise cost @ x + offset with lower <= matrix @ x <= upper and bounds on x."""

    cost: np.ndarray
    offset: float
    maximise: bool
    matrix: sparse.csr_array
    lower: np.ndarray
    upper: np.ndarray
    x_lower: np.ndarray
    x_upper: np.ndarray
    integer: np.ndarray


def path_of(name):
    """The file of a model such as "netlib/afiro". Skips without it."""
    folder = os.environ.get("PYOMO_FUZZY_MPS")
    if not folder or not (path := Path(folder, f"{name}.mps.gz")).exists():
        pytest.skip(f"set PYOMO_FUZZY_MPS to a folder that holds {name}.mps.gz")
    return path


def load(name):
    """A HiGHS instance that holds such a model."""
    path = path_of(name)
    highs = highspy.Highs()
    highs.silent()
    assert highs.readModel(str(path)) != highspy.HighsStatus.kError
    return highs


def read(name):
    lp = load(name).getLp()
    a = lp.a_matrix_
    matrix = sparse.csc_array((a.value_, a.index_, a.start_), shape=(lp.num_row_, lp.num_col_))
    integer = [kind == highspy.HighsVarType.kInteger for kind in lp.integrality_]
    return Matrices(
        cost=np.array(lp.col_cost_),
        offset=lp.offset_,
        maximise=lp.sense_ == highspy.ObjSense.kMaximize,
        matrix=matrix.tocsr(),
        lower=np.array(lp.row_lower_),
        upper=np.array(lp.row_upper_),
        x_lower=np.array(lp.col_lower_),
        x_upper=np.array(lp.col_upper_),
        integer=np.array(integer or [False] * lp.num_col_),
    )


def to_pyomo(data):
    """An ordinary model with variables `x`, constraints `row` and an `objective`."""

    def finite(bound):
        return float(bound) if np.isfinite(bound) else None

    m = pyo.ConcreteModel()
    m.x = pyo.Var(
        range(len(data.cost)),
        bounds=lambda _, j: (finite(data.x_lower[j]), finite(data.x_upper[j])),
        domain=lambda _, j: pyo.Integers if data.integer[j] else pyo.Reals,
    )

    @m.Constraint(range(len(data.lower)))
    def row(m, i):
        span = slice(data.matrix.indptr[i], data.matrix.indptr[i + 1])
        terms = zip(data.matrix.data[span].tolist(), data.matrix.indices[span], strict=True)
        body = sum(a * m.x[int(j)] for a, j in terms)
        if isinstance(body, int):
            body = 0 * m.x[0]
        if data.lower[i] == data.upper[i]:
            return body == float(data.upper[i])
        return finite(data.lower[i]), body, finite(data.upper[i])

    m.objective = pyo.Objective(
        expr=data.offset + sum(c * m.x[j] for j, c in enumerate(data.cost.tolist()) if c),
        sense=pyo.maximize if data.maximise else pyo.minimize,
    )
    return m
