"""`repair(data=...)` changes inputs at relative costs, and leaves the model's data as they were."""

import json
from concurrent.futures import ThreadPoolExecutor

import cloudpickle
import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction

import pyomo_fuzzy as pf
from pyomo_fuzzy.routes.matrix import MatrixRoute
from tests.support import snapshot, solvers, watching

approx = pytest.approx


def by_name(numbers):
    return {member.name: number for member, number in numbers.items()}


def bakery(orders=(60, 40, 20)):
    """The orders come to 120, and the oven bakes 100."""
    m = pyo.ConcreteModel()
    m.loaf = pyo.Set(initialize=range(len(orders)))
    m.ordered = pyo.Param(m.loaf, initialize=dict(enumerate(orders)), mutable=True)
    m.room = pyo.Param(initialize=100, mutable=True)
    m.bake = pyo.Var(m.loaf, domain=pyo.NonNegativeReals)
    m.order = pyo.Constraint(m.loaf, rule=lambda m, i: m.bake[i] >= m.ordered[i])
    m.oven = pyo.Constraint(expr=sum(m.bake.values()) <= m.room)
    m.cost = pyo.Objective(expr=sum(m.bake.values()))
    return m


# What may change


@solvers.each_of_four
def test_a_param_gets_its_least_change_and_keeps_its_value(spec):
    m = bakery()
    before = snapshot.of_model(m, values=False)
    result = pf.repair(m, data=m.room, solver=spec.get())
    assert by_name(result.changes) == approx({"room": 120})
    assert (result.status, len(result.violations)) == ("optimal", 0)
    assert [x.value for x in m.bake.values()] == approx([60, 40, 20])
    assert set(by_name(result.values)) == {"bake[0]", "bake[1]", "bake[2]"}
    assert snapshot.of_model(m, values=False) == before


def test_a_change_costs_its_part_of_the_input():
    m = bakery()
    assert by_name(pf.repair(m, data=m.ordered).changes) == approx({"ordered[0]": 40})
    assert by_name(pf.repair(m, data=[m.ordered, m.room]).changes) == approx({"room": 120})
    assert by_name(pf.repair(m, data=m.ordered[1]).changes) == approx({"ordered[1]": 20})
    assert by_name(pf.repair(m, data=m.ordered[:]).changes) == approx({"ordered[0]": 40})


@pytest.mark.parametrize("factor", [1e-6, 1, 1e6])
@pytest.mark.parametrize("measure", ["sum", "count"])
def test_the_units_of_a_row_do_not_matter(factor, measure):
    m = pyo.ConcreteModel()
    m.x = pyo.Var()
    m.need = pyo.Constraint(expr=factor * m.x >= factor * 120)
    m.cap = pyo.Constraint(expr=m.x <= 100)
    result = pf.repair(m, data=True, measure=measure)
    assert by_name(result.violations) == approx({"need": 20 * factor})


def test_a_param_changes_once_for_rows_bounds_expressions_and_the_objective():
    m = pyo.ConcreteModel()
    m.size = pyo.Param(initialize=2, mutable=True)
    m.x = pyo.Var(bounds=(0, m.size))
    m.y = pyo.Var()
    m.z = pyo.Var()
    m.spare = pyo.Expression(expr=3 * m.size - m.y)
    m.fits = pyo.Constraint(expr=m.spare >= 0)
    m.band = pyo.Constraint(expr=(-m.size, m.z, m.size + 1))
    m.need = pyo.Constraint(expr=m.x + m.y + m.z >= 26)
    m.cost = pyo.Objective(expr=10 * m.size + m.x)
    pf.soften(m.fits, tolerance=m.size)
    before = snapshot.of_model(m, values=False), str(m.spare.expr)
    result = pf.repair(m, data=m.size)
    assert result.changes[m.size] == approx(5)
    assert result.objective == approx(55)
    assert (snapshot.of_model(m, values=False), str(m.spare.expr)) == before


