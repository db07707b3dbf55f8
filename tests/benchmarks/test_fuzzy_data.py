"""Reading fuzzy data, which runs no solver."""

import random

import pyomo.environ as pyo
import pytest

import pyomo_fuzzy as pf


def build(coefficients, tiny, domain=pyo.NonNegativeReals):
    """Rows of ten terms, each with a fuzzy coefficient of its own."""
    rng, count = random.Random(0), coefficients // (1000 if tiny else 10)
    terms = {i: rng.sample(range(count), 10) for i in range(count)}
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(count), domain=domain)
    m.a = pf.FuzzyParam(
        [(i, j) for i in terms for j in terms[i]],
        initialize=lambda m, i, j: pf.Triangle(1, 2 + rng.random(), 4),
    )
    m.c = pyo.Constraint(terms, rule=lambda m, i: sum(m.a[i, j] * m.x[j] for j in terms[i]) <= 90)
    m.z = pyo.Objective(expr=sum(m.x.values()), sense=pyo.maximize)
    return m


def defuzzify(m):
    transformation = pyo.TransformationFactory("fuzzy.defuzzify")
    transformation.apply_to(m, uncertainty="necessity", confidence=1)
    return m


@pytest.mark.parametrize("domain", [pyo.NonNegativeReals, pyo.Reals], ids=["signed", "free"])
def test_against_building_the_model(compare, tiny, domain):
    read, built = compare(
        f"fuzzy.defuzzify, 100,000 on {domain} / building",
        defuzzify,
        lambda: build(100_000, tiny, domain),
        setup=lambda: (build(100_000, tiny, domain),),
        baseline_setup=tuple,
    )
    for variable in read.component_data_objects(pyo.Var):
        variable.value = 1
    assert pyo.value(read.c[0].body) == pytest.approx(10 * 4)
    assert len(read.c) == len(built.c)


def test_the_time_of_defuzzify_is_linear(compare, tiny):
    """Ten small models take as long as the large one, so both meet the same noise."""
    large, small = compare(
        "fuzzy.defuzzify, 100,000 / 10,000",
        defuzzify,
        lambda *models: [defuzzify(m) for m in models],
        setup=lambda: (build(100_000, tiny),),
        baseline_setup=lambda: [build(10_000, tiny) for _ in range(10)],
        repeats=10,
    )
    assert len(large.a) == sum(len(m.a) for m in small)
