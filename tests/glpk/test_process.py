"""Whatever could abort, hang or leak runs in a process of its own."""

import json
import re
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

from tests.glpk.hazards import REJECTED, SOLVED
from tests.glpk.models import INTEGER_OPTIMUM

PRELUDE = """
import pyomo.environ as pyo, swiglpk
from tests.glpk.models import *

def glpk_blocks():
    count = swiglpk.intArray(1)
    swiglpk.glp_mem_usage(count, None, None, None)
    return count[0]
"""


def python(*arguments):
    return subprocess.run(
        [sys.executable, *arguments],
        cwd=Path(__file__).parents[2],
        capture_output=True,
        text=True,
        timeout=300,
    )


def run(script, prelude=PRELUDE):
    """What `script` prints, as JSON. It must end normally and write no error."""
    done = python("-c", f"import json\n{prelude}{textwrap.dedent(script)}")
    assert (done.returncode, done.stderr) == (0, ""), done.stdout
    return json.loads(done.stdout)


@pytest.fixture(scope="module")
def endings():
    done = python("-m", "tests.glpk.hazards")
    assert done.returncode == 0, done.stdout + done.stderr
    return dict(json.loads(line) for line in done.stderr.splitlines())


@pytest.mark.parametrize("case", REJECTED)
def test_a_dangerous_input_ends_in_an_exception(case, endings):
    assert re.search(REJECTED[case][1], str(endings[case])), endings[case]


@pytest.mark.parametrize("case", SOLVED)
def test_an_awkward_model_is_solved(case, endings):
    assert endings[case] == pytest.approx(SOLVED[case][1])


def test_registration_imports_nothing_heavy_and_needs_no_swiglpk():
    script = """
    import sys
    import pyomo_fuzzy.glpk
    from pyomo.contrib.solver.common.factory import SolverFactory
    from pyomo.opt import SolverFactory as Legacy
    solvers = [SolverFactory("glpk_direct"), Legacy("glpk_direct")]
    heavy = sorted({"swiglpk", "scipy", "pandas", "highspy"} & set(sys.modules))
    sys.modules["swiglpk"] = None
    try:
        solvers[0].solve(None)
    except Exception as error:
        advice = "pip install swiglpk" in str(error)
    print(json.dumps([heavy, bool(solvers[0].available()), solvers[1].available(False), advice]))
    """
    assert run(script, prelude="") == [[], False, False, True]


def test_extreme_coefficients_never_abort():
    script = """
    from tests.support import mps
    ends = [solve(mps.to_pyomo(random_model(s, s % 2 == 1, spread=49))) for s in range(200)]
    print(json.dumps([len(ends), glpk_blocks()]))
    """
    assert run(script) == [200, 0]


def test_a_thousand_solves_do_not_grow_memory():
    script = """
    import gc, os, pathlib
    infeasible = example()
    infeasible.c = pyo.Constraint(expr=sum(infeasible.x.values()) >= 22)
    models = [example(), example(pyo.NonNegativeIntegers), infeasible, example()]
    solver = pyo.SolverFactory("glpk_direct")

    def usage(solves):
        for k in range(solves):
            solver.solve(models[k % 4], load_solutions=k % 4 < 2)
            if k % 200 == 199:  # or uncollected cycles would set the high-water mark
                gc.collect()
        objects = len(gc.get_objects())  # first, since this list takes memory too
        statm = pathlib.Path("/proc/self/statm")
        pages = int(statm.read_text().split()[1]) if statm.exists() else 0
        return [pages and pages * os.sysconf("SC_PAGE_SIZE"), objects]

    before, after = usage(200), usage(1000)
    print(json.dumps([after[0] - before[0], after[1] - before[1], glpk_blocks()]))
    """
    resident_bytes, objects, glpk_blocks = run(script)
    assert glpk_blocks == 0
    assert objects < 100
    assert resident_bytes < 200_000


@pytest.mark.parametrize("tee", ["False", "io.StringIO()"])
def test_ctrl_c_stops_a_search_and_frees_everything(tee):
    script = f"""
    import io, signal, threading
    signal.signal(signal.SIGINT, signal.default_int_handler)
    intopt = swiglpk.glp_intopt

    def interrupted(*arguments):
        threading.Timer(0.1, signal.raise_signal, [signal.SIGINT]).start()
        return intopt(*arguments)

    swiglpk.glp_intopt = interrupted
    stopped = 0
    for _ in range(5):
        try:
            solve(market_split(), tee={tee})
        except KeyboardInterrupt:
            stopped += 1
    print(json.dumps([stopped, glpk_blocks(), solve(example()).incumbent_objective]))
    """
    assert run(script) == [5, 0, pytest.approx(695 / 7)]


def test_ctrl_c_in_each_call_to_glpk_frees_everything():
    script = """
    blocks = []
    for name in ("glp_add_cols", "glp_load_matrix", "glp_simplex", "get_row_duals"):
        original = getattr(swiglpk, name)

        def interrupted(*arguments):
            original(*arguments)
            raise KeyboardInterrupt

        setattr(swiglpk, name, interrupted)
        try:
            solve(example())
        except KeyboardInterrupt:
            blocks.append(glpk_blocks())
        setattr(swiglpk, name, original)
    print(json.dumps(blocks))
    """
    assert run(script) == [0, 0, 0, 0]


def test_threads_get_their_own_answers_and_logs():
    script = """
    import io, sys
    from concurrent.futures import ThreadPoolExecutor
    sys.setswitchinterval(1e-5)
    solver = pyo.SolverFactory("glpk_direct")

    def job(k):
        m, log = example(pyo.NonNegativeIntegers), io.StringIO()
        m.profit.expr += k
        solver.solve(m, tee=log)
        return pyo.value(m.profit) - k, log.getvalue().count("INTEGER OPTIMAL")

    with ThreadPoolExecutor(4) as pool:
        print(json.dumps([*set(pool.map(job, range(60))), glpk_blocks()]))
    """
    (answer, logs), blocks = run(script)
    assert (answer, logs, blocks) == (INTEGER_OPTIMUM, 1, 0)
