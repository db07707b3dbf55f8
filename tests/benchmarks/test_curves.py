"""Curved grades: how `solve` grows with the model, and what many points cost."""

import multiprocessing
import re
import time
from concurrent.futures import ProcessPoolExecutor

import pytest

import pyomo_fuzzy as pf
from tests.benchmarks.test_largest import STATUS
from tests.support import shapes


def test_ten_times_the_size(compare, tiny):
    size = 20 if tiny else 1500
    large, small = compare(
        "solve on curved, 15,000 / 1,500",
        pf.solve,
        pf.solve,
        setup=lambda: (shapes.curved(10 * size),),
        baseline_setup=lambda: (shapes.curved(size),),
    )
    assert (large.status, small.status) == ("optimal", "optimal")


def measured(size, points):
    """Solve with a parabola through this many points, which for one is a straight line."""
    curve = pf.Curve({4 * j / points: 1 - (j / points) ** 2 for j in range(1, points + 1)})
    pf.solve(shapes.curved(20))  # This imports the solver.
    m = shapes.groups(size, tolerance=curve)
    start = time.perf_counter()
    status = pf.solve(m).status
    seconds = time.perf_counter() - start
    return status, seconds, int(re.search(r"VmHWM:\s*(\d+)", STATUS.read_text())[1]) * 1024 / 1e6


def in_a_new_process(*arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(measured, *arguments).result()


@pytest.mark.skipif(not STATUS.exists(), reason="peak memory is read as Linux reports it")
def test_many_points(benchmark, report, tiny):
    size = 20 if tiny else 3000
    status, seconds, megabytes = benchmark.pedantic(in_a_new_process, (size, 200), rounds=1)
    _, straight_seconds, straight_megabytes = in_a_new_process(size, 1)
    assert status == "optimal"
    report("solve, 200 points on 3,000 rows / straight grades", seconds, straight_seconds)
    report("peak memory of the same", megabytes, straight_megabytes, unit="MB")
