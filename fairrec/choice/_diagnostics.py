"""Signs that a log cannot support its fit, each raised as a named warning and kept as a note."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from fairrec._core.text import counted, some
from fairrec._core.warn import warn_caller
from fairrec.choice import _kernels
from fairrec.choice._curvature import Curvature
from fairrec.choice._likelihood import Slates
from fairrec.choice._newton import Optimum
from fairrec.choice._shards import LogShards, add
from fairrec.choice.items import Features
from fairrec.choice.totals import LogTotals
from fairrec.exceptions import (
    ConvergenceWarning,
    DataWarning,
    DisconnectedItemsWarning,
    SeparationWarning,
)

# The variance of a standardised coefficient whose prior supplies a tenth of its precision.
_VAGUE = 0.625
# With this many trials of each outcome, chance does not keep them to different slots.
_ENOUGH_TO_TELL = 30


def warn(category: type[Warning], sentence: str, notes: list[str]) -> None:
    notes.append(sentence)
    warn_caller(sentence, category)


def positions_vary(shards: LogShards, n_items: int, n_slots: int, notes: list[str]) -> bool:
    """Say whether any item changes position, and warn if too few do to tell item from slot."""
    (table,) = shards.reduce(_items_by_slot, add, n_items, n_slots)
    if np.count_nonzero(table) == n_items:
        warn(
            DataWarning,
            "No item ever changes position, so the log cannot tell an item's appeal from its "
            "slot's. Positions were not used, and the weights include any advantage of a slot.",
            notes,
        )
        return False
    table /= np.sqrt(table.sum(axis=1))[:, None] * np.sqrt(table.sum(axis=0))
    # The second eigenvalue is the largest squared correlation between item and slot.
    if np.linalg.eigvalsh(table.T @ table)[-2] > 0.999 and table.shape[0] > 1:
        warn(
            DataWarning,
            "Some positions only ever hold items that appear nowhere else, so the log can hardly "
            "tell those items' appeal from their slots'. Vary the order of some lists, or set "
            "position=False to credit the items.",
            notes,
        )
    return True


def positions_follow_clicks(shards: LogShards, n_slots: int, notes: list[str]) -> bool:
    """Say whether the position gives the click away, as one that is logged with the click does."""
    won, lost, skipped = shards.reduce(_outcomes_by_slot, add, n_slots)
    failed = skipped if skipped.any() else lost
    if min(won.sum(), failed.sum()) < _ENOUGH_TO_TELL or ((won > 0) & (failed > 0)).any():
        return False
    warn(
        SeparationWarning,
        "The position tells whether there was a click, as when it is logged only for clicks. "
        "Positions were not used, and the weights include any advantage of a slot.",
        notes,
    )
    return True


def _outcomes_by_slot(slates: Slates, n_slots: int) -> tuple[np.ndarray, ...]:
    """Return each slot's clicks, its trials without one, and those where its slate had none."""
    owners = np.searchsorted(slates.starts, slates.chosen, side="right") - 1
    rest = slates.trials - np.bincount(owners, slates.credit, len(slates.trials))
    rest[rest < 1e-9 * slates.trials] = 0
    won = np.bincount(slates.slot[slates.chosen], slates.credit, n_slots)
    shown, skipped = np.zeros((2, n_slots))
    _kernels.add_by_slot(slates.starts, slates.slot, slates.trials, shown)
    _kernels.add_by_slot(slates.starts, slates.slot, rest, skipped)
    return won * 1.0, np.where(shown - won > 1e-9 * shown, shown - won, 0), skipped


def _items_by_slot(slates: Slates, n_items: int, n_slots: int) -> tuple[np.ndarray]:
    table = np.zeros((n_items, n_slots))
    _kernels.add_by_item_and_slot(slates.starts, slates.item, slates.slot, slates.trials, table)
    return (table,)


def check_decay(totals: LogTotals, now: np.datetime64, notes: list[str]) -> None:
    """Warn of a half-life that leaves next to nothing, as one row with a late date makes it."""
    left, rows = totals.items["trials"].sum(), totals.items["count"].sum()
    if left < min(rows / 100, 10 * len(totals.items)):
        warn(
            DataWarning,
            f"With ages measured from {np.datetime_as_string(now, 'm')}, the half-life leaves "
            f"{left:.3g} of the log's {rows:,.0f} rows, so the weights say little. Lengthen it, "
            "or if that date is a mistake, set until.",
            notes,
        )


