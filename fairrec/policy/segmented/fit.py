"""From a log to a shelf for each segment."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import pandas as pd
from sklearn.base import clone

from fairrec.choice import ChoiceModel
from fairrec.choice.segment import segment_model
from fairrec.logs.checks.kinds import without_constant_click
from fairrec.logs.cluster.log import is_spread, spread
from fairrec.logs.columns.catalogue import check_catalogue
from fairrec.logs.columns.standardise import standardise
from fairrec.logs.values.ids import Ids
from fairrec.policy.candidates import Candidates
from fairrec.policy.params import Params
from fairrec.policy.segmented.labels import encode_segments
from fairrec.policy.segmented.split import split
from fairrec.policy.segmented.workers import Workers
from fairrec.policy.selection import fit_shelf, make_shelf


@dataclass(frozen=True)
class Shelves:
    """What the log says about the whole and about each segment."""

    pooled: Candidates
    segments: dict[Any, Candidates]
    shares: dict[Any, float]
    """Of all traffic, failed segments included; rows with no segment make up the rest."""
    own_items: bool
    pooled_model: Any
    models: dict[Any, Any]


class _Context(NamedTuple):
    model: ChoiceModel
    items: Any
    catalogue: pd.DataFrame | None
    pooled: Candidates
    params: Params
    own_quality: bool
    events: bool


def fit_shelves(
    log: Any, items: Any, params: Params, by: str, fairness: str, candidates: str, workers: Workers
) -> Shelves:
    if is_spread(log):
        log = spread(log, keep=[by, *(getattr(params["choice_model"], "features", None) or ())])
    else:
        log = standardise(log)
        encode_segments(log.head(0), by)  # A missing column should not wait for the pooled fit.
    pooled_model, pooled = fit_shelf(log, items, params)
    parts, shares = split(log, by, pooled_model)

    catalogue = None if items is None else check_catalogue(items)
    model, events = segment_model(pooled_model), pooled_model.kind_ == "event"
    context = _Context(model, items, catalogue, pooled, params, fairness == "within", events)
    fitted = workers.map(_fit_segment, context, parts)
    models = {segment: model for segment, (model, _) in fitted.items()}
    shelves = {segment: shelf for segment, (_, shelf) in fitted.items()}
    own_items = candidates == "own" or (candidates == "auto" and _share_no_item(models))
    if own_items and fairness == "within":
        shelves = workers.map(_own_shelf, context, models)
    return Shelves(pooled, shelves, shares, own_items, pooled_model, models)


def _fit_segment(context: _Context, rows: Any) -> tuple[ChoiceModel, Candidates]:
    """Fit one segment, and stock its shelf with the pooled candidates."""
    if context.events and isinstance(rows, pd.DataFrame):
        rows = without_constant_click(rows, ())
    model, pooled = clone(context.model).fit(rows, items=context.items), context.pooled
    places = Ids(model.weights_.index).positions(pooled.ids)
    quality = pooled.quality
    # A segment has too few ratings to judge an item by, and a column is the same everywhere.
    if context.own_quality and context.params["quality"] == "weight":
        quality = model.weights_.to_numpy(float)[places]
    return model, replace(
        pooled,
        weights=model.weights_.to_numpy(float)[places],
        counts=model.counts_.to_numpy(float)[places],
        quality=quality,
        fingerprint=model.fingerprint_,
        notes=tuple(model.notes_),
    )


def _share_no_item(models: Mapping[Any, ChoiceModel]) -> bool:
    seen = [Ids(model.counts_.index[model.counts_ > 0]).text for model in models.values()]
    return len(seen) > 1 and seen[0].append(seen[1:]).is_unique


def _own_shelf(context: _Context, model: ChoiceModel) -> Candidates:
    least = max(1, context.params["min_count"])
    return make_shelf(model, context.catalogue, {**context.params, "min_count": least})
