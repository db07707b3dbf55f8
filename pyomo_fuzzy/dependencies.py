"""Libraries that are slow to import, and are imported when they are first used.

Pyomo's own deferred modules stay broken for good if Ctrl-C strikes during their import.
"""

import importlib
from types import ModuleType
from typing import Any

from pyomo_fuzzy.undo import interrupts_deferred


def import_whole(name: str) -> ModuleType:
    """Import a module, and hold interrupts back until that is done."""
    with interrupts_deferred():
        return importlib.import_module(name)


class _DeferredModule:
    """Stands for a module, which it imports when one of its attributes is first read."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, attribute: str) -> Any:
        if attribute.startswith("_"):  # Tools that inspect modules ask for these.
            raise AttributeError(attribute)
        with interrupts_deferred():  # SciPy imports a subpackage as it is read.
            found = getattr(importlib.import_module(self._name), attribute)
        setattr(self, attribute, found)
        return found


highspy: Any = _DeferredModule("highspy")
scipy: Any = _DeferredModule("scipy")
