"""The real solvers that the shared suites run on."""

import importlib
from collections.abc import Callable
from dataclasses import dataclass

import pyomo.environ as pyo
import pytest
from pyomo.common.fileutils import find_library
from pyomo.contrib import appsi
from pyomo.contrib.solver.common.factory import SolverFactory as ContribFactory

from pyomo_fuzzy.solvers.interfaces.versions import VERSION_TIMEOUT


@dataclass(frozen=True)
class Spec:
    """`make` returns what a user would pass as solver=. `needs` is a module or a solver's name."""

    label: str
    make: Callable
    needs: str
    kinds: str = "lp milp"

    def get(self):
        if self.needs in ("glpk", "cbc", "scip", "ipopt"):
            if not _has_program(self.needs):
                pytest.skip(f"the program behind {self.needs} is not on the PATH")
        elif importlib.util.find_spec(self.needs) is None:
            pytest.skip(f"{self.needs} is not installed")
        elif self.needs == "cyipopt" and not find_library("pynumero_ASL"):
            pytest.skip("cyipopt needs the library pynumero_ASL, which .ci/run builds")
        elif self.needs == "pyomo_pounce":
            importlib.import_module(self.needs)
        return self.make()


def _has_program(name):
    """Pyomo's check runs the program in each new process, and raises if that takes 2 seconds."""
    solver = pyo.SolverFactory(name)
    solver._version_timeout = VERSION_TIMEOUT
    return solver.available(exception_flag=False)


def _legacy(name, needs, kinds="lp milp"):
    return Spec(name, lambda: pyo.SolverFactory(name), needs, kinds)


def _contrib(name, needs, kinds="lp milp"):
    return Spec(f"contrib {name}", lambda: ContribFactory(name), needs, kinds)


SPECS = [
    Spec("default", lambda: None, "highspy"),
    _legacy("highs", "highspy"),
    _legacy("appsi_highs", "highspy"),
    Spec("native appsi highs", appsi.solvers.Highs, "highspy"),
    _contrib("highs", "highspy"),
    Spec("glpk_direct by name", lambda: "glpk_direct", "swiglpk"),
    _legacy("glpk_direct", "swiglpk"),
    _contrib("glpk_direct", "swiglpk"),
    _legacy("glpk", "glpk"),
    _legacy("cbc", "cbc"),
    _legacy("scip", "scip", "lp milp quadratic nonlinear"),
    _legacy("scip_direct", "pyscipopt", "lp milp quadratic nonlinear"),
    _contrib("scip_persistent", "pyscipopt", "lp milp quadratic nonlinear"),
    _legacy("gurobi_direct", "gurobipy", "lp milp quadratic"),
    _legacy("gurobi_persistent", "gurobipy", "lp milp quadratic"),
    _contrib("gurobi_direct", "gurobipy"),
    _contrib("gurobi_persistent", "gurobipy", "lp milp quadratic"),
    _legacy("cplex_direct", "cplex", "lp milp quadratic"),
    _legacy("cplex_persistent", "cplex", "lp milp quadratic"),
    _legacy("xpress_direct", "xpress", "lp milp quadratic"),
    _legacy("xpress_persistent", "xpress", "lp milp quadratic"),
    _legacy("ipopt", "ipopt", "lp quadratic nonlinear"),
    _legacy("ipopt_v2", "ipopt", "lp quadratic nonlinear"),
    _legacy("appsi_ipopt", "ipopt", "lp quadratic nonlinear"),
    _legacy("cyipopt", "cyipopt", "lp quadratic nonlinear"),
    _legacy("pounce", "pyomo_pounce", "lp quadratic nonlinear"),
    _contrib("pounce", "pyomo_pounce", "lp quadratic nonlinear"),
]


def each(kind="lp", only=None):
    """Run a test with `spec` set to each solver that takes this kind of model."""
    chosen = [s for s in SPECS if kind in s.kinds.split() and (only is None or s.label in only)]
    assert only is None or len(chosen) == len(only)
    return pytest.mark.parametrize("spec", chosen, ids=[spec.label for spec in chosen])


def named(label):
    return next(spec for spec in SPECS if spec.label == label).get()


both_routes = pytest.mark.parametrize("route", ["auto", "model"])
each_of_four = each(only=("default", "glpk_direct by name", "cbc", "scip_direct"))
each_of_three = each(only=("default", "glpk_direct by name", "cbc"))
