"""Complaints about input, carried from the workers to the caller.

A task returns its error, because one that raises also prints a traceback in the worker's log.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

from fairrec.exceptions import FairrecError
from fairrec.logs.notes import held_warnings, warn

Value = TypeVar("Value")
Report = TypeVar("Report")


@dataclass(frozen=True)
class Attempt(Generic[Value, Report]):
    """What a task made, to stay on its worker, and what it has to tell the caller."""

    result: tuple[Value, Report] | FairrecError
    warnings: Sequence[str] = ()

    @property
    def error(self) -> FairrecError | None:
        return self.result if isinstance(self.result, FairrecError) else None

    @property
    def value(self) -> Value:
        return self._made()[0]

    @property
    def report(self) -> Report:
        return self._made()[1]

    def _made(self) -> tuple[Value, Report]:
        if isinstance(self.result, FairrecError):
            raise self.result
        return self.result


def attempt(
    given: object, function: Callable[..., tuple[Value, Report]], *args: object
) -> Attempt[Value, Report]:
    """Call a function that returns a value and a report."""
    try:
        with held_warnings() as warnings:
            return Attempt(function(given, *args), warnings)
    except FairrecError as error:
        return Attempt(type(error)(str(error)))


def value_of(done: Attempt[Value, Report]) -> Value:
    return done.value


def without_value(done: Attempt[Value, Report]) -> Attempt[None, Report]:
    return Attempt(done.error or (None, done.report), done.warnings)


def repeat_warnings(attempts: Iterable[Attempt[Value, Report]]) -> None:
    """Raise here, once each, the warnings that the workers held back."""
    for sentence in dict.fromkeys(sentence for done in attempts for sentence in done.warnings):
        warn(sentence)
