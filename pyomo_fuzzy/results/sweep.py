"""What a sweep returns."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING, Any, ClassVar, overload

from pyomo_fuzzy.errors import shown
from pyomo_fuzzy.results.extras import require
from pyomo_fuzzy.results.plotting import sweeps
from pyomo_fuzzy.results.result import FuzzyResult
from pyomo_fuzzy.results.text import rendering
from pyomo_fuzzy.results.text.report import Grid, Report, amount, printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame

#: A report shows this many cases, this many different errors, and this many cases of each error.
_SHOWN_CASES = 60
_SHOWN_ERRORS = 5
_CASES_PER_ERROR = 8
#: A setting that is neither a number nor text is written in this many characters at most.
_LONGEST_SETTING = 60


@dataclass(frozen=True)
class FailedCase:
    """Stands in a sweep for a case that has no result.

    Attributes
    ----------
    error : Exception
        What `solve` would have raised.
    status : str
        Always ``"failed"``.
    """

    error: Exception
    status: ClassVar[str] = "failed"


class Sweep(Sequence[FuzzyResult | FailedCase]):
    """A `FuzzyResult` or a `FailedCase` for each case, in order.

    Attributes
    ----------
    cases : tuple of dict
        The cases as they were given.
    """

    def __init__(
        self, cases: Sequence[Mapping[str, Any]], outcomes: Sequence[FuzzyResult | FailedCase]
    ) -> None:
        self.cases = tuple(dict(case) for case in cases)
        self._settings = [_flattened(case) for case in cases]
        self._outcomes = tuple(outcomes)

    @overload
    def __getitem__(self, index: int) -> FuzzyResult | FailedCase: ...

    @overload
    def __getitem__(self, index: slice) -> Sweep: ...

    def __getitem__(self, index: int | slice) -> FuzzyResult | FailedCase | Sweep:
        if isinstance(index, slice):
            return Sweep(self.cases[index], self._outcomes[index])
        return self._outcomes[index]

    def __len__(self) -> int:
        return len(self._outcomes)

    def _results(self) -> list[FuzzyResult]:
        return [outcome for outcome in self._outcomes if isinstance(outcome, FuzzyResult)]

    def _failed_cases(self) -> list[int]:
        return [case for case, outcome in enumerate(self._outcomes) if outcome.error is not None]

    def _column(self, name: str) -> list[float]:
        """Return one number for each case, which is NaN where it has none."""
        column = []
        for outcome in self._outcomes:
            number = _figure(outcome, name) if isinstance(outcome, FuzzyResult) else None
            column.append(math.nan if number is None else number)
        return column

    def _amount_columns(self) -> list[str]:
        """Return the further columns that the methods of these cases call for."""
        results = self._results()
        names = []
        if any(result._table.kind.is_by_amount for result in results):
            names.append("total_violation")
        if any(result.penalty_cost is not None for result in results):
            names.append("penalty_cost")
        return names

    def _labels(self) -> list[str]:
        return [f"{case}: {_described(settings)}" for case, settings in enumerate(self._settings)]

    def to_frame(self) -> DataFrame:
        """Return a pandas frame with one line for each case.

        Its columns are the cases' settings, such as ``level`` or ``importances.capacity``, and
        then ``status``, ``nu``, ``objective``, ``objective_grade``, ``mean_grade``, ``z0``,
        ``z1`` and ``error``. Repairs and penalties add ``total_violation``, and penalties
        ``penalty_cost``. A number that a case lacks is NaN.
        """
        pandas = require("pandas", "pandas", "to_frame()")
        frame = pandas.DataFrame(self._settings, index=pandas.RangeIndex(len(self), name="case"))
        frame = frame.drop(columns=["z0", "z1"], errors="ignore")
        frame["status"] = [outcome.status for outcome in self._outcomes]
        for name in ("nu", "objective", "objective_grade", "mean_grade", "z0", "z1"):
            frame[name] = self._column(name)
        errors = [outcome.error for outcome in self._outcomes]
        frame["error"] = [None if error is None else str(error) for error in errors]
        for name in self._amount_columns():
            frame[name] = self._column(name)
        return frame

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the sweep on `ax` or in a new figure, and return the axes.

        Cases that set only `level`, as those of `tradeoff` do, or only `confidence`, give the
        objective against it. A sweep with repairs or penalties gives the total violation of each
        case. Any other gives the smallest, the objective's and the mean grade of each case. A case
        that failed is a grey band.
        """
        option = self._swept_option()
        if option is not None:
            levels = [settings[option] for settings in self._settings]
            return sweeps.plot_tradeoff(levels, self._column("objective"), ax, option)
        are_grades = not self._amount_columns()
        if are_grades:
            series = {
                "smallest grade": self._column("smallest_grade"),
                "objective's grade": self._column("objective_grade"),
                "mean grade": self._column("mean_grade"),
            }
        else:
            series = {"total violation": self._column("total_violation")}
        failed = self._failed_cases()
        return sweeps.plot_cases(self._labels(), series, failed, ax, are_grades=are_grades)

    def _swept_option(self) -> str | None:
        """Return the one option that every case sets, if the objective can be drawn against it."""
        if not self._settings or any(result.objective is None for result in self._results()):
            return None
        if any(len(settings) != 1 for settings in self._settings):
            return None
        for option in sweeps.TRADEOFF_LABELS:
            if all(isinstance(settings.get(option), Real) for settings in self._settings):
                return option
        return None

    def _report(self) -> Report:
        listed = self[:_SHOWN_CASES]
        amounts = self._amount_columns()
        grades = ["nu", "mean_grade"]
        if amounts and all(map(math.isnan, listed._column("mean_grade"))):
            grades = []
        names = [*grades, "objective", *amounts]
        lines = []
        for label, outcome in zip(self._labels(), listed, strict=False):
            lines.append([printable(label), outcome.status])
        for name in names:
            write = "{:.4g}".format if name in grades else amount
            for line, number in zip(lines, listed._column(name), strict=True):
                line.append("" if math.isnan(number) else write(number))
        hidden = len(self) - len(listed)
        footer = f"and {hidden:,} more cases; to_frame() has all" if hidden else ""
        header = ["case", "status", *(name.replace("_", " ") for name in names)]
        return Report(self._failures(), [Grid("", header, lines, footer=footer)])

    def _failures(self) -> list[str]:
        """Return a sentence for each of the first few errors, with the cases that share it."""
        cases_by_message: dict[str, list[int]] = {}
        for case in self._failed_cases():
            error = self._outcomes[case].error
            message = " ".join(str(error).split()) or repr(error)
            cases_by_message.setdefault(printable(message), []).append(case)
        errors = list(cases_by_message.items())
        sentences = [
            f"{_case_list(cases)} failed: {message}" for message, cases in errors[:_SHOWN_ERRORS]
        ]
        hidden = sum(len(cases) for _, cases in errors[_SHOWN_ERRORS:])
        if hidden:
            sentences.append(f"{hidden:,} more failed; to_frame() has every error.")
        return sentences

    def __str__(self) -> str:
        return rendering.as_text(self._report())

    def __repr__(self) -> str:
        return f"<Sweep of {len(self)} cases, {len(self._failed_cases())} failed>"

    def _repr_html_(self) -> str:
        return rendering.as_html(self._report())


