"""Models that score every item for a user, from nothing but who chose what."""

from copy import deepcopy
from typing import Protocol, Self, runtime_checkable

import numpy as np
from scipy.linalg import inv
from scipy.sparse import csr_matrix, diags, vstack
from sklearn.base import BaseEstimator

from fairrec._core.checks import number, whole_number
from fairrec.choice.personal.matrices import BLOCK_CELLS
from fairrec.exceptions import ParameterError, TooLargeError

# EASE inverts a dense matrix of items × items.
_EASE_BY_DEFAULT, _EASE_AT_MOST = 6_000, 30_000
# So little that it orders only the items about which a user's choices say nothing.
_POPULARITY = 1e-4


@runtime_checkable
class Recommender(Protocol):
    """What `PersonalizedPolicy` needs of a model. Users and items are numbered from 0.

    The policy fits two copies of it: one without a fifth of the choices, to learn what its scores
    are worth, and one on all of them.
    """

    def fit(self, choices: csr_matrix) -> object:
        """Learn from users × items, with 1 for a like, a click or a purchase."""

    def scores(self, users: np.ndarray) -> np.ndarray:
        """Return these users × all items. Higher is better, on any scale."""


class EASE(BaseEstimator):
    """The linear model of Steck (2019): each item is predicted from a user's other items.

    Parameters
    ----------
    penalty : float
        The ridge penalty, the paper's λ.

    Examples
    --------
    >>> from scipy.sparse import csr_matrix
    >>> model = EASE().fit(csr_matrix([[1.0, 1, 0], [0, 0, 1], [1, 0, 0]]))
    >>> int(model.scores([2]).argmax())
    1
    """

    __module__ = "fairrec.choice"  # Its public home, which pickles name.

    def __init__(self, penalty: float = 200.0) -> None:
        self.penalty = penalty

    def fit(self, choices: csr_matrix) -> Self:
        """Learn from a sparse matrix of users × items."""
        penalty, chosen = number("penalty", self.penalty, 1e-6, 1e15), _chosen_items(choices)
        if len(chosen) > _EASE_AT_MOST:
            raise TooLargeError(
                f"EASE takes at most {_EASE_AT_MOST:,} items, and users chose {len(chosen):,}. "
                "Use ItemNeighbours, which is sparse."
            )
        self._popularity, self._chosen = _popularity(choices), chosen
        self._choices = choices[:, chosen].astype(np.float32)
        gram = (self._choices.T @ self._choices).astype(float).toarray(order="F")
        gram[np.diag_indices_from(gram)] += penalty
        inverse = inv(gram, overwrite_a=True, check_finite=False) if len(gram) else gram
        inverse /= -inverse.diagonal()
        np.fill_diagonal(inverse, 0)
        self._effects = np.ascontiguousarray(inverse, np.float32)
        return self

    def scores(self, users: np.ndarray) -> np.ndarray:
        """Return these users × all items."""
        scores = np.tile(self._popularity, (len(users), 1))
        scores[:, self._chosen] += self._choices[users] @ self._effects
        return scores


class ItemNeighbours(BaseEstimator):
    """A sparse model for large catalogues: an item scores its likeness to a user's items.

    Parameters
    ----------
    n_neighbours : int
        How many of its most alike items each item keeps.
    shrinkage : float
        Likeness is the cosine of two items' users, with this added to the denominator, so that
        one shared user counts for little.
    """

    __module__ = "fairrec.choice"

    def __init__(self, n_neighbours: int = 200, shrinkage: float = 20.0) -> None:
        self.n_neighbours = n_neighbours
        self.shrinkage = shrinkage

    def fit(self, choices: csr_matrix) -> Self:
        """Learn from a sparse matrix of users × items."""
        kept = whole_number("n_neighbours", self.n_neighbours, 1)
        shrinkage = number("shrinkage", self.shrinkage, 0, 1e15)
        self._popularity, self._choices = _popularity(choices), choices.astype(np.float32)
        by_item = self._choices.T.tocsr()
        norms = np.sqrt(np.asarray(by_item.power(2).sum(axis=1)).ravel())
        blocks, step = [], max(1, 10 * BLOCK_CELLS // len(norms))
        for first in range(0, len(norms), step):
            alike = by_item[first : first + step] @ self._choices
            for row in range(alike.shape[0]):
                own = slice(alike.indptr[row], alike.indptr[row + 1])
                others, values = alike.indices[own], alike.data[own]
                values *= (others != first + row) / (norms[first + row] * norms[others] + shrinkage)
                if len(values) > kept:
                    values[np.argpartition(values, -kept)[:-kept]] = 0
            alike.eliminate_zeros()
            blocks.append(alike.copy())  # The copy frees the entries that were dropped.
        self._likeness = vstack(blocks, format="csr")
        return self

    def scores(self, users: np.ndarray) -> np.ndarray:
        """Return these users × all items."""
        choices = self._choices[users]
        # A long history makes a user likelier to choose, but not in proportion.
        damped = diags(np.maximum(np.diff(choices.indptr), 1) ** -0.5, dtype=np.float32) @ choices
        return (damped @ self._likeness).toarray() + self._popularity


class ImplicitRecommender(BaseEstimator):
    """Lets a model of the ``implicit`` library serve as a `Recommender`.

    `PersonalizedPolicy` wraps such a model by itself.

    Parameters
    ----------
    model : a model of ``implicit`` for the CPU
        One with factors, such as ALS or BPR, or one of item neighbours. A copy of it is trained
        from the start, and the model itself is not changed.
    """

    __module__ = "fairrec.choice"

    def __init__(self, model: object) -> None:
        self.model = model

    def fit(self, choices: csr_matrix) -> Self:
        """Learn from a sparse matrix of users × items."""
        model = deepcopy(self.model)
        if hasattr(model, "item_factors") and hasattr(model, "user_factors"):
            model.item_factors = model.user_factors = None  # Or it would go on from an old fit.
        if not hasattr(model, "fit") or not {"item_factors", "similarity"} & set(dir(model)):
            raise ParameterError(f"model must be a model of implicit, not {self.model!r}")
        model.fit(csr_matrix(choices, dtype=float), show_progress=False)
        learned = vars(model)
        if "similarity" in learned:
            self._users, self._items = choices, learned["similarity"]
        else:
            self._users, self._items = learned["user_factors"], learned["item_factors"].T
        return self

    def scores(self, users: np.ndarray) -> np.ndarray:
        """Return these users × all items."""
        scores = self._users[users] @ self._items
        return scores if isinstance(scores, np.ndarray) else scores.toarray()


def checked_recommender(given: object) -> Recommender:
    if type(given).__module__.partition(".")[0] == "implicit":
        return ImplicitRecommender(given)
    if isinstance(given, type) or not isinstance(given, Recommender):
        raise ParameterError(
            "recommender must be a model of implicit, or an object with the methods fit(choices) "
            f"and scores(users), not {given!r}. For a model that is already trained, pass its "
            "scores to fit as scores="
        )
    return given


def built_in(choices: csr_matrix) -> Recommender:
    return EASE() if len(_chosen_items(choices)) <= _EASE_BY_DEFAULT else ItemNeighbours()


def name_of(recommender: Recommender) -> str:
    return type(getattr(recommender, "model", recommender)).__name__


def _chosen_items(choices: csr_matrix) -> np.ndarray:
    return np.flatnonzero(choices.getnnz(axis=0))


def _popularity(choices: csr_matrix) -> np.ndarray:
    counts = np.asarray(choices.sum(axis=0)).ravel()
    return (_POPULARITY * counts / max(counts.max(), 1)).astype(np.float32)
