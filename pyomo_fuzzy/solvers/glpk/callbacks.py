"""Python functions that C can call without losing an exception."""

from __future__ import annotations

from collections.abc import Callable, Generator
from typing import Any


def shielded(function: Callable[[Any], None], errors: list[BaseException]) -> Callable[[Any], None]:
    """Return a callback that calls `function`, and appends to `errors` instead of raising.

    An exception cannot pass through C, which would print it and carry on. A ``try`` in a plain
    function is not enough, because a pending Ctrl-C is raised on entry, before the ``try``. A
    generator is resumed inside its ``try``.
    """

    def serve() -> Generator[None, Any, None]:
        while True:
            try:
                while True:
                    function((yield))
            except GeneratorExit:
                return
            except BaseException as error:
                errors.append(error)

    server = serve()
    next(server)
    return server.send
