import json
import pickle
import subprocess
import sys

import pyomo.environ as pyo
import pytest
from pytest import approx

import pyomo_fuzzy as pf
from tests.support import models, snapshot

GRADES = pyo.TransformationFactory("fuzzy.grades")
EACH = pytest.mark.parametrize(
    ("name", "options"),
    [
        ("fuzzy.grades", {}),
        ("fuzzy_grades", {}),
        ("fuzzy.max_min", {}),
        ("fuzzy.verdegay", {"level": 0.5}),
    ],
)


class Forbidden:
    def solve(self, *args, **keywords):
        pytest.fail("a solver ran")


def solved(m):
    pyo.SolverFactory("highs").solve(m)
    return pf.evaluate(m)


def with_soft_bound():
    m = models.example_48()
    m.most = pyo.Param(initialize=30, mutable=True)
    m.x[2].setub(m.most)
    pf.soften(m.x[2], tolerance=2)
    return m


@EACH
def test_reversal_restores_the_model_exactly(name, options):
    m, transformation = with_soft_bound(), pyo.TransformationFactory(name)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    m.off = pf.FuzzyConstraint(expr=m.x[1] <= 0, tolerance=1)
    m.off.deactivate()
    before = snapshot.of_model(m, values=False)
    token = transformation.apply_to(m, **options)
    assert solved(m).objective == approx(114.6429, abs=1e-4)
    assert len(m.dual) > 0
    transformation.apply_to(m, reverse=token)
    assert snapshot.of_model(m, values=False) == before


@EACH
def test_create_using_leaves_the_original_untouched(name, options):
    m, solver = with_soft_bound(), pyo.SolverFactory("highs")
    solver.solve(m)
    before = snapshot.of_model(m)
    twin = pyo.TransformationFactory(name).create_using(m, solver=solver, **options)
    assert snapshot.of_model(m) == before
    assert solved(twin).nu == approx(0.5)


def test_a_token_serves_once_and_for_its_own_model():
    m, other = models.example_48(), models.example_48()
    token = GRADES.apply_to(m)
    GRADES.apply_to(other)
    with pytest.raises(ValueError, match="is not from"):
        GRADES.apply_to(other, reverse=token)
    with pytest.raises(ValueError, match=r"not a token of fuzzy.max_min"):
        pyo.TransformationFactory("fuzzy.max_min").apply_to(m, reverse=token)
    with pytest.raises(ValueError, match="reverse alone"):
        GRADES.apply_to(m, reverse=token, M=3)
    GRADES.apply_to(m, reverse=token)
    GRADES.apply_to(m)
    with pytest.raises(ValueError, match="used already"):
        GRADES.apply_to(m, reverse=token)
    assert solved(m).nu == approx(0.5)


@pytest.mark.parametrize("again", [GRADES.apply_to, GRADES.create_using, pf.solve])
@pytest.mark.parametrize("first", ["inner", "outer"])
def test_transforming_twice_is_an_error(again, first):
    outer = pyo.ConcreteModel()
    outer.inner = models.example_48()
    GRADES.apply_to(outer if first == "outer" else outer.inner)
    with pytest.raises(pf.FuzzyModelError, match="already transformed"):
        again(outer)


def test_no_solver_runs_when_z0_and_z1_are_given():
    m = models.example_48()
    GRADES.apply_to(m, z0=models.Z0, z1=models.Z1, solver=Forbidden())
    assert solved(m).nu == approx(0.5)


@pytest.mark.parametrize(
    ("target", "hard"), [(lambda m: m.c[1], [2, 3]), (lambda m: [m.c[1], m.c[2]], [3])]
)
def test_soft_rows_outside_the_targets_stay_hard(target, hard):
    m, expected = models.example_48(), models.example_48()
    pf.harden([expected.c[i] for i in hard])
    nu = pf.solve(expected).nu
    twin = GRADES.create_using(m, targets=target(m))
    assert twin.c[3].active
    assert (solved(twin).nu, pf.solve(m, targets=target(m)).nu) == approx((nu, nu))
    assert m.c[3]() <= 100 + 1e-9
    with pytest.raises(pf.FuzzyModelError, match="target 'c' is not part"):
        GRADES.apply_to(m, targets=expected.c)


