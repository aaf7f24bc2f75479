"""Checks of `ChoiceModel`'s arguments, made before any row is read."""

from collections.abc import Iterable, Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from fairrec.choice.items import column_of
from fairrec.exceptions import LogError, ParameterError
from fairrec.logs.notes import Reading, count, quoted
from fairrec.logs.values.ids import Ids
from fairrec.logs.values.numbers import to_numbers


def check_settings(params: dict[str, Any]) -> tuple[list[str], bool | str]:
    """Return the features' names and the rule for positions, which may be named as a feature."""

    def require(name: str, sound: bool, wanted: str) -> None:
        if not sound:
            raise ParameterError(f"{name} must be {wanted}, not {quoted(params[name])}.")

    def within(name: str, low: float, high: float = np.inf) -> bool:
        value = params[name]
        return isinstance(value, Real) and not isinstance(value, bool) and low < float(value) < high

    def among(name: str, *words: str) -> bool:
        return isinstance(params[name], str) and params[name] in words

    alpha = among("alpha", "auto") or (within("alpha", -1) and params["alpha"] >= 0)
    require("alpha", alpha, "'auto' or a number of at least 0")
    for name, limits, wanted in (
        ("outside_share", (0, 1), "a number above 0 and below 1"),
        ("like_threshold", (-np.inf,), "a number"),
        ("rating_factor", (0,), "a number above 0"),
    ):
        require(name, params[name] is None or within(name, *limits), wanted)
    require("ratings", among("ratings", "liked", "mean"), "'liked' or 'mean'")
    position, max_iter = params["position"], params["max_iter"]
    flag = isinstance(position, bool | np.bool_)
    require("position", flag or among("position", "auto"), "'auto', True or False")
    require(
        "max_iter",
        isinstance(max_iter, Integral) and within("max_iter", 0),
        "a whole number above 0",
    )

    given = () if params["features"] is None else params["features"]
    names = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    distinct = all(isinstance(name, str) for name in names) and len(set(names)) == len(names)
    require("features", distinct, "a list of distinct column names")
    if "position" in names:
        require("position", bool(position), "'auto' or True when features lists 'position'")
        names.remove("position")
        position = True

    if params["rating_factor"] is not None:
        require("ratings", params["ratings"] == "mean", "'mean' for rating_factor to apply")
        require("outside_share", params["outside_share"] is None, "None beside rating_factor")
    if params["weights"] is not None or params["ratings"] == "mean":
        require("features", not names, "None when the weights are given or are mean ratings")
    return names, position


def given_weights(name: str, given: Any, catalogue: pd.DataFrame | None) -> pd.Series | None:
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
            f"{name} must be above 0 for every item, and is not for {count(len(wrong), 'item')}: "
            f"item {quoted(given.index[wrong[0]])} has {values[wrong[0]]:g}. For scores on a log "
            "scale, pass exp(score)."
        )
    return pd.Series(values, ids.index[places])