def check_connected(shards: LogShards, totals: LogTotals, notes: list[str]) -> None:
    """Warn of groups of items that no chain of slates joins."""
    labels = shards.reduce(_roots, _join_roots, len(totals.items))
    firsts, sizes = np.unique(labels, return_counts=True)
    if totals.unclicked:  # An item that is always shown alone is measured against no click.
        firsts = firsts[sizes > 1]
    if len(firsts) > 1:
        consequence = (
            "Only their rates of no click compare them, which assumes that they had like audiences."
            if totals.unclicked
            else "Every impression has a click, so the log cannot compare weights across groups."
        )
        warn(
            DisconnectedItemsWarning,
            f"The items fall into {len(firsts):,} groups that were never shown together: those of "
            f"{some(totals.items.index[firsts])}. {consequence}",
            notes,
        )


def _roots(slates: Slates, n_items: int) -> np.ndarray:
    """Return, for each item, the first item of its group."""
    parent = np.arange(n_items)
    _kernels.link_items(slates.starts, slates.item, parent)
    return parent


def _join_roots(roots: Sequence[np.ndarray]) -> np.ndarray:
    n = len(roots[0])
    links = (np.tile(np.arange(n), len(roots)), np.concatenate(roots))
    graph = sparse.coo_array((np.ones(n * len(roots)), links), shape=(n, n))
    labels = connected_components(graph, directed=False)[1]
    return np.unique(labels, return_index=True)[1][labels]


def check_fit(
    optimum: Optimum,
    curvature: Curvature,
    totals: LogTotals,
    clicks: np.ndarray,
    alpha: float | None,
    notes: list[str],
) -> None:
    """Warn of a fit that stopped early, or of weights that run to zero or infinity."""
    if not optimum.converged:
        warn(
            ConvergenceWarning,
            f"The choice fit had not converged after {counted(optimum.iterations, 'iteration')}, "
            "so its weights are not final. Raise max_iter or alpha, or drop a redundant feature.",
            notes,
        )
    # With alpha = 0, a utility that is running away ends with next to no curvature.
    point, items = optimum.point, totals.items.index
    spread = np.abs(optimum.penalty.residuals(optimum.parameters))
    runaway = (point.diagonal < 1e-4) & (point.diagonal < 1e-4 * totals.items["trials"].to_numpy())
    if alpha == 0 and len(items) > 1:
        unknown = curvature.variances(np.zeros_like(optimum.penalty.design)) > 1e4
        runaway |= (clicks == 0) | (not runaway.any() and unknown & (spread > 4))
        if runaway.any():
            warn(
                SeparationWarning,
                f"The log sends the weight of {counted(runaway.sum(), 'item')} to zero or infinity "
                f"({some(items[runaway])}), as when an item is never or always chosen. "
                "Shrinkage prevents this: leave alpha at 'auto'.",
                notes,
            )


def check_features(
    optimum: Optimum, curvature: Curvature, totals: LogTotals, features: Features, notes: list[str]
) -> None:
    """Warn of coefficients that only their weak prior holds in place."""
    names, n = np.array(features.names, dtype=object), len(features.names)
    variances = curvature.covariance.diagonal()[:n]
    # How far each feature moves a utility over its range in the log.
    spans = np.pad((totals.high - totals.low)[:-1] * (totals.kind != "event"), (0, n))[:n]
    reach = np.abs(optimum.parameters[len(totals.items) :][:n]) / features.scales * spans
    held_by_prior = variances * optimum.penalty.ridge[:n] > 0.02
    separating = (reach > 6) & (held_by_prior | (variances > 1e3))
    if separating.any():
        warn(
            SeparationWarning,
            f"The feature {some(names[separating])} all but tells which rows are chosen, so the "
            "log sends its coefficient to infinity. Check that it was known before the choice was "
            "made.",
            notes,
        )
    elif (vague := features.numeric & (variances > _VAGUE)).any():
        warn(
            DataWarning,
            f"The log cannot tell the effects of {some(names[vague])} from those of the items "
            "or of other features, as when a feature is constant or repeats another. Drop it, or "
            "do not rely on its coefficient.",
            notes,
        )
