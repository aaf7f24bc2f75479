"""`ChoiceModel`'s arguments, checked and frozen before any row is read."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Literal, Protocol, Self, TypeAlias, get_args

import numpy as np
import pandas as pd

from fairrec._core.text import counted, quoted
from fairrec.choice.items import column_of
from fairrec.exceptions import LogError, ParameterError
from fairrec.logs.columns.meanings import EventKinds, Meanings, Values
from fairrec.logs.notes import Reading
from fairrec.logs.values.ids import Ids
from fairrec.logs.values.numbers import to_numbers
from fairrec.logs.values.times import Duration, Moment, Window

Ratings = Literal["liked", "popular", "mean"]
GivenWeights: TypeAlias = pd.Series | Mapping[str, float] | Mapping[int, float] | str


class ModelKeywords(Protocol):
    """The estimator's keywords, as the user gave them."""

    alpha: float | Literal["auto"]
    outside_share: float | None
    features: Sequence[str] | None
    position: bool | Literal["auto"]
    ratings: Ratings
    like_threshold: float | None
    rating_factor: float | None
    since: Moment | None
    until: Moment | None
    half_life: Duration | None
    now: Moment | None
    shown: EventKinds | None
    chosen: EventKinds | None
    unrated: Values | None
    drop_items: Values | None
    skip_bad_rows: bool
    weights: GivenWeights | None
    max_iter: int


@dataclass(frozen=True)
class ChoiceSettings:
    """How to fit a log. See `ChoiceModel` for the meaning of each field."""

    alpha: float | None
    """None chooses the shrinkage from the data."""
    outside_share: float | None
    features: tuple[str, ...]
    """Without "position", which sets `position` instead."""
    position: bool | None
    """None uses positions if the log has them."""
    ratings: Ratings
    like_threshold: float | None
    rating_factor: float | None
    window: Window
    meanings: Meanings
    max_iter: int

    @classmethod
    def of(cls, given: ModelKeywords) -> Self:
        def require(name: str, sound: bool, wanted: str) -> None:
            if not sound:
                value = quoted(getattr(given, name))
                raise ParameterError(f"{name} must be {wanted}, not {value}.")

        alpha, position, max_iter = given.alpha, given.position, given.max_iter
        sound = _among(alpha, "auto") or _between(alpha, -np.finfo(float).tiny)
        require("alpha", sound, "'auto' or a number of at least 0")
        for name, limits, wanted in (
            ("outside_share", (0, 1), "a number above 0 and below 1"),
            ("like_threshold", (-np.inf,), "a number"),
            ("rating_factor", (0,), "a number above 0"),
        ):
            value = getattr(given, name)
            require(name, value is None or _between(value, *limits), wanted)
        sound = _among(given.ratings, *get_args(Ratings))
        require("ratings", sound, "'liked', 'popular' or 'mean'")
        sound = isinstance(position, bool | np.bool_) or _among(position, "auto")
        require("position", sound, "'auto', True or False")
        sound = isinstance(max_iter, Integral) and _between(max_iter, 0)
        require("max_iter", sound, "a whole number above 0")

        listed = () if given.features is None else given.features
        is_list = isinstance(listed, Iterable) and not isinstance(listed, str)
        names = list(listed) if is_list else [listed]
        features = [name for name in names if isinstance(name, str)]
        require("features", len(set(features)) == len(names), "a list of distinct column names")
        if "position" in features:
            require("position", bool(position), "'auto' or True when features lists 'position'")
            features.remove("position")
            position = True

        if given.rating_factor is not None:
            require("ratings", given.ratings == "mean", "'mean' for rating_factor to apply")
            require("outside_share", given.outside_share is None, "None beside rating_factor")
        if given.weights is not None or given.ratings == "mean":
            require("features", not features, "None when the weights are given or are mean ratings")
        return cls(
            alpha=None if isinstance(alpha, str) else float(alpha),
            outside_share=given.outside_share,
            features=tuple(features),
            position=None if isinstance(position, str) else bool(position),
            ratings=given.ratings,
            like_threshold=given.like_threshold,
            rating_factor=given.rating_factor,
            window=Window.of(given.since, given.until, given.half_life, given.now),
            meanings=Meanings.of(
                given.shown, given.chosen, given.unrated, given.drop_items, given.skip_bad_rows
            ),
            max_iter=int(max_iter),
        )


def _between(value: object, low: float, high: float = np.inf) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and low < float(value) < high


def _among(value: object, *words: str) -> bool:
    return isinstance(value, str) and value in words


def given_weights(name: str, given: object, catalogue: pd.DataFrame | None) -> pd.Series | None:
    """Return positive weights by id, from a Series, a dict or the name of a catalogue column."""
    if given is None:
        return None
    if isinstance(given, str):
        label = column_of(catalogue, given)
        if catalogue is None or label is None:
            raise LogError(f"{name} names the column {quoted(given)}, which no catalogue has.")
        given = pd.Series(
            to_numbers(catalogue[label], given, Reading.of(catalogue)), catalogue.index
        )
    elif isinstance(given, Mapping):
        given = pd.Series(list(given.values()), Ids(list(given)).index)
    if not isinstance(given, pd.Series) or given.empty:
        raise ParameterError(
            f"{name} must be a Series or dict from item id to weight, with at least one item, or "
            f"the name of a catalogue column, not {quoted(given)}."
        )
    ids, places = Ids.encode(given.index.to_series(name="item_id"))
    if len(ids) < len(given):
        raise ParameterError(f"{name} must list each item once, but an id is repeated or missing.")
    values = to_numbers(given, name)
    wrong = np.flatnonzero(~(values > 0))
    if len(wrong):
        raise ParameterError(
            f"{name} must be above 0 for every item, and is not for {counted(len(wrong), 'item')}: "
            f"item {quoted(given.index[wrong[0]])} has {values[wrong[0]]:g}. For scores on a log "
            "scale, pass exp(score)."
        )
    return pd.Series(values, ids.index[places])
