"""What the user says that a log's values mean, and the rows that this rules out."""

import math
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import TypeAlias

import numpy as np
import pandas as pd

from fairrec._core.ids import id_list, id_text
from fairrec._core.text import quoted
from fairrec.exceptions import LogError, ParameterError
from fairrec.logs.columns.lists import holds_lists
from fairrec.logs.columns.names import LOG
from fairrec.logs.notes import Reading
from fairrec.logs.values.ids import Ids
from fairrec.logs.values.numbers import distinct_text

Values: TypeAlias = str | float | Iterable[str | float]
EventKinds: TypeAlias = Values | Mapping[str, float] | Mapping[int, float]


@dataclass(frozen=True)
class Meanings:
    """The options that `read_log` and `ChoiceModel` share, checked, with their values as text."""

    shown: Mapping[str, float] = field(default_factory=dict)
    chosen: Mapping[str, float] = field(default_factory=dict)
    unrated: tuple[str, ...] | None = None
    drop_items: tuple[str, ...] = ()
    skip_bad_rows: bool = False

    @classmethod
    def of(
        cls,
        shown: EventKinds | None = None,
        chosen: EventKinds | None = None,
        unrated: Values | None = None,
        drop_items: Values | None = None,
        skip_bad_rows: bool = False,
    ) -> "Meanings":
        showings, choices = _weighted(shown, "shown"), _weighted(chosen, "chosen")
        if showings and not choices:
            raise ParameterError("shown needs chosen: name the kinds of event that are choices.")
        if both := showings.keys() & choices.keys():
            raise ParameterError(f"{quoted(min(both))} cannot be in both shown and chosen.")
        if not isinstance(skip_bad_rows, bool | np.bool_):
            raise ParameterError(f"skip_bad_rows must be True or False, not {skip_bad_rows!r}.")
        codes = None if unrated is None else _texts(unrated, "unrated")
        return cls(showings, choices, codes, _texts(drop_items, "drop_items"), bool(skip_bad_rows))


def kind_text(value: str) -> str:
    """Return a kind of event as it is compared: without case, and with its accents composed."""
    return unicodedata.normalize("NFKC", value).strip().casefold()


def _texts(values: object, option: str) -> tuple[str, ...]:
    try:
        return tuple(id_text(value, option) for value in id_list(values, option))
    except LogError as error:
        raise ParameterError(str(error)) from None


def _weighted(kinds: EventKinds | None, option: str) -> dict[str, float]:
    names = [kind_text(name) for name in _texts(kinds, option)]
    weights = list(kinds.values()) if isinstance(kinds, Mapping) else [1.0] * len(names)
    for name, weight in zip(names, weights, strict=True):
        if not isinstance(weight, Real) or not 0 < float(weight) < math.inf:
            raise ParameterError(
                f"In {option}, the weight of {quoted(name)} must be a number above 0, not "
                f"{quoted(weight)}."
            )
    return dict(zip(names, map(float, weights), strict=True))


def unrated_rows(frame: pd.DataFrame, codes: tuple[str, ...], reading: Reading) -> np.ndarray:
    """Mark the rows whose rating is one of the user's codes for "not rated"."""
    reading.unrated_given = True
    if "rating" not in frame:
        raise LogError(
            f"unrated is about ratings, and the log has none. Use {LOG.option('rating')}."
        )
    places, cells = distinct_text(frame["rating"], reading.name("rating"))

    def plain(text: str) -> str | float:
        try:
            return float(text.replace(",", "."))
        except ValueError:
            return text.casefold()

    wanted = set(map(plain, codes))
    unrated = np.array([*(plain(cell) in wanted for cell in cells), False])[places]
    if unrated.any():
        reading.tally("Left out {row} whose rating means 'not rated'.", row=unrated.sum())
    return unrated


def without_items(frame: pd.DataFrame, ids: Iterable[str], reading: Reading) -> pd.DataFrame:
    """Drop the rows of the user's ``drop_items``."""
    ids = list(dict.fromkeys(ids))
    if not ids or holds_lists(frame["item_id"]):
        return frame
    places = Ids(ids).positions(frame["item_id"])
    found, dropped = np.bincount(places + 1, minlength=len(ids) + 1)[1:] > 0, places >= 0
    for id_, here in zip(ids, found.tolist(), strict=True):
        reading.dropped[id_] = reading.dropped.get(id_, False) or here
    if not dropped.any():
        return frame
    reading.tally("Left out {row} of the items in drop_items.", row=dropped.sum())
    if "click" in frame and "impression_id" in frame:
        # A click stays, on no item, so that its impression does not pass for one without a click.
        items = frame["item_id"]
        items = items.convert_dtypes() if items.dtype.kind in "iu" else items
        frame = frame.assign(item_id=items.mask(dropped))
        dropped &= ~(frame["click"].to_numpy(float, na_value=0) > 0)
    return frame[~dropped].reset_index(drop=True)