def _case_list(cases: Sequence[int]) -> str:
    """Refer to some cases by their numbers, at the start of a sentence."""
    noun = "Cases" if len(cases) > 1 else "Case"
    text = f"{noun} {', '.join(map(str, cases[:_CASES_PER_ERROR]))}"
    if len(cases) > _CASES_PER_ERROR:
        text += f" and {len(cases) - _CASES_PER_ERROR:,} more"
    return text


def _described(settings: Mapping[str, Any]) -> str:
    """Write the flattened settings of a case on one line."""
    words = []
    for name, value in settings.items():
        if isinstance(value, float):
            words.append(f"{name}={value:.6g}")
        else:
            words.append(f"{name}={shown(value) if isinstance(value, int) else value}")
    return ", ".join(words) or "as declared"


def _figure(result: FuzzyResult, name: str) -> float | None:
    """Return an attribute of `result`, or a summary of its rows."""
    if name == "total_violation":
        return math.fsum(result.violations.values())
    if name not in ("smallest_grade", "mean_grade"):
        return getattr(result, name, None)
    # A row without limit has no grade.
    grades = [grade for grade in result.grades.values() if not math.isnan(grade)]
    if not grades:
        return None if result.nu is None else 1.0
    return min(grades) if name == "smallest_grade" else sum(grades) / len(grades)


def _flattened(case: Mapping[str, Any]) -> dict[str, Any]:
    """Return the settings of a case as numbers and text, one to a key."""
    flat = {}
    for key, setting in case.items():
        if isinstance(setting, Mapping):
            flat.update({f"{key}.{name}": _cell(entry) for name, entry in setting.items()})
        else:
            flat[key] = _cell(setting)
    return flat


def _cell(setting: object) -> Real | str:
    """Return a number or text as it is, and anything else by its name."""
    if isinstance(setting, Real | str):
        return setting
    text = str(getattr(setting, "name", None) or getattr(setting, "__name__", setting))
    if len(text) <= _LONGEST_SETTING:
        return text
    return f"{text[: _LONGEST_SETTING - 3]}..."
