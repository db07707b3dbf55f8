"""`solve` on four kinds of integer model, beside the crisp solve through Pyomo."""

import time
from statistics import geometric_mean

import pyomo.environ as pyo
import pytest
from pytest import approx

import pyomo_fuzzy as pf
from tests.support import integer_plans

TINY = {"lot_sizing": (3, 4), "depots": (5,), "commitment": (4, 4), "roster": (9, 6)}


def build(builder, seed, tiny):
    return builder(seed, *(TINY[builder.__name__] if tiny else ()))


def timed(call, *arguments, **options):
    start = time.perf_counter()
    return call(*arguments, **options), time.perf_counter() - start


def crisp(m):
    pyo.SolverFactory("highs").solve(m)
    return m.cost()


def test_against_the_crisp_solve(benchmark, report, tiny):
    times = {}

    def solve_all():
        for builder in integer_plans.BUILDERS:
            for seed in range(1, 2 if tiny else 6):
                z0, baseline = timed(crisp, build(builder, seed, tiny))
                result, seconds = timed(pf.solve, build(builder, seed, tiny))
                assert (result.status, result.z0) == ("optimal", approx(z0, rel=1e-4))
                times.setdefault(builder.__name__, []).append((seconds, baseline))

    def means(pairs):
        return map(geometric_mean, zip(*pairs, strict=True))

    benchmark.pedantic(solve_all, rounds=1)
    every = [pair for own in times.values() for pair in own]
    report(f"solve, {len(every)} integer models, geometric mean / crisp", *means(every))
    for name, own in times.items():
        report(f"solve, {name}, geometric mean / crisp", *means(own))
        report("the worst seed of these", *max(own, key=lambda pair: pair[0] / pair[1]))


@pytest.mark.parametrize("builder", integer_plans.BUILDERS)
def test_a_time_limit_of_four_crisp_solves(benchmark, report, tiny, builder):
    """The plan at the limit is graded on the z0 and z1 of a solve without one."""
    levels, times = [], []

    def solve_all():
        for seed in range(1, 2 if tiny else 6):
            best = pf.solve(build(builder, seed, tiny), "max_min")
            limit = 4 * timed(crisp, build(builder, seed, tiny))[1] + 5 * tiny
            result, seconds = timed(pf.solve, m := build(builder, seed, tiny), time_limit=limit)
            rows = [grade for row, grade in result.grades.items() if row is not m.cost]
            own = (best.z0 - m.cost()) / (best.z0 - best.z1) if best.z0 != best.z1 else 1
            assert min(*rows, own) <= best.nu + 1e-6
            levels.append((min(*rows, own), best.nu))
            times.append((seconds, limit))

    benchmark.pedantic(solve_all, rounds=1)
    name = builder.__name__
    worst = min(levels, key=lambda pair: pair[0] / pair[1])
    report(f"nu at the limit, {name}, worst seed / best nu", *worst, unit="")
    report("the longest of these / its limit", *max(times, key=lambda pair: pair[0] / pair[1]))
