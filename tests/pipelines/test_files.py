"""LP and MPS files as other tools write them, and those that cannot be read whole."""

import gzip
import subprocess

import pyomo.environ as pyo
import pytest
from pytest import approx

import pyomo_fuzzy as pf
from pyomo_fuzzy.pipelines import files
from pyomo_fuzzy.pipelines.command import load_model
from pyomo_fuzzy.pipelines.names import read_names
from tests.support import mps
from tests.support.solvers import named

LP = "min\n obj: x + y\nst\n need: x + 2 y >= 30\nbounds\n x <= 4\n y <= 5\nend\n"
MPS = """NAME short
ROWS
 N obj
 G need
COLUMNS
 x obj 1 need 1
 y obj 1 need 2
RHS
 rhs need 30
BOUNDS
 UP bnd x 4
 UP bnd y 5
ENDATA
"""
FIXED_MPS = """NAME          short
ROWS
 N  obj
 G  my need
COLUMNS
    x         obj                1.0   my need            1.0
    y         obj                1.0   my need            2.0
RHS
    rhs       my need           30.0
BOUNDS
 UP bnd       x                  4.0
 UP bnd       y                  5.0
ENDATA
"""


def load(folder, name, content):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_model(path, [])


def shortfall(m):
    return sum(pf.repair(m).violations.values())


def regions():
    """The demand of the north in week 3 is 70 for 7, and at most 9 can be sold."""
    m = pyo.ConcreteModel()
    weeks, places = [1, 2, 3, 4], ["north", "south"]
    m.sell = pyo.Var(places, weeks, bounds=(0, 9))
    m.open = pyo.Var(weeks, domain=pyo.Binary)
    m.serve = pyo.Constraint(
        places, weeks, rule=lambda m, p, w: m.sell[p, w] >= (70 if (p, w) == ("north", 3) else 7)
    )
    m.staff = pyo.Constraint(weeks, rule=lambda m, w: (-100, sum(m.sell[:, w]) - 99 * m.open[w], 0))
    m.cost = pyo.Objective(expr=sum(m.open.values()) + 5)
    return m


def check_is_regions(m):
    assert pf.repair(m, rows=m.serve).violations == {"serve[north,3]": approx(61)}
    assert (m.sell["south", 4].ub, m.open[2].is_binary()) == (9, True)


@pytest.mark.parametrize("suffix", ["lp", "mps"])
def test_pyomos_files_have_their_families_and_ranges_back(suffix, tmp_path):
    path = tmp_path / f"model.{suffix}"
    regions().write(str(path), io_options={"symbolic_solver_labels": True})
    m = load_model(path, [])
    check_is_regions(m)
    assert [(row.lb, row.ub) for row in m.staff.values()] == [(-100, 0)] * 4


@pytest.mark.parametrize("suffix", ["lp", "mps"])
def test_pyomos_files_without_names(suffix, tmp_path):
    regions().write(str(path := tmp_path / f"model.{suffix}"))
    assert shortfall(load_model(path, [])) == approx(61)


@pytest.mark.parametrize("suffix", ["lp", "mps", "mps.gz"])
def test_gurobis_files(suffix, tmp_path):
    named("gurobi_direct")
    import gurobipy

    with gurobipy.Env(params={"OutputFlag": 0}) as env, gurobipy.Model(env=env) as model:
        sell = model.addVars(["north", "south"], [1, 2, 3, 4], ub=9, name="sell")
        is_open = model.addVars([1, 2, 3, 4], vtype="B", name="open")
        need = {key: 70 if key == ("north", 3) else 7 for key in sell}
        model.addConstrs((sell[key] >= need[key] for key in sell), name="serve")
        for w in is_open:
            model.addRange(sell.sum("*", w) - 99 * is_open[w], -100, 0, name=f"staff[{w}]")
        model.setObjective(is_open.sum() + 5)
        model.write(str(path := tmp_path / f"model.{suffix}"))
    check_is_regions(load_model(path, []))


