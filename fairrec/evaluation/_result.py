"""What the results share: they print as their summary, and pickle as versioned plain state."""

from abc import ABC, abstractmethod
from collections.abc import Mapping

from fairrec.exceptions import PolicyFileError

Setting = str | float | Mapping[str, float] | tuple[float, ...] | list[float] | None
"""A value in a result's ``params``."""

_VERSION = 1


class PrintedResult(ABC):
    @abstractmethod
    def summary(self) -> str: ...

    def __repr__(self) -> str:
        return str(self.summary())

    def __getstate__(self) -> dict[str, object]:
        return {"version": _VERSION, **vars(self)}

    def __setstate__(self, state: dict[str, object]) -> None:
        """A field that an older pickle lacks takes the class's default."""
        if state.pop("version", _VERSION) != _VERSION:
            name = type(self).__name__
            raise PolicyFileError(f"this {name} was pickled by a newer release: upgrade fairrec")
        vars(self).update(state)
