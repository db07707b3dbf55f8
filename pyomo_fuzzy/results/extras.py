"""Libraries that only some reports need."""

import importlib
from typing import Any

from pyomo_fuzzy.errors import FuzzyError


class MissingExtraError(FuzzyError, ImportError):
    """A report needs a library that is not installed."""


def require(module: str, extra: str, user: str) -> Any:
    """Import `module` for the method `user`, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        library = module.partition(".")[0]
        raise MissingExtraError(
            f"{user} needs {library}. Install it with `pip install {library}`, or with the "
            f"extra pyomo-fuzzy[{extra}]."
        ) from error
