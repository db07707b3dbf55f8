"""Fuzzy data with everything that works on what their reading leaves."""

import itertools
import json
import pickle
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import pandas as pd
import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction
from pyomo.mpec import Complementarity, complements
from pytest import approx

import pyomo_fuzzy as pf
from pyomo_fuzzy import Triangle
from tests.problem.test_readings import WORST, one_variable, two_rows
from tests.support import snapshot

DEFUZZIFY = pyo.TransformationFactory("fuzzy.defuzzify")
GRADES = pyo.TransformationFactory("fuzzy.grades")
HOPEFUL = {"uncertainty": "possibility", "confidence": 0}

pytestmark = pytest.mark.filterwarnings("error::pyomo_fuzzy.FuzzyWarning")


def by_name(mapping):
    return {component.name: amount for component, amount in mapping.items()}


def awkward():
    """At worst, x <= -6 and x >= -10: a soft range on a free variable. Least x gives at -11."""
    m = one_variable(lambda m: (-30, m.p * m.x, -6), pyo.minimize, (None, None))
    pf.soften(m.c, tolerance=pf.Band(below=6, above=1))
    return m


@pytest.mark.parametrize(
    ("tolerance", "x"), [(6, (6 + 3) / 3), (pf.Relative(0.5), (6 + 1.5) / 3), (0, 6 / 3)]
)
def test_a_soft_row_is_read_and_then_gives(tolerance, x):
    m = one_variable(lambda m: m.p * m.x <= m.b)
    pf.soften(m.c, tolerance=tolerance)
    assert pf.solve(m, **WORST).objective == approx(x)


@pytest.mark.parametrize("options", [{}, {"route": "model"}, {"method": "leximin"}])
def test_a_result_speaks_of_the_modellers_own_rows_and_variables(options):
    m = awkward()
    before = snapshot.of_model(m, values=False)
    result = pf.solve(m, targets=[m.c], **WORST, **options)
    assert snapshot.of_model(m, values=False) == before
    assert by_name(result.values) == approx({"x": -11})
    assert by_name(result.grades) == approx({"c": 0.5, "z": 0.5})
    assert by_name(result.violations) == approx({"c": 3})
    assert m.c in result.bottlenecks
    line = result.to_frame().set_index("name").loc["c"]
    assert list(line[["value", "bound", "tolerance"]]) == approx([-33, -30, 6])
    assert json.loads(json.dumps(result.to_dict()))["objective_range"] == approx([-11] * 4)
    assert pickle.loads(pickle.dumps(result)).objective_range == result.objective_range


def test_an_equality_that_a_block_left_hard_stays_hard():
    m = one_variable(lambda m: m.x == m.b)
    m.both = pyo.Constraint([1, 2], expr={1: m.p * m.x == 20, 2: m.x <= 50})
    pf.soften(m, tolerance=5)
    result = pf.solve(m, **HOPEFUL)
    assert (result.objective, list(by_name(result.grades))) == (approx(20), ["both[2]", "z"])


def test_integers_and_prices():
    m = one_variable(lambda m: (7, m.p * m.x, 32), pyo.minimize, (None, None))
    m.dual, m.rc = (pyo.Suffix(direction=pyo.Suffix.IMPORT) for _ in range(2))
    for sense, x, dual in ((pyo.minimize, 7, 1), (pyo.maximize, 32 / 3, 1 / 3)):
        m.z.sense = sense
        assert pf.solve(m, **WORST).objective == approx(x)
        assert (by_name(m.dual), by_name(m.rc)) == (approx({"c": dual}), approx({"x": 0}))
    m.x.domain = pyo.Integers
    assert pf.solve(m, **WORST).objective == 10


def test_both_sides_pay_their_penalty():
    m = one_variable(lambda m: (12, m.p * m.x, 18), bounds=(8, 8))
    result = pf.solve(pf.soften(m.c, penalty=2) or m, "penalty", **WORST)
    assert result.penalty_cost == approx(2 * (12 - 8) + 2 * (24 - 18))
    assert by_name(result.violations) == approx({"c": 6})


def test_repairs_and_shortfalls_name_the_modellers_rows():
    m = one_variable(lambda m: (6, m.p * m.x, 30), bounds=(-1, 2))
    for rows in (None, [m.c], m):
        assert by_name(pf.repair(m, rows, **WORST).violations) == approx({"c": 6 - 2})
    pf.soften(m.c, tolerance=1)
    with pytest.raises(pf.FuzzyInfeasibleError, match="\n  c: 3 more") as error:
        pf.solve(m, **WORST)
    assert by_name(error.value.shortfalls) == approx({"c": 3})


