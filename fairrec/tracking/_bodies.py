"""Undo, or else refuse, what MLflow does to a request before the model sees it.

MLflow drops each field that the signature lacks, and guesses whether a JSON object is one request
or a table of columns. Either can lose an exclusion.
"""

import ast
import logging
import re
from collections.abc import Container, Sequence
from contextlib import suppress
from contextvars import ContextVar

import numpy as np
import pandas as pd
from mlflow.pyfunc.context import get_prediction_context

from fairrec._core.ids import is_missing
from fairrec._core.types import Json
from fairrec.exceptions import LogError
from fairrec.serving.requests import meant_column, names_excluded_items

_DROPPED = re.compile(r"(?:Found extra inputs|Unrecognized params).*?(\[.*\])", re.DOTALL)
# The call of predict in which MLflow last dropped fields, and their names.
_dropped: ContextVar[tuple[object, tuple[str, ...]]] = ContextVar("dropped", default=(None, ()))


class _Listener(logging.Filter):
    """Notes the dropped fields, which MLflow names nowhere but in its log."""

    def __init__(self, logger: logging.Logger) -> None:
        super().__init__()
        self._level, self._parent = logger.level, logger.parent or logger

    def filter(self, record: logging.LogRecord) -> bool:
        if match := _DROPPED.match(record.getMessage()):
            with suppress(ValueError, SyntaxError):  # Another model's columns can be any object.
                names = (*_dropped_now(), *map(str, ast.literal_eval(match[1])))
                _dropped.set((get_prediction_context(), names))
        return record.levelno >= (self._level or self._parent.getEffectiveLevel())


def listen_for_dropped_fields() -> None:
    """Hear MLflow's warning even where it is silenced, and let through what was shown before."""
    logger = logging.getLogger("mlflow.models.utils")
    if not any(isinstance(each, _Listener) for each in logger.filters):
        logger.addFilter(_Listener(logger))
        logger.setLevel(logging.DEBUG)
    logger.disabled = False


def _dropped_now() -> tuple[str, ...]:
    call, names = _dropped.get()
    return names if call is get_prediction_context() else ()


def refuse_dropped_fields(kept: Container[str]) -> None:
    """Refuse a request that lost a field which would have changed its list."""
    names = _dropped_now()
    _dropped.set((None, ()))
    for name in names:
        if (meant := meant_column(name)) and _mattered(name, meant, meant in kept):
            cure = f"name it {meant!r}"
            if name == meant:
                cure = "put it in each request, and if it is there, log the policy again"
            raise LogError(f"MLflow would ignore the field {name!r}: {cure}")


def _mattered(name: str, meant: str, beside_it: bool) -> bool:
    """Tell a misspelling from another field, such as a customer's id or an exclusion's reason."""
    if meant == "exclude":
        return not beside_it or names_excluded_items(name)
    return meant != "user_id" and name.casefold() != "score"


def has_fragile_ids(document: Json) -> bool:
    """Say whether a policy has an id that ends in NUL, as padded binary ids do."""
    records = [document["policy"], *(part["policy"] for part in document.get("segments", ()))]
    return any(str(item).endswith("\0") for record in records for item in record["items"]["id"])


def refuse_text_arrays(requests: pd.DataFrame) -> None:
    """Refuse exclusions that went through a NumPy array of text, which cuts off a final NUL."""
    for cell in requests.get("exclude", ()):
        if isinstance(cell, np.ndarray | np.str_) and cell.dtype.kind == "U":
            raise LogError(
                "MLflow cuts this policy's ids short in instances: use dataframe_records"
            )


def requests_as_sent(frame: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each request, whichever form the body had."""
    if not isinstance(frame, pd.DataFrame):
        raise LogError(f"the requests must be a DataFrame, not a {type(frame).__name__}")
    if len(frame) == 1 and "user_id" in frame and _is_list(frame["user_id"].iloc[0]):
        return _from_columns({name: cells.iloc[0] for name, cells in frame.items()})
    for name in frame if len(frame) > 1 else ():
        # Given one column twice, MLflow puts the two names in place of the values.
        if all(isinstance(cell, str) and cell == name for cell in frame[name]):
            raise LogError(f"the requests have several columns named {name!r}: send one")
    return frame


def _from_columns(columns: dict[str, Sequence[object]]) -> pd.DataFrame:
    """Unpack a body of columns, which the signature's array makes MLflow pass whole, as one row."""
    n = len(columns["user_id"])
    cells = {}
    for name, values in columns.items():
        if not _is_list(values) or len(values) != n:
            raise LogError(
                f"there are {n} user ids, so {name!r} needs {n} values, one for each request; "
                "give every request the same fields, or send dataframe_records"
            )
        # MLflow makes arrays of "instances", where each value was written inside its own request.
        bare = isinstance(values, list | tuple) and not all(map(_is_list_or_null, values))
        if bare and name in ("exclude", "candidates") and n > 1:
            raise LogError(f"with several user ids, {name!r} needs a list of ids for each of them")
        cells[name] = np.fromiter(values, object, n)
    return pd.DataFrame(cells, dtype=object)


def refuse_spread(requests: pd.DataFrame) -> None:
    """Refuse what may be one request, of which MLflow made a row for each excluded id.

    It does so only under the signature of 0.1.0, which has no array.
    """
    if len(requests) < 2 or "exclude" not in requests:
        return
    cells = requests["exclude"]
    if any(map(_is_list, cells)) or cells.isna().all():
        return
    if len(set(map(str, requests["user_id"]))) == 1:
        raise LogError(
            "one user has several requests that each exclude one bare id, which is also what "
            "MLflow makes of a single request with a list of ids: send dataframe_records, with a "
            "list in each exclude"
        )


def _is_list(value: object) -> bool:
    return isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0


def _is_list_or_null(value: object) -> bool:
    return _is_list(value) or is_missing(value)
