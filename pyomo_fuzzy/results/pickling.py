"""Pickling a record together with the model whose components it holds."""

import io
import pickle
from dataclasses import Field, fields
from typing import Any, ClassVar

from pyomo.core.base.block import BlockData


class HoldsModel:
    """A base for dataclasses that must cross a process pool, as the conflict in an error does.

    Pickle refuses a model with local rules, so such a record goes through cloudpickle. Either way
    the fields are stored by position.
    """

    __dataclass_fields__: ClassVar[dict[str, Field[Any]]]

    def _held_model(self) -> BlockData | None:
        raise NotImplementedError

    def _by_members(self) -> tuple[type, tuple[Any, ...]]:
        """Reduce it for a pickler that can take the model, or that refers to it."""
        return type(self), tuple(getattr(self, field.name) for field in fields(self))

    def __reduce__(self) -> tuple[Any, ...]:
        try:
            pickle.dumps(self._held_model())
        except (pickle.PicklingError, AttributeError, TypeError):
            return pickle.loads, (_cloudpickled(self),)
        return self._by_members()


def _cloudpickled(record: HoldsModel) -> bytes:
    """Pickle `record` and the records in it in one go, so that they go on sharing one model."""
    import cloudpickle

    class Pickler(cloudpickle.Pickler):
        def reducer_override(self, item: object) -> Any:
            if isinstance(item, HoldsModel):
                return item._by_members()
            return super().reducer_override(item)

    file = io.BytesIO()
    Pickler(file).dump(record)
    return file.getvalue()
