"""`solve` on MIPLIB and on four kinds of integer model, beside the crisp solve through Pyomo."""

import random
import time
from statistics import geometric_mean

import pyomo.environ as pyo
import pytest
from pytest import approx

import pyomo_fuzzy as pf
from tests.support import integer_plans, mps
from tests.support.cases import to_model
from tests.support.oracle import soften_at_random

TINY = {"lot_sizing": (3, 4), "depots": (5,), "commitment": (4, 4), "roster": (9, 6)}
WEIGHTS = (0.5, 2)


def build(builder, seed, tiny, **keywords):
    return builder(seed, *(TINY[builder.__name__] if tiny else ()), **keywords)


def timed(call, *arguments, **options):
    start = time.perf_counter()
    return call(*arguments, **options), time.perf_counter() - start


def crisp(m):
    pyo.SolverFactory("highs").solve(m)
    return next(m.component_data_objects(pyo.Objective))()


def means(pairs):
    return map(geometric_mean, zip(*pairs, strict=True))


def ratio(pair):
    return pair[0] / pair[1]


def test_miplib_against_the_crisp_solve(benchmark, report, tiny):
    names = ["hard/miplib/gt2"] if tiny else mps.names("hard/miplib")
    times = {}

    def solve_all():
        for seed in range(1, 2 if tiny else 4):
            for name in names:
                case = soften_at_random(mps.read(name), seed, WEIGHTS)
                z0, baseline = timed(crisp, to_model(case))
                result, seconds = timed(pf.solve, to_model(case), objective_weight=case.weights[-1])
                assert (result.status, result.z0) == ("optimal", approx(z0, rel=1e-4))
                times[name, seed] = (seconds, baseline)

    benchmark.pedantic(solve_all, rounds=1)
    report(f"solve, {len(times)} MIPLIB cases, geometric mean / crisp", *means(times.values()))
    for seed in sorted({seed for _, seed in times}):
        report(f"those of seed {seed}", *means(times[name, seed] for name in names))
    for name in names:
        own = [pair for (other, _), pair in times.items() if other == name]
        report(f"solve, {name}, geometric mean / crisp", *means(own))
        report("the worst seed of these", *max(own, key=ratio))


def test_against_the_crisp_solve(benchmark, report, tiny):
    times = {}

    def solve_all():
        for builder in integer_plans.BUILDERS:
            for seed in range(1, 2 if tiny else 6):
                z0, baseline = timed(crisp, build(builder, seed, tiny))
                result, seconds = timed(pf.solve, build(builder, seed, tiny))
                assert (result.status, result.z0) == ("optimal", approx(z0, rel=1e-4))
                times.setdefault(builder.__name__, []).append((seconds, baseline))

    benchmark.pedantic(solve_all, rounds=1)
    every = [pair for own in times.values() for pair in own]
    report(f"solve, {len(every)} integer models, geometric mean / crisp", *means(every))
    for name, own in times.items():
        report(f"solve, {name}, geometric mean / crisp", *means(own))
        report("the worst seed of these", *max(own, key=ratio))


def weighted(builder, seed, tiny, unequal_by):
    """A model and its weights, which are 1, or are drawn for each "row" or each "constraint"."""
    rng = random.Random(seed)
    weights = pyo.ComponentMap()

    def draw():
        return rng.uniform(*WEIGHTS) if unequal_by else 1

    def soften(constraint, tolerance):
        shared = draw()
        own = {index: draw() if unequal_by == "row" else shared for index in constraint}
        weights.update((constraint[index], weight) for index, weight in own.items())
        pf.soften(constraint, tolerance, weight=own)

    m = build(builder, seed, tiny, soften=soften)
    weights[m.cost] = draw()
    return m, weights


@pytest.mark.parametrize("unequal_by", [None, "row", "constraint"])
@pytest.mark.parametrize("builder", integer_plans.BUILDERS)
def test_a_time_limit_of_four_crisp_solves(benchmark, report, tiny, builder, unequal_by):
    """The plan at the limit is graded on the z0 and z1 of a solve without one."""
    levels, times = [], []

    def solve_all():
        for seed in range(1, 2 if tiny else 6):
            m, weights = weighted(builder, seed, tiny, unequal_by)
            options = {"objective_weight": weights[m.cost]}
            best = pf.solve(m.clone(), "max_min", **options)
            limit = 4 * timed(crisp, build(builder, seed, tiny))[1] + 5 * tiny
            result, seconds = timed(pf.solve, m, time_limit=limit, **options)
            grades = pyo.ComponentMap(result.grades.items())
            grades[m.cost] = (best.z0 - m.cost()) / (best.z0 - best.z1) if best.z0 != best.z1 else 1
            nu = min(weights[member] * grade for member, grade in grades.items())
            assert nu <= best.nu + 1e-6
            levels.append((nu, best.nu))
            times.append((seconds, limit))

    benchmark.pedantic(solve_all, rounds=1)
    label = f"{builder.__name__}, weights by {unequal_by}" if unequal_by else builder.__name__
    report(f"least nu at the limit, {label}", *min(levels, key=ratio), unit="")
    report("the longest of these / its limit", *max(times, key=ratio))
