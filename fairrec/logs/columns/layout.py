"""Whether a row of a log is one item or a whole slate, and which column says what was clicked."""

import re
from itertools import pairwise

import pandas as pd

from fairrec.exceptions import LogError
from fairrec.logs.columns.lists import holds_lists
from fairrec.logs.columns.names import Label, key, names_showings
from fairrec.logs.columns.packed import holds_labelled_slates, looks_packed
from fairrec.logs.notes import Reading
from fairrec.logs.values.numbers import as_text, compact_numbers, sampled_numbers


def settle_layout(frame: pd.DataFrame, found: dict[str, Label], given: dict[str, Label]) -> None:
    """Decide whether a row is one item or a whole slate, and amend `found` to say so."""
    item, slate = found.get("item_id"), found.get("slate")
    if (lists := _lists_beside_choice(frame, found, given)) is not None:
        for standard in [name for name in found if found[name] == lists]:
            del found[standard]
        found |= {"slate": lists, "clicked_id": item, "item_id": None}
        return
    if item is None and slate is None and "impression_id" not in given:
        owner = found.get("impression_id")
        if owner is not None and key(owner) == "impression" and looks_packed(frame[owner]):
            slate = found.pop("impression_id")
    if item is not None and holds_lists(frame[item]):
        slate = item
    elif "slate" in given:
        pass  # What the user said stands.
    elif item is not None and _is_packed_item(frame, found):
        slate = item
    elif "item_id" in given:
        slate = None
    else:
        counts = found.get("impressions") if "impressions" not in given else None
        options = [label for label in (slate, counts) if label is not None]
        packed = [label for label in options if looks_packed(frame[label])]
        flags = item is not None and found.get("click") is not None
        if item is None:
            slate = (packed or options or [None])[0]
        else:
            # Beside a list of the items shown, a single item is the page that showed the list.
            slate = packed[0] if packed and (found.get("clicked_id") or not flags) else None
        if slate is counts and slate is not None and not packed and _are_counts(frame[slate]):
            slate = None
        if item is None and slate is not None and _is_exploded(frame, slate, found):
            found.pop("impressions" if slate is counts else "slate")
            found["item_id"], slate = slate, None
    if slate is None:
        if found.get("slate") is not None:
            del found["slate"]
        if found.get("clicked_id") is not None and found.get("click") is not None:
            del found["click" if "clicked_id" in given else "clicked_id"]
        return
    for standard in ("item_id", "impressions"):
        if found.get(standard) == slate:
            del found[standard]
    found |= {"slate": slate, "item_id": None}


def _is_exploded(frame: pd.DataFrame, slate: Label, found: dict[str, Label]) -> bool:
    """Say whether a column named for whole slates has since been spread to a row per item."""
    owner = found.get("impression_id")
    if owner is None or holds_lists(frame[slate]) or as_text(frame[owner].iloc[:100_000]).is_unique:
        return False
    cells = as_text(frame[slate]).dropna()
    return not (cells.str.contains(r"[|;, \[{]").any() or cells.str.contains("[-:][01]$").all())


def _is_packed_item(frame: pd.DataFrame, found: dict[str, Label]) -> bool:
    """Say whether item ids such as a|b|c are slates: they are unless each has its own 0 or 1."""
    cells = frame[found["item_id"]]
    if not looks_packed(cells):
        # Commas and spaces also occur within ids, so they need an impression a row as well.
        owner = found.get("impression_id")
        return (
            found.get("clicked_id") is not None
            and as_text(cells.iloc[:1000]).str.contains("[,; ]").mean() > 0.5
            and (owner is None or as_text(frame[owner]).is_unique)
        )
    if found.get("clicked_id") is not None:
        return True
    if found.get("click") is None:
        printed = as_text(cells.iloc[:1000]).str.startswith("[").mean() > 0.5
        return printed or holds_labelled_slates(cells)
    try:
        clicks = compact_numbers(frame[found["click"]].iloc[:1000], "click", Reading())
    except LogError:
        return True
    return found.get("impressions") is None and bool((clicks > 1).any())


def _lists_beside_choice(
    frame: pd.DataFrame, found: dict[str, Label], given: dict[str, Label]
) -> Label | None:
    """Return the column of items shown, if the row's one item is among them and so the choice."""
    item = found.get("item_id")
    if item is None or holds_lists(frame[item]) or "item_id" in given:
        return None
    if any(found.get(standard) is not None for standard in ("click", "clicked_id", "rating")):
        return None
    named = [label for label in frame if names_showings(label) and label not in given.values()]
    for label in [given["slate"]] if "slate" in given else named:
        if label is None or label == item:
            continue
        pairs = frame[[item, label]].iloc[:1000].dropna()
        members = [set(re.findall(r"""[^|;,\s\[\]'"]+""", str(cell))) for cell in pairs[label]]
        among = [
            len(ids) > 1 and str(id_) in ids for id_, ids in zip(pairs[item], members, strict=True)
        ]
        # If the same list recurs for each of its items, the rows are the items shown.
        if sum(among) > len(among) / 2 and not _recurs(members):
            return label
    return None


def _recurs(lists: list[set[str]]) -> bool:
    repeats = sum(first == second for first, second in pairwise(lists))
    return repeats >= len(lists) / 2 and len(set(map(frozenset, lists))) > 1


def _are_counts(column: pd.Series) -> bool:
    return column.isna().all() or sampled_numbers(column) is not None
