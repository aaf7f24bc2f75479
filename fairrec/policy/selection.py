"""From a log and a catalogue to the candidates. No item is left out uncounted."""

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.frozen import FrozenEstimator

from fairrec._core.progress import progress_line
from fairrec._core.text import counted, some
from fairrec._core.warn import warn_caller
from fairrec.choice import ChoiceModel
from fairrec.choice.items import by_item
from fairrec.choice.quality import quality_scores
from fairrec.exceptions import DataWarning, LogError, ParameterError
from fairrec.logs.cluster.log import AnyLog
from fairrec.logs.columns.catalogue import check_catalogue
from fairrec.logs.columns.frames import Frame
from fairrec.logs.notes import notes_of
from fairrec.logs.values.ids import Ids
from fairrec.policy.candidates import Candidates
from fairrec.policy.catalogue import catalogue_labels, limit_columns, named_column
from fairrec.policy.positions import position_effects
from fairrec.policy.settings import CandidateRules, Settings

_UNKNOWN_ERROR = 5.0


def fit_candidates(
    log: AnyLog | None, items: Frame | None, settings: Settings
) -> tuple[ChoiceModel, Candidates]:
    """Fit a copy of the choice model, and return it with the candidates."""
    rules = settings.candidates
    catalogue = None if items is None else check_catalogue(items)
    # A missing column should not wait for the fit.
    if rules.group_by is not None:
        named_column(catalogue, "group_by", rules.group_by)
    for setting, column in rules.columns.items():
        named_column(catalogue, setting, column.name)
    model = _fitted_model(log, items, settings)
    frozen = isinstance(settings.choice_model, FrozenEstimator)
    return model, select(model, catalogue, rules, frozen=frozen)


def _fitted_model(log: AnyLog | None, items: Frame | None, settings: Settings) -> ChoiceModel:
    template = ChoiceModel() if settings.choice_model is None else settings.choice_model
    if isinstance(template, FrozenEstimator):
        if not hasattr(template.estimator, "weights_"):
            raise ParameterError("a FrozenEstimator in choice_model must hold a fitted ChoiceModel")
        return template.estimator
    if not hasattr(template, "fit") or isinstance(template, type):
        raise ParameterError(f"choice_model must be a ChoiceModel(...) or None, not {template!r}")
    if log is None and settings.choice_model is not None and template.weights is None:
        raise ParameterError(
            "choice_model is fitted afresh, which needs the log. To plan from a model that is "
            "already fitted, pass choice_model=FrozenEstimator(model), or "
            "ChoiceModel(weights=model.weights_)"
        )
    with progress_line(settings.verbose, "Fitting the choice model"):
        return clone(template).fit(log, items=items)


def select(
    model: ChoiceModel,
    catalogue: pd.DataFrame | None,
    rules: CandidateRules,
    *,
    frozen: bool = False,
) -> Candidates:
    """Choose the candidates. The catalogue is one that `check_catalogue` returned."""
    ids = model.weights_.index.rename("item_id")
    weights, counts = model.weights_.to_numpy(float), model.counts_.to_numpy(float)
    notes = [*model.notes_, *([] if catalogue is None else notes_of(catalogue))]
    assumptions = list(model.assumptions_)
    kept = np.ones(len(ids), bool)

    def leave_out(out: np.ndarray, why: str, *, asked: bool) -> None:
        out = out & kept
        if not out.any():
            return
        kept[out] = False
        if not kept.any():
            raise LogError(f"No candidate is left once the items {why} are left out.")
        names = "" if asked else f": {some(ids[out].tolist())}"
        notes.append(f"Left out {counted(out.sum(), 'item')} {why}{names}.")
        if not asked:
            warn_caller(notes[-1], DataWarning)

    if catalogue is not None:
        places = Ids(catalogue.index).positions(ids)
        unlisted = places < 0
        why = "that the log has but the catalogue does not list"
        leave_out(unlisted & (counts > 0), why, asked=False)
        leave_out(unlisted, "that only the given weights list, and not the catalogue", asked=True)
        if frozen:  # Any other model lacks only the items that drop_items names.
            _note_unweighed(catalogue.index.delete(places[~unlisted]), notes)
    if catalogue is not None and "revenue" in catalogue:
        revenues = catalogue["revenue"].to_numpy(float)[places]
    elif model.prices_ is not None:
        revenues = model.prices_.reindex(ids).to_numpy(float)
        notes.append("Revenues are the log's prices.")
        leave_out(~(revenues >= 0), "with no price in the log or a catalogue", asked=False)
    else:
        revenues = np.ones(len(ids))
        assumptions.append("No prices were given, so every choice earns 1.")

    least, most = rules.min_count, rules.max_items
    leave_out(counts < least, f"with a count in the log below min_count = {least}", asked=True)
    if most is not None:
        ranked = np.lexsort((-weights, -counts, ~kept))
        beyond = np.isin(np.arange(len(ids)), ranked[most:])
        leave_out(beyond, f"beyond the max_items = {most:,} most frequent in the log", asked=True)
    if unseen := int((counts[kept] == 0).sum()):
        notes.append(
            f"The candidates include {counted(unseen, 'item')} that the log never showed, with "
            "weights from features or the prior; min_count = 1 leaves such items out."
        )

    listed = None if catalogue is None else catalogue.iloc[places[kept]]
    labels = catalogue_labels(listed, rules.group_by)
    return Candidates(
        ids=ids[kept],
        weights=weights[kept],
        revenues=revenues[kept],
        quality=quality_scores(rules.quality, model, catalogue, items=ids[kept]).to_numpy(float),
        counts=counts[kept],
        standard_errors=standard_errors(model.standard_errors_, ids[kept]),
        titles=labels.get("titles"),
        groups=labels.get("groups"),
        columns=limit_columns(listed, rules.columns),
        position_effects=position_effects(model.coef_),
        fingerprint=model.fingerprint_,
        left_out=int((~kept).sum()),
        assumptions=tuple(assumptions),
        notes=tuple(dict.fromkeys(notes)),
    )


def standard_errors(by_id: pd.Series, ids: pd.Index) -> np.ndarray | None:
    """Return those of some of a model's items; None if its weights were not fitted."""
    errors = by_item(by_id, ids)
    if np.isnan(errors).all():
        return None
    # A weight that the log cannot pin down has no finite error. This one says as much.
    return np.minimum(np.nan_to_num(errors, nan=np.inf), _UNKNOWN_ERROR)


def _note_unweighed(ids: pd.Index, notes: list[str]) -> None:
    if len(ids):
        notes.append(
            f"Left out {counted(len(ids), 'item')} of the catalogue that the frozen choice model "
            f"has no weight for: {some(ids.tolist())}."
        )
        warn_caller(notes[-1], DataWarning)
