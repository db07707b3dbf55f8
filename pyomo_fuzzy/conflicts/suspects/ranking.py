"""A conflict's inputs in the order in which to check them."""

from collections.abc import Hashable
from functools import cached_property

from pyomo.core.base import Constraint
from pyomo.network import Port

from pyomo_fuzzy.conflicts.oracle import FeasibilityOracle
from pyomo_fuzzy.conflicts.parts import InfeasibleSet, Parts
from pyomo_fuzzy.conflicts.suspects.candidates import Candidate, candidates_in
from pyomo_fuzzy.conflicts.suspects.describing import suspects_of
from pyomo_fuzzy.conflicts.suspects.estimates import Estimator, tidy
from pyomo_fuzzy.conflicts.suspects.locality import with_local_first
from pyomo_fuzzy.conflicts.suspects.needed import find_needed_of_leaders
from pyomo_fuzzy.conflicts.suspects.trials import Trials
from pyomo_fuzzy.inputs.catalogue import Inputs
from pyomo_fuzzy.inputs.families import Family
from pyomo_fuzzy.inputs.input import Input
from pyomo_fuzzy.inputs.odds import odds_of_slip
from pyomo_fuzzy.inputs.params import ParamFinder
from pyomo_fuzzy.numerics import ROUNDING_TOL
from pyomo_fuzzy.results.suspect import Suspect
from pyomo_fuzzy.undo import collector_paused

#: How much less often a coefficient is the wrong one, a row having many.
_COEFFICIENT = 0.3

#: The same for the constant of a row that has none, though an immutable 0 would leave no trace.
_UNWRITTEN = 0.3

#: In a nonlinear conflict, how much likelier a specification is than any other input.
_SPECIFICATION = 1000.0

#: The odds that a variable should not be fixed at all, if most of its like are free.
_WRONGLY_FIXED = 1.0

#: How much likelier a fixed value is wrong if it lies outside the bounds of its own variable.
_OUTSIDE_BOUNDS = 100.0

#: The odds of an input that cannot end the conflict alone, beside those of one that may.
_HOPELESS = 1e-4

#: How much less a datum counts at each further place in which it stands.
_REPEATED = 0.02

#: The odds are worked out in full for so many inputs of a conflict.
_MOST_WEIGHED = 200

#: The most inputs of one conflict that are tried by solving: where multipliers give an estimate,
#: where there are none, and of a nonlinear conflict's specifications. Fewer are tried if that
#: would take more than `_TRIAL_WORK` rows and bounds in all.
_CHECKS = 4
_TRIALS = 8
_SPECIFICATION_TRIALS = 30
_TRIAL_WORK = 20_000


