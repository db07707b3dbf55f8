"""What each call must return, by the definitions in the manual.

A method is a sequence of criteria. The plan must be the best by the first, and then the best by
the next among the plans that are as good by the first. So no check depends on how ties are broken.
"""

import warnings
from itertools import combinations

import numpy as np
import pytest
from pytest import approx

import pyomo_fuzzy as pf
from tests.mixes.draws import GRADED, MEASURES, SELECTIONS, disjunct_named, to_model
from tests.mixes.oracle import Oracle, Region

#: How far a criterion may be from its best, and how far it may fall for the sake of later ones.
CLOSE = 2e-4
SLACK = 1e-8


def check(case, solver):
    m, components = to_model(case)
    oracle = Oracle(case)
    options = {"solver": solver, "route": case.route}
    if case.confidence is not None and any(row.spread for row in case.rows):
        options |= {"uncertainty": "necessity", "confidence": case.confidence}
    region = oracle.region()
    if case.call in ("verdegay", "conflict"):
        region = region.where(oracle.grades, case.level)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Spending every tolerance", pf.FuzzyWarning)
        if case.call == "conflict":
            conflict = pf.find_conflict(m, level=case.level, **options)
            check_conflict(oracle, components, conflict, region)
        elif region.is_empty():
            with pytest.raises(pf.FuzzyInfeasibleError):
                call(case, m, options)
        else:
            Check(oracle, m, components, call(case, m, options), region).run()


def call(case, m, options):
    if case.call in MEASURES:
        return pf.repair(m, measure=case.call, **options)
    if case.call in GRADED:
        options = {**options, "objective_priority": case.objective_priority}
    if case.call == "verdegay":
        options = {**options, "level": case.level}
    return pf.solve(m, case.call, **options)


def check_conflict(oracle, components, conflict, region):
    """Its rows cannot hold within the variables' bounds."""
    assert (conflict is not None) == region.is_empty()
    if conflict is not None:
        case = oracle.case
        pairs = zip(case.rows, components, strict=True)
        rows = [row for row, own in pairs if row.bound_of is not None or own in conflict.rows]
        assert oracle.region(rows).where(oracle.grades, case.level).is_empty()
        assert conflict.is_minimal


