"""When a disjunct's rows count, against enumeration of the indicators."""

import random
from itertools import product

import pyomo.environ as pyo
import pytest
from pyomo import gdp
from pytest import approx

import pyomo_fuzzy as pf


def smallest(cap):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 50))
    m.cap = pyo.Constraint(expr=m.x <= cap)
    m.cost = pyo.Objective(expr=m.x)
    return m


def needs(parent, name, least):
    """Declare in `parent` a disjunct that asks for x >= `least`."""
    disjunct = gdp.Disjunct()
    parent.add_component(name, disjunct)
    disjunct.need = pyo.Constraint(expr=parent.model().x >= least)
    return disjunct


class Drawn:
    """Disjunctions that stand anywhere, of disjuncts that are declared anywhere before them.

    Each disjunct asks for x above or below a number. The answers come from trying every selection.
    """

    def __init__(self, seed):
        rng = random.Random(seed)
        self.model = m = pyo.ConcreteModel()
        m.x = pyo.Var(bounds=(0, 50))
        m.cost = pyo.Objective(expr=m.x)
        self.disjuncts = []
        self.limits = []
        self.choices = []  # The disjunct that each stands in, its members, and whether it is xor.
        self.fixed = {}
        self.outer = {}
        for k in range(rng.randint(2, 4)):
            self._add_choice(rng, k)
        for i, disjunct in enumerate(self.disjuncts):
            if rng.random() < 0.15 and self._is_used(i):
                self.fixed[i] = rng.random() < 0.5
                disjunct.indicator_var.fix(self.fixed[i])
        self.same = [rng.sample(range(len(self.disjuncts)), 2) for _ in range(rng.randint(0, 2))]
        m.same = pyo.LogicalConstraintList()
        for pair in self.same:
            first, second = (self.disjuncts[i].indicator_var for i in pair)
            m.same.add(first.equivalent_to(second))

    def _add_choice(self, rng, k):
        earlier = [None, *range(len(self.disjuncts))]
        stands_in = rng.choice(earlier)
        declared_in = rng.choice([stands_in, rng.choice(earlier)])
        members = [self._add_disjunct(rng, declared_in) for _ in range(2)]
        xor = rng.random() < 0.7
        choice = gdp.Disjunction(expr=[self.disjuncts[i] for i in members], xor=xor)
        self._block(stands_in).add_component(f"choice{k}", choice)
        if k and rng.random() < 0.15:
            choice.deactivate()
        else:
            self.choices.append((stands_in, members, xor))
            self.outer.update(dict.fromkeys(members, stands_in))

    def _add_disjunct(self, rng, declared_in):
        disjunct = gdp.Disjunct()
        self._block(declared_in).add_component(f"d{len(self.disjuncts)}", disjunct)
        limits = rng.choice([(rng.randint(10, 45), None), (None, rng.randint(5, 25))])
        disjunct.row = pyo.Constraint(expr=(limits[0], self.model.x, limits[1]))
        self.disjuncts.append(disjunct)
        self.limits.append(limits)
        return len(self.disjuncts) - 1

    def _block(self, number):
        return self.model if number is None else self.disjuncts[number]

    def _is_used(self, number):
        return self.counts(number, [True] * len(self.disjuncts))

    def counts(self, i, selected):
        if i is None:
            return True
        return i in self.outer and selected[i] and self.counts(self.outer[i], selected)

    def selections(self):
        """Yield, for each selection that the logic allows, the disjuncts whose rows count."""
        for selected in product((False, True), repeat=len(self.disjuncts)):
            allowed = [selected[i] == setting for i, setting in self.fixed.items()]
            allowed += [selected[i] == selected[j] for i, j in self.same]
            for stands_in, members, xor in self.choices:
                count = sum(selected[i] for i in members)
                if self.counts(stands_in, selected):
                    allowed.append(count == 1 if xor else count >= 1)
            if all(allowed):
                yield [i for i in range(len(selected)) if self.counts(i, selected)]

    def miss(self, i, x):
        lower, upper = self.limits[i]
        return max(x - upper if lower is None else lower - x, 0)

    def best(self, among=range(99)):
        """Return the least total violation of the rows `among`, and then the least x, or None."""
        plans = (
            (sum(self.miss(i, x) for i in rows if i in among), x)
            for rows in set(map(tuple, self.selections()))
            for x in range(51)
        )
        return min(plans, default=None)


def check_against_enumeration(seed):
    drawn = Drawn(seed)
    m = drawn.model
    best = drawn.best()
    conflict = pf.find_conflict(m)
    if best is None:
        assert conflict is not None
        assert not conflict.rows
        return
    violation, x = best
    assert (conflict is not None) == (violation > 0)
    if conflict is not None:
        named = {drawn.disjuncts.index(row.parent_block()) for row in conflict.rows}
        assert drawn.best(named)[0] > 0
        assert all(drawn.best(named - {i})[0] == 0 for i in named)

    for disjunct in drawn.disjuncts:
        pf.soften(disjunct.row, 100)
    result = pf.repair(m)
    assert (sum(result.violations.values()), m.x.value) == approx((violation, x), abs=1e-4)

    # Whatever the indicators say, `evaluate` grades exactly the rows that count.
    pyo.TransformationFactory("fuzzy.verdegay").apply_to(m, level=0)
    rng = random.Random(seed)
    selected = [rng.random() < 0.7 for _ in drawn.disjuncts]
    for disjunct, setting in zip(drawn.disjuncts, selected, strict=True):
        disjunct.indicator_var.value = setting
    m.x.value = 27
    misses = [drawn.miss(i, 27) for i in range(len(selected)) if drawn.counts(i, selected)]
    assert sum(pf.evaluate(m).violations.values()) == approx(sum(misses))


