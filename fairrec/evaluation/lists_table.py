"""Any recommender's table of lists, with one list for each user."""

import numpy as np
import pandas as pd

from fairrec._core.text import quoted, some
from fairrec.evaluation._lists import ListMix
from fairrec.exceptions import LogError
from fairrec.logs.columns.frames import Frame
from fairrec.logs.columns.names import LOG, Schema
from fairrec.logs.columns.standardise import standardise_table
from fairrec.logs.notes import Reading
from fairrec.logs.values.ids import Ids
from fairrec.logs.values.numbers import to_numbers

LISTS = Schema(
    "table of lists",
    "--list-column",
    {"user_id": LOG.usual["user_id"], "item_id": LOG.usual["item_id"], "rank": "position pos slot"},
)


def table_lists(table: Frame, name: str) -> tuple[pd.Index, ListMix]:
    """Return the users of a table with ``user_id``, ``item_id`` and ``rank``, and their lists."""
    frame = standardise_table(table, LISTS)
    for column in LISTS.usual:
        if column not in frame:
            raise LogError(
                f"A table of lists needs user_id, item_id and rank, but {name} has no {column}. "
                f"Its columns are {some(frame.columns, 20)}. Rename one, or on the command line "
                f"use --list-column {column}=NAME."
            )
    if frame.empty:
        raise LogError(f"There are no lists in {name}: it has no rows.")
    (users, user), (items, item) = (Ids.encode(frame[c]) for c in ("user_id", "item_id"))
    rank = to_numbers(frame["rank"], "rank", Reading.of(frame))
    for column, lost in (("user_id", user < 0), ("item_id", item < 0), ("rank", np.isnan(rank))):
        if lost.any():
            raise LogError(
                f"In {name}, the {column} is missing in {lost.sum():,} of {len(frame):,} rows."
            )
    for column, values in (("item_id", item), ("rank", rank)):
        if (again := pd.DataFrame({"user": user, column: values}).duplicated().to_numpy()).any():
            row = again.argmax()
            raise LogError(
                f"In {name}, user {quoted(users.index[user[row]])} has {column} "
                f"{quoted(frame[column].iloc[row])} twice. Give one list for each user, "
                "with each item and each rank once."
            )
    members = item[np.lexsort((rank, user))]
    return users.index, ListMix.one_each(items.index, np.bincount(user), members)
