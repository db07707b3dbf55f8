"""What the transformations share: their options, and the token that undoes them."""

from collections.abc import Iterable
from typing import Any, ClassVar

from pyomo.common.config import ConfigDict, ConfigValue
from pyomo.common.timing import TransformationTimer
from pyomo.core.base import Transformation
from pyomo.core.base.transformation import ReverseTransformationToken

from pyomo_fuzzy.algebra.blocks import enclosing_blocks
from pyomo_fuzzy.defuzzify import fuzzy_record
from pyomo_fuzzy.defuzzify.fuzzy_data import defuzzified
from pyomo_fuzzy.errors import FuzzyModelError, FuzzyOptionError, model_name
from pyomo_fuzzy.methods.options import Option, Options, overridden
from pyomo_fuzzy.methods.solving import all_options
from pyomo_fuzzy.undo import Journal


def config_of(name: str, options: Iterable[Option]) -> ConfigDict:
    """Return the `CONFIG` of the transformation that is registered as `name`."""
    config = ConfigDict(name)
    for option in options:
        config.declare(option.name, ConfigValue(None, option.check, option.description))
    config.declare("reverse", ConfigValue(description="The token that apply_to returned"))
    return config


class ReversibleTransformation(Transformation):
    """Reads fuzzy data. A subclass checks options, says what else to write, and takes it back."""

    CONFIG: ClassVar[ConfigDict]
    _METHOD: ClassVar[str]

    def apply_to(self, model: Any, **options: Any) -> ReverseTransformationToken | None:
        """Rewrite `model` in place, and return a token that undoes it, once.

        After an error or Ctrl-C the model is as it was.

        Parameters
        ----------
        model
            A constructed model or block.
        **options
            The transformation's options, as for `solve`. Or ``reverse=token``, alone, to restore
            the model that the token came from.
        """
        timer = TransformationTimer(self, "in-place")
        token = self._apply_to(model, **options)
        timer.report()
        return token

    def _apply_to(self, model: Any, **options: Any) -> ReverseTransformationToken | None:
        if (token := options.pop("reverse", None)) is None:
            return self._rewrite(model, self._parse(options))
        if others := [name for name, setting in options.items() if setting is not None]:
            raise FuzzyOptionError(f"{others[0]} was given with reverse. Give reverse alone.")
        is_token = isinstance(token, ReverseTransformationToken)
        if not (is_token and isinstance(self, token.transformation)):
            raise FuzzyOptionError(
                f"reverse={token!r} is not a token of fuzzy.{self._METHOD}. Pass what its "
                "apply_to returned."
            )
        self._reverse(model, token)
        return None

    def _parse(self, options: dict[str, Any]) -> Options:
        options = {**options.pop("options", {}), **options}  # Pyomo's other way to pass them.
        given = {name: x for name, x in options.items() if x is not None or name not in self.CONFIG}
        defaults = {name: x for name, x in self.CONFIG.items() if name != "reverse"}
        return self._check(overridden(defaults, given, all_options()))

    def _check(self, options: Options) -> Options:
        raise NotImplementedError

    def _rewrite(
        self, model: Any, options: Options, is_copy: bool = False
    ) -> ReverseTransformationToken:
        with Journal() as journal, defuzzified(model, options, journal) as reading:
            if is_copy:
                _check_is_copied(model, reading)
            made = {**self._write(model, options, is_copy, journal), "reading": reading}
            token = ReverseTransformationToken(type(self), model, [], made)
            journal.keep()
        return token

    def _write(
        self, model: Any, options: Options, is_copy: bool, journal: Journal
    ) -> dict[str, Any]:
        """Change the model once its fuzzy data are read, and return what the token must hold."""
        return {}

    def _reverse(self, model: Any, token: ReverseTransformationToken) -> None:
        raise NotImplementedError


def _check_is_copied(copy: Any, entry: fuzzy_record.Record | None) -> None:
    """Refuse a reading of `copy` that reaches a row of the original through a Reference."""
    for member, _, _ in entry["edits"] if entry else ():
        if not any(block is copy for block in enclosing_blocks(member.parent_block())):
            raise FuzzyModelError(
                f"'{member.name}' has fuzzy data and lies outside what was copied, and the "
                "original must not change. Copy a block that holds it, or use apply_to."
            )


def spent_token(model: Any) -> FuzzyOptionError:
    """Return the error for a token that does not stand for the present state of `model`."""
    return FuzzyOptionError(
        f"This reverse token has been used already, or is not from {model_name(model)}. "
        "Pass the token from that model's latest apply_to."
    )
