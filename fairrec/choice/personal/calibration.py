"""From scores on any scale to logit weights.

A score matters only through its *pooled rank*: how many of an average user's candidates score at
least as high. Negative scores, logits and ranks therefore need no case of their own, and a curve
that was learned on one fit of a model carries over to another fit.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy.optimize import minimize
from scipy.sparse import csr_matrix
from scipy.special import expit

from fairrec._core.text import counted
from fairrec.choice.personal.matrices import values_at

# Assumed: weight = 0.2 / (rank + 5). The ten best items then weigh about 0.2 together. On a much
# larger scale the logit saturates, and plans give the tail to the users who are easiest to please.
_ASSUMED_SCALE, _ASSUMED_OFFSET = 0.2, 5.0
# Fitted: the log odds fall with log(rank + offset) for each of these, which lets the curve bend.
_OFFSETS = np.array([1.0, _ASSUMED_OFFSET, 30.0, 300.0])
# Even scores that predict nothing keep their order.
_LEAST_SLOPE = 0.01
_FEWEST_CHOICES = 50
_ASSUMED_NO_CLICK = 0.5
_KNOTS = 200


class Curve(NamedTuple):
    """The log weight at some scores, ascending. It is linear between them."""

    scores: np.ndarray
    log_weights: np.ndarray

    def weights(self, scores: np.ndarray) -> np.ndarray:
        return np.exp(np.interp(scores, self.scores, self.log_weights)).astype(np.float32)


@dataclass(frozen=True, eq=False)
class Calibration:
    """The weight at each pooled rank."""

    coefficients: np.ndarray | None = None
    """Of the logistic fit. None if the weights are assumed."""
    n_choices: int | None = None
    """The held-out choices among the candidates. None if no rows were held out."""
    no_click: float | None = None
    """The share of slates in which nothing was chosen. None unless the log shows it."""
    from_slates: bool = False

    @classmethod
    def fit(
        cls,
        scores: csr_matrix,
        chosen: csr_matrix,
        shown: csr_matrix | None,
        no_click: float | None,
    ) -> Self:
        """Fit the chance that a candidate is its user's next choice.

        `chosen` and `shown` hold rows that the scores were not learned from. Without slates, each
        of an average user's choices is one trial for all the candidates.
        """
        wins = values_at(chosen, scores)
        if (n_choices := int(np.count_nonzero(wins))) < _FEWEST_CHOICES:
            return cls(n_choices=n_choices)
        if shown is None:
            wins = np.minimum(wins, 1)
            choices = np.minimum(chosen.data, 1).sum() / np.count_nonzero(chosen.getnnz(axis=1))
            trials = np.maximum(choices, wins)
        else:
            trials = values_at(shown, scores)
        knots, ranks = pooled_ranks(scores)
        above = np.minimum(knots.searchsorted(scores.data), len(knots) - 1)
        wins, trials = (np.bincount(above, each, len(knots)) for each in (wins, trials))
        # The scores up to a knot have the ranks from its own to that of the knot below.
        middles = (ranks + np.append(ranks[0], ranks[:-1])) / 2
        coefficients = _logistic_fit(_design(middles), wins, trials)
        return cls(coefficients, n_choices, no_click, shown is not None)

    def log_weights(self, ranks: np.ndarray) -> np.ndarray:
        if self.coefficients is None:
            return np.log(_ASSUMED_SCALE / (ranks + _ASSUMED_OFFSET))
        # In a logit, a weight is the item's chance over the chance of choosing nothing.
        chances = expit(np.maximum(_design(ranks) @ self.coefficients, -40))
        return np.log(chances / (self.no_click or (_ASSUMED_NO_CLICK if self.from_slates else 1)))

    def curve(self, sample: csr_matrix) -> Curve:
        """Return the curve for scores that are spread as those of these users are."""
        knots, ranks = pooled_ranks(sample)
        logs = self.log_weights(ranks)
        # Beyond the sample the curve is nearly flat, so that no outlier gets an absurd weight.
        span = max(np.ptp(knots), np.abs(knots).max()) or 1.0
        return Curve(
            np.r_[knots[0] - span, knots, knots[-1] + span],
            np.r_[logs[0] - _LEAST_SLOPE, logs, logs[-1] + _LEAST_SLOPE],
        )

    def sentence(self) -> str:
        assumed = "ASSUMED from the order of the scores"
        if self.n_choices is None:
            return assumed
        if self.coefficients is None:
            few = counted(self.n_choices, "held-out choice")
            return f"{assumed}, as {few} among the candidates cannot calibrate them"
        return f"calibrated on {counted(self.n_choices, 'choice')} that the model did not train on"

    def assumptions(self, remedy: str) -> list[str]:
        if self.coefficients is not None:
            scale = "a weight is the chance that the item is its user's next choice"
            if self.from_slates:
                scale = f"{_ASSUMED_NO_CLICK:.0%} of users are taken to choose nothing"
            said = "The log does not show how often users choose nothing, so the weights' scale is"
            return [] if self.no_click else [f"{said} assumed: {scale}."]
        return [
            "How scores become weights is an assumption: a user's ten best items weigh about "
            f"{_ASSUMED_SCALE:g} together, and the weight at rank r is in proportion to "
            f"1 / (r + {_ASSUMED_OFFSET:g}). Revenue and market shares rest on it. {remedy}"
        ]


def pooled_ranks(sample: csr_matrix) -> tuple[np.ndarray, np.ndarray]:
    """Return some of the scores, ascending and closest at the top, and their pooled ranks."""
    if not sample.nnz:
        return np.zeros(1), np.ones(1)
    ordered = np.sort(sample.data).astype(float)
    knots = np.unique(ordered[-np.geomspace(1, len(ordered), _KNOTS).round().astype(int)])
    return knots, (len(ordered) - ordered.searchsorted(knots)) / sample.shape[0]


def _design(ranks: np.ndarray) -> np.ndarray:
    return np.column_stack([np.ones(len(ranks)), -np.log1p(ranks[:, None] / _OFFSETS)])


def _logistic_fit(design: np.ndarray, wins: np.ndarray, trials: np.ndarray) -> np.ndarray:
    def loss(coefficients: np.ndarray) -> tuple[float, np.ndarray]:
        odds = design @ coefficients
        value = trials @ np.logaddexp(0, odds) - wins @ odds
        return value / wins.sum(), (trials * expit(odds) - wins) @ design / wins.sum()

    start = np.r_[np.log(wins.sum() / trials.sum()), np.full(len(_OFFSETS), _LEAST_SLOPE)]
    # No slope may be negative, so that a higher score never gets a lower weight.
    bounds = [(-40, 5), (_LEAST_SLOPE, 5), *[(0, 5)] * (len(_OFFSETS) - 1)]
    return minimize(loss, start, jac=True, method="L-BFGS-B", bounds=bounds).x
