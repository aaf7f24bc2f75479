"""Standard errors for catalogues whose Hessian is too large to invert."""

import numpy as np

from fairrec.choice._curvature import ItemBlock, conjugate_gradients
from fairrec.choice._likelihood import NOISE_COLUMNS, Likelihood
from fairrec.choice._newton import Optimum

_MOST_ROUNDS = 8
# Drawing stops once nearly all standard errors are known to this part of their size.
_PRECISION = 0.01
# A group that seldom meets the other items shows only in the last digits of a solve.
_TOLERANCE = 1e-9


class SampledBlock:
    """The true Hessian among items, known only by its products with vectors.

    An item's variance is its variance given all the other items, which is exact, plus the
    variance that it inherits from them, which is measured on draws from the posterior. The second
    part is next to nothing when items mix freely, and large when each meets only a few others.
    """

    def __init__(self, likelihood: Likelihood, optimum: Optimum, rough: ItemBlock) -> None:
        self._likelihood, self._point, self._rough = likelihood, optimum.point, rough
        self._alpha, self._anchor = optimum.penalty.alpha, optimum.penalty.anchor
        self._variances = self._measure_variances()

    def solve(self, columns: np.ndarray) -> np.ndarray:
        return conjugate_gradients(
            self._product, self._rough.solve, columns, lambda error: _TOLERANCE * error
        )

    def inverse_diagonal(self) -> np.ndarray:
        return self._variances

    def _product(self, columns: np.ndarray) -> np.ndarray:
        own = ((self._point.diagonal + self._alpha) * columns.T).T
        level = np.multiply.outer(self._anchor, self._anchor @ columns)
        return own + level + self._likelihood.pair_product(self._point, columns)

    def _measure_variances(self) -> np.ndarray:
        given_others = 1 / (self._point.diagonal + self._alpha + self._anchor**2)
        squares = np.zeros(len(given_others))
        random = np.random.default_rng(0)
        for seed in range(_MOST_ROUNDS):
            # Solving for noise whose covariance is H gives a draw whose covariance is H⁻¹.
            noise = self._likelihood.noise(self._point, seed)
            noise += np.sqrt(self._alpha) * random.standard_normal(noise.shape)
            noise += np.outer(self._anchor, random.standard_normal(NOISE_COLUMNS))
            squares += ((self.solve(noise) - noise * given_others[:, None]) ** 2).sum(axis=1)
            draws = (seed + 1) * NOISE_COLUMNS
            inherited = squares / draws
            doubt = inherited / (given_others + inherited) / np.sqrt(2 * draws)
            if np.quantile(doubt, 0.99) < _PRECISION:
                break
        return given_others + inherited