def test_look_ups_go_both_ways():
    m = with_soft_bound()
    m.e = pf.FuzzyConstraint(expr=m.x[4] == 0, tolerance=1e-3)
    m.hard = pyo.Constraint(expr=m.x[1] <= 99)
    twin = GRADES.create_using(m)
    solved(twin)
    for source, rows, grade in [
        (twin.c[1], 2, 0.5),
        (twin.e, 3, 1),
        (twin.x[2], 2, 1),
        (twin.z, 2, 0.5),
    ]:
        generated, alpha = GRADES.get_transformed_constraints(source), GRADES.get_grade_var(source)
        assert (len(generated), alpha.value) == (rows, approx(grade))
        assert all(GRADES.get_src_constraint(item) is source for item in [*generated, alpha])
    for stranger in (twin.hard, m.c[1], twin.c):
        with pytest.raises(pf.FuzzyModelError, match="has no grade"):
            GRADES.get_grade_var(stranger)
    with pytest.raises(pf.FuzzyModelError, match="'hard' was not generated"):
        GRADES.get_src_constraint(twin.hard)


@pytest.mark.parametrize(
    "copy", [lambda m: m, lambda m: m.clone(), lambda m: pickle.loads(pickle.dumps(m))]
)
@pytest.mark.parametrize("on_variable", [False, True])
def test_rows_stay_symbolic_in_mutable_params(copy, on_variable):
    m = models.with_variables("x")
    m.p = pyo.Param(
        ["limit", "share", "k"], initialize={"limit": 10, "share": 1, "k": 1}, mutable=True
    )
    if on_variable:
        m.x.setub(m.p["limit"])
    else:
        m.c = pyo.Constraint(expr=m.x <= m.p["limit"])
    pf.soften(m.x if on_variable else m.c, pf.Relative(m.p["share"]), importance=m.p["k"])
    m.z = pyo.Objective(expr=m.x, sense=pyo.maximize)
    GRADES.apply_to(m)
    m = copy(m)
    m.p["limit"], m.p["share"], m.p["k"] = 12, 0.5, 2
    result = solved(m)
    # (x - 10)/10 = (18 - x)/6 / 2
    assert (result.z0, result.z1, m.x.value) == approx((10, 20, 150 / 11))
    assert pf.grade(m.x if on_variable else m.c) == approx(8 / 11)
    m.p["share"] = 0
    assert solved(m).objective == approx(12)


def test_evaluate_reads_the_plan_and_not_the_grade_variables():
    m = models.example_48()
    pyo.TransformationFactory("fuzzy.max_min").apply_to(m)
    with pytest.raises(pf.FuzzyModelError, match=r"'x\[1\]' has no value.*Solve the model first"):
        pf.evaluate(m)
    solved(m)
    m.x.set_values({1: 60 / 7, 2: 0, 3: 62.5 / 7, 4: 0})
    assert models.grades_48(m, pf.evaluate(m)) == approx([0.5, 0.5, 0.8304, 0.5], abs=1e-4)
    m.x[1].value = 30
    assert "beyond the tolerance of 'c[1]'" in str(pf.evaluate(m))


def test_evaluate_needs_a_transformed_model():
    with pytest.raises(pf.FuzzyModelError, match="needs a transformed model"):
        pf.evaluate(models.example_48())


def test_a_model_with_nothing_soft_is_left_alone():
    m = models.crisp_48()
    before = snapshot.of_model(m)
    with pytest.warns(pf.FuzzyWarning, match="no soft row"):
        token = GRADES.apply_to(m)
    assert snapshot.of_model(m) == before
    assert solved(m).objective == approx(models.Z0)
    GRADES.apply_to(m, reverse=token)
    with pytest.warns(pf.FuzzyWarning, match="solved as it is"):
        result = pf.solve(m)
    assert (result.objective, result.nu) == approx((models.Z0, 1))


