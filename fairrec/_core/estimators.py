"""What the estimators owe to scikit-learn's habits."""

import os
import time
from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

from fairrec._core.warn import warn_caller
from fairrec.exceptions import DataWarning, ParameterError

Arguments = ParamSpec("Arguments")
Fitted = TypeVar("Fitted")


def timed(fit: Callable[Arguments, Fitted]) -> Callable[Arguments, Fitted]:
    """Leave the time that a fit took on its result, as ``_seconds``, for a run to record."""

    @wraps(fit)
    def run(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Fitted:
        start = time.monotonic()
        fitted = fit(*args, **kwargs)
        vars(fitted)["_seconds"] = time.monotonic() - start
        return fitted

    return run


def refuse_y(y: object) -> None:
    """Let nothing in the place of ``y`` be dropped in silence.

    Labels only warn, since scikit-learn's splitters pass on the ones that they stratify by.
    """
    if hasattr(y, "columns") or isinstance(y, str | os.PathLike):
        raise ParameterError("pass the catalogue by name, as a table: fit(log, items=catalogue)")
    if y is not None:
        warn_caller(
            "y is not used. Clicks or ratings must be a column of the log, as in "
            "log.assign(click=y); without one, every row counts as a choice.",
            DataWarning,
        )
