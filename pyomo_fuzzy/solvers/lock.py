"""One thread at a time inside Pyomo's writers and interfaces.

They share process-wide state: the stack of temporary files, the redirection of standard output
and the pausing of the collector.
"""

import os
import threading
from typing import Any

from pyomo_fuzzy.undo import Journal

_LOCK: Any = threading.RLock()
if hasattr(os, "register_at_fork"):  # The thread that holds it does not exist in the child.
    os.register_at_fork(after_in_child=_LOCK._at_fork_reinit)


def lock_pyomo(journal: Journal) -> None:
    """Keep other threads out until `journal` closes, which it does even on Ctrl-C."""
    if not _LOCK._is_owned():
        journal.record(_unlock)
        _LOCK.acquire()


def _unlock() -> None:
    if _LOCK._is_owned():
        _LOCK.release()
