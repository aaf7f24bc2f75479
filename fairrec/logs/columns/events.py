"""A column of kinds of event, such as views, carts and purchases, turned into choices."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fairrec._core.text import quoted, some
from fairrec.exceptions import LogError
from fairrec.logs.columns.event_words import KindsByColumn, likeliest, names_events, with_role
from fairrec.logs.columns.meanings import Meanings, kind_text
from fairrec.logs.columns.names import LOG, Label, names_visits
from fairrec.logs.notes import Reading
from fairrec.logs.values.numbers import distinct_text
from fairrec.logs.values.text import TEXT

_MOST_KINDS = 200


@dataclass(frozen=True)
class EventColumn:
    """The column that holds the kinds of event, and the weight of each kind that counts."""

    label: Label
    shown: Mapping[str, float]
    chosen: Mapping[str, float]


def kinds_in(frame: pd.DataFrame) -> KindsByColumn:
    """Return the values of the columns that could hold kinds of event."""
    reading, found = Reading.of(frame), {}
    if "click" in frame or "rating" in frame or reading.rules_out("event"):
        return {}
    others = [label for label in frame if label not in LOG.usual or label == "event"]
    for label in ["event"] if "event" in frame and reading.name("event") != "event" else others:
        try:
            if len(distinct_text(frame[label].iloc[:1000], "")[1]) <= _MOST_KINDS:
                found[label] = set(map(kind_text, distinct_text(frame[label], "")[1])) - {""}
        except LogError:  # Lists and records are no kinds of event.
            continue
    return {label: kinds for label, kinds in found.items() if len(kinds) <= _MOST_KINDS}


def merge_kinds(parts: Iterable[KindsByColumn]) -> KindsByColumn:
    merged: KindsByColumn = {}
    for part in parts:
        for label, kinds in part.items():
            merged[label] = merged.get(label, set()) | kinds
    return merged


def event_column(kinds: KindsByColumn, meanings: Meanings, reading: Reading) -> EventColumn | None:
    """Return the column with the kinds that the user named, or one whose kinds leave no doubt."""
    if meanings.chosen:
        return None if reading.events else _named(kinds, meanings, reading)
    label = likeliest(kinds)
    if label is None or reading.rules_out("click"):
        return None
    shown, chosen = (with_role(kinds[label], role) for role in ("shown", "chosen"))
    if not shown or not chosen or len(shown) + len(chosen) < len(kinds[label]):
        return None
    return EventColumn(label, dict.fromkeys(shown, 1.0), dict.fromkeys(chosen, 1.0))


def _named(kinds: KindsByColumn, meanings: Meanings, reading: Reading) -> EventColumn:
    named = {*meanings.shown, *meanings.chosen}
    fits = {
        label: (len(its & named), names_events(label))
        for label, its in kinds.items()
        if its & meanings.chosen.keys()
    }
    if not fits:
        likely, outcome = likeliest(kinds), "rating" if reading.columns.get("rating") else "click"
        raise LogError(
            f"No column of kinds of event holds {some(meanings.chosen)}, which chosen names. "
            + (
                f"A log of events has no click or rating; to set one aside, use "
                f"{LOG.option(outcome, None)}."
                if likely is None
                else f"Column {quoted(likely)} holds {some(sorted(kinds[likely]), 20)}."
            )
        )
    best = [label for label in fits if fits[label] == max(fits.values())]
    if len(best) > 1:
        raise LogError(
            f"Columns {some(best)} could each hold the kinds of event. Choose with "
            f"{LOG.option('event')}."
        )
    if absent := named - kinds[best[0]]:
        reading.warn(
            f"Column {quoted(best[0])} never holds {some(sorted(absent))}. Its kinds of event are "
            f"{some(sorted(kinds[best[0]]), 20)}."
        )
    return EventColumn(best[0], meanings.shown, meanings.chosen)


def before_events(frame: pd.DataFrame, meanings: Meanings, reading: Reading) -> pd.DataFrame:
    """Undo a reading of the kinds of event that was only assumed, if the user now names them."""
    if not meanings.chosen:
        return frame
    if reading.events not in (None, _spelled(meanings)):
        raise LogError(f"The log was already read with {reading.events}. Name the kinds only once.")
    if reading.events or "chosen_as" not in frame:
        return frame
    reading.notes = [note for note in reading.notes if "holds kinds of event" not in note]
    return frame.drop(columns=["click", "chosen_as"]).rename(columns={"impressions": "weight"})


def with_events(
    frame: pd.DataFrame, events: EventColumn, meanings: Meanings, reading: Reading
) -> pd.DataFrame:
    """Return a log of what was shown and clicked, or with no showings one of weighted choices.

    Each row is dealt with alone. The rule in `checks.showings` pairs choices with their showings.
    """
    name = quoted(reading.name("event") if events.label == "event" else events.label)
    reading.events = _spelled(meanings) if meanings.chosen else None
    reading.note(f"Column {name} holds kinds of event, and was read with {_spelled(events)}.")
    codes, cells = distinct_text(frame[events.label], "")
    kinds, weights = [*map(kind_text, cells), ""], {**events.shown, **events.chosen}
    weight = np.array([weights.get(kind, 0.0) for kind in kinds])[codes]
    if names_visits(reading.columns.get("impression_id")) and "impression_id" in frame:
        # A session spans many lists, so it only says whose events these are.
        own = "impression_id_original" if "user_id" in frame else "user_id"
        frame = frame.rename(columns={"impression_id": own})
        reading.columns["impression_id"] = None
    if events.shown:
        choices = pd.array([kind if kind in events.chosen else None for kind in kinds], TEXT)
        chosen_as = choices.take(codes)
        frame = frame.assign(click=(~chosen_as.isna()).astype(np.int8), chosen_as=chosen_as)
        reading.columns.pop("click", None)
        if "weight" in frame and "impression_id" not in frame:
            # Rows stand for counts of events here, which the pairing must see apart from weights.
            frame = frame.rename(columns={"weight": "impressions"})
            frame["click"] = frame["click"] * frame["impressions"]
    else:
        reading.columns["click"] = None
    if set(weights.values()) != {1.0}:
        frame = frame.assign(weight=weight * frame.get("weight", 1))
    if not events.shown and "quantity" in frame:
        # Only purchases have a quantity; any other event is one choice.
        frame = frame.assign(quantity=frame["quantity"].fillna(1))
    if weight.all():
        return frame
    reading.tally("Left out {row} with another kind of event, or none.", row=(weight == 0).sum())
    return frame[weight > 0].reset_index(drop=True)


def _spelled(events: EventColumn | Meanings) -> str:
    def spelled(weights: Mapping[str, float]) -> object:
        return sorted(weights) if set(weights.values()) <= {1.0} else dict(sorted(weights.items()))

    return f"shown={spelled(events.shown)}, chosen={spelled(events.chosen)}"
