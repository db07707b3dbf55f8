"""HiGHS's options and threads, whichever interface reaches it."""

import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from pyomo_fuzzy.dependencies import highspy
from pyomo_fuzzy.errors import FuzzyOptionError, shown
from pyomo_fuzzy.solvers.parallel import max_parallel_solves


def _end_threads() -> None:
    """End the workers that HiGHS keeps for the calling thread. Its next run starts new ones."""
    if "highspy" in sys.modules:
        highspy.Highs.resetGlobalScheduler(True)


if hasattr(os, "register_at_fork"):  # A child would wait for ever for workers that it lacks.
    os.register_at_fork(before=_end_threads)


@contextmanager
def own_threads(options: Mapping[str, Any]) -> Iterator[None]:
    """Let HiGHS run with the `threads` in `options`, and later runs with theirs.

    It keeps its workers after a run, and refuses to run while they are not as many as that option
    says. So none are left behind, or the user's own next solve could not choose their number.
    """
    try:
        if options.get("threads"):
            _end_threads()
        yield
    finally:
        _end_threads()


def share_threads(settings: dict[str, Any], tee: bool) -> int:
    """Return how many solves may run at once, and divide the `threads` in `settings` among them."""
    # Logs would interleave, and a HiGHS that is told to work in parallel uses the cores itself.
    if tee or settings.get("log_file") or settings.get("parallel") == "on":
        return 1
    given = str(settings.get("threads") or 0)
    if not given.isdigit():  # HiGHS will refuse it.
        return 1
    threads = int(given)
    solves = max_parallel_solves(threads)
    if threads:
        settings["threads"] = threads // solves
    return solves


def check_highs_options(options: Mapping[str, Any]) -> None:
    """Refuse an option that HiGHS would ignore."""
    if not options:
        return
    highs = highspy.Highs()
    highs.silent()
    for name, setting in options.items():
        try:
            accepted = highs.setOptionValue(name, setting) == highspy.HighsStatus.kOk
        except TypeError:
            accepted = False
        if not accepted:
            raise FuzzyOptionError(
                f"HiGHS refuses {name}={shown(setting)} in solver_options. Check the name and the "
                "value against its documentation."
            )
        highs.silent()  # The option may have turned the log on.
