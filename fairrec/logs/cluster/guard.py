"""Complaints about input, carried from the workers to the caller.

A task returns its error, because one that raises also prints a traceback in the worker's log.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from fairrec.exceptions import FairrecError
from fairrec.logs.notes import held_warnings


@dataclass(frozen=True)
class Attempt:
    """What a task made, to stay on its worker, and what it has to tell the caller."""

    value: Any = None
    report: Any = None
    warnings: Sequence[str] = ()
    error: FairrecError | None = None


def attempt(given: Any, function: Callable[..., tuple[Any, Any]], *args: Any) -> Attempt:
    """Call a function that returns a value and a report."""
    try:
        with held_warnings() as warnings:
            value, report = function(given, *args)
    except FairrecError as error:
        return Attempt(error=type(error)(str(error)))
    return Attempt(value, report, list(warnings))


def value_of(outcome: Attempt) -> Any:
    return outcome.value


def without_value(outcome: Attempt) -> Attempt:
    return Attempt(None, outcome.report, outcome.warnings, outcome.error)
