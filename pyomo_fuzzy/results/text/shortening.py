"""Shortening the text of a long row to its constants and the terms that matter."""

from collections import Counter
from collections.abc import Collection, Sequence
from typing import NamedTuple

from pyomo_fuzzy.results.names import enclosed, number_in, parse, split

#: A sum is shortened to about this many characters.
_WIDTH = 56
#: A sum of so few terms is never shortened, since each of them is likely to matter.
_FEW_TERMS = 4
#: What stands between the sums of a row.
_RELATIONS = ("<=", ">=", "==", "and")


class _Term(NamedTuple):
    """A term of a sum, with the sign that stands before it. The first term has none."""

    sign: str
    text: str

    @property
    def variable(self) -> str:
        """The last factor, which is the variable if the term is linear."""
        coefficient, _, rest = self.text.partition("*")
        return rest if number_in(coefficient) is not None else self.text.removeprefix("-")

    @property
    def coefficient(self) -> str:
        """The sign and the number that stand before `variable`."""
        return self.sign.replace("+", "") + self.text.removesuffix(self.variable)


def shortened(expression: str, wanted: Collection[str] = ()) -> str:
    """Leave terms out of the long sums in `expression`, but none whose variable is `wanted`."""
    pieces = []
    terms: list[_Term] = []
    sign = ""
    for word in split(expression, " "):
        if word in _RELATIONS:
            pieces += [_shortened_sum(terms, wanted), word]
            terms = []
        elif word in ("+", "-"):
            sign = word
        elif sign or not terms:
            terms.append(_Term(sign, word))
            sign = ""
        else:  # A name with a space in it, or the next member of a list.
            terms[-1] = _Term(terms[-1].sign, f"{terms[-1].text} {word}")
    return " ".join([*pieces, _shortened_sum(terms, wanted)])


def _shortened_sum(terms: Sequence[_Term], wanted: Collection[str]) -> str:
    kept = _kept(terms, wanted)
    words = []
    for position, term in enumerate(terms):
        if position in kept:
            words += [term.sign, _shortened_term(term.text, wanted)]
        elif position == 0:
            words.append("...")
        elif position - 1 in kept:
            words.append("+ ...")
    if len(kept) < len(terms):
        words.append(f"({len(terms):,} terms)")
    return " ".join(filter(None, words))


def _kept(terms: Sequence[_Term], wanted: Collection[str]) -> set[int]:
    """Return the positions of the terms to show."""
    widths = [len(term.text) + 3 for term in terms]
    if len(terms) <= _FEW_TERMS or sum(widths) <= _WIDTH:
        return set(range(len(terms)))
    constants = [k for k, term in enumerate(terms) if number_in(term.text) is not None]
    suspects = [k for k, term in enumerate(terms) if term.variable in wanted]
    kept = {0, *constants[:_FEW_TERMS], *suspects[:_FEW_TERMS]}
    width = sum(widths[position] for position in kept)
    for position in _most_telling_first(terms):
        if position in kept:
            continue
        width += widths[position]
        if width > _WIDTH and len(kept) > 1:
            break
        kept.add(position)
    return kept


def _most_telling_first(terms: Sequence[_Term]) -> list[int]:
    """Order the terms: one of each component, then those whose coefficient is rare in theirs."""
    components = [parse(term.variable).path for term in terms]
    shapes = list(zip(components, (term.coefficient for term in terms), strict=True))
    count_of = Counter(shapes)
    first_of: dict[tuple[str, ...], int] = {}
    for position, component in enumerate(components):
        first_of.setdefault(component, position)
    by_rarity = sorted(range(len(terms)), key=lambda position: count_of[shapes[position]])
    return [*first_of.values(), *by_rarity]


def _shortened_term(text: str, wanted: Collection[str]) -> str:
    """Shorten the sums and lists that a long term has in parentheses."""
    if len(text) <= _WIDTH:
        return text
    for start, end in reversed(list(enclosed(text, "("))):
        items = split(text[start:end], ",")
        inside = ",".join(_shortened_item(item, wanted) for item in items[:_FEW_TERMS])
        if len(items) > _FEW_TERMS:
            inside += f", ... ({len(items):,} terms)"
        text = text[:start] + inside + text[end:]
    return text


def _shortened_item(item: str, wanted: Collection[str]) -> str:
    if len(item) <= _WIDTH:
        return item
    if item.count("(") > _WIDTH:  # It may be nested too deeply to follow.
        return f"{item[:_WIDTH]} ..."
    space = " " if item.startswith(" ") else ""
    return space + shortened(item.strip(), wanted)
