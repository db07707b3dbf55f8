"""`diagnose` beside one crisp solve of the sound plan, and how it grows with the model."""

import tracemalloc
from functools import partial

import pyomo.environ as pyo
import pytest

import pyomo_fuzzy as pf
from tests.benchmarks import slips
from tests.conflicts.test_flowsheet_suspects import WRONG, rank_and_apply
from tests.support import flowsheets, planning, short_plan


def soft_short_plan(products):
    m, cut = short_plan.build(products)
    pf.soften(m.capacity, m.overtime)
    pf.soften(m.demand, m.extra_demand)
    return m, cut


def crisp_solve(m):
    pyo.SolverFactory("highs").solve(m, options={"solver": "ipm"})


def first_suspects_are_cut(m, cut, fixes=False):
    suspects = pf.diagnose(m, fixes=fixes).suspects
    return any(suspect.component is cut for suspect in suspects[:3])


@pytest.mark.parametrize("fixes", [False, True])
def test_the_short_plan(compare, tiny, fixes):
    products = 20 if tiny else 700
    is_named, _ = compare(
        f"diagnose {'with' if fixes else 'without'} fixes, {products} products / crisp",
        lambda m, cut: first_suspects_are_cut(m, cut, fixes),
        crisp_solve,
        setup=lambda: soft_short_plan(products),
        baseline_setup=lambda: (planning.build(products),),
    )
    assert is_named


def test_time_at_ten_times_the_size(compare, tiny):
    products = 10 if tiny else 700
    named = compare(
        f"diagnose, {10 * products:,} products / {products}",
        first_suspects_are_cut,
        first_suspects_are_cut,
        setup=lambda: soft_short_plan(10 * products),
        baseline_setup=lambda: soft_short_plan(products),
        rounds=1,
    )
    assert all(named)


def test_memory_at_ten_times_the_size(benchmark, report, tiny):
    """Python's and NumPy's own memory, without the solver's."""

    def peak_megabytes(products):
        m, cut = soft_short_plan(products)
        tracemalloc.start()
        is_named = first_suspects_are_cut(m, cut)
        _, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        assert is_named
        return peak / 1e6

    products = 10 if tiny else 700
    large = benchmark.pedantic(peak_megabytes, (10 * products,), rounds=1)
    label = f"memory of diagnose, {10 * products:,} products / {products}"
    report(label, large, peak_megabytes(products), "MB")


@pytest.mark.parametrize("group", slips.MODELS)
def test_hit_rates(benchmark, report, tiny, group):
    count = 2 if tiny else 40
    trials = benchmark.pedantic(lambda: list(slips.trials(group, count)), rounds=1)
    first, among_three = slips.hit_rates([trial.place for trial in trials])
    report(f"slips in {group} models that are first / all", first, count, "")
    report(f"slips in {group} models among three / all", among_three, count, "")
    assert among_three >= count / 2


@pytest.mark.idaes
def test_wrong_specifications_of_flowsheets(benchmark, report, tiny):
    cases = WRONG[2:3] if tiny else WRONG

    def rank_all():
        rank = partial(rank_and_apply, time_limit=70)
        return [flowsheets.in_own_process(rank, *case) for case in cases]

    found = benchmark.pedantic(rank_all, rounds=1)
    named = sum(place in (1, 2, 3) and has_plan for place, has_plan in found)
    report("specifications among three, with a plan / all", named, len(cases), "")
    assert named >= 5 * len(cases) / 6