class Ranking:
    """Ranks the inputs of the conflicts that `oracle` finds, with which `hard` always holds."""

    def __init__(self, oracle: FeasibilityOracle, hard: Parts) -> None:
        self._oracle = oracle
        self._system = oracle.system
        self._hard = hard
        self.inputs = Inputs(self._system.algebra)
        self._params = ParamFinder(self._system.problem.model, self.inputs)

    def suspects(self, found: InfeasibleSet) -> tuple[Suspect, ...]:
        """Return the suspects of a conflict, the likeliest first."""
        return self.described(self.with_trials(found, self.without_solving(found)))

    @collector_paused()
    def described(self, candidates: list[Candidate]) -> tuple[Suspect, ...]:
        """Return ranked inputs as suspects."""
        return tuple(suspects_of(candidates, self.inputs, self._params, self._system))

    @collector_paused()
    def without_solving(self, found: InfeasibleSet) -> list[Candidate]:
        """Return the inputs of a conflict, the likeliest first, by multipliers and siblings."""
        candidates = candidates_in(self._system, self.inputs, found.parts)
        if found.certificate is not None:
            estimator = Estimator(self._system, found.certificate)
            is_exact = self._is_only_certificate(found)
            for candidate in candidates:
                slope = estimator.slope(candidate)
                candidate.is_exact = is_exact and slope is not None
                if slope:
                    candidate.estimate = tidy(candidate.number.value, -1 / slope)
        return self._ordered(candidates)

    def with_trials(self, found: InfeasibleSet, candidates: list[Candidate]) -> list[Candidate]:
        """Try the likeliest `candidates` whose effect is not known exactly, and order all again."""
        count = _TRIALS if found.certificate is None else _CHECKS
        specifications = []
        if self._system.algebra.nonlinear:
            specifications = list(filter(self._is_specification, candidates))
            count = max(count, min(len(specifications) + 1, _SPECIFICATION_TRIALS))
        parts = found.parts | self._hard
        if found.parts & self._hard:  # It lies in the trusted parts, which may hold more conflicts.
            parts = found.parts | Parts(
                self._hard.rows & self._system.is_logic_row, found.parts.bounds
            )
        count = min(count, max(_TRIAL_WORK // max(len(parts), 1), 1))
        trials = Trials(self._oracle, parts)
        tried: set[Candidate] = set()
        for _ in range(count):
            # A specification that ends a linear conflict may still leave its flowsheet no plan.
            doubtful = (c for c in candidates[:count] if not c.is_exact or c in specifications)
            untried = [candidate for candidate in doubtful if candidate not in tried]
            if not untried or self._oracle.solver.is_out_of_time:
                break
            candidate = untried[0]
            tried.add(candidate)
            needed = trials.needed(candidate, self.inputs.allowed(candidate.number))
            if needed is not None:
                candidate.estimate = tidy(needed, 0.0)
                candidate.is_exact = True
            elif not (candidate.is_exact or self._oracle.solver.is_out_of_time):
                candidate.estimate = None
                candidate.is_exact = True
            candidates = self._ordered(candidates)
        if count >= _CHECKS and not self._system.algebra.nonlinear:
            find_needed_of_leaders(candidates, trials, self.inputs, self._params)
        return candidates

    def _is_only_certificate(self, found: InfeasibleSet) -> bool:
        """Tell whether the conflict is sure to end where its certificate does."""
        system = self._system
        if found.unproven_reason or self._hard or system.problem.grouping.groups:
            return False
        rows = system.rows_of(found.parts)
        if (rows != found.parts.rows).any() or system.algebra.has_domain_gaps:
            return False
        if not system.algebra.is_discrete:
            return True
        columns = system.columns_in(rows) | found.parts.bounds.any(axis=0)
        return not (system.algebra.integer & columns).any()

    def _ordered(self, candidates: list[Candidate]) -> list[Candidate]:
        """Give each candidate its odds, and sort them."""
        data: dict[Hashable, list[Candidate]] = {}
        for candidate in candidates:
            data.setdefault(self._datum(candidate.number), []).append(candidate)
        places = sorted(data.values(), key=self._rough_odds, reverse=True)
        is_nonlinear = bool(self._system.algebra.nonlinear)
        for rank, alike in enumerate(places):
            alike.sort(key=_share, reverse=True)
            odds = self._odds(alike) if rank < _MOST_WEIGHED else 0.0
            if is_nonlinear and self._is_specification(alike[0]):
                odds *= _SPECIFICATION
            is_repeated = len(alike) > 1 and self._oddness(alike[0]) <= 0.5
            for candidate in alike:
                candidate.odds = candidate.weight * odds
                if is_repeated and candidate is not alike[0]:
                    candidate.odds *= _REPEATED
        in_order = (candidate for alike in places for candidate in alike)
        ranked = sorted(in_order, key=lambda candidate: -candidate.odds)
        return with_local_first(ranked, self.inputs)

    def _datum(self, number: Input) -> Hashable:
        """Return a key that is shared by the places of a value which repeats along an index."""
        lines = self.inputs.family(number).siblings(number)
        if any(line.only_repeat(number.value) for line in lines):
            return self.inputs.family_key(number), number.value
        return number.key

    def _rough_odds(self, alike: list[Candidate]) -> float:
        return self._oddness(alike[0]) + min(sum(map(_share, alike)), 1.0)

    def _oddness(self, candidate: Candidate) -> float:
        number = candidate.number
        return self.inputs.family(number).oddness(number, candidate.direction)

    def _odds(self, alike: list[Candidate]) -> float:
        """Return the odds of a datum that stands in the conflict in each of the places `alike`."""
        first = alike[0]
        number = first.number
        family = self.inputs.family(number)
        siblings = family.siblings(number)
        slope = sum(_slope(candidate) for candidate in alike)
        if slope:
            odds = odds_of_slip(number.value, siblings, number.value + 1 / slope)
        else:  # It is taken to need a change by half of its size.
            step = 0.5 * self.inputs.size(number)
            directions = [number.loosening] if number.loosening else [-1, 1]
            each = [
                odds_of_slip(number.value, siblings, number.value + d * step) for d in directions
            ]
            odds = 0.5 * sum(each) / len(each)
        if number.kind == "coefficient":
            odds *= _COEFFICIENT
        if number.kind == "constant" and not self.inputs.row(number.component).has_constant:
            odds *= _UNWRITTEN if family.usual(number) else _UNWRITTEN * _REPEATED
        if number.kind == "fixed" and _is_outside_its_bounds(number):
            odds *= _OUTSIDE_BOUNDS
        if _is_switched_off(number, family):
            odds += _WRONGLY_FIXED
        # A coefficient of 0 keeps its variable out of the conflict, so no trial can judge it.
        is_lost_term = number.kind == "coefficient" and number.value == 0
        if (not slope and first.is_exact and not is_lost_term) or _leaves_its_bounds(first):
            odds *= _HOPELESS
        return odds

    def _is_specification(self, candidate: Candidate) -> bool:
        """Tell whether it is a fixed variable of a unit or a stream, and no shared property."""
        if candidate.number.kind != "fixed":
            return False
        variable = candidate.number.component
        block = variable.parent_block()
        has_rows = next(block.component_data_objects(Constraint, active=True), None) is not None
        return has_rows or id(variable) in self._in_ports

    @cached_property
    def _in_ports(self) -> set[int]:
        ports = self._system.problem.model.component_data_objects(Port)
        return {id(member) for port in ports for member in port.iter_vars()}


def _slope(candidate: Candidate) -> float:
    """Return the part of the contradiction that a rise by 1 takes away."""
    if candidate.estimate is None or candidate.estimate == candidate.number.value:
        return 0.0
    return 1 / (candidate.estimate - candidate.number.value)


def _share(candidate: Candidate) -> float:
    """Return the part of the contradiction that a change by the input's own size takes away."""
    return abs(_slope(candidate) * (candidate.number.value or 1.0))


def _is_switched_off(number: Input, family: Family) -> bool:
    """Tell whether a variable is fixed at 0, although most of its like are free and it is no datum.

    It is a datum, such as the sun's output at night, if a series of fixed values runs through it.
    """
    if number.kind != "fixed" or number.value != 0:
        return False
    longest = max(family.siblings(number), key=lambda line: len(line.members), default=None)
    is_in_series = longest is not None and not longest.only_repeat(0)
    return not is_in_series and 2 * len(family.members) < len(number.component.parent_component())


def _is_outside_its_bounds(fixed: Input) -> bool:
    lower, upper = fixed.component.bounds
    is_below = lower is not None and fixed.value < lower - ROUNDING_TOL
    return bool(is_below or (upper is not None and fixed.value > upper + ROUNDING_TOL))


def _leaves_its_bounds(candidate: Candidate) -> bool:
    """Tell whether a fixed variable would have to move out of its bounds, or further out."""
    number = candidate.number
    if number.kind != "fixed" or candidate.estimate is None:
        return False
    lower, upper = number.component.bounds
    if candidate.direction > 0:
        return upper is not None and candidate.estimate > upper + ROUNDING_TOL
    return lower is not None and candidate.estimate < lower - ROUNDING_TOL