@pytest.mark.parametrize("suffix", ["lp", "mps"])
def test_cplexs_files(suffix, tmp_path):
    solver = named("cplex_persistent")
    solver.set_instance(regions(), symbolic_solver_labels=True)
    solver.write(str(path := tmp_path / f"model.{suffix}"))
    check_is_regions(load_model(path, []))


@pytest.mark.parametrize(
    ("flag", "suffix"), [("--wlp", "lp"), ("--wfreemps", "mps"), ("--wmps", "mps")]
)
def test_glpks_files(flag, suffix, tmp_path):
    named("glpk")
    (tmp_path / "model.mod").write_text(
        "set P := {'north', 'south'}; var sell{P, 1..4} >= 0, <= 9; var open{1..4} binary;\n"
        "s.t. serve{p in P, w in 1..4}: sell[p,w] >= if p = 'north' and w = 3 then 70 else 7;\n"
        "s.t. staff{w in 1..4}: -100 <= sum{p in P} sell[p,w] - 99 * open[w] <= 0;\n"
        "minimize cost: sum{w in 1..4} open[w]; end;\n"
    )
    command = ["glpsol", "-m", "model.mod", "--check", flag, f"model.{suffix}"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    m = load_model(tmp_path / f"model.{suffix}", [])
    assert shortfall(m) == approx(61)
    if flag != "--wmps":  # The fixed format has no room for these names.
        check_is_regions(m)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("MODEL.LP", LP),
        ("model.Mps.GZ", gzip.compress(MPS.encode())),
        ("packed.lp", gzip.compress(LP.encode())),
        ("unpacked.lp.gz", LP),
        ("été à Köln.lp", LP),
        ("fixed.mps", FIXED_MPS),
        ("windows.lp", LP.replace("\n", "\r\n")),
        ("windows.mps", FIXED_MPS.replace("\n", "\r\n")),
        ("mac.lp", LP.replace("\n", "\r")),
        ("bom.lp", LP.encode("utf-8-sig")),
        ("bom.mps", MPS.encode("utf-8-sig")),
        ("wide.lp", LP.encode("utf-16")),
        ("latin.lp", LP.replace("need", "Größe").encode("latin-1")),
        ("quadratic objective.lp", LP.replace("x + y", "x + [ 2 x^2 ] / 2")),
        ("repeated term.lp", LP.replace("2 y", "y + y")),
        ("reserved names.lp", LP.replace("need", "name").replace("x", "name")),
        ("one name twice.lp", LP.replace("bounds", " need: x >= 1\nbounds")),
    ],
    ids=lambda given: given if "\n" not in str(given) and isinstance(given, str) else "",
)
def test_a_file_is_read_however_it_was_saved(name, content, tmp_path):
    assert shortfall(load(tmp_path, name, content)) == approx(16)


@pytest.mark.parametrize(
    "content",
    ["min\n x\nst\n c: >= 1\nend\n", "min\n x\nst\n c: x >= 0\nbounds\n 5 <= y <= 1\nend\n"],
)
def test_an_empty_row_and_an_unused_variable_count(content, tmp_path):
    assert pf.find_conflict(load(tmp_path, "model.lp", content)) is not None


def before_end(text, section):
    end = "end\n" if text is LP else "ENDATA\n"
    return text.replace(end, section + end)