@pytest.mark.parametrize("reformulation", ["gdp.bigm", "gdp.hull"])
def test_rows_in_disjuncts_are_read(reformulation):
    m = one_variable(lambda m: m.x <= 50, bounds=(-50, 50))
    ranged = pyo.inequality(-30, m.p * m.x, -6)
    m.either = Disjunction(expr=[[ranged], [m.p * m.x >= 20, m.x <= 15]])
    late = pyo.TransformationFactory(reformulation).create_using(m)
    with pytest.raises(pf.FuzzyModelError, match=r"plain value\. Apply fuzzy\.defuzzify before"):
        pf.solve(late, **WORST)
    DEFUZZIFY.apply_to(m, **WORST)
    pyo.TransformationFactory(reformulation).apply_to(m)
    assert pf.solve(m).objective == approx(-6)


def test_a_param_of_another_model_is_read():
    data, m = one_variable(lambda m: m.x <= 1), pyo.ConcreteModel()
    m.x = pyo.Var()
    m.c = pyo.Constraint(expr=m.x <= data.b)
    m.z = pyo.Objective(expr=-m.x)
    assert pf.solve(m, **WORST).objective == approx(-6)


PLACES = {
    "A bound of 'x'": lambda m: m.x.setub(2 * m.b),
    "The tolerance of 'c'": lambda m: pf.soften(m.c, tolerance=m.b),
    "The tolerance of 'c' ": lambda m: pf.soften(m.c, tolerance=pf.Relative(m.b / 100)),
    "The importance of 'c'": lambda m: pf.soften(m.c, tolerance=1, importance=m.b),
    "The priority of 'c'": lambda m: pf.soften(m.c, tolerance=1, priority=m.b),
    "The penalty of 'c'": lambda m: pf.soften(m.c, penalty=m.b),
    "The z0 of 'g'": lambda m: m.add_component("g", pf.FuzzyObjective(expr=m.x, z0=m.b)),
    "The option z0": lambda m: pf.solve(m, z0=m.b),
    "The logical constraint 'l'": lambda m: m.add_component(
        "l", pyo.LogicalConstraint(expr=pyo.atmost(m.b, m.on))
    ),
    "The complementarity condition 'k'": lambda m: m.add_component(
        "k", Complementarity(expr=complements(m.x >= 0, m.x >= m.b))
    ),
}


@pytest.mark.parametrize("is_late", [False, True])
@pytest.mark.parametrize("place", PLACES)
def test_a_fuzzy_param_anywhere_else_is_refused(place, is_late):
    m = one_variable(lambda m: m.p * m.x <= 12)
    m.on = pyo.BooleanVar()
    message = rf"{place.strip()} holds the FuzzyParam 'b' = Triangle\(6, 12, 24\)"
    with pytest.raises(pf.FuzzyModelError, match=message):
        if is_late and "option" not in place:  # It becomes fuzzy after the declaration.
            m.b = 12
        PLACES[place](m)
        m.b = Triangle(6, 12, 24)
        pf.solve(m)


def test_defuzzify_is_reversed_once():
    m = awkward()
    before = snapshot.of_model(m, values=False)
    token = DEFUZZIFY.apply_to(m, **WORST)
    for copy in (m.clone(), pickle.loads(pickle.dumps(m)), m):
        pyo.SolverFactory("highs").solve(copy)
        assert copy.x.value == approx(-10)
        result = pf.solve(copy)
        assert by_name(result.values) == approx({"x": -11})
        assert by_name(result.grades) == approx({"c": 0.5, "z": 0.5})
    with pytest.raises(pf.FuzzyOptionError, match=r"too late.*'necessity' with confidence=1"):
        pf.solve(m, **HOPEFUL)
    later = GRADES.apply_to(m)
    with pytest.raises(pf.FuzzyModelError, match=r"fuzzy\.grades has already transformed"):
        DEFUZZIFY.apply_to(m, reverse=token)
    GRADES.apply_to(m, reverse=later)
    DEFUZZIFY.apply_to(m, reverse=token)
    assert snapshot.of_model(m, values=False) == before
    DEFUZZIFY.apply_to(m)
    with pytest.raises(pf.FuzzyOptionError, match="used already"):
        DEFUZZIFY.apply_to(m, reverse=token)


def test_a_reading_that_the_model_has_outgrown_is_refused():
    m = DEFUZZIFY.create_using(one_variable(lambda m: m.p * m.x <= 12), **WORST)
    m.x.setlb(-1)
    with pytest.raises(pf.FuzzyModelError, match="read 'c' by the sign of 'x'"):
        pf.solve(m)
    m.x.setlb(0)
    m.new = pyo.Constraint(expr=m.x <= m.b)
    with pytest.raises(pf.FuzzyModelError, match=r"'new' holds the FuzzyParam 'b'.*did not read"):
        pf.solve(m)


