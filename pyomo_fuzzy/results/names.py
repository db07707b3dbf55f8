"""Reading Pyomo's names, such as ``plant[north].limit['a,b',3]``, and text that is made of them.

Reports keep names and not components, so that later changes to the model cannot alter them.
"""

import ast
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

_QUOTED = r"""(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")"""
#: A quoted text, within which nothing counts, or one character that may separate or enclose.
_TOKEN = re.compile(rf"""(?<![\w'"]){_QUOTED}|[\[\](),. ]""")
#: The commonest kind of name, as ``limit[north,3]``, which needs no tokens.
_PLAIN = re.compile(r"(\w+)\[([\w,]+)\]")


class Name(NamedTuple):
    """A name taken apart.

    Attributes
    ----------
    path
        The names of the enclosing blocks and of the component, as ``("plant", "limit")``.
    counts
        How many places the index of each of those has.
    keys
        What stands in all those places, as Pyomo writes it.
    """

    path: tuple[str, ...]
    counts: tuple[int, ...]
    keys: tuple[str, ...]

    def with_keys(self, keys: Sequence[str]) -> str:
        """Write the name with other texts in the places of its indices."""
        steps = []
        start = 0
        for step, count in zip(self.path, self.counts, strict=True):
            index = ",".join(keys[start : start + count])
            steps.append(f"{step}[{index}]" if count else step)
            start += count
        return ".".join(steps)


def parse(name: str) -> Name:
    """Take `name` apart. What is not written as Pyomo would write it stays in one piece."""
    plain = _PLAIN.fullmatch(name)
    if plain:
        index = plain[2].split(",")
        return Name((plain[1],), (len(index),), tuple(index))
    path = []
    counts = []
    keys: list[str] = []
    for step in split(name, "."):
        start, end = next(enclosed(step, "["), (0, 0))
        if start > 1 and end == len(step) - 1:
            index = split(step[start:end], ",")
            path.append(step[: start - 1])
        else:
            index = []
            path.append(step)
        counts.append(len(index))
        keys += index
    return Name(tuple(path), tuple(counts), tuple(keys))


def split(text: str, separator: str) -> list[str]:
    """Split `text` at each comma, full stop or space that is outside all brackets and quotes."""
    pieces = []
    start = 0
    for token, position, depth in _tokens(text):
        if token == separator and depth == 0:
            pieces.append(text[start:position])
            start = position + 1
    return [*pieces, text[start:]]


def enclosed(text: str, opening: str) -> Iterator[tuple[int, int]]:
    """Yield the start and end of what stands in each outermost pair of such brackets."""
    start = None
    for token, position, depth in _tokens(text):
        if depth == 0 and token == opening:
            start = position + 1
        elif depth == 0 and token in ("]", ")") and start is not None:
            yield start, position
            start = None


def unquoted(key: str) -> str:
    """Return a key or a name without the quotes that Pyomo puts around special characters."""
    if not re.fullmatch(_QUOTED, key):
        return key
    try:
        return str(ast.literal_eval(key))
    except (SyntaxError, ValueError):  # Some object wrote itself like this.
        return key


def number_in(key: str) -> float | None:
    """Return the number that `key` is, or None if it is a text."""
    return float(key) if re.fullmatch(r"-?\d+(\.\d*)?(e[-+]?\d+)?", key) else None


def _tokens(text: str) -> Iterator[tuple[str, int, int]]:
    """Yield each token with its position, and the number of brackets around it."""
    depth = 0
    for match in _TOKEN.finditer(text):
        token = match.group()
        if token in ("]", ")"):
            depth = max(depth - 1, 0)
        yield token, match.start(), depth
        if token in ("[", "("):
            depth += 1
