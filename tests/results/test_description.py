"""`describe`, and the warning for a model with no soft row."""

import math
import pickle

import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunct, Disjunction

import pyomo_fuzzy as pf
from pyomo_fuzzy.modeling.tolerances import Curve
from tests.results.reading import ODD_NAMES, Page, add_pinned, named, pinned
from tests.support import snapshot


@pytest.fixture
def m():
    m = pyo.ConcreteModel()
    m.x = pyo.Var([1, 2, 3], bounds=(0, 50))
    m.c = pyo.Constraint([1, 2, 3], rule=lambda m, i: m.x[i] <= 10 * i)
    return m


def line(model, name):
    return pf.describe(model).to_frame().set_index("name").loc[name].to_dict()


def ends(found, name):
    return found[f"min_{name}"], found[f"max_{name}"]


def test_a_line_has_the_count_the_ranges_and_the_reason(m):
    pf.soften(m.c, {1: 2, 3: 5}, importance={1: 4}, priority={3: -1}, penalty={1: 7, 3: 9})
    found = line(m, "c")
    assert (found["members"], found["soft"], found["why_hard"]) == (3, 2, "key left out")
    names = ("tolerance", "importance", "priority", "penalty")
    assert [ends(found, name) for name in names] == [(2, 5), (1, 4), (-1, 0), (7, 9)]
    page, text = Page(pf.describe(m)._repr_html_()), str(pf.describe(m))
    cells = ["c", "2 of 3", "2 to 5", "1 to 4", "-1 to 0", "7 to 9", "key left out"]
    assert page.lines[1][:-1] == cells
    assert " ".join(cells) in " ".join(text.split())
    assert text.startswith("Soft: 2 of 3 rows.\nThe bounds of 3 variables, such as 'x[1]', are")


@pytest.mark.parametrize(
    ("softness", "least", "most", "cell"),
    [
        ({"tolerance": pf.Relative(0.1)}, 1, 3, "1 to 3"),
        ({"tolerance": math.inf}, math.inf, math.inf, "no limit"),
        ({"penalty": 3}, math.inf, math.inf, "no limit"),
        ({"tolerance": pf.Band(2, math.inf)}, 2, math.inf, "2 to no limit"),
        ({"tolerance": pf.Band(above=2)}, 2, 2, "2, one-sided"),
        ({"penalty": pf.Band(below=2)}, math.inf, math.inf, "no limit, one-sided"),
        ({"tolerance": Curve({4: 0.9, 8: 0})}, 8, 8, "8, curved"),
    ],
)
def test_every_kind_of_tolerance_is_shown_in_the_rows_units(m, softness, least, most, cell):
    m.range = pyo.Constraint(expr=(10, m.x[1], 30))
    pf.soften(m.range, **softness)
    assert ends(line(m, "range"), "tolerance") == (least, most)
    assert Page(pf.describe(m)._repr_html_()).lines[2][:3] == ["range", "1 of 1", cell]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("row", "tolerance", "reason"),
    [
        (lambda m: m.x[1] <= 5, None, "no tolerance declared"),
        (lambda m: m.x[1] == 5, None, "equality"),
        (lambda m: m.x[1] <= 5, 0, "tolerance 0"),
        (lambda m: m.x[1] <= m.x[2], pf.Relative(0.1), "Relative on a bound of 0"),
        (lambda m: m.x[1] <= 9 * m.on, pf.Relative(0.1), "Relative on a tie to an integer"),
        (lambda m: m.x[1] <= 1e30, 1, "no finite limit"),
        (lambda m: pyo.Constraint.Feasible, 1, "trivial row"),
    ],
)
def test_a_hard_row_has_its_reason(m, row, tolerance, reason):
    m.on = pyo.Var(domain=pyo.Binary)
    m.row = pyo.Constraint(rule=row)
    if tolerance is not None:
        pf.soften(m.row, tolerance)
    found = line(m, "row")
    assert (found["soft"], found["why_hard"]) == (0, reason)
    assert math.isnan(found["min_tolerance"])


def test_several_reasons_are_counted(m):
    pf.soften(m.c, {1: 0, 2: 0, 3: 1})
    m.c[3].deactivate()
    assert line(m, "c")["why_hard"] == "tolerance 0 (2), inactive (1)"


def test_a_softened_variable_has_a_line(m):
    m.y = pyo.Var([1, 2], domain=pyo.NonNegativeReals, bounds={1: (0, None), 2: (5, None)})
    pf.soften(m.y, 2)
    found = line(m, "y")
    assert (found["kind"], found["soft"]) == ("variable", 1)
    assert found["why_hard"] == "domain as tight as the bound"
    assert "Soft bounds: 1 of 2 variables." in str(pf.describe(m))


def test_generated_rows_are_told_from_the_modellers(m):
    points = {"pw_pts": [0, 9, 50], "f_rule": [0, 20, 25], "pw_repn": "CC"}
    m.curve = pyo.Piecewise(m.x[2], m.x[1], pw_constr_type="EQ", **points)
    pf.soften(m, 1)
    frame = pf.describe(m).to_frame()
    assert frame["soft"].sum() == 3
    assert set(frame["why_hard"][frame["name"] != "c"]) == {"generated row"}
    assert f"and {len(frame) - 1} generated components; to_frame() has all" in str(pf.describe(m))


