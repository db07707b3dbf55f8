"""Why the ipopt program stopped, in its own words. Pyomo's interfaces drop most of them."""

import logging
import re

from pyomo_fuzzy.aliases import SolverObject
from pyomo_fuzzy.solvers.interfaces.internals import append_to_log, keep_log_of_ipopt_v2

# The last line of a run, what led to it, and the refusals that come before a run begins.
_REASONS = re.compile(
    r"^\s*(?:EXIT: (?!Optimal|Solved)|Exception message: (?!status !=))(.+)$"
    r"|(Unknown keyword .+|Error evaluating .+|Invalid value .+|Setting: .+ not a valid setting.*)$"
    r"|(OPTION_INVALID)",
    re.MULTILINE,
)
_MOST_REASONS = 3


def keep_log(solver: SolverObject) -> None:
    """Make a borrowed solver keep Ipopt's output for `program_log`, as the legacy one does."""
    keep_log_of_ipopt_v2(solver)
    config = getattr(solver, "config", None)
    if config is not None and hasattr(config, "solver_output_logger"):  # APPSI's
        config.solver_output_logger = _KeepingLogger(solver, config.solver_output_logger)


def ipopt_message(log: str) -> str:
    """Return the last reasons that Ipopt gave in its `log`, or "" if it gave none."""
    reasons = dict.fromkeys("".join(groups).strip(" .") for groups in _REASONS.findall(log))
    return "; ".join(list(reasons)[-_MOST_REASONS:])


class _KeepingLogger(logging.Logger):
    """Keeps each line on the solver, and passes it on to the logger that it stands in for."""

    def __init__(self, solver: SolverObject, original: logging.Logger) -> None:
        super().__init__(original.name)
        self._solver = solver
        self._original = original

    def log(self, level: int, msg: object, *_args: object, **_keywords: object) -> None:
        append_to_log(self._solver, f"{msg}\n")
        self._original.log(level, msg)
