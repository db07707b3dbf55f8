"""One solve at 100,000 soft rows, each side in a process of its own for its peak memory."""

import multiprocessing
import re
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import pytest
from pytest import approx

import pyomo_fuzzy as pf
from tests.benchmarks.plans import soft_plan
from tests.benchmarks.test_solving import crisp_by_interior_point

STATUS = Path("/proc/self/status")  # Its peak, unlike getrusage's, is not inherited.


def measured(options, tiny):
    """Solve with these options for the solver, or with None the crisp model."""
    m = soft_plan(100_000, tiny)
    start = time.perf_counter()
    z0 = crisp_by_interior_point(m) if options is None else pf.solve(m, solver_options=options).z0
    seconds = time.perf_counter() - start
    return z0, seconds, int(re.search(r"VmHWM:\s*(\d+)", STATUS.read_text())[1]) * 1024 / 1e6


def in_a_new_process(*arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(measured, *arguments).result()


@pytest.mark.skipif(not STATUS.exists(), reason="peak memory is read as Linux reports it")
def test_largest(benchmark, report, tiny):
    runs = {"": benchmark.pedantic(in_a_new_process, ({}, tiny), rounds=1)}
    crisp = in_a_new_process(None, tiny)
    runs[" on one thread"] = in_a_new_process({"threads": 1}, tiny)
    for how, (z0, seconds, megabytes) in runs.items():
        assert z0 == approx(crisp[0])
        report(f"solve{how}, 100,000 / crisp by interior point", seconds, crisp[1])
        report("peak memory of the same", megabytes, crisp[2], unit="MB")
