"""From a fitted choice model and a catalogue to the shelf. No item is left out uncounted."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from fairrec._core.progress import progress_line
from fairrec._core.text import counted, some
from fairrec.choice import ChoiceModel
from fairrec.choice.quality import quality_scores
from fairrec.exceptions import DataWarning, LogError, ParameterError
from fairrec.logs.columns.catalogue import check_catalogue
from fairrec.logs.columns.names import find_column
from fairrec.logs.notes import Reading, notes_of
from fairrec.logs.values.ids import Ids
from fairrec.logs.values.numbers import to_numbers
from fairrec.policy.candidates import Candidates
from fairrec.policy.params import Params


def fit_shelf(log: Any, items: Any, params: Params) -> tuple[ChoiceModel, Candidates]:
    """Fit a copy of the choice model, and return it with the shelf."""
    catalogue = None if items is None else check_catalogue(items)
    for name in ("group_by", "min_exposure", "max_exposure"):
        if isinstance(params[name], str):
            _column(catalogue, name, params[name])
    template = ChoiceModel() if params["choice_model"] is None else params["choice_model"]
    if not hasattr(template, "fit") or isinstance(template, type):
        raise ParameterError(f"choice_model must be a ChoiceModel(...) or None, not {template!r}")
    if log is None and hasattr(template, "weights_") and template.weights is None:
        raise ParameterError(
            "choice_model is fitted afresh, which needs the log. To plan from a model that is "
            "already fitted, pass choice_model=ChoiceModel(weights=model.weights_)"
        )
    with progress_line(params["verbose"], "Fitting the choice model"):
        model = clone(template).fit(log, items=items)
    return model, make_shelf(model, catalogue, params)


def make_shelf(model: ChoiceModel, catalogue: pd.DataFrame | None, params: Params) -> Candidates:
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
            warnings.warn(notes[-1], DataWarning, stacklevel=5)

    if catalogue is not None:
        places = Ids(catalogue.index).positions(ids)
        leave_out(places < 0, "that the log has but the catalogue does not list", asked=False)
    if catalogue is not None and "revenue" in catalogue:
        revenues = catalogue["revenue"].to_numpy(float)[places]
    elif model.prices_ is not None:
        revenues = model.prices_.reindex(ids).to_numpy(float)
        notes.append("Revenues are the log's prices.")
        leave_out(~(revenues >= 0), "with no price in the log or a catalogue", asked=False)
    else:
        revenues = np.ones(len(ids))
        assumptions.append("No prices were given, so every choice earns 1.")

    least, most = params["min_count"], params["max_items"]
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
    quality = quality_scores(params["quality"], model, catalogue, items=ids[kept])
    return Candidates(
        ids=ids[kept],
        weights=weights[kept],
        revenues=revenues[kept],
        quality=quality.to_numpy(float),
        counts=counts[kept],
        **_catalogue_columns(listed, params),
        fingerprint=model.fingerprint_,
        left_out=int((~kept).sum()),
        assumptions=tuple(assumptions),
        notes=tuple(dict.fromkeys(notes)),
    )


def _catalogue_columns(catalogue: pd.DataFrame | None, params: Params) -> dict[str, Any]:
    found = {}
    if catalogue is not None and "title" in catalogue:
        found["titles"] = _labels(catalogue["title"], as_text=True)
    if params["group_by"] is not None:
        found["groups"] = _labels(_column(catalogue, "group_by", params["group_by"]))
    elif catalogue is not None and "group" in catalogue:
        found["groups"] = _labels(catalogue["group"])
    for name, no_limit in (("min_exposure", 0.0), ("max_exposure", 1.0)):
        if isinstance(params[name], str):
            found[name] = _limits(catalogue, name, params[name], no_limit)
    return found


def _column(catalogue: pd.DataFrame | None, param: str, name: str) -> pd.Series:
    if catalogue is None:
        raise ParameterError(
            f"{param}={name!r} names a catalogue column, but no catalogue is given"
        )
    try:
        return catalogue[find_column(catalogue, name)]
    except LogError as error:
        raise LogError(f"{param} must name a column of the catalogue. {error}") from None


def _labels(column: pd.Series, as_text: bool = False) -> np.ndarray:
    """Return values that JSON holds exactly, with None for an empty cell."""

    def label(value: Any, missing: bool) -> Any:
        if missing or (isinstance(value, str) and not value.strip()):
            return None
        if isinstance(value, float) and value.is_integer():
            value = int(value)
        return value if isinstance(value, int) and not as_text else str(value)

    return np.fromiter(map(label, column.tolist(), column.isna()), object)


def _limits(catalogue: Any, param: str, name: str, no_limit: float) -> np.ndarray:
    values = to_numbers(_column(catalogue, param, name), name, Reading.of(catalogue))
    if (wrong := (values < 0) | (values > 1)).any():
        raise LogError(
            f"{param} is a chance, from 0 to 1, but the column {name!r} holds "
            f"{values[wrong][0]:g} for item {some(catalogue.index[wrong].tolist(), 1)}."
        )
    return np.where(np.isnan(values), no_limit, values)