BAD_OPTIONS = [
    ({"epsilon": 0}, "epsilon=0 is not valid. Give a positive"),
    ({"epsilon": "0.1"}, "epsilon='0.1'"),
    ({"M": float("inf")}, "M=inf"),
    ({"M": 3, "epsilon": 0.1}, "M=3 and epsilon=0.1"),
    ({"M": 3, "bound": "theorem_4_10"}, "Give only one"),
    ({"bound": "4.10"}, "one of 'theorem_4_10'"),
    ({"z0": float("nan")}, "z0=nan"),
    ({"objective_weight": 1, "objective_importance": 1}, "Give only one"),
    ({"objective_importance": -1}, "objective_importance=-1"),
    ({"time_limit": -1}, "time_limit=-1"),
    ({"solver": 3}, "solver=3 is not a solver"),
    ({"solver_options": "a=1"}, "Give a dict"),
    ({"solver_options": {"no_such": 1}}, "HiGHS refuses no_such=1"),
    ({"route": "fast"}, "one of 'auto', 'model'"),
    ({"epsilom": 1}, "Did you mean epsilon"),
    ({"level": 0.5}, "level=0.5 does not apply"),
    ({"z0": 120, "z1": 110}, "z1=110 is worse than z0=120 for 'z'"),
    ({"z1": 90}, r"z1=90 is worse than z0=99\.28"),
]


@pytest.mark.parametrize(("options", "message"), BAD_OPTIONS)
@pytest.mark.parametrize("call", [pf.solve, GRADES.apply_to, GRADES.create_using])
def test_a_bad_option_is_named_and_changes_nothing(call, options, message):
    m = models.example_48()
    before = snapshot.of_model(m)
    with pytest.raises(ValueError, match=message) as caught:
        call(m, **options)
    assert isinstance(caught.value, pf.FuzzyError)
    assert snapshot.of_model(m) == before


@pytest.mark.parametrize(
    ("build", "options", "message"),
    [
        (models.example_48, {"method": "best"}, "method='best' is not known"),
        (models.example_48, {"method": "max_min", "epsilon": 0.1}, "does not apply"),
        (models.example_48, {"method": "lexicographic", "M": 3}, "does not apply"),
        (models.example_48, {"method": "two_phase", "bound": "remark_4_9"}, "does not apply"),
        (models.example_48, {"method": "verdegay", "level": 1, "z0": 3}, "does not apply"),
        (models.example_48, {"method": "verdegay"}, "needs the option level"),
        (models.example_48, {"method": "verdegay", "level": 2}, "from 0 to 1"),
        (models.no_objective, {"z0": 3}, "has none"),
        (models.two_objectives, {"objective_weight": 3}, "has 2: 'f', 'g'.*FuzzyObjective"),
    ],
)
def test_an_option_that_does_not_apply_is_never_ignored(build, options, message):
    with pytest.raises(pf.FuzzyOptionError, match=message):
        pf.solve(build(), **options)


def test_the_command_line_transforms_and_solves(tmp_path, request):
    (tmp_path / "plan.py").write_text(
        f"import sys\nsys.path.insert(0, {str(request.config.rootpath)!r})\n"
        "from tests.support.models import fuzzylp\nmodel = fuzzylp()\n"
    )
    command = "solve plan.py --transform fuzzy.grades --solver glpk_direct --json"
    script = "from pyomo.scripting.pyomo_main import main_console_script as main; main()"
    subprocess.run([sys.executable, "-c", script, *command.split()], cwd=tmp_path, check=True)
    values = json.loads((tmp_path / "results.json").read_text())["Solution"][1]["Variable"]
    assert 3 * values["x"]["Value"] + values["y"]["Value"] == approx(10.95923, abs=1e-5)