@pytest.mark.parametrize(
    ("name", "content", "said"),
    [
        ("m.lp", before_end(LP, "sos\n s: S1:: x:1 y:2\n"), "SOS"),
        ("m.lp", LP.replace("bounds", " c: y = 1 -> x <= 1\nbounds"), "indicator.*line 5"),
        ("m.lp", LP.replace("bounds", " c: [ x^2 ] <= 1\nbounds"), "quadratic"),
        ("m.lp", LP.replace("bounds", "Lazy Constraints\n c: x <= 1\nbounds"), "Lazy Constraints"),
        ("m.lp", before_end(LP, "General Constraints\n g: x = MAX ( y , 3 )\n"), "General Con"),
        ("m.lp", before_end(LP, "semi-continuous\n x\n"), "semi-continuous variable 'x'"),
        ("m.lp", LP.replace("2 y", "2 y + 7"), "constant on the left-hand side"),
        ("m.lp", LP.removesuffix("end\n"), "end of file"),
        ("m.lp", "", "no variables"),
        ("m.lp", b"PK\x03\x04\x00\x00", "not a text file"),
        ("m.mps", before_end(MPS, "SOS\n S1 SOS s 1\n x 1\n y 2\n"), "SOS"),
        ("m.mps", before_end(MPS, "INDICATORS\n IF need x 1\n"), "INDICATORS"),
        ("m.mps", before_end(MPS, "QCMATRIX need\n x x 1\n"), "Quadratic rows"),
        ("m.mps", MPS.replace("COLUMNS", "LAZYCONS\n L c\nCOLUMNS"), "LAZYCONS"),
        ("m.mps", MPS.replace("rhs need", "rhs nede"), '"nede".*not defined'),
        ("m.mps", MPS.replace("need 30", "need 3,5"), "3,5"),
        ("m.mps", MPS.replace(" G need", " G need\n L need"), "of one name"),
        ("m.mps.gz", gzip.compress(MPS.encode())[:-12], "cannot be read"),
        ("m.txt", LP, "no known kind"),
    ],
    ids=lambda given: given if "\n" not in str(given) and isinstance(given, str) else "",
)
def test_a_file_that_cannot_be_read_whole_is_refused_by_name(name, content, said, tmp_path):
    with pytest.raises(pf.FuzzyModelError, match=said) as caught:
        load(tmp_path, name, content)
    assert name in str(caught.value)
    assert "\n" not in str(caught.value)


def test_a_file_past_the_limit_is_refused_once_unpacked(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "MAX_MEGABYTES", 1)
    with pytest.raises(pf.FuzzyModelError, match="more than 1 MB once unpacked"):
        load(tmp_path, "m.lp.gz", gzip.compress((LP + " " * 2**20).encode()))


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        (["balance(north_3)", "balance(south_3)"], ["balance", ("north", 3), ("south", 3)]),
        (["balance[north,3]", "balance[a_b,-4]"], ["balance", ("north", 3), ("a_b", -4)]),
        (["balance_3", "balance_4"], ["balance", (3,), (4,)]),
        (
            ["flow(gas_heat_1)", "flow(old_well_heat_1)"],
            ["flow", ("gas_heat", 1), ("old_well_heat", 1)],
        ),
        (["plant(2)_output(7)"], ["plant_output", (2, 7)]),
        (["x_('north',_3)", "x_('south',_3)"], ["x", ("north", 3), ("south", 3)]),
        (["c0", "c12"], ["c", (0,), (12,)]),
        (["sell(north,3)#12", "sell(south,3)#13"], ["sell", ("north", 3), ("south", 3)]),
        (["supply_a", "supply_b", "supply_c"], ["supply", ("a",), ("b",), ("c",)]),
    ],
)
def test_names_are_read_as_families_and_indices(names, expected):
    family, *indices = expected
    assert read_names(names) == [(family, index) for index in indices]


@pytest.mark.parametrize("names", [["co2"], ["max_hours", "max_wood"], ["x1", "x_1"], ["x", "x1"]])
def test_names_that_make_no_family_stay_as_they_are(names):
    assert read_names(names) == [(name, ()) for name in names]


@pytest.mark.parametrize(("name", "total"), [("galenet", 28), ("itest6", 204500), ("box1", 1)])
def test_netlibs_files_have_their_least_violation(name, total):
    path = mps.path_of(f"infeasible/{name}")
    assert shortfall(load_model(path, [])) == approx(total)
