"""What a sweep returns."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING, Any, ClassVar, overload

from pyomo_fuzzy.results.extras import require
from pyomo_fuzzy.results.plotting import plots
from pyomo_fuzzy.results.result import FuzzyResult
from pyomo_fuzzy.results.text import rendering
from pyomo_fuzzy.results.text.report import Grid, Report, amount, printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame

_SHOWN = 60
_ERRORS = 5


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

    def _column(self, name: str) -> list[float]:
        """Return one number for each case, which is NaN where it has none."""
        numbers = [_figure(o, name) if isinstance(o, FuzzyResult) else None for o in self]
        return [math.nan if number is None else number for number in numbers]

    def _amounts(self) -> list[str]:
        """Return the further columns that the methods of these cases call for."""
        results = [outcome for outcome in self if isinstance(outcome, FuzzyResult)]
        names = []
        if any(result._table.kind.is_by_amount for result in results):
            names.append("total_violation")
        if any(result.penalty_cost is not None for result in results):
            names.append("penalty_cost")
        return names

    def _labels(self) -> list[str]:
        described = (
            ", ".join(f"{k}={f'{v:.6g}' if isinstance(v, float) else v}" for k, v in own.items())
            for own in self._settings
        )
        return [f"{number}: {text or 'as declared'}" for number, text in enumerate(described)]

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
        frame["error"] = [None if o.error is None else str(o.error) for o in self._outcomes]
        for name in self._amounts():
            frame[name] = self._column(name)
        return frame

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the sweep on `ax` or in a new figure, and return the axes.

        Cases that set only `level`, as those of `tradeoff` do, or only `confidence`, give the
        objective against it. A sweep with repairs or penalties gives the total violation of each
        case. Any other gives the smallest, the objective's and the mean grade of each case. A case
        that failed is a grey band.
        """
        has_objective = all(o.objective is not None for o in self if isinstance(o, FuzzyResult))
        for name in plots.CURVES:
            levels: list[Any] = [own.get(name) if len(own) == 1 else None for own in self._settings]
            if levels and has_objective and all(isinstance(level, Real) for level in levels):
                return plots.plot_tradeoff(levels, self._column("objective"), ax, name)
        failed = [n for n, outcome in enumerate(self._outcomes) if outcome.error is not None]
        series: dict[str, Sequence[float]]
        if self._amounts():
            series = {"total violation": self._column("total_violation")}
            return plots.plot_cases(self._labels(), series, failed, ax, are_grades=False)
        series = {
            "smallest grade": self._column("smallest_grade"),
            "objective's grade": self._column("objective_grade"),
            "mean grade": self._column("mean_grade"),
        }
        return plots.plot_cases(self._labels(), series, failed, ax)

    def _report(self) -> Report:
        shown, amounts = self[:_SHOWN], self._amounts()
        grades = ["nu", "mean_grade"]
        if amounts and all(map(math.isnan, shown._column("mean_grade"))):
            grades = []
        names = [*grades, "objective", *amounts]
        lines = [[printable(x), o.status] for x, o in zip(self._labels(), shown, strict=False)]
        for name in names:
            write = "{:.4g}".format if name in grades else amount
            for line, number in zip(lines, shown._column(name), strict=True):
                line.append("" if math.isnan(number) else write(number))
        rest = f"and {len(self) - _SHOWN:,} more cases; to_frame() has all" * (len(self) > _SHOWN)
        header = ["case", "status", *(name.replace("_", " ") for name in names)]
        return Report(self._failures(), [Grid("", header, lines, [False] * len(lines), rest)])

    def _failures(self) -> list[str]:
        """Return a sentence for each of the first few errors, with the cases that share it."""
        cases: dict[str, list[str]] = {}
        for number, outcome in enumerate(self._outcomes):
            if outcome.error is not None:
                message = " ".join(str(outcome.error).split()) or repr(outcome.error)
                cases.setdefault(printable(message), []).append(str(number))
        sentences = []
        for message, numbers in list(cases.items())[:_ERRORS]:
            more = f" and {len(numbers) - 8:,} more" * (len(numbers) > 8)
            who = f"Case{'s' * (len(numbers) > 1)} {', '.join(numbers[:8])}{more}"
            sentences.append(f"{who} failed: {message}")
        if rest := sum(map(len, list(cases.values())[_ERRORS:])):
            sentences.append(f"{rest:,} more failed; to_frame() has every error.")
        return sentences

    def __str__(self) -> str:
        return rendering.as_text(self._report())

    def __repr__(self) -> str:
        failed = sum(outcome.error is not None for outcome in self._outcomes)
        return f"<Sweep of {len(self)} cases, {failed} failed>"

    def _repr_html_(self) -> str:
        return rendering.as_html(self._report())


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


def _cell(setting: Any) -> Any:
    if isinstance(setting, Real | str):
        return setting
    text = str(getattr(setting, "name", None) or getattr(setting, "__name__", setting))
    return text if len(text) <= 60 else f"{text[:57]}..."
