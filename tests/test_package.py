"""The two promises: the public names stay, and stored models open."""

import io
import pickle
import subprocess
import sys
from pathlib import Path

import pyomo.environ as pyo
import pytest
from pyomo.core.pyomoobject import PyomoObject
from pytest import approx

import pyomo_fuzzy as pf
from tests.support import models

# Written once by dump_ours(stored_model()). Never write it again: add a file for a new format.
STORED = Path(__file__).with_name("data") / "format_1.pickle"

PUBLIC = """
    Band Conflict Curve Diagnosis FailedCase FuzzyConstraint FuzzyConstraintList FuzzyError
    FuzzyInfeasibleError FuzzyModelError FuzzyObjective FuzzyOptionError FuzzyParam FuzzyResult
    FuzzySolverError FuzzyUnboundedError FuzzyWarning Interactive ParetoResult Relative Sweep
    Trapezoid Triangle WeightedMaxMinResult describe diagnose evaluate find_conflict grade harden
    pareto_test repair soften solve sweep tradeoff weighted_max_min
"""


def test_the_public_names():
    assert sorted(pf.__all__) == PUBLIC.split()
    assert all(getattr(pf, name).__doc__ for name in pf.__all__)


def test_importing_loads_no_solver_and_no_extra():
    heavy = {"highspy", "swiglpk", "pandas", "matplotlib", "scipy", "dask", "tqdm"}
    script = f"import sys, pyomo_fuzzy; print({heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"


def stored_model():
    """Example (48), declared in every way that format 1 can hold. And its rewrite."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var([1, 2, 3, 4], domain=pyo.NonNegativeReals, bounds=(None, 50))
    m.give = pyo.Param(initialize=5, mutable=True)
    use = {
        i: sum(a * x for a, x in zip(row, m.x.values(), strict=True))
        for i, row in models.USE.items()
    }
    m.a = pf.FuzzyConstraint(expr=(0, use[1], 15), tolerance=pf.Band(above=m.give))
    m.b = pf.FuzzyConstraintList(tolerance=1)
    m.b.add(use[2] <= 80, tolerance=pf.Relative(0.5, at_least=1), importance=1)
    m.c = pf.FuzzyConstraint(
        [3], expr={3: use[3] <= 100}, tolerance=lambda m, i: 10 * i, weight={3: 1}
    )
    pf.soften(m.x[4], tolerance=2)
    m.z = pf.FuzzyObjective(expr=sum(models.PROFIT[j] * m.x[j] for j in m.x), sense=-1, z1=130)
    return m, pyo.TransformationFactory("fuzzy.grades").create_using(m)


def holders(model):
    """Each object that has an attribute of the package's, with that attribute's name."""
    found = [(component, "_pyomo_fuzzy") for component in model.component_objects()]
    return [(h, name) for h, name in [*found, (model, "_pyomo_fuzzy_record")] if name in vars(h)]


def dump_ours(pair):
    """Pickle the package's share of both models. Pyomo's objects, which change, go in by name."""

    class Writer(pickle.Pickler):
        def persistent_id(self, item):
            return str(item) if isinstance(item, PyomoObject) else None

    def share(model):
        Writer(stream := io.BytesIO(), 4).dump([(type(h), vars(h)[n]) for h, n in holders(model)])
        return stream.getvalue()

    return pickle.dumps([share(model) for model in pair], 4)


def with_ours_from(data):
    """Fresh models in which all that the package stores has been replaced by `data`."""
    pair = stored_model()
    for model, share in zip(pair, pickle.loads(data), strict=True):
        rows = vars(model).get("_pyomo_fuzzy_record", {"rows": []})["rows"]
        known = {str(field): field for row in rows for field in row}

        class Reader(pickle.Unpickler):
            def persistent_load(self, text, known=known, model=model):
                return known[text] if text in known else model.find_component(text)

        stored = Reader(io.BytesIO(share)).load()
        for (holder, name), (kind, entry) in zip(holders(model), stored, strict=True):
            assert type(holder) is kind
            vars(holder)[name] = entry
    return pair


@pytest.mark.parametrize("source", ["file", "fresh"])
def test_format_1_opens_whole(source):
    if source == "file":
        m, transformed = with_ours_from(STORED.read_bytes())
    else:
        m, transformed = pickle.loads(pickle.dumps(stored_model()))
    pyo.SolverFactory("highs").solve(transformed)
    for result in (pf.solve(m), pf.evaluate(transformed)):
        grades = {component.name: grade for component, grade in result.grades.items()}
        assert grades == approx({"a": 0.5, "b[1]": 1, "c[3]": 0.5, "x[4]": 1, "z": 0.5})
        assert result.objective == approx(114.6429, abs=1e-4)


def test_a_later_format_is_refused():
    m = models.example_48()
    vars(m.c)["_pyomo_fuzzy"]["format"] = 2
    with pytest.raises(pf.FuzzyModelError, match=r"format 2.*Upgrade"):
        pf.solve(m)


def test_a_member_that_is_newer_than_its_pickled_lambda_is_an_error():
    m = models.with_variables("x")
    m.rows = pyo.ConstraintList()
    m.rows.add(m.x <= 1)
    pf.soften(m.rows, tolerance=lambda m, i: i)
    twin = pickle.loads(pickle.dumps(m))
    twin.rows.add(twin.x <= 2)
    with pytest.raises(pf.FuzzyModelError, match=r"index 2 is newer.*soften again"):
        pf.solve(twin)
