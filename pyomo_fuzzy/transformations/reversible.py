"""What the transformations share: their options, and the token that undoes them."""

from collections.abc import Iterable
from typing import Any, ClassVar

from pyomo.common.config import ConfigDict, ConfigValue
from pyomo.common.timing import TransformationTimer
from pyomo.core.base import Transformation
from pyomo.core.base.transformation import ReverseTransformationToken

from pyomo_fuzzy.errors import FuzzyOptionError
from pyomo_fuzzy.methods.options import Option, Options, overridden
from pyomo_fuzzy.methods.solving import all_options


def config_of(name: str, options: Iterable[Option]) -> ConfigDict:
    """Return the `CONFIG` of the transformation that is registered as `name`."""
    config = ConfigDict(name)
    for option in options:
        config.declare(option.name, ConfigValue(None, option.check, option.description))
    config.declare("reverse", ConfigValue(description="The token that apply_to returned"))
    return config


class ReversibleTransformation(Transformation):
    """A subclass says how to check options, to rewrite a model and to take that back."""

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
        raise NotImplementedError

    def _reverse(self, model: Any, token: ReverseTransformationToken) -> None:
        raise NotImplementedError
