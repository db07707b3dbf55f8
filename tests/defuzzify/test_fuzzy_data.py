"""Fuzzy data with everything that works on what their reading leaves."""

import itertools
import json
import pickle
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from matplotlib.figure import Figure
from pyomo.gdp import Disjunction
from pyomo.mpec import Complementarity, complements
from pytest import approx
from scipy.optimize import linprog

import pyomo_fuzzy as pf
from pyomo_fuzzy import Triangle
from tests.defuzzify.test_readings import WORST, one_variable, two_rows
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


def test_a_split_row_keeps_its_place_among_the_grades():
    m = awkward()
    pf.soften(m.c, tolerance=pf.Band(below=6))
    m.later = pyo.Constraint(expr=m.x <= 50)
    pf.soften(m.later, tolerance=1)
    assert list(by_name(pf.solve(m, **WORST).grades)) == ["c", "later", "z"]


def test_both_sides_of_a_defuzzified_row_follow_a_later_declaration():
    m = DEFUZZIFY.create_using(awkward(), **WORST)
    pf.soften(m.c, tolerance=12)  # The lower side, 3 * x >= -30, may now go to x = -14.
    assert pf.solve(m).objective == approx(-12)
    pf.harden(m.c)
    assert pf.solve(m).objective == approx(-10)


def test_a_soft_row_on_both_sides_is_one_line_of_a_conflict():
    m = one_variable(lambda m: (6, m.p * m.x, 12), bounds=(None, None))  # x >= 6 and x <= 4
    pf.soften(m.c, tolerance=pf.Band(below=1))
    (line,) = pf.find_conflict(m, level=0, **WORST).to_dict()["parts"]
    assert (line["name"], line["is_soft"]) == ("c", True)
    assert "<= 12" in line["expression"]
    assert ">= 5" in line["expression"]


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


def test_a_conflict_speaks_of_the_modellers_rows():
    m = one_variable(lambda m: (6, m.p * m.x, 12), bounds=(None, None))  # x >= 6 and x <= 4
    assert pf.find_conflict(m) is None
    with pytest.raises(pf.FuzzyInfeasibleError, match=r"abs\(x\) <= 12 and .* >= 6") as error:
        pf.solve(m, **WORST)
    assert "_fuzzy" not in str(error.value)
    for conflict in (error.value.conflict, pf.find_conflict(m, **WORST)):
        assert (list(conflict.rows), conflict.to_dict()["rows"]) == ([m.c], ["c"])


@pytest.mark.parametrize("seed", range(8))
def test_a_conflict_is_minimal_in_whole_rows(seed):
    rng = np.random.default_rng(seed)
    a, middle = rng.normal(size=(7, 3)), rng.normal(size=7) * 3
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3))
    m.p = pf.FuzzyParam(range(3), initialize=Triangle(0.6, 1, 1.4))
    m.c = pyo.Constraint(
        range(7),
        rule=lambda m, i: (
            middle[i] - 1,
            sum(a[i, j] * m.p[j] * m.x[j] for j in m.x),
            middle[i] + 1,
        ),
    )

    def can_hold(rows):
        corners = [a[rows] * p for p in itertools.product((0.6, 1.4), repeat=3)]
        limits = [*[1 + middle[rows]] * 8, *[1 - middle[rows]] * 8]
        matrix = np.vstack([*corners, *(-corner for corner in corners)])
        return linprog([0] * 3, matrix, np.hstack(limits), bounds=(None, None)).status == 0

    rows = [row.index() for row in pf.find_conflict(m, **WORST).rows]
    assert not can_hold(rows)
    assert all(can_hold([i for i in rows if i != gone]) for gone in rows)


def test_describe_counts_the_modellers_rows():
    m = one_variable(lambda m: m.x <= m.b)
    pf.soften(m.c, tolerance=pf.Relative(0.1))
    split = DEFUZZIFY.create_using(awkward(), **WORST)
    for model, ends in ((m, [1.35, 1.35]), (split, [1, 6]), (GRADES.create_using(split), [1, 6])):
        (line,) = pf.describe(model).to_frame().to_dict("records")
        assert [line["soft"], line["min_tolerance"], line["max_tolerance"]] == approx([1, *ends])


def test_the_reports_give_the_range_of_the_objective():
    m = one_variable(lambda m: m.x <= 2)
    m.z.expr = m.b * m.x
    result = pf.solve(m)
    assert result.to_dict()["objective_range"] == approx([12, 24, 24, 48])
    for text in (str(result), result._repr_html_()):
        assert "range: 12 to 48, most plausibly 24" in text
    del vars(result)["objective_range"]  # As in a result that was stored without one.
    assert pickle.loads(pickle.dumps(result)).to_dict()["objective_range"] is None


def test_both_sides_of_a_transformed_row_are_found_and_priced():
    m, verdegay = awkward(), pyo.TransformationFactory("fuzzy.verdegay")
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    verdegay.apply_to(m, level=0.5, **WORST)
    sides = verdegay.get_transformed_constraints(m.c)
    assert [verdegay.get_src_constraint(side) for side in sides] == [m.c, m.c]
    pyo.SolverFactory("highs").solve(m)
    for _ in range(2):
        assert (pf.evaluate(m).objective, m.dual[m.c]) == approx((-11, 1 / 3))