class Check:
    """One result. `region` has the plans that are as good as its own by the criteria so far."""

    def __init__(self, oracle, m, components, result, region):
        case = oracle.case
        self.oracle, self.case, self.result, self.region = oracle, case, result, region
        self.soft = [own for row, own in zip(case.rows, components, strict=True) if row.tolerance]
        names = sorted({name for names in SELECTIONS[case.nesting] for name in names})
        is_on = {name: disjunct_named(m, name).indicator_var.value for name in names}
        # A nested disjunct counts only with its parent, whose name its own begins with.
        self.selected = tuple(name for name in names if is_on[name] and is_on[name[0]])
        self.point = oracle.point([x.value for x in m.x.values()], self.selected)

    def run(self):
        self.check_is_reported_truly()
        case, oracle = self.case, self.oracle
        priorities = {row.priority for row in case.soft}
        if case.call in GRADED:
            for priority in sorted(priorities | {case.objective_priority}, reverse=True):
                self.check_grades(priority)
        elif case.call in MEASURES:
            for priority in sorted(priorities, reverse=True):
                self.check_repair(priority)
            self.check_objective_after_repair()
        elif case.call == "penalty":
            cost = np.array([row.penalty for row in case.soft]) @ oracle.violations
            assert self.result.penalty_cost == approx(cost @ self.point, abs=10 * CLOSE)
            self.check_is_best(oracle.gain - cost, close=10 * CLOSE)
        else:
            assert (oracle.grades @ self.point).min() >= case.level - CLOSE
            self.check_is_best(oracle.gain, close=10 * CLOSE)

    def check_is_reported_truly(self):
        case, oracle, result, point = self.case, self.oracle, self.result, self.point
        assert result.status == "optimal", result.notes
        assert self.selected in SELECTIONS[case.nesting]
        assert min(form @ point for form in oracle.conditions(self.selected, case.rows)) > -CLOSE
        assert not case.is_integer or point[0] == approx(round(point[0]), abs=1e-6)
        assert result.objective == approx(case.sense * oracle.gain @ point, abs=1e-6)
        assert [result.grades[own] for own in self.soft] == approx(oracle.grades @ point, abs=CLOSE)
        pairs = zip(case.soft, self.soft, strict=True)
        amounts = [result.violations.get(own, 0) / row.scale for row, own in pairs]
        assert amounts == approx(oracle.violations @ point, abs=CLOSE)
        if case.call in MEASURES:  # The data are too coarse for a true amount that is so small.
            assert not [amount for amount in amounts if 0 < amount < CLOSE]

    def value(self, forms):
        return min(form @ self.point for form in forms)

    def check_is_best(self, *forms, close=CLOSE):
        """The plan has the largest smallest of `forms`. Later criteria must keep that."""
        best = self.region.best(*forms)
        assert self.value(forms) == approx(best, abs=close)
        self.region = self.region.where(forms, best - SLACK)

    def check_is_leximin(self, utilities):
        for rank in range(1, len(utilities) + 1):
            self.check_is_best(*map(sum, combinations(utilities, rank)))

    def members(self, priority):
        """Return the grades and importances of the soft rows of one priority."""
        places = [i for i, row in enumerate(self.case.soft) if row.priority == priority]
        return self.oracle.grades[places], np.array([self.case.soft[i].importance for i in places])

    def check_grades(self, priority):
        grades, importances = self.members(priority)
        if priority == self.case.objective_priority:
            self.check_range(grades)
            grades = np.vstack([grades, self.oracle.objective_grade])
            importances = np.append(importances, 1)
        weighted = grades / importances[:, None]
        total = grades.sum(axis=0)
        method = self.case.call
        before = self.region
        if method == "additive":
            self.check_is_best(importances @ grades)
        elif method == "leximin":
            self.check_is_leximin(weighted)
        elif method == "grades":
            self.check_formulation_21(weighted, total, 1e3 * importances.max() * len(grades) + 1)
        else:
            self.check_is_best(*weighted)
        if method == "two_phase":
            # The plan's own grades imply its nu, which may be a solver's rounding below the best.
            self.region = before
            for grade in grades:
                self.region = self.region.where([grade], grade @ self.point - CLOSE / 100)
        if method in ("lexicographic", "two_phase"):
            self.check_is_best(total, close=10 * CLOSE)

    def check_formulation_21(self, weighted, total, big_m):
        """nu may be traded for the sum, so the plan's own nu is what later criteria must keep."""
        forms = weighted + total / big_m
        assert self.value(forms) == approx(self.region.best(*forms), abs=CLOSE / 10)
        nu = min(self.value(weighted), self.region.best(*weighted))
        self.region = self.region.where(weighted, nu - SLACK)
        self.check_is_best(total, close=10 * CLOSE)

    def check_range(self, grades):
        """z0 and z1 are right. From here on the objective has a grade."""
        oracle, result = self.oracle, self.result
        nearest = self.region
        for forms in (grades, [grades.sum(axis=0)]) if len(grades) else ():
            nearest = nearest.where(forms, nearest.best(*forms) - SLACK)
        low, high = nearest.best(oracle.gain), self.region.best(oracle.gain)
        reported = [self.case.sense * z for z in (result.z0, result.z1)]
        assert reported == approx([low, high], abs=10 * CLOSE)
        width = high - low if high - low > CLOSE else 0
        above_z0 = oracle.gain - low * oracle.one
        assert above_z0 @ self.point > -10 * CLOSE
        self.region = self.region.where([above_z0 - width * oracle.objective_grade], -SLACK)
        grade = min(above_z0 @ self.point / width, 1) if width else 1
        assert result.objective_grade == approx(grade, abs=10 * CLOSE)
        self.point += grade * oracle.objective_grade

    def check_repair(self, priority):
        grades, importances = self.members(priority)
        utilities = importances[:, None] * (grades - self.oracle.one)
        if self.case.call == "count":
            self.check_is_fewest(priority, importances)
        if self.case.call == "even":
            self.check_is_leximin(utilities)
        else:
            self.check_is_best(utilities.sum(axis=0))

    def check_is_fewest(self, priority, importances):
        """A row counts once it is violated, even on the flat start of a curve."""
        violations = self.oracle.violations[[row.priority == priority for row in self.case.soft]]
        pieces = {}
        for gives in np.ndindex(*[2] * len(violations)):
            kept = self.region.where(-violations[np.equal(gives, 0)], -SLACK)
            if not kept.is_empty():
                pieces.setdefault(importances @ gives, []).extend(kept.pieces)
        assert importances @ (violations @ self.point > CLOSE) == min(pieces)
        self.region = Region(pieces[min(pieces)])

    def check_objective_after_repair(self):
        """On a curve that starts flat the least violation comes first, so no more may be spent."""
        oracle = self.oracle
        for row, violation in zip(self.case.soft, oracle.violations, strict=True):
            if row.curve[0][1] == 1:
                amount = violation @ self.point
                others = [v for v in oracle.violations if not np.array_equal(v, violation)]
                no_worse = self.region
                for other in others:
                    no_worse = no_worse.where([-other], -other @ self.point - CLOSE / 100)
                assert -no_worse.best(-violation) == approx(amount, abs=10 * CLOSE)
                self.region = self.region.where([-violation], -amount - CLOSE / 100)
        if all(row.curve[0][1] < 1 for row in self.case.soft):
            self.check_is_best(oracle.gain, close=10 * CLOSE)
