"""What a conflict names: only the given rows, and the logic that it needs."""

import itertools
import pickle
from functools import partial

import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunct, Disjunction

import pyomo_fuzzy as pf
from tests.conflicts.checks import all_parts, check_minimal, has_plan, named, random_model
from tests.support import mps, snapshot, solvers


def bakery():
    m = pyo.ConcreteModel()
    m.bake = pyo.Var(["rye", "spelt"], bounds=(0, 80))
    m.total = pyo.Var()
    m.orders = pyo.Block()
    m.orders.each = pyo.Constraint(["rye", "spelt"], rule=lambda _, b: m.bake[b] >= 60)
    m.counted = pyo.Constraint(expr=m.total == sum(m.bake.values()))
    m.oven = pyo.Constraint(expr=m.total <= 100)
    return m


def logic_of(conflict):
    return {component.name for component in conflict.logic}


@solvers.each(only=["default", "glpk_direct", "cbc"])
def test_only_the_given_rows_are_named(spec):
    m = bakery()
    both = {"orders.each[rye]", "orders.each[spelt]"}
    for rows in (m.orders, m.orders.each[:], iter(m.orders.each.values())):
        conflict = pf.find_conflict(m, rows=rows, solver=spec.get())
        assert (named(conflict), conflict.is_minimal) == (both, True)
    assert named(pf.find_conflict(m, rows=[m.oven], solver=spec.get())) == {"oven"}
    m.oven.deactivate()
    assert pf.find_conflict(m, rows=m.orders, solver=spec.get()) is None


def test_a_variable_stands_for_its_bounds():
    m = bakery()
    m.oven.deactivate()
    m.bake["rye"].setub(50)
    assert named(pf.find_conflict(m, rows=m.bake)) == {"bake[rye] upper"}


def test_a_conflict_among_the_trusted_rows_says_so():
    m = bakery()
    conflict = pf.find_conflict(m, rows=m.bake)
    assert named(conflict) == {"orders.each[rye]", "orders.each[spelt]", "counted", "oven"}
    assert "trusted" in str(conflict)
    assert "trusted" not in str(pf.find_conflict(m, rows=m.oven))


def test_a_row_with_fuzzy_data_can_be_given():
    m = bakery()
    m.loss = pf.FuzzyParam(initialize=pf.Triangle(1, 1.1, 1.2))
    m.counted.set_value(m.total == m.loss * sum(m.bake.values()))
    conflict = pf.find_conflict(m, rows=m.counted, uncertainty="possibility", confidence=0.5)
    assert named(conflict) == {"counted"}


def test_rows_of_another_model_are_refused():
    other = bakery()
    with pytest.raises(pf.FuzzyModelError, match="oven"):
        pf.find_conflict(bakery(), rows=other.oven)


@pytest.mark.parametrize("integer", [False, True], ids=["lp", "milp"])
def test_a_conflict_is_minimal_beside_the_trusted_rows(integer):
    checked = 0
    for seed in range(50):
        data = random_model(seed, integer)
        rows, bounds = all_parts(data)
        trusted = {row for row in rows if row % 3 == 0}
        m = mps.to_pyomo(data)
        given = [m.row[row] for row in m.row if row not in trusted]
        conflict = pf.find_conflict(m, rows=given) if given else None
        if conflict is None:
            continue
        if has_plan(data, trusted, bounds):
            assert not conflict.bounds
            check_minimal(conflict, lambda own, _: has_plan(data, own | trusted, bounds))  # noqa: B023
            checked += 1
        else:
            check_minimal(conflict, partial(has_plan, data))
    assert checked >= 10


def shifts():
    m = pyo.ConcreteModel()
    m.hours = pyo.Var(range(3), bounds=(0, 12))
    m.long = Disjunct(range(3))
    m.short = Disjunct(range(3))
    for day in range(3):
        m.long[day].row = pyo.Constraint(expr=m.hours[day] >= 10)
        m.short[day].row = pyo.Constraint(expr=m.hours[day] <= 6)
    m.shift = Disjunction(range(3), rule=lambda m, day: [m.long[day], m.short[day]])
    m.rest = pyo.LogicalConstraint(
        range(2), rule=lambda m, d: m.long[d].indicator_var.implies(m.short[d + 1].indicator_var)
    )
    return m


@solvers.each(only=["default", "glpk_direct", "cbc"])
def test_the_logic_that_a_conflict_needs_is_named(spec):
    m = shifts()
    m.need = pyo.Constraint([0, 1], rule=lambda m, day: m.hours[day] >= 7)
    before = snapshot.of_model(m)
    conflict = pf.find_conflict(m, solver=spec.get())
    assert named(conflict) == {"need[0]", "need[1]", "short[0].row", "short[1].row"}
    assert logic_of(conflict) == {"shift[0]", "rest[0]"}
    assert conflict.is_minimal
    assert logic_of(pickle.loads(pickle.dumps(conflict))) == {"shift[0]", "rest[0]"}
    assert snapshot.of_model(m) == before
    assert not pf.find_conflict(m, rows=m.need, solver=spec.get()).logic


def test_a_member_of_the_logic_that_is_switched_off_does_not_count():
    m = shifts()
    m.need = pyo.Constraint([0, 1], rule=lambda m, day: m.hours[day] >= 7)
    m.rest[0].deactivate()
    assert pf.find_conflict(m) is None
    assert not pf.repair(m, rows=m.need).violations


def test_a_conflict_of_plain_rows_needs_no_logic():
    m = shifts()
    m.need = pyo.Constraint(expr=m.hours[0] >= 13)
    conflict = pf.find_conflict(m)
    assert (named(conflict), logic_of(conflict)) == ({"need", "hours[0] upper"}, set())


def test_logic_that_counts_is_named_inside_a_disjunct_too():
    m = pyo.ConcreteModel()
    m.on = pyo.BooleanVar(range(3))
    m.mode = Disjunct(range(2))
    m.mode[0].few = pyo.LogicalConstraint(expr=pyo.atmost(1, *m.on.values()))
    m.mode[1].not_first = pyo.LogicalConstraint(expr=~m.on[0])
    m.choice = Disjunction(expr=list(m.mode.values()))
    m.must = pyo.LogicalConstraint(range(2), rule=lambda m, i: m.on[i])
    m.idle = pyo.LogicalConstraint(expr=m.on[2].implies(m.on[0]))
    conflict = pf.find_conflict(m)
    assert not named(conflict)
    assert logic_of(conflict) == {
        "choice",
        "mode[0].few",
        "mode[1].not_first",
        "must[0]",
        "must[1]",
    }


def test_clauses_against_enumeration():
    """Each of the eight clauses over three variables rules out one of the eight choices."""
    m = pyo.ConcreteModel()
    m.on = pyo.BooleanVar(range(4))
    choices = list(itertools.product((0, 1), repeat=3))
    m.spare = pyo.LogicalConstraint(expr=m.on[3] | m.on[0])
    m.clause = pyo.LogicalConstraint(
        choices,
        rule=lambda m, *bits: pyo.lor(*(~m.on[i] if b else m.on[i] for i, b in enumerate(bits))),
    )
    assert logic_of(pf.find_conflict(m)) == {clause.name for clause in m.clause.values()}
    m.clause[1, 0, 1].deactivate()
    assert pf.find_conflict(m) is None
