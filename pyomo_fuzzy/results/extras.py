"""Libraries that only some reports need."""

from types import ModuleType

from pyomo_fuzzy.dependencies import import_whole
from pyomo_fuzzy.errors import FuzzyError


class MissingExtraError(FuzzyError, ImportError):
    """A report needs a library that is not installed."""


def require(module: str, extra: str, caller: str) -> ModuleType:
    """Import `module` for the method `caller`, or say how to install its `extra`."""
    try:
        return import_whole(module)
    except ImportError as error:
        library = module.partition(".")[0]
        raise MissingExtraError(
            f"{caller} needs {library}. Install it with `pip install {library}`, or with the "
            f"extra pyomo-fuzzy[{extra}]."
        ) from error