def test_rows_in_disjuncts_are_counted_and_twins_share_a_line(m):
    m.mode = Disjunct([1, 2], rule=lambda d, i: setattr(d, "c", pyo.Constraint(expr=m.x[i] <= 4)))
    m.choice = Disjunction(expr=list(m.mode.values()))
    pf.soften(m.mode[1].c, 2)
    found = line(m, "mode[*].c")
    assert (found["soft"], found["why_hard"]) == (1, "no tolerance declared")
    pf.harden(m)
    pyo.TransformationFactory("gdp.bigm").apply_to(m)
    reasons = set(pf.describe(m).to_frame()["why_hard"])
    assert reasons == {"no tolerance declared", "inactive", "generated row"}


def test_a_row_behind_a_reference_counts_once():
    m = pyo.ConcreteModel()
    m.site = pyo.Block([1, 2], rule=lambda b, _: add_pinned(b, {"a": 0, "b": 1}))
    m.every = pyo.Reference(m.site[:].c[:])
    assert list(pf.describe(m).to_frame()["soft"]) == [4]
    assert list(pf.describe(m.site[1]).to_frame()["soft"]) == [2]


def test_a_transformed_model_shows_its_rows_as_they_were():
    m = pinned({"a": 1, "b": 2})
    pyo.TransformationFactory("fuzzy.verdegay").apply_to(m, level=0.25)
    frame = pf.describe(m).to_frame()
    assert (list(frame["name"]), list(frame["soft"])) == (["c"], [2])
    assert "as fuzzy.verdegay found them" in str(pf.describe(m))


def test_the_model_is_untouched_and_later_changes_do_not_show(m):
    pf.soften(m.c, pf.Relative(0.1))
    before = snapshot.of_model(m)
    description = pf.describe(m)
    text = str(description)
    assert snapshot.of_model(m) == before
    pf.harden(m)
    assert str(pickle.loads(pickle.dumps(description))) == text


def test_a_bad_declaration_gives_the_error_of_solve(m):
    m.room = pyo.Param(initialize=1, mutable=True)
    pf.soften(m.c, m.room)
    m.room = -1
    with pytest.raises(pf.FuzzyModelError) as usual:
        pf.solve(m)
    with pytest.raises(pf.FuzzyModelError) as own:
        pf.describe(m)
    assert str(own.value) == str(usual.value)
    with pytest.warns(pf.FuzzyWarning, match="no soft row"):
        pf.solve(m, targets=[m.x])


@pytest.mark.parametrize("thing", [None, pyo.AbstractModel()], ids=["none", "abstract"])
def test_only_a_constructed_model_is_described(thing):
    with pytest.raises(pf.FuzzyModelError, match=r"not a Pyomo model|abstract"):
        pf.describe(thing)


def test_an_empty_model_has_no_table():
    description = pf.describe(pyo.ConcreteModel())
    assert str(description) == "Soft: 0 of 0 rows."
    assert description.to_frame().empty


def test_many_components_are_cut_with_the_soft_first():
    m = named(f"row{i}" for i in range(100))
    pf.harden([m.component(f"row{i}") for i in range(99)])
    description = pf.describe(m)
    assert Page(description._repr_html_()).lines[1][0] == "row99"
    assert "and 40 more components" in str(description)
    assert len(description.to_frame()) == 100


def test_names_stay_text():
    m = named([*ODD_NAMES, "red\x1b[31m"])
    pf.harden(m)
    description = pf.describe(m)
    page = Page(description._repr_html_())
    assert "b" not in page.tags
    assert all(name in cells[0] for name, cells in zip(ODD_NAMES, page.lines[1:], strict=False))
    assert "\x1b" not in str(description)


def test_the_warning_says_what_was_left_out_and_why():
    m = pyo.ConcreteModel()
    m.flow = pyo.Var([1, 2], bounds=(0, 80))
    m.balance = pyo.Constraint(expr=m.flow[1] == m.flow[2])
    with pytest.warns(pf.FuzzyWarning, match="no soft row") as caught:
        pf.solve(m)
    assert "1 such as 'balance' (equality)" in str(caught[0].message)
    assert "The bounds of 2 variables, such as 'flow[1]', are hard" in str(caught[0].message)


def test_the_warning_counts_soft_rows_outside_the_targets():
    m = pinned({"a": 0, "b": 0})
    with pytest.warns(pf.FuzzyWarning, match="2 soft but outside the targets"):
        pf.solve(m, targets=[m.x])


def test_a_tie_to_an_integer_may_pass_through_another_variable():
    m = pyo.ConcreteModel()
    m.x, m.on = pyo.Var(range(3), bounds=(0, 9)), pyo.Var(domain=pyo.Binary)
    m.link = pyo.Constraint(expr=m.x[0] == 9 * m.on)
    m.tied = pf.FuzzyConstraint(expr=m.x[1] <= m.x[0], tolerance=pf.Relative(0.1))
    m.cost = pyo.Objective(expr=m.x[1])
    with pytest.warns(pf.FuzzyWarning) as caught:
        pf.solve(m)
    assert not any("at_least" in str(warning.message) for warning in caught)
    m.free = pf.FuzzyConstraint(expr=m.x[2] <= m.x[1], tolerance=pf.Relative(0.1))
    assert line(m, "tied")["why_hard"] == "Relative on a tie to an integer"
    assert line(m, "free")["why_hard"] == "Relative on a bound of 0"


def test_html_never_breaks_a_name(m):
    m.add_component("long-name" * 4, pyo.Constraint(expr=m.x[1] == 5))
    html = pf.describe(m)._repr_html_()
    assert f'white-space:nowrap">{"long-name" * 4}<' in html
    assert "anywhere" not in html
    assert 'white-space:nowrap">equality<' in html
