"""Waiting for a solver's program to print its version.

Pyomo runs the program to ask for it, and raises if that takes 2 seconds, or 5 for CBC. On a busy
machine or a network disk, just loading the program's libraries can take longer.
"""

import subprocess
from functools import partial

from pyomo_fuzzy.aliases import SolverObject
from pyomo_fuzzy.errors import FuzzySolverError
from pyomo_fuzzy.solvers.interfaces.internals import wait_for_version
from pyomo_fuzzy.undo import Journal

#: The seconds that a program gets to print its version.
VERSION_TIMEOUT = 60

_CBC_VERSION_FLAG = "-stop"
_VERSION_ARGUMENTS = (["--version"], [_CBC_VERSION_FLAG])


def allow_slow_start(solver: SolverObject, journal: Journal) -> None:
    """Make `solver` wait `VERSION_TIMEOUT` for its program's version, until `journal` closes."""
    wait_for_version(solver, VERSION_TIMEOUT, partial(_ask_cbc, solver), journal)


def check_version_timeout(error: Exception) -> None:
    """Raise if `error` is a timeout in asking for a version, which no time limit explains."""
    if isinstance(error, subprocess.TimeoutExpired) and error.cmd[1:] in _VERSION_ARGUMENTS:
        raise FuzzySolverError(
            f"The solver's program '{error.cmd[0]}' did not print its version within "
            f"{error.timeout:.0f} seconds. Check that it runs, or pass another as solver=."
        ) from error


def _ask_cbc(solver: SolverObject) -> str:
    """Return what the program prints as it starts."""
    finished = subprocess.run(
        [solver.executable(), _CBC_VERSION_FLAG],
        timeout=VERSION_TIMEOUT,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        check=False,
    )
    return finished.stdout