@pytest.mark.parametrize("seed", range(20))
def test_random_structures_agree_with_enumeration(seed):
    check_against_enumeration(seed)


def test_an_inner_disjunct_that_logic_selects_does_not_count_without_its_outer_one():
    m = smallest(cap=12)
    for name, low, high in (("east", 30, 40), ("west", 11, 20)):
        site = needs(m, name, 0)
        site.size = gdp.Disjunction(expr=[needs(site, "low", low), needs(site, "high", high)])
    m.site = gdp.Disjunction(expr=[m.east, m.west])
    m.alike = pyo.LogicalConstraint(
        expr=m.east.low.indicator_var.equivalent_to(m.west.low.indicator_var)
    )
    assert pf.find_conflict(m) is None
    assert pf.repair(m).objective == approx(11)


def declared_inside_but_not_nested():
    m = smallest(cap=12)
    m.outer = gdp.Disjunction(expr=[needs(m, "a", 45), needs(m, "b", 3)])
    m.other = gdp.Disjunction(expr=[needs(m.a, "u", 19), needs(m.a, "v", 25)])
    return m


def test_disjuncts_are_nested_where_their_disjunction_stands():
    m = declared_inside_but_not_nested()
    assert sum(pf.repair(m).violations.values()) == approx(7)
    assert {row.name for row in pf.find_conflict(m).rows} == {"cap", "a.u.need", "a.v.need"}


def test_a_transformed_model_is_graded_by_the_same_rule():
    m = declared_inside_but_not_nested()
    m.del_component(m.outer)
    m.outer = gdp.Disjunction(expr=[m.a, m.b])  # The order in which gdp.bigm takes them.
    pf.soften(m.a.u.need, 10)
    pyo.TransformationFactory("fuzzy.verdegay").apply_to(m, level=0.25)
    pyo.TransformationFactory("gdp.bigm").apply_to(m)
    pyo.SolverFactory("highs").solve(m)
    assert pf.evaluate(m).violations[m.a.u.need] == approx(7.5)


GDPOPT = {"solver": "gdpopt.enumerate", "solver_options": {"mip_solver": "glpk"}}


def test_gdpopt_is_not_given_a_nesting_that_it_would_misread():
    with pytest.raises(pf.FuzzyModelError, match=r"'a\.u' and its Disjunction 'other'"):
        pf.repair(declared_inside_but_not_nested(), **GDPOPT)


def two_choices():
    m = smallest(cap=12)
    m.first = gdp.Disjunction(expr=[needs(m, "a", 6), needs(m, "b", 9)])
    m.second = gdp.Disjunction(expr=[needs(m, "c", 30), needs(m, "d", 40)])
    return m


@pytest.mark.parametrize("options", [{}, {"solver": "glpk"}, GDPOPT])
def test_the_disjuncts_of_a_deactivated_disjunction_never_count(options):
    m = two_choices()
    m.second.deactivate()
    result = pf.repair(m, **options)
    assert (result.objective, len(result.violations)) == (approx(6), 0)
    assert m.c.active
    assert not m.c.indicator_var.fixed
    assert pf.find_conflict(m) is None


def test_a_disjunction_whose_disjuncts_are_all_deactivated_has_no_plan():
    m = smallest(cap=12)
    m.choice = gdp.Disjunction(expr=[needs(m, "a", 6), needs(m, "b", 9)])
    m.a.deactivate()
    m.b.deactivate()
    assert pf.find_conflict(m) is not None
    with pytest.raises(pf.FuzzyInfeasibleError):
        pf.repair(m)


@pytest.mark.parametrize("is_selected", [False, None])
def test_a_disjunct_solved_on_its_own_always_counts(is_selected):
    m = two_choices()
    m.c.cap = pyo.Constraint(expr=m.x <= 20)
    m.c.pick = gdp.Disjunction(expr=[needs(m.c, "u", 1), needs(m.c, "v", 2)])
    if is_selected is not None:
        m.c.indicator_var.fix(is_selected)
    assert {row.name for row in pf.find_conflict(m.c).rows} == {"c.need", "c.cap"}
    assert sum(pf.repair(m.c).violations.values()) == approx(10)


def free_standing(m):
    needs(m, "alone", 20)


def shared(m):
    m.third = gdp.Disjunction(expr=[m.a, needs(m, "e", 1)])


def fixed_without_its_disjunction(m):
    m.second.deactivate()
    m.c.indicator_var.fix(True)


def in_a_deactivated_block(m):
    m.off = pyo.Block()
    m.third = gdp.Disjunction(expr=[needs(m.off, "e", 1), needs(m, "f", 1)])
    m.off.deactivate()


def deactivated_but_free(m):
    m.d.deactivate()
    m.d.indicator_var.unfix()


def referred_to(m):
    m.alias = pyo.Reference(m.c.need)


@pytest.mark.parametrize("call", [pf.repair, pf.find_conflict, pf.solve])
@pytest.mark.parametrize(
    ("change", "name"),
    [
        (free_standing, "'alone'"),
        (shared, "'a' is listed by 'first' and again by 'third'"),
        (fixed_without_its_disjunction, "'c'"),
        (in_a_deactivated_block, "'off.e'"),
        (deactivated_but_free, "'d'"),
        (referred_to, "'alias'"),
    ],
)
def test_a_structure_that_the_rule_does_not_cover_is_refused_by_name(call, change, name):
    m = two_choices()
    pf.soften(m.cap, 30)
    change(m)
    with pytest.raises(pf.FuzzyModelError, match=name):
        call(m)
