"""The paper's theorems on random models, against an independent matrix formulation."""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import sparse

import pyomo_fuzzy as pf
from tests.support.cases import check_guarantees, solve_case, to_model, value_of_21
from tests.support.oracle import Oracle, Softened
from tests.support.strategies import cases

EPSILONS = st.sampled_from([None, 1e-4, 0.01, 0.1, 0.5])


def accuracy(case):
    """Both sides solve a MIP only to a feasibility tolerance of 1e-6, in each of several stages."""
    return 1e-4 if case.data.integer.any() else 1e-6


def oracle_for(case):
    oracle = Oracle(case)
    oracle.find_ends()
    return oracle


def total(result):
    return sum(result.grades.values())


@pytest.mark.parametrize("bound", ["theorem_4_10", "remark_4_11"])
@pytest.mark.parametrize("solver", [None, "glpk_direct"])
@given(cases(), EPSILONS)
def test_nu_is_within_epsilon_and_the_plan_is_not_dominated(bound, solver, case, epsilon):
    oracle = oracle_for(case)
    result, x = solve_case(case, bound=bound, epsilon=epsilon, solver=solver)
    check_guarantees(oracle, result, x, accuracy(case))
    assert value_of_21(result) == approx(oracle.best_21(result.M) / result.M, abs=accuracy(case))


@pytest.mark.parametrize("bound", ["theorem_4_8", "remark_4_9"])
@given(cases(unit_weights=True), EPSILONS)
def test_the_bounds_for_unit_weights(bound, case, epsilon):
    result, x = solve_case(case, bound=bound, epsilon=epsilon)
    check_guarantees(oracle_for(case), result, x, accuracy(case))


@given(cases())
def test_lexicographic_is_nu_star_and_then_the_largest_sum(case):
    oracle = oracle_for(case)
    result, x = solve_case(case, "lexicographic")
    check_guarantees(oracle, result, x, accuracy(case))
    assert total(result) == approx(oracle.best_sum(oracle.nu_star()), abs=10 * accuracy(case))


@given(cases(unit_weights=True), st.sampled_from([0.5, 2, 10, 100]))
def test_lemma_4_4_and_theorem_4_6(case, big):
    close = 10 * accuracy(case)
    two_phase, x = solve_case(case, "two_phase")
    check_guarantees(oracle_for(case), two_phase, x, accuracy(case))
    result, _ = solve_case(case, M=big)
    assert two_phase.nu >= result.nu - close
    assert total(result) >= total(two_phase) - close
    assert solve_case(case, M=1e7)[0].nu == approx(two_phase.nu, abs=close)


@given(cases(integer=False), st.sampled_from([None, 0.5, 3, 30]), st.booleans())
def test_both_routes_agree(case, big, unit_weights):
    if unit_weights:
        case = replace(case, weights=np.ones(len(case.weights)))
    tuned, plain = (solve_case(case, M=big, route=route)[0] for route in ("auto", "model"))
    assert value_of_21(tuned) == approx(value_of_21(plain), abs=1e-7)
    if big is None:  # A small, whole M can tie plans with different nu.
        assert tuned.nu == approx(plain.nu, abs=1e-7)
    for method in ("max_min", "lexicographic"):
        tuned, plain = (solve_case(case, method, route=route)[0] for route in ("auto", "model"))
        assert tuned.nu == approx(plain.nu, abs=1e-7)
    assert total(tuned) == approx(total(plain), abs=1e-5)


def rescaled(case, rng):
    d = case.data
    factors = 10.0 ** rng.uniform(-4, 4, len(d.lower))
    matrix = sparse.csr_array(sparse.diags(factors) @ d.matrix)
    data = replace(d, matrix=matrix, lower=factors * d.lower, upper=factors * d.upper)
    own = factors[case.soft]
    return replace(case, data=data, below=own * case.below, above=own * case.above)


def negated(case, _):
    d = case.data
    return replace(case, data=replace(d, cost=-d.cost, offset=-d.offset, maximise=not d.maximise))


def reordered(case, rng):
    d = case.data
    order = rng.permutation(len(d.lower))
    data = replace(d, matrix=d.matrix[order], lower=d.lower[order], upper=d.upper[order])
    return Softened(data, np.argsort(order)[case.soft], case.below, case.above, case.weights)


@pytest.mark.parametrize("change", [rescaled, negated, reordered])
@given(cases(), st.integers(0, 99))
def test_nu_and_the_sum_of_grades_do_not_depend_on_how_the_model_is_written(change, case, seed):
    one, other = solve_case(case)[0], solve_case(change(case, np.random.default_rng(seed)))[0]
    assert (other.nu, total(other)) == approx((one.nu, total(one)), abs=10 * accuracy(case))


@given(cases(integer=False), st.sampled_from([0, 0.05]))
def test_theorem_3_4(case, level):
    """The test passes exactly the plans that are not dominated, and moves the others to one."""
    oracle, m = oracle_for(case), to_model(case)
    start = oracle.graded(oracle.vector(-case.gain), nu=level * oracle.nu_star())[: oracle.n]
    m.x.set_values(dict(enumerate(start.tolist())), skip_validation=True)
    before = oracle.grades(start)
    room = oracle.best_sum(at_least=before) - before.sum()

    outcome = pf.pareto_test(m, load=True)
    after = oracle.grades(np.array([pyo.value(x) for x in m.x.values()]))
    assert outcome.is_optimal == (room < 1e-5)
    assert (after >= before - 1e-7).all()
    assert oracle.best_sum(at_least=after) < after.sum() + 1e-5
    assert pf.pareto_test(m).is_optimal