@pytest.mark.parametrize("transformation", [DEFUZZIFY, GRADES])
def test_a_copy_never_changes_a_row_of_the_original(transformation):
    m = one_variable(lambda m: m.p * m.x <= 6)
    m.part = pyo.Block()
    m.part.rows = pyo.Reference(m.c)
    before = snapshot.of_model(m)
    with pytest.raises(pf.FuzzyModelError, match="'c' has fuzzy data and lies outside"):
        transformation.create_using(m.part)
    assert snapshot.of_model(m) == before


@pytest.mark.parametrize("reformulation", ["gdp.bigm", "gdp.hull"])
def test_rows_in_disjuncts_are_read(reformulation):
    m = one_variable(lambda m: m.x <= 50, bounds=(-50, 50))
    ranged = pyo.inequality(-30, m.p * m.x, -6)
    m.either = Disjunction(expr=[[ranged], [m.p * m.x >= 20, m.x <= 15]])
    late = pyo.TransformationFactory(reformulation).create_using(m)
    with pytest.raises(pf.FuzzyModelError, match=r"plain value\. Apply fuzzy\.defuzzify before"):
        pf.solve(late, **WORST)
    token = DEFUZZIFY.apply_to(m, **WORST)
    pyo.TransformationFactory(reformulation).apply_to(m)
    assert pf.solve(m).objective == approx(-6)
    with pytest.raises(pf.FuzzyModelError, match="A GDP transformation has since copied"):
        DEFUZZIFY.apply_to(m, reverse=token)


def test_a_soft_row_in_a_disjunct_is_read():
    m = one_variable(lambda m: m.x <= 50, pyo.minimize, (-50, 50))
    m.either = Disjunction(expr=[[pyo.inequality(-30, m.p * m.x, -6)], [m.p * m.x >= 20]])
    assert pf.solve(m, **WORST).objective == approx(-10)
    pf.soften(row := m.either.disjuncts[0].constraint[1], tolerance=6)
    result = pf.solve(m, **WORST)
    assert (result.objective, result.grades[row]) == approx((-11, 0.5))


def test_a_param_of_another_model_is_read():
    data, m = one_variable(lambda m: m.x <= 1), pyo.ConcreteModel()
    m.x = pyo.Var()
    m.c = pyo.Constraint(expr=m.x <= data.b)
    m.z = pyo.Objective(expr=-m.x)
    assert pf.solve(m, **WORST).objective == approx(-6)
    m.c.set_value(data.p * m.x <= 6)
    assert pf.solve(m, **WORST).objective == approx(-2)
    m.c.set_value(m.x <= data.x)
    data.x.setub(data.b)
    with pytest.raises(pf.FuzzyModelError, match="A bound of 'x' holds the FuzzyParam 'b'"):
        pf.solve(m)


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
    m.p = Triangle(1, 2, 4)
    with pytest.raises(pf.FuzzyModelError, match=r"'p' is now Triangle\(1, 2, 4\), and a trans"):
        pf.solve(m)
    m.p = Triangle(1, 2, 3)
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


def test_an_absolute_value_that_a_solver_left_too_large_does_not_lower_a_grade():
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
        {"uncertainty": lambda n: n.high},
    ]
    # A spawned worker has declared no FuzzyParam, and knows of one only from its pickle.
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        results = pf.sweep(m, cases, pool if in_pool else None, route="model", **WORST)
    assert [r.values[m.x] for r in results] == approx([-11, -11.5, -33 / 3.5, -16.5, -11])
    assert [r.grades[m.c] for r in results] == approx([0.5, 0.25, 0.5, 0.5, 0.5])
    assert snapshot.of_model(m) == before


def test_a_sweep_of_confidence_plots_the_objective_against_it():
    cases = [{"confidence": c} for c in (0.5, 0.8, 1)]
    ax = pf.sweep(two_rows(), cases, uncertainty="necessity").plot(Figure().subplots())
    assert ax.get_xlabel().startswith("confidence")
    points = [0.5, 1226.8524, 0.8, 1302.2142, 1, 1355.8621]
    assert ax.lines[0].get_xydata().ravel() == approx(points, abs=1e-4)


def test_a_tradeoff_reads_the_data():
    assert [r.objective for r in pf.tradeoff(awkward(), 3, **WORST)] == approx([-12, -11, -10])
    with pytest.raises(pf.FuzzyOptionError, match="needs the option confidence"):
        pf.tradeoff(awkward(), uncertainty="necessity")


def test_a_case_cannot_make_an_ordinary_param_fuzzy():
    m = awkward()
    m.q = pyo.Param(initialize=1, mutable=True)
    for failed in pf.sweep(m, [{"params": {"q": given}} for given in (Triangle(1, 2, 3), m.p)]):
        assert "the ordinary Param 'q' the fuzzy value" in str(failed.error)


def test_a_case_takes_a_frame():
    m = two_rows()
    frame = pd.DataFrame([[38, 40, 42], [58, 60, 62]], index=[1, 2])
    results = pf.sweep(m, [{"params": {"cost": frame}}, {}])
    assert [result.objective for result in results] == approx([20000 / 9, 10000 / 9])


def test_ctrl_c_at_any_line_leaves_the_model_as_it_was():
    m = awkward()
    m.x.value = 1
    before = snapshot.of_model(m)
    files = ("crisp_model.py", "fuzzy_record.py", "stand_ins.py", "contextlib.py")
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