def test_a_fixed_variable_changes_and_stays_fixed():
    m = pyo.ConcreteModel()
    m.cargo = pyo.Var(initialize=30)
    m.cargo.fix()
    m.output = pyo.Var(bounds=(0, 12))
    m.meet = pyo.Constraint(expr=2 * m.output == m.cargo)
    result = pf.repair(m, data=m.cargo)
    assert by_name(result.changes) == approx({"cargo": 24})
    assert (m.cargo.fixed, m.cargo.value, m.output.value) == (True, 30, approx(12))
    assert by_name(pf.repair(m, data=m.output).violations) == approx({"output": 3})
    assert m.output.ub == 12


def test_a_block_stands_for_its_own_inputs():
    m = pyo.ConcreteModel()
    m.shared = pyo.Param(initialize=4, mutable=True)
    m.site = pyo.Block([1, 2])
    for site in m.site.values():
        site.x = pyo.Var()
        site.cap = pyo.Constraint(expr=site.x <= m.shared)
    m.need = pyo.Constraint(expr=m.site[1].x + m.site[2].x >= 10)
    result = pf.repair(m, data=m.site[2])
    assert (by_name(result.violations), len(result.changes)) == (approx({"site[2].cap": 2}), 0)


def test_soft_rows_stay_crisp():
    m = bakery()
    pf.soften(m.order, tolerance=pf.Relative(0.5))
    assert by_name(pf.repair(m, data=m.room).changes) == approx({"room": 120})


def test_a_feasible_model_gets_its_optimum():
    result = pf.repair(bakery(orders=(50, 30)), data=True)
    assert (len(result.changes), len(result.violations), result.objective) == (0, 0, approx(80))
    assert "none" in str(result)


def test_the_measures_share_or_concentrate_the_change():
    m = bakery()
    even = pf.repair(m, data=m.ordered, measure="even").changes
    assert by_name(even) == approx({"ordered[0]": 50, "ordered[1]": 100 / 3, "ordered[2]": 50 / 3})

    # One wide pipe is a smaller count than two narrow ones, and a larger sum.
    m = pyo.ConcreteModel()
    m.flow = pyo.Var([1, 2], bounds=(11, None))
    m.size = pyo.Param(initialize=1, mutable=True)
    m.pipe = pyo.Constraint([1, 2], rule=lambda m, i: m.flow[i] <= m.size + 9)
    data = [m.flow, m.size]
    assert by_name(pf.repair(m, data=data).violations) == approx({"flow[1]": 1, "flow[2]": 1})
    assert by_name(pf.repair(m, data=data, measure="count").changes) == approx({"size": 2})


# Signs and domains


def test_an_input_keeps_the_sign_of_its_family():
    m = bakery()
    m.room = 10
    m.bake.domain = pyo.Reals
    changes = by_name(pf.repair(m, data=m.ordered).changes)
    assert changes == approx({"ordered[0]": 0, "ordered[1]": 0, "ordered[2]": 10})


@pytest.mark.parametrize(
    ("domain", "expected"),
    [(pyo.NonNegativeIntegers, 8), ([1, 5, 20, 50], 20), (pyo.NonNegativeReals, 7.5)],
)
def test_a_param_stays_in_its_domain(domain, expected):
    m = pyo.ConcreteModel()
    m.vans = pyo.Param(initialize=5, mutable=True, within=domain)
    m.cargo = pyo.Var(bounds=(15, None))
    m.fits = pyo.Constraint(expr=m.cargo <= 2 * m.vans)
    assert pf.repair(m, data=m.vans).changes[m.vans] == approx(expected)


def test_a_positive_param_can_be_given_its_new_value():
    m = pyo.ConcreteModel()
    m.need = pyo.Param([1, 2], initialize={1: 9, 2: 3}, mutable=True, within=pyo.PositiveReals)
    m.x = pyo.Var(bounds=(0, 1))
    m.meet = pyo.Constraint(expr=m.x >= m.need[1] + m.need[2])
    for param, new in pf.repair(m, data=m.need).changes.items():
        param.set_value(new)
    assert pf.find_conflict(m) is None


