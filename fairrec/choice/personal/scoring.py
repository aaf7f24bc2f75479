"""From a recommender to each user's candidates and their weights."""

from copy import deepcopy
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csr_matrix, vstack

from fairrec._core.text import quoted
from fairrec.choice.personal.calibration import Calibration, Curve
from fairrec.choice.personal.candidates import Reach, best_items
from fairrec.choice.personal.history import History
from fairrec.choice.personal.matrices import (
    BLOCK_CELLS,
    from_pairs,
    pair_numbers,
    where,
    with_values,
    without,
)
from fairrec.choice.personal.recommenders import Recommender, name_of
from fairrec.exceptions import LogError, ParameterError, TooLargeError

_HELD_OUT = 0.2
_MOST_CELLS = 2 * 10**10
_SAMPLE_CELLS = 3 * BLOCK_CELLS


class Scored(NamedTuple):
    weights: csr_matrix
    """Users × items, with an entry for each candidate."""
    means: np.ndarray
    """Each item's mean weight over the traffic, also where it is no candidate."""
    curve: Curve


def calibrate(
    template: Recommender, history: History, exclude_seen: bool, seed: int
) -> Calibration:
    """Train without a fifth of the pairs of a user and an item, and calibrate on those."""
    _check_size(history)

    def part(matrix: csr_matrix, held_out: bool) -> csr_matrix:
        return where(matrix, (_fractions(pair_numbers(matrix), seed) < _HELD_OUT) == held_out)

    chosen = part(history.chosen, True)
    shown = None if history.shown is None else part(history.shown, True)
    users = sample_of(np.flatnonzero((chosen if shown is None else shown).getnnz(axis=1)), history)
    if not chosen.nnz:
        return Calibration()
    model = _trained(template, part(history.chosen, False))
    scores = _all_scores(model, users, history)
    if exclude_seen:
        scores = without(scores, part(history.seen, False)[users])
    shown = None if shown is None else shown[users]
    return Calibration.fit(scores, chosen[users], shown, history.no_click)


def score_all(
    template: Recommender,
    history: History,
    barred: csr_matrix,
    calibration: Calibration,
    reach: Reach,
    revenues: np.ndarray,
    n_best: int,
) -> Scored:
    """Train on the whole log. Each user keeps the `n_best` items that earn most, and the tail's."""
    _check_size(history)
    model, (n_users, n_items) = _trained(template, history.chosen), barred.shape
    sample = sample_of(np.arange(n_users), history)
    curve = calibration.curve(without(_all_scores(model, sample, history), barred[sample]))
    blocks, totals = [], np.zeros(n_items)
    dealt = None if n_best >= n_items else reach.dealt(slice(None))
    step = max(1, BLOCK_CELLS // n_items)
    for first in range(0, n_users, step):
        users = slice(first, min(first + step, n_users))
        weights = curve.weights(_scores(model, np.arange(users.start, users.stop), history))
        weights[barred[users].nonzero()] = 0
        totals += reach.traffic[users] @ weights
        if dealt is not None:
            kept = best_items(weights * revenues, n_best) | reach.best_users(users, weights)
            weights *= kept | dealt[users].toarray()
        blocks.append(csr_matrix(weights))
    return Scored(vstack(blocks, format="csr"), totals / reach.traffic.sum(), curve)


def sample_of(users: np.ndarray, history: History) -> np.ndarray:
    most = max(1, _SAMPLE_CELLS // len(history.items))
    return users if len(users) <= most else users[np.linspace(0, len(users) - 1, most).astype(int)]


def _check_size(history: History) -> None:
    if not history.chosen.nnz:
        raise LogError(
            "No user of the log liked, clicked or bought any of the candidates, so a recommender "
            "has nothing to learn from."
        )
    if len(history.users) * len(history.items) > _MOST_CELLS:
        raise TooLargeError(
            f"A recommender scores every item for every user, and {len(history.users):,} users × "
            f"{len(history.items):,} items is past the limit of {_MOST_CELLS:,}. Pass a table of "
            "each user's best items as scores=, or set max_items."
        )


def _trained(template: Recommender, chosen: csr_matrix) -> Recommender:
    model = deepcopy(template)
    # Choosing an item again says little more; an old choice says less.
    strength = np.minimum(chosen.data / np.quantile(chosen.data, 0.5), 1) if chosen.nnz else []
    model.fit(with_values(chosen, np.asarray(strength, float)).copy())
    return model


def _scores(model: Recommender, users: np.ndarray, history: History) -> np.ndarray:
    scores, shape = np.asarray(model.scores(users)), (len(users), len(history.items))
    if scores.shape != shape or scores.dtype.kind not in "fiub":
        raise ParameterError(
            f"{name_of(model)}.scores must return an array of numbers with a row for each user and "
            f"a column for each item, here {shape}, but gave {scores.dtype} of shape {scores.shape}"
        )
    if not np.isfinite(scores).all():
        user, item = np.argwhere(~np.isfinite(scores))[0]
        raise ParameterError(
            f"{name_of(model)}.scores must be finite, but gave {scores[user, item]} for user "
            f"{quoted(history.users[users[user]])} and item {quoted(history.items[item])}"
        )
    return scores


def _all_scores(model: Recommender, users: np.ndarray, history: History) -> csr_matrix:
    scores = _scores(model, users, history)
    user, item = np.indices(scores.shape, np.int32).reshape(2, -1)
    return from_pairs(user, item, scores.ravel().astype(float), scores.shape)


def _fractions(numbers: np.ndarray, seed: int) -> np.ndarray:
    """Return a random fraction for each number, the same wherever that number occurs."""
    mixed = numbers.astype(np.uint64) + np.random.default_rng(seed).integers(2**63, dtype=np.uint64)
    return pd.util.hash_array(mixed) / 2.0**64
