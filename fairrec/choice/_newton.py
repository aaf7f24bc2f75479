"""The penalised fit: Newton's method with conjugate gradients, and the choice of shrinkage."""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from fairrec.choice._curvature import (
    Curvature,
    DenseBlock,
    ItemBlock,
    LowRankBlock,
    conjugate_gradients,
    rivalry,
)
from fairrec.choice._likelihood import Derivatives, Likelihood

_LONGEST_STEP = 5.0  # In log weight.
_MOST_TUNING_ROUNDS = 15
_ALPHA_RANGE = (1e-3, 1e6)
# One imagined item at this squared distance from its prior mean keeps the chosen alpha finite.
_IMAGINED_SPREAD = 0.25


@dataclass(frozen=True)
class NormalPrior:
    """A normal prior: item utilities around ``offset + design @ globals`` with precision alpha.

    ``ridge`` is the precision of each global parameter around 0. Where the likelihood does not
    see the utilities' common level, ``anchor`` fixes it at ``anchor @ utilities = 0``.
    """

    alpha: float
    offset: np.ndarray
    design: np.ndarray
    ridge: np.ndarray
    anchor: np.ndarray

    def residuals(self, parameters: np.ndarray) -> np.ndarray:
        n = len(self.offset)
        return parameters[:n] - self.offset - self.design @ parameters[n:]

    def value(self, parameters: np.ndarray) -> float:
        n, residuals = len(self.offset), self.residuals(parameters)
        spread = self.alpha * residuals @ residuals + self.ridge @ parameters[n:] ** 2
        return float(spread + (self.anchor @ parameters[:n]) ** 2) / 2

    def gradient(self, parameters: np.ndarray) -> np.ndarray:
        n, pull = len(self.offset), self.alpha * self.residuals(parameters)
        level = self.anchor * (self.anchor @ parameters[:n])
        return np.concatenate([pull + level, self.ridge * parameters[n:] - pull @ self.design])


class Optimum(NamedTuple):
    parameters: np.ndarray
    penalty: NormalPrior
    point: Derivatives
    iterations: int
    converged: bool


class Quadratic:
    """The penalised loss near one point."""

    def __init__(self, point: Derivatives, penalty: NormalPrior, rivals: np.ndarray) -> None:
        self._point, self._anchor, self._rivals = point, penalty.anchor, rivals
        pull = penalty.alpha * penalty.design
        self._diagonal = point.diagonal + penalty.alpha
        self._row_sums = point.diagonal - point.pair_sums + penalty.alpha
        self._border = point.border - pull
        self._corner = point.corner + penalty.design.T @ pull + np.diag(penalty.ridge)

    def curvature(self, block: ItemBlock | None = None) -> Curvature:
        """Return the Hessian, by default with the low-rank form among items."""
        return Curvature(block or self.low_rank_block(), self._border, self._corner)

    def low_rank_block(self) -> LowRankBlock:
        return LowRankBlock(self._row_sums, self._rivals, self._anchor)

    def dense_block(self, likelihood: Likelihood) -> DenseBlock:
        return DenseBlock(self._diagonal, likelihood.pairs(self._point), self._anchor)

    def step(self, likelihood: Likelihood, gradient: np.ndarray, enough: float) -> np.ndarray:
        """Return the Newton step, solved more closely as the optimum nears."""
        precondition = self.curvature().solve
        direction = precondition(-gradient)
        if not self._rivals.any():  # No two items meet, so the approximation is exact.
            return direction
        step = conjugate_gradients(
            partial(self._product, likelihood),
            precondition,
            -gradient,
            lambda error: np.maximum(error * np.minimum(0.01, error), enough / 100),
        )
        return step if step.any() else direction

    def _product(self, likelihood: Likelihood, vector: np.ndarray) -> np.ndarray:
        head, tail = np.split(vector, [len(self._diagonal)])
        items = self._diagonal * head + likelihood.pair_product(self._point, head)
        items += self._anchor * (self._anchor @ head) + self._border @ tail
        return np.concatenate([items, head @ self._border + self._corner @ tail])


def minimise(
    likelihood: Likelihood, penalty: NormalPrior, start: np.ndarray, *, tune: bool, max_iter: int
) -> Optimum:
    """Minimise the penalised loss. With ``tune``, alpha is first chosen along the way."""
    parameters, point = start, likelihood.at(start)
    # The squared distance left, in standard errors; rounding grows with the number of clicks.
    enough = 1e-13 + 1e-18 * likelihood.item_clicks.sum()
    for iteration in range(1, max_iter + 1):
        rivals = rivalry(point.pair_sums)
        if tune:
            alpha = _likeliest_alpha(parameters, point, penalty, rivals)
            settled = iteration > 2 and abs(np.log(alpha / penalty.alpha)) < 0.01
            tune = not settled and iteration < _MOST_TUNING_ROUNDS
            penalty = replace(penalty, alpha=float(f"{alpha:.3g}"))
        gradient = point.gradient + penalty.gradient(parameters)
        step = Quadratic(point, penalty, rivals).step(likelihood, gradient, enough)
        if not tune and -gradient @ step <= enough:
            return Optimum(parameters + step, penalty, point, iteration, converged=True)
        moved = _line_search(likelihood, penalty, parameters, point, gradient, step)
        if moved is None:
            break
        parameters, point = moved
    return Optimum(parameters, penalty, point, iteration, converged=False)


def _line_search(
    likelihood: Likelihood,
    penalty: NormalPrior,
    parameters: np.ndarray,
    point: Derivatives,
    gradient: np.ndarray,
    step: np.ndarray,
) -> tuple[np.ndarray, Derivatives] | None:
    current = point.loss + penalty.value(parameters)
    rounding = 1e-9 * (abs(current) + likelihood.item_clicks.sum())
    step = step / max(1.0, np.abs(step).max() / _LONGEST_STEP)
    for _ in range(30):
        trial = parameters + step
        there = likelihood.at(trial)
        if there.loss + penalty.value(trial) <= current + 1e-4 * (gradient @ step) + rounding:
            return trial, there
        step = step / 2
    return None


def supported_alpha(penalty: NormalPrior, parameters: np.ndarray, curvature: Curvature) -> float:
    """Return how many utilities the data determine, over their squared distance from the prior."""
    residuals = penalty.residuals(parameters)
    determined = len(residuals) - penalty.alpha * curvature.variances(-penalty.design).sum()
    return float((max(determined, 0) + 1) / (residuals @ residuals + _IMAGINED_SPREAD))


def _likeliest_alpha(
    parameters: np.ndarray, point: Derivatives, penalty: NormalPrior, rivals: np.ndarray
) -> float:
    """Return the alpha that maximises the marginal likelihood of the quadratic at this point.

    There, alpha equals `supported_alpha`. This takes no pass over the rows.
    """

    def excess(log_alpha: float) -> float:
        trial = replace(penalty, alpha=float(np.exp(log_alpha)))
        curvature = Quadratic(point, trial, rivals).curvature()
        step = curvature.solve(point.gradient + trial.gradient(parameters))
        return log_alpha - np.log(supported_alpha(trial, parameters - step, curvature))

    low, high = np.log(_ALPHA_RANGE)
    if excess(low) >= 0:
        return _ALPHA_RANGE[0]
    if excess(high) <= 0:
        return _ALPHA_RANGE[1]
    return float(np.exp(brentq(excess, low, high, xtol=1e-4)))