def test_inputs_that_cannot_help_are_an_error_with_the_conflict_that_stays():
    m = bakery()
    m.flour = pyo.Constraint(expr=m.bake[0] <= 50)
    before = snapshot.of_model(m)
    with pytest.raises(pf.FuzzyInfeasibleError, match=r"No change of 'room'.*data=True") as caught:
        pf.repair(m, data=m.room)
    assert {row.name for row in caught.value.conflict.rows} == {"order[0]", "flour"}
    assert snapshot.of_model(m) == before


# data=True


@pytest.mark.parametrize(("wrong", "needed"), [(0.5, 4), (0, 4)])
def test_an_odd_input_gives_first(wrong, needed):
    """Relative to its size, the order is by far the cheaper change."""
    m = pyo.ConcreteModel()
    hours = [5, 6, 5, wrong, 6, 5, 4, 5]
    m.work = pyo.Var(range(8), bounds=lambda m, t: (0, hours[t]))
    m.order = pyo.Constraint(expr=sum(m.work.values()) >= 40)
    result = pf.repair(m, data=True)
    assert by_name(result.violations) == approx({"work[3]": needed - wrong})


def test_an_odd_input_is_cheap_only_as_far_as_its_siblings():
    m = pyo.ConcreteModel()
    hours = [5, 6, 5, 0.05, 6, 5, 4, 5]
    m.work = pyo.Var(range(8), bounds=lambda m, t: (0, hours[t]))
    m.order = pyo.Constraint(expr=sum(m.work.values()) >= 400)
    result = pf.repair(m, data=True)
    assert by_name(result.violations) == approx({"work[3]": 5.95, "order": 358})


def test_coefficients_stay_and_of_two_factors_the_odd_one_changes():
    m = pyo.ConcreteModel()
    m.rate = pyo.Param(initialize=2, mutable=True)
    m.scale = pyo.Param(initialize=10, mutable=True)
    m.share = pyo.Param(range(5), initialize=dict(enumerate([1, 1.1, 900, 1, 0.9])), mutable=True)
    m.x = pyo.Var(range(5), bounds=(0, 10))
    m.meet = pyo.Constraint(range(5), rule=lambda m, t: m.rate * m.x[t] >= m.scale * m.share[t])
    assert by_name(pf.repair(m, data=True).changes) == approx({"share[2]": 2})


def herd():
    """Six head in the fields, and a barn for none."""
    m = pyo.ConcreteModel()
    m.field = pyo.Var(range(3), bounds=(2, None))
    m.head = pyo.Var(bounds=(0, None))
    m.total = pyo.Constraint(expr=m.head == sum(m.field.values()))
    m.barn = pyo.Constraint(expr=2 * m.head <= 0)
    m.feed = pyo.Objective(expr=m.head)
    return m


def test_a_repair_of_rows_says_when_it_breaks_a_definition():
    m = herd()
    result = pf.repair(m)
    assert list(result.violations) == [m.total]
    assert "'total'" in result.notes[0]
    assert "data=True" in result.notes[0]
    assert pf.repair(m, rows=m.barn).notes == ()


def test_structure_stays_while_inputs_are_enough():
    result = pf.repair(herd(), data=True)
    assert by_name(result.violations) == approx({f"field[{i}]": 2 for i in range(3)})
    assert result.notes == ()


def test_structure_gives_last_and_least_with_a_note():
    m = herd()
    m.field.setlb(None)
    m.field.domain = pyo.PositiveIntegers
    m.need = pyo.Constraint(expr=m.field[0] >= 5)
    result = pf.repair(m, data=True)
    assert by_name(result.violations) == approx({"total": 3, "need": 4})
    assert "structure gave way in 'total'" in result.notes[0]


# With other features


def test_a_param_that_multiplies_a_variable_needs_a_nonlinear_solver():
    m = pyo.ConcreteModel()
    m.yields = pyo.Param(initialize=2, mutable=True)
    m.acres = pyo.Var(bounds=(0, 10), initialize=5)
    m.harvest = pyo.Constraint(expr=m.yields * m.acres >= 30)
    with pytest.raises(pf.FuzzyModelError, match=r"'yields'.*variable in 'harvest'.*nonlinear"):
        pf.repair(m, data=m.yields)
    result = pf.repair(m, data=m.yields, solver=solvers.named("scip_direct"))
    assert by_name(result.changes) == approx({"yields": 3}, rel=1e-5)


