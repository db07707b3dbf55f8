"""A solver's log must not stall it."""

import subprocess
import sys

import pyomo_fuzzy as pf
from tests.support import models
from tests.support.solvers import named

#: A market split problem, on which SCIP reaches its limit of nodes with a line of log for each.
SCRIPT = """
import random, sys
import pyomo.environ as pyo
import pyomo_fuzzy as pf

rng = random.Random(1)
m = pyo.ConcreteModel()
m.x = pyo.Var(range(40), domain=pyo.Binary)
m.rows = pf.FuzzyConstraintList()
for _ in range(5):
    sizes = [rng.randrange(100) for _ in m.x]
    m.rows.add(sum(a * x for a, x in zip(sizes, m.x.values())) == sum(sizes) // 2, tolerance=1000)
options = {"display/freq": 1, "limits/totalnodes": 1500}
print(pf.solve(m, "max_min", solver=sys.argv[1], solver_options=options).status)
"""


def test_scip_ends_though_its_log_would_fill_a_pipe():
    named("scip_direct")
    command = [sys.executable, "-c", SCRIPT, "scip_direct"]
    assert subprocess.check_output(command, text=True, timeout=300).split() == ["feasible"]


def test_scip_still_shows_its_log_on_request(capfd):
    pf.solve(models.example_48(), solver=named("scip_direct"), tee=True)
    assert "SCIP Status" in capfd.readouterr().out
