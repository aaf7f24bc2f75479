"""How a recommender's scores become logit weights."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from fairrec._core.types import Json
from fairrec.exceptions import PolicyFileError
from fairrec.serving.fields import NUMBER, POSITIVE, column, field, one_of, optional

_LARGEST_LOG_WEIGHT = 50.0


@dataclass(frozen=True, eq=False)
class ScoreMap:
    """A log weight that is linear between knots, and goes on straight beyond them."""

    input: Literal["score", "rank"]
    """What the knots measure. Rank 1 is the best score of one request."""
    knots: np.ndarray
    log_weights: np.ndarray
    total: float | None = None
    """If set, one request's weights are scaled to this sum."""

    @staticmethod
    def check(saved: Json, where: str) -> None:
        field(saved, where, "input", one_of("score", "rank"))
        knots = column(saved, where, "knots", NUMBER)
        column(saved, where, "log_weights", NUMBER, len(knots))
        optional(saved, where, "total", POSITIVE)
        if not knots or knots != sorted(set(knots)):
            raise PolicyFileError(f"{where}knots must hold numbers that rise")

    @classmethod
    def from_saved(cls, saved: Json) -> "ScoreMap":
        knots, log_weights = (np.array(saved[name], float) for name in ("knots", "log_weights"))
        return cls(saved["input"], knots, log_weights, saved.get("total"))

    def saved(self) -> Json:
        curve = {"knots": self.knots.tolist(), "log_weights": self.log_weights.tolist()}
        return {"input": self.input, **curve, "total": self.total}

    def weights(self, scores: np.ndarray) -> np.ndarray:
        """Return the weights for the scores of one request."""
        values = scores
        if self.input == "rank":
            values = 1.0 + np.searchsorted(np.sort(-scores), -scores)
        x, y = self.knots, self.log_weights
        logs = np.interp(values, x, y)
        if len(x) > 1:
            logs += np.minimum(values - x[0], 0) * ((y[1] - y[0]) / (x[1] - x[0]))
            logs += np.maximum(values - x[-1], 0) * ((y[-1] - y[-2]) / (x[-1] - x[-2]))
        weights = np.exp(np.clip(logs, -_LARGEST_LOG_WEIGHT, _LARGEST_LOG_WEIGHT))
        return weights if self.total is None else weights * (self.total / weights.sum())
