"""Searches over groups of rows, with auxiliary variables and with hard parts."""

import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunct, Disjunction

from pyomo_fuzzy.conflicts.finding.deletion import minimise
from pyomo_fuzzy.conflicts.finding.narrowing import narrow
from pyomo_fuzzy.conflicts.oracle import FeasibilityOracle
from pyomo_fuzzy.conflicts.parts import Parts
from pyomo_fuzzy.conflicts.search import search_conflict
from pyomo_fuzzy.conflicts.system import ConstraintSystem
from pyomo_fuzzy.problem.grouping import Grouping
from pyomo_fuzzy.problem.reading.read_problem import read_problem
from pyomo_fuzzy.progress import Progress
from pyomo_fuzzy.solvers.driver import Driver
from tests.conflicts.checks import named
from tests.support import solvers


def conflict_with(model, grouping, solver=None):
    problem = read_problem(model, None, {})
    problem.grouping = grouping
    return search_conflict(problem, 1, Driver(solver, None, False), None)


@solvers.each(only=["default", "glpk_direct", "cbc"])
def test_a_group_is_listed_whole_and_makes_another_row_needless(spec):
    m = pyo.ConcreteModel()
    m.x = pyo.Var()
    m.y = pyo.Var()
    m.floor = pyo.Constraint(expr=m.x >= 5)
    m.link = pyo.Constraint(expr=m.x <= m.y)
    m.spare = pyo.Constraint(expr=m.y <= 1)
    m.cap = pyo.Constraint(expr=m.y <= 4)
    m.aside = pyo.Constraint(expr=m.y >= -9)
    grouping = Grouping(groups=[(m.link, m.cap, m.aside)])
    conflict = conflict_with(m, grouping, spec.get())
    assert named(conflict) == {"floor", "link", "cap", "aside"}
    assert conflict.is_minimal


def add_absolute_value(block, x, largest):
    """Add ``size >= abs(x)``, with the bounds that ``abs(x) <= largest`` gives it."""
    block.size = pyo.Var(bounds=(0, largest))
    block.cover = pyo.Constraint([1, -1], rule=lambda _, sign: sign * x <= block.size)
    return Grouping(auxiliary=[block.size], definitions=list(block.cover.values()))


def test_definitions_hold_and_are_not_listed():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(-9, -3))
    grouping = add_absolute_value(m, m.x, 9)
    m.small = pyo.Constraint(expr=m.size <= 2)
    assert named(conflict_with(m, grouping)) == {"small", "x upper"}


def test_the_bound_of_an_auxiliary_variable_does_not_hide_the_one_that_it_comes_from():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(-9, 9))
    m.y = pyo.Var()
    m.far = Disjunct()
    m.low = Disjunct()
    grouping = add_absolute_value(m.far, m.x, 9)
    m.far.row = pyo.Constraint(expr=m.x - 0.5 * m.far.size >= 6)  # x >= 12
    m.low.row = pyo.Constraint(expr=m.y <= 0)
    m.need = pyo.Constraint(expr=m.y >= 1)
    m.either = Disjunction(expr=[m.far, m.low])
    conflict = conflict_with(m, grouping)
    assert named(conflict) == {"far.row", "low.row", "need", "x upper"}
    assert conflict.is_minimal


@pytest.mark.parametrize("label", ["default", "glpk_direct"])
def test_hard_parts_hold_in_every_test_and_are_never_returned(label):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(41), bounds=(0, 30))
    m.step = pyo.Constraint(range(40), rule=lambda m, i: m.x[i + 1] >= m.x[i] + 1)
    system = ConstraintSystem(read_problem(m, None, {}), 1)
    oracle = FeasibilityOracle(system, Driver(solvers.named(label), None, False), None, Progress())
    is_hard = [row.index() < 25 for row in system.components]
    hard = Parts(system.all_parts.rows & is_hard, system.all_parts.bounds)
    soft = system.all_parts - hard

    found = minimise(oracle, narrow(oracle, soft, hard), hard)
    # It takes 31 steps in a row to leave the bounds, and the first 25 are given.
    steps = [system.components[number].index() for number in found.parts.numbers()]
    assert steps == list(range(25, 31))
    assert not found.unproven_reason
