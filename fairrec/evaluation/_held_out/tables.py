"""One list for each user: from a recommender's table, or from what was popular."""

import numpy as np
import pandas as pd

from fairrec._core.text import quoted, some
from fairrec.evaluation._held_out.choices import UserLog
from fairrec.evaluation._lists import ListMix, slots_of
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
                f"Its columns are {some(frame.columns, 20)}."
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


def popular_lists(
    train: UserLog,
    users: pd.Index,
    items: pd.Index,
    k: int,
    like_threshold: float | None,
    exclude_seen: bool,
) -> ListMix:
    """Return for each user the `k` items that the most users chose, less those already seen."""
    n = len(items)
    chosen = train.pairs(train.chosen(like_threshold), train.users, items) % n
    order = np.argsort(-np.bincount(chosen, minlength=n), kind="stable")
    user, place = np.divmod(train.pairs(train.seen() & exclude_seen, users, items[order]), n)
    n_seen = np.bincount(user, minlength=len(users))
    sizes = np.minimum(k, n - n_seen)
    # A seen item pushes down every slot from the number of unseen items that rank above it.
    pushes = user * n + place - slots_of(n_seen)
    owner, slots = np.repeat(np.arange(len(users)), sizes), slots_of(sizes)
    passed = pushes.searchsorted(owner * n + slots, "right") - pushes.searchsorted(owner * n)
    return ListMix.one_each(items, sizes, order[slots + passed])