@solvers.each(kind="nonlinear", only=("scip_direct", "pounce"))
def test_a_specification_of_a_nonlinear_model_changes(spec):
    m = pyo.ConcreteModel()
    m.radius = pyo.Var(initialize=3.3)
    m.radius.fix()
    m.volume = pyo.Var(bounds=(0, 81), initialize=1)
    m.side = pyo.Var(bounds=(3, 4), initialize=3)
    m.shape = pyo.Constraint(expr=m.volume == m.side**2 * m.radius**2 + 20 * (m.radius - 3))
    result = pf.repair(m, data=True, solver=spec.get())
    assert by_name(result.changes) == approx({"radius": 3}, rel=1e-4)
    assert len(result.violations) == 0


def test_a_constant_that_a_nonlinear_law_makes_of_its_coefficients_stays():
    """Multiplied out, the law has the constant 900, of which less than 1% would be enough."""
    m = pyo.ConcreteModel()
    m.slope = pyo.Param(initialize=900, mutable=True)
    m.x = pyo.Var(domain=pyo.UnitInterval, initialize=0.5)
    m.y = pyo.Var(bounds=(2, None), initialize=2)
    m.z = pyo.Var(domain=pyo.RangeSet(2, 3), initialize=2)
    m.law = pyo.Constraint(expr=m.y**2 == m.slope * (1 - m.x))
    m.full = pyo.Constraint(expr=m.x - 0.5 * m.z >= 0)
    result = pf.repair(m, data=[m.y, m.law], solver=solvers.named("scip_direct"))
    assert list(by_name(result.violations)) == ["law"]
    result = pf.repair(m, data=True, solver=solvers.named("scip_direct"))
    assert by_name(result.violations) == approx({"y": 2}, abs=0.01)


def test_a_specification_gives_before_the_constant_of_a_nonlinear_law():
    m = pyo.ConcreteModel()
    m.feed = pyo.Var(initialize=6)
    m.feed.fix()
    m.x = pyo.Var(domain=pyo.UnitInterval, initialize=0.5)
    m.law = pyo.Constraint(expr=m.feed + 100 * m.x**2 + 100 * m.x == 210)
    result = pf.repair(m, data=True, solver=solvers.named("scip_direct"))
    assert by_name(result.changes) == approx({"feed": 10}, rel=1e-4)


def test_inputs_of_disjuncts_change():
    m = pyo.ConcreteModel()
    m.gap = pyo.Param(initialize=12, mutable=True)
    m.start = pyo.Var([1, 2], bounds=(0, 9))
    first, second = m.start.values()
    m.apart = Disjunction(
        expr=[[pyo.inequality(m.gap, first - second, 20)], [second - first >= m.gap + 1]]
    )
    before = snapshot.of_model(m, values=False)
    assert by_name(pf.repair(m, data=m.gap).changes) == approx({"gap": 9})
    assert m.apart.disjuncts[0].indicator_var.value
    assert by_name(pf.repair(m, data=m.start).violations) == approx({"start[1]": 3})
    assert snapshot.of_model(m, values=False) == before


def test_fuzzy_data_are_read_first_and_cannot_be_named():
    m = bakery()
    m.waste = pf.FuzzyParam(initialize=pf.Triangle(0, 5, 15))
    m.oven.set_value(sum(m.bake.values()) + m.waste <= m.room)
    result = pf.repair(m, data=m.room, uncertainty="necessity", confidence=1)
    assert by_name(result.changes) == approx({"room": 135})
    with pytest.raises(pf.FuzzyModelError, match="FuzzyParam 'waste'"):
        pf.repair(m, data=m.waste)


def test_a_bound_keeps_the_sign_by_which_fuzzy_data_were_read():
    """Below 0 the other end of the coefficient would count, so -2 would be no plan."""
    m = pyo.ConcreteModel()
    m.rate = pf.FuzzyParam(initialize=pf.Triangle(1, 2, 3))
    m.x = pyo.Var([1, 2], bounds={1: (1, 4), 2: (-1, 4)})
    m.limit = pyo.Constraint(expr=m.rate * m.x[1] + m.x[2] <= -7)
    result = pf.repair(m, data=m.x, uncertainty="necessity", confidence=1)
    assert by_name(result.violations) == approx({"x[1]": 1, "x[2]": 6})


