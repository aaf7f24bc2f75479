"""From a log to the candidates of each segment."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from sklearn.base import clone

from fairrec.choice import ChoiceModel
from fairrec.choice.segment import segment_model
from fairrec.choice.settings import ChoiceSettings
from fairrec.logs.checks.kinds import without_constant_click
from fairrec.logs.cluster.log import AnyLog, standardised
from fairrec.logs.columns.catalogue import check_catalogue
from fairrec.logs.columns.frames import Frame
from fairrec.logs.notes import as_part
from fairrec.logs.values.ids import Ids
from fairrec.policy.candidates import Candidates
from fairrec.policy.segmented.division import Division
from fairrec.policy.segmented.labels import encode_segments
from fairrec.policy.segmented.split import split
from fairrec.policy.segmented.workers import Workers
from fairrec.policy.selection import fit_candidates, select, standard_errors
from fairrec.policy.settings import CandidateRules, Settings


class SegmentFits(NamedTuple):
    """What the log says about the whole and about each segment."""

    division: Division
    pooled: Candidates
    segments: dict[Hashable, Candidates]
    pooled_model: ChoiceModel
    models: dict[Hashable, ChoiceModel]


class _Context(NamedTuple):
    """What every segment's task needs."""

    model: ChoiceModel
    items: Frame | None
    catalogue: pd.DataFrame | None
    pooled: Candidates
    pooled_errors: pd.Series
    rules: CandidateRules
    within: bool
    events: bool


def fit_segments(
    log: AnyLog, items: Frame | None, settings: Settings, division: Division, workers: Workers
) -> SegmentFits:
    by, within = division.by, division.fairness == "within"
    model = getattr(settings.choice_model, "estimator", settings.choice_model)  # If it is frozen.
    read = ChoiceSettings.of(model if isinstance(model, ChoiceModel) else ChoiceModel())
    log = standardised(log, read.meanings, keep=[by, *read.features])
    if isinstance(log, pd.DataFrame):
        encode_segments(log.head(0), by)  # A missing column should not wait for the pooled fit.
    pooled_model, pooled = fit_candidates(log, items, settings)
    parts, shares = split(as_part(log) if isinstance(log, pd.DataFrame) else log, by, pooled_model)

    context = _Context(
        model=segment_model(pooled_model),
        items=items,
        catalogue=None if items is None else check_catalogue(items),
        pooled=pooled,
        pooled_errors=pooled_model.standard_errors_,
        rules=settings.candidates,
        within=within,
        events=pooled_model.kind_ == "event",
    )
    fitted = workers.map(_fit_segment, context, parts)
    models = {segment: model for segment, (model, _) in fitted.items()}
    segments = {segment: candidates for segment, (_, candidates) in fitted.items()}
    own_items = division.sharing == "own" or (division.sharing == "auto" and _share_no_item(models))
    if own_items and within:
        segments = workers.map(_own_candidates, context, models)
    elif own_items:
        segments = {segment: each.take(each.counts > 0) for segment, each in segments.items()}
    division = replace(division, own_items=own_items, shares=shares)
    return SegmentFits(division, pooled, segments, pooled_model, models)


def _fit_segment(context: _Context, rows: AnyLog) -> tuple[ChoiceModel, Candidates]:
    """Fit one segment, and give it the pooled candidates."""
    if context.events and isinstance(rows, pd.DataFrame):
        rows = without_constant_click(rows, ())
    model, pooled = clone(context.model).fit(rows, items=context.items), context.pooled
    places = Ids(model.weights_.index).positions(pooled.ids)
    weights = model.weights_.to_numpy(float)[places]
    # A segment has too few ratings to judge an item by, and a column is the same everywhere.
    own_quality = context.within and context.rules.quality == "weight"
    return model, replace(
        pooled,
        weights=weights,
        counts=model.counts_.to_numpy(float)[places],
        quality=weights if own_quality else pooled.quality,
        standard_errors=_errors(context, model, pooled.ids)
        if context.within
        else pooled.standard_errors,
        fingerprint=model.fingerprint_,
        notes=tuple(model.notes_),
    )


def _own_candidates(context: _Context, model: ChoiceModel) -> Candidates:
    rules = replace(context.rules, min_count=max(1, context.rules.min_count))
    own = select(model, context.catalogue, rules)
    errors = _errors(context, model, own.ids)
    return replace(own, standard_errors=errors, position_effects=context.pooled.position_effects)


def _errors(context: _Context, model: ChoiceModel, ids: pd.Index) -> np.ndarray | None:
    """Return a segment's standard errors, with those of the pooled weights that it leans on."""
    own = standard_errors(model.standard_errors_, ids)
    pooled = standard_errors(context.pooled_errors, ids)
    if own is None or pooled is None:
        return own
    leaning = np.minimum(model.alpha_ * own**2, 1)
    return np.hypot(own, leaning * pooled)


def _share_no_item(models: Mapping[Hashable, ChoiceModel]) -> bool:
    seen = [Ids(model.counts_.index[model.counts_ > 0]).text for model in models.values()]
    return len(seen) > 1 and seen[0].append(seen[1:]).is_unique
