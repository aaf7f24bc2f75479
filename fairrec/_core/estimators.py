"""What the estimators owe to scikit-learn's habits."""

import os
import warnings
from typing import Any

from fairrec.exceptions import DataWarning, ParameterError


def refuse_y(y: Any) -> None:
    """Let nothing in the place of ``y`` be dropped in silence.

    Labels only warn, since scikit-learn's splitters pass on the ones that they stratify by.
    """
    if hasattr(y, "columns") or isinstance(y, str | os.PathLike):
        raise ParameterError("pass the catalogue by name, as a table: fit(log, items=catalogue)")
    if y is not None:
        warnings.warn(
            "y is not used. Clicks or ratings must be a column of the log, as in "
            "log.assign(click=y); without one, every row counts as a choice.",
            DataWarning,
            stacklevel=3,
        )
