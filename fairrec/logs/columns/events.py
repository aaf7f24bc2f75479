"""A column of kinds of event, such as views, carts and purchases, turned into choices."""

import shlex
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fairrec._core.text import quoted, some
from fairrec.exceptions import LogError
from fairrec.logs.columns.meanings import Meanings
from fairrec.logs.columns.names import LOG, Label, key, names_visits, words
from fairrec.logs.notes import Reading
from fairrec.logs.values.numbers import distinct_text
from fairrec.logs.values.text import TEXT

# The distinct values of each column that has few of them.
KindsByColumn = dict[Label, set[str]]

_MOST_KINDS = 200
# The first role with one of a value's words is the value's: "remove from cart" is no choice.
_ROLES = {
    "neither": "no non not remove removed delete cancel cancelled return returned refund dislike "
    "skip skipped dismiss hide search removefromcart",
    "chosen": "click clicks clicked clickout tap cart carts basket addtocart atc purchase "
    "purchases purchased buy bought order orders ordered transaction checkout conversion fav "
    "favorite favourite wishlist like liked booking play watch select install download klick "
    "kauf warenkorb clic achat panier compra carrito",
    "shown": "impression impressions impr imp show shown display displayed exposure exposed expose "
    "served",
    # A shop's "view" is a showing to some, and to others a click that opened the item's page.
    "viewed": "view views viewed pv pageview detail visit browse seen open ansicht vue vista",
}
_NAMES = {"event", "action", "behavior", "behaviour", "interaction", "activity"}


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
                found[label] = set(distinct_text(frame[label], "")[1].str.casefold()) - {""}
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
    label = _likeliest(kinds)
    if label is None or reading.rules_out("click"):
        return None
    shown, chosen = (_with_role(kinds[label], role) for role in ("shown", "chosen"))
    if not shown or not chosen or len(shown) + len(chosen) < len(kinds[label]):
        return None
    return EventColumn(label, dict.fromkeys(shown, 1.0), dict.fromkeys(chosen, 1.0))


def _named(kinds: KindsByColumn, meanings: Meanings, reading: Reading) -> EventColumn:
    named = {*meanings.shown, *meanings.chosen}
    fits = {
        label: (len(its & named), _names_events(label))
        for label, its in kinds.items()
        if its & meanings.chosen.keys()
    }
    if not fits:
        likely = _likeliest(kinds)
        raise LogError(
            f"No column of kinds of event holds {some(meanings.chosen)}, which chosen names. "
            + (
                f"A log of events has no click or rating; to set one aside, use "
                f"{LOG.option('click', None)}."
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
    kinds, weights = [*cells.str.casefold(), ""], {**events.shown, **events.chosen}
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


def doubt_kinds(kinds: KindsByColumn, reading: Reading) -> None:
    """Warn that a log is being read as choices alone, though it tells kinds of event apart."""
    if (label := _likeliest(kinds)) is not None and not reading.rules_out("click"):
        reading.warn(
            f"Every row was counted as a choice, whatever column {quoted(label)} says "
            f"({some(sorted(kinds[label]), 5)}). {event_advice(kinds)}If every row is a choice, "
            f"say so with {LOG.option('click', None)}."
        )


def event_advice(kinds: KindsByColumn) -> str:
    """Return a sentence with the options that would use the kinds of event, if there are any."""
    if (label := _likeliest(kinds)) is None:
        return ""
    chosen = _with_role(kinds[label], "chosen")[:5] or ["KIND"]
    shown = _with_role(kinds[label], "shown") or _with_role(kinds[label], "viewed")
    options = {"shown": shown[:5], "chosen": chosen}
    flags = [f"--{role} {shlex.quote(kind)}" for role, its in options.items() for kind in its]
    keywords = [f"{role}={its}" for role, its in options.items() if its]
    return (
        f"Say which kinds in column {quoted(label)} are showings and which are choices, as in "
        f"{' '.join(flags)} (in Python, {', '.join(keywords)}). "
    )


def _likeliest(kinds: KindsByColumn) -> Label | None:
    """Return the column that tells events apart, by its values or failing those by its name."""

    def known(label: Label) -> float:
        return sum(_role(kind) is not None for kind in kinds[label]) / max(len(kinds[label]), 1)

    fits = [
        label
        for label, its in kinds.items()
        if (len(its) > 1 and (known(label) >= 0.5 or _names_events(label)))
        and (_with_role(its, "chosen") or _with_role(its, "shown") or _names_events(label))
    ]
    return max(fits, key=lambda label: (known(label), _names_events(label)), default=None)


def _names_events(label: Label) -> bool:
    return key(label).removesuffix("type").removesuffix("name").removesuffix("kind") in _NAMES


def _role(kind: str) -> str | None:
    own = words(kind) | {key(kind)}
    return next((role for role, usual in _ROLES.items() if own & set(usual.split())), None)


def _with_role(kinds: set[str], role: str) -> list[str]:
    return sorted(kind for kind in kinds if _role(kind) == role)


def _spelled(events: EventColumn | Meanings) -> str:
    def spelled(weights: Mapping[str, float]) -> object:
        return sorted(weights) if set(weights.values()) <= {1.0} else dict(sorted(weights.items()))

    return f"shown={spelled(events.shown)}, chosen={spelled(events.chosen)}"