@pytest.mark.parametrize("is_soft", [True, False])
def test_a_transformation_reads_first_and_its_token_undoes_both(is_soft):
    m = awkward()
    if not is_soft:
        pf.harden(m.c)
    before = snapshot.of_model(m, values=False)
    token = GRADES.apply_to(m, **WORST)
    pyo.SolverFactory("highs").solve(m)
    result = pf.evaluate(m)
    assert by_name(result.values) == approx({"x": -11 if is_soft else -10})
    assert (result.nu, pf.grade(m.c)) == approx((0.5, 0.5) if is_soft else (1, 1))
    GRADES.apply_to(m, reverse=token)
    assert snapshot.of_model(m, values=False) == before
    with pytest.raises(pf.FuzzyOptionError, match="used already"):
        GRADES.apply_to(m, reverse=token)


def test_a_size_that_a_solver_left_too_large_does_not_lower_a_grade():
    m = GRADES.create_using(awkward(), **WORST)
    for variable in m.component_data_objects(pyo.Var):
        variable.set_value(-8 if variable is m.x else 99, skip_validation=True)
    assert pf.evaluate(m).grades[m.c] == pf.grade(m.c) == 1


def test_evaluate_and_grade_read_the_data():
    m = one_variable(lambda m: m.x <= m.b)
    m.z.expr, m.x.value = m.b * m.x, 15
    assert pf.evaluate(m).objective == approx(13.5 * 15)
    assert "This plan breaks 'c' by 9." in pf.evaluate(m, **WORST).notes
    pf.soften(m.c, tolerance=10)
    before = snapshot.of_model(m)
    assert (pf.grade(m.c), pf.grade(m.c, **WORST)) == approx((1 - 1.5 / 10, 1 - 9 / 10))
    assert snapshot.of_model(m) == before


def test_the_other_analyses_read_the_data():
    m = awkward()
    m.x.value = -8
    test = pf.pareto_test(m, load=True, **WORST)
    assert (by_name(test.improvements), m.x.value) == (approx({"c": 0, "z": 2}), approx(-10))
    m.x.value = 0
    assert pf.weighted_max_min(m, {"z": 1}, **WORST).values[m.z] == approx(-10)
    for route in ("auto", "model"):
        before = snapshot.of_model(m, values=False)
        steps = pf.Interactive(m, route=route, **WORST)
        assert [steps.step(e).objective for e in (0.1, 0.01)] == approx([-11, -11])
        assert snapshot.of_model(m, values=False) == before
    m.p = Triangle(0, 2, 3)
    with pytest.raises(pf.FuzzyModelError, match="have changed"):
        steps.step()


@pytest.mark.parametrize("in_pool", [False, True])
def test_a_sweep_changes_fuzzy_numbers_and_readings(in_pool):
    m = awkward()
    before = snapshot.of_model(m)
    cases = [
        {},
        {"objective_importance": 3},
        {"params": {"p": Triangle(1, 2, 5)}, "confidence": 0.5},
        {"params": {"p": 2}},
        {"uncertainty": lambda n: n.high, "confidence": None},
    ]
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        results = pf.sweep(m, cases, pool if in_pool else None, route="model", **WORST)
    assert [r.values[m.x] for r in results] == approx([-11, -11.5, -33 / 3.5, -16.5, -11])
    assert [r.grades[m.c] for r in results] == approx([0.5, 0.25, 0.5, 0.5, 0.5])
    assert snapshot.of_model(m) == before


def test_a_case_takes_a_frame():
    m = two_rows()
    frame = pd.DataFrame([[38, 40, 42], [58, 60, 62]], index=[1, 2])
    results = pf.sweep(m, [{"params": {"cost": frame}}, {}])
    assert [result.objective for result in results] == approx([20000 / 9, 10000 / 9])


def test_ctrl_c_at_any_line_leaves_the_model_as_it_was():
    m = awkward()
    m.x.value = 1
    before, files = snapshot.of_model(m), ("fuzzy_data.py", "fuzzy_record.py", "contextlib.py")
    for moment in itertools.count(0, 3):
        lines = itertools.count()

        def trace(frame, event, _, lines=lines, moment=moment):
            if not frame.f_code.co_filename.endswith(files):
                return None
            if event == "line" and next(lines) == moment:
                raise KeyboardInterrupt
            return trace

        tracer = sys.gettrace()
        try:
            sys.settrace(trace)
            pf.grade(m.c, **WORST) if moment % 2 else pf.pareto_test(m, **WORST)
        except (KeyboardInterrupt, pf.FuzzyModelError):
            pass
        finally:
            sys.settrace(tracer)
        assert snapshot.of_model(m) == before
        if not moment % 2 and next(lines) <= moment:
            break
    assert moment > 100
