"""Waiting for a solver's program to print its version.

Pyomo runs the program to ask for it, and raises if that takes 2 seconds, or 5 for CBC. On a busy
machine or a network disk, just loading the program's libraries can take longer.
"""

import subprocess
from collections.abc import Callable
from functools import partial

from pyomo.opt.base.solvers import _extract_version
from pyomo.solvers.plugins.solvers.CBCplugin import CBCSHELL

from pyomo_fuzzy.aliases import SolverObject
from pyomo_fuzzy.errors import FuzzySolverError
from pyomo_fuzzy.solvers.interfaces.borrowing import owner_of
from pyomo_fuzzy.undo import Journal

#: The seconds that a program gets to print its version.
VERSION_TIMEOUT = 60

_CBC_VERSION_FLAG = "-stop"
_VERSION_ARGUMENTS = (["--version"], [_CBC_VERSION_FLAG])


def allow_slow_start(solver: SolverObject, journal: Journal) -> None:
    """Make `solver` wait `VERSION_TIMEOUT` for its program's version, until `journal` closes."""
    owner = owner_of(solver)
    if getattr(owner, "_version_timeout", VERSION_TIMEOUT) < VERSION_TIMEOUT:
        _override(owner, "_version_timeout", VERSION_TIMEOUT, journal)
    # CBC's interface ignores that attribute.
    if getattr(type(owner), "_get_version", None) is CBCSHELL._get_version:
        _override(owner, "_get_version", partial(_cbc_version, owner.executable), journal)


def check_version_timeout(error: Exception) -> None:
    """Raise if `error` is a timeout in asking for a version, which no time limit explains."""
    if isinstance(error, subprocess.TimeoutExpired) and error.cmd[1:] in _VERSION_ARGUMENTS:
        raise FuzzySolverError(
            f"The solver's program '{error.cmd[0]}' did not print its version within "
            f"{error.timeout:.0f} seconds. Check that it runs, or pass another as solver=."
        ) from error


def _override(owner: SolverObject, name: str, value: object, journal: Journal) -> None:
    """Set an attribute until `journal` closes, and leave none on the object if it had none."""
    state = owner.__dict__
    if name in state:
        journal.record(state.__setitem__, name, state[name])
    else:
        journal.record(state.pop, name, None)
    state[name] = value


def _cbc_version(executable: Callable[[], str]) -> tuple[int, ...] | None:
    finished = subprocess.run(
        [executable(), _CBC_VERSION_FLAG],
        timeout=VERSION_TIMEOUT,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        check=False,
    )
    version: tuple[int, ...] | None = _extract_version(finished.stdout)
    return version
