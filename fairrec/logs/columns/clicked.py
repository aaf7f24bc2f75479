"""Clicks that are logged as the ids clicked, matched to the items shown."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from fairrec._core.text import counted, quoted
from fairrec.exceptions import LogError
from fairrec.logs.columns.frames import series_of
from fairrec.logs.columns.lists import as_lists, holds_lists, sizes_of
from fairrec.logs.columns.names import LOG
from fairrec.logs.notes import Reading
from fairrec.logs.values.ids import Ids, clean_ids, codes_of
from fairrec.logs.values.numbers import MISSING
from fairrec.logs.values.text import TEXT


def clicks_from_ids(frame: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """Given a row per item, each naming the id clicked in its impression, add ``click``."""
    rows = np.arange(len(frame))
    if "impression_id" in frame:
        name = reading.name("impression_id")
        owners = frame["impression_id"]
        rows = codes_of(owners if owners.dtype.kind in "mM" else clean_ids(owners, name))
        rows = rows.astype(np.int64) + 1
    items = clean_ids(frame["item_id"], reading.name("item_id"))
    clicks = match_clicks(frame, "clicked_id", "|", items, rows, rows, reading)
    return frame.drop(columns="clicked_id").assign(click=clicks.to_numpy())


def match_clicks(
    frame: pd.DataFrame,
    label: str,
    separator: str | None,
    items: pd.Series,
    parent: np.ndarray,
    impression: np.ndarray,
    reading: Reading,
) -> pd.Series:
    """Return 1 for each item shown whose id is among those clicked in its impression.

    `parent` numbers the impression of each of `items`, and `impression` that of each row.
    Clicks that match no item are counted in `reading`, for `judge_matches`.
    """
    name = reading.name(label)
    if frame[label].dtype.kind == "b":
        raise _not_ids(name)
    ids, item = Ids.encode(items)
    clicked, rows = _ids_clicked(frame[label], name, separator, ids)
    place = ids.positions(clicked)
    # Where it is not an item's id, a marker for "nothing" means no click.
    words = clicked.str.lower()
    real = (place >= 0) | ~(words.isna() | words.isin([*MISSING, "-1", "0", "0.0"])).to_numpy()
    # Logs of several kinds of action name an item in rows that showed no list.
    listless = real & ~np.isin(impression[rows], parent)
    if listless.any() and not listless[real].all():
        reading.tally("Did not count {click} in rows with no slate.", click=listless.sum())
        real &= ~listless
    if (place[real] < 0).any():
        # pandas writes a column of integers with gaps as 7.0.
        again = ids.positions(clicked.str.replace(r"^([0-9]+)\.0$", r"\1", regex=True))
        place = np.where(place < 0, again, place)
    width = len(ids) + 1
    shown, chosen = parent * width + item + 1, impression[rows] * width + place + 1
    real &= ~pd.Series(np.where(real, chosen, -1)).duplicated().to_numpy()
    chosen = chosen[real]
    stray = ~np.isin(chosen, shown) | (place[real] < 0)
    reading.matches = {
        "column": name,
        "clicks": len(stray),
        "stray": int(stray.sum()),
        "example": clicked[real].iloc[stray.argmax()] if stray.any() else None,
        "flags": bool(words.dropna().isin(("0", "1")).all()),
    }
    return pd.Series(np.isin(shown, chosen[~stray]).astype(np.int8))


def judge_matches(parts: Sequence[Reading], whole: Reading) -> None:
    """Note, warn of or refuse the clicks on items not shown, over all the parts of a log."""
    matches = [part.matches for part in parts if part.matches]
    whole.matches = None
    clicks, stray = sum(m["clicks"] for m in matches), sum(m["stray"] for m in matches)
    if not stray:
        return
    mostly = stray > clicks / 2 and (stray == clicks or clicks > 10)
    # A column of 0 and 1 says whether there was a click, not on what.
    if mostly or all(match["flags"] for match in matches):
        first = next(match for match in matches if match["stray"])
        found = f" {stray:,} of its {clicks:,}, such as {quoted(first['example'])}, are not."
        raise _not_ids(first["column"], found)
    (whole.warn if stray > clicks / 10 else whole.note)(
        f"Did not count {counted(stray, 'click')} on an item that was not in the slate."
    )


def _ids_clicked(
    cells: pd.Series, name: str, separator: str | None, shown: Ids
) -> tuple[pd.Series, np.ndarray]:
    """Return the ids as text, and the row of each. A cell that is an item's id is not split."""
    single, alone = pd.Series([], dtype=TEXT), np.zeros(len(cells), bool)
    if not holds_lists(cells):
        cells = clean_ids(cells, name).astype(TEXT)
        alone = shown.positions(cells) >= 0
        single = cells[alone]
    lists = as_lists(cells[~alone], name, separator)[0]
    several = clean_ids(series_of(lists.flatten()), name).astype(TEXT)
    rows = np.append(np.flatnonzero(alone), np.repeat(np.flatnonzero(~alone), sizes_of(lists)))
    return pd.concat([single, several], ignore_index=True), rows


def _not_ids(name: str, found: str = "") -> LogError:
    return LogError(
        f"Column {quoted(name)} must hold the ids clicked, which are among those shown.{found} "
        f"If another column holds them, name it with {LOG.option('clicked_id')}."
    )