def test_a_variable_fixed_outside_its_bounds_changes_only_if_the_solver_minds():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 12))
    m.x.fix(15, skip_validation=True)
    m.y = pyo.Var()
    m.follow = pyo.Constraint(expr=m.y >= m.x)
    m.cost = pyo.Objective(expr=m.y)
    assert len(pf.repair(m, data=True).changes) == 0
    result = pf.repair(m, data=True, solver=solvers.named("ipopt"))
    assert by_name(result.changes) == approx({"x": 12})
    assert (m.x.bounds, m.x.value) == ((0, 12), 15)


def test_a_param_with_units_changes_in_them():
    pytest.importorskip("pint")
    m = pyo.ConcreteModel()
    m.limit = pyo.Param(initialize=2, units=pyo.units.tonne)
    m.cargo = pyo.Var(bounds=(2500, None), units=pyo.units.kg)
    m.bridge = pyo.Constraint(expr=m.cargo <= pyo.units.convert(m.limit, pyo.units.kg))
    assert pf.repair(m, data=m.limit).changes[m.limit] == approx(2.5)


@pytest.mark.parametrize("pooled", [False, True])
def test_a_sweep_takes_data_in_its_cases(pooled):
    m = bakery()
    cases = [{"data": m.room}, {"data": [m.ordered]}, {"data": True, "params": {"room": 110}}]
    with ThreadPoolExecutor(1) as pool:
        results = pf.sweep(m, cases, pool if pooled else None, method="repair")
    assert results[0].changes[m.room] == approx(120)
    assert results[1].changes[m.ordered[0]] == approx(40)
    assert results[2].changes[m.room] == approx(120)
    assert "room" in str(results)
    assert m.room.value == 100


# The result


def test_the_report_has_old_new_and_usual_values_and_survives_pickling():
    m = bakery(orders=(10, 12, 1100, 11, 10))
    result = pf.solve(m, "repair", data=True)
    m.ordered[2] = 0
    for copy in (result, cloudpickle.loads(cloudpickle.dumps(result))):
        assert str(copy).splitlines()[-3].split() == ["ordered[2]", "Param", "1100", "57", "10.5"]
        assert copy.changes["ordered[2]"] == approx(57)
        assert json.loads(json.dumps(copy.to_dict()))["changes"] == approx({"ordered[2]": 57})
    assert "usual" in result._repr_html_()
    assert len(pf.repair(bakery()).changes) == 0


@pytest.mark.parametrize("error", [KeyboardInterrupt, RuntimeError])
def test_an_interruption_leaves_the_model_as_it_was(monkeypatch, error):
    m = bakery()
    m.bake[0].setub(m.room)
    m.bake[2].fix(20)
    before = snapshot.of_model(m)

    def interrupt(layout):
        raise error

    watching.watch(monkeypatch, MatrixRoute, interrupt)
    with pytest.raises(error):
        pf.repair(m, data=True)
    assert snapshot.of_model(m) == before


# Bad input


def test_bad_data_are_refused_by_name():
    m = bakery()
    m.price = pyo.Param(m.loaf, initialize=3)
    m.unused = pyo.Param(initialize=1, mutable=True)
    other = bakery()
    for data, message in [
        (m.price, "'price', which is immutable"),
        (m.price[0], "mutable=True"),
        (m.cost, "'cost', which is of type Objective"),
        ("room", "not part of a model"),
        ([], "selects nothing"),
        (other.room, "'room', which is not part of the model"),
    ]:
        with pytest.raises(pf.FuzzyModelError, match=message):
            pf.repair(m, data=data)
    with pytest.raises(pf.FuzzyOptionError, match="rows and data"):
        pf.repair(m, rows=m.oven, data=m.room)
    with pytest.raises(pf.FuzzyOptionError, match="does not apply"):
        pf.solve(m, data=True)
    with pytest.warns(pf.FuzzyWarning, match="'unused', which no active row"):
        pf.repair(m, data=[m.unused, m.room])
