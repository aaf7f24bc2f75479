"""What callers hand a controller: fresh scores, and new items."""

from collections.abc import Collection, Iterable, Mapping
from numbers import Real
from typing import Protocol, cast

import numpy as np

from fairrec._core.checks import number
from fairrec._core.ids import as_list, id_list, id_text, is_missing, plain_id
from fairrec._core.types import Json
from fairrec.exceptions import LogError
from fairrec.serving.requests import NamedColumns

_ITEM_RANGES = {
    "weight": (1e-50, 1e50),
    "quality": (1e-50, 1e50),
    "revenue": (0.0, 1e50),
    "min_exposure": (0.0, 1.0),
    "max_exposure": (0.0, 1.0),
}


class _Series(Protocol):
    """As much of a pandas Series as serving needs, without importing pandas."""

    index: Iterable[object]


def read_scores(
    scores: object, candidates: list[object] | None
) -> tuple[Collection[object], np.ndarray]:
    """Return the ids that have a score, and the scores."""
    ids: Collection[object]
    values: object
    if isinstance(scores, list) and scores and isinstance(scores[0], tuple):
        scores = _from_pairs(scores)
    if isinstance(scores, Mapping):
        ids, values = scores, list(scores.values())
    elif hasattr(scores, "reindex") and getattr(scores, "ndim", 1) == 1:
        ids, values = as_list(cast(_Series, scores).index), scores
    elif candidates is not None:
        ids, values = candidates, scores
    else:
        raise LogError(
            "scores must map item ids to numbers, as a dict or a Series does, or else hold a "
            "number for each of the candidates"
        )
    try:
        numbers = np.asarray(values, np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise LogError(f"scores must be numbers: {error}") from None
    if numbers.shape != (len(ids),):
        raise LogError(f"{len(ids)} items need as many scores, not shape {numbers.shape}")
    if np.count_nonzero(np.isfinite(numbers)) == len(numbers):
        return ids, numbers
    # Tables pad a dict with the keys of their other rows, and None for each.
    if isinstance(scores, Mapping) and any(value is None for value in scores.values()):
        return read_scores({item: it for item, it in scores.items() if it is not None}, None)
    at = int(np.isfinite(numbers).argmin())
    raise LogError(f"the score of item {list(ids)[at]!r} is {numbers[at]}; scores must be finite")


def _from_pairs(pairs: list[tuple[object, object]]) -> dict[object, object]:
    """Read a cell of an Arrow map column."""
    try:
        scores = dict(pairs)
    except (TypeError, ValueError):
        raise LogError("scores holds tuples that are not pairs of an id and a number") from None
    if len(scores) < len(pairs):
        raise LogError("scores names an item twice")
    return scores


def read_items(items: object) -> list[Json]:
    """Return new items as plain rows, from a table, dicts or bare ids."""
    if isinstance(items, Mapping) and not isinstance(items.get("item_id", []), str | Real):
        table = NamedColumns(items)
    elif isinstance(items, Mapping):
        table = NamedColumns([items])
    elif hasattr(type(items), "columns"):
        table = NamedColumns(cast(Iterable[object], items))
    else:
        rows = id_list(items, "items")
        table = NamedColumns(
            [row if isinstance(row, Mapping) else {"item_id": row} for row in rows]
        )
    columns = {name: table.merged(name) for name in ("item_id", "group", *_ITEM_RANGES)}
    if columns["item_id"] is None and table.n:
        raise LogError(f"new items need a column 'item_id'; their columns are {table.names}")
    given = {name: values for name, values in columns.items() if values is not None}
    return [_item({name: values[at] for name, values in given.items()}) for at in range(table.n)]


def _item(given: dict[str, object]) -> Json:
    item: Json = {"item_id": plain_id(given["item_id"], "a new item's id")}
    if item["item_id"] is None:
        raise LogError("a new item has no id")
    for name, value in given.items():
        if name in _ITEM_RANGES and not is_missing(value):
            item[name] = number(f"the {name} of {item['item_id']!r}", value, *_ITEM_RANGES[name])
    if group := id_text(given.get("group"), "a new item's group"):
        item["group"] = group
    return item
