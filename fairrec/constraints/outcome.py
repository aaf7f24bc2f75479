"""What is shared fairly: showings, choices, revenue, or a mix."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from fairrec._core.checks import check_magnitude, number, vector
from fairrec.exceptions import ParameterError

OutcomeName = Literal["visibility", "revenue", "marketshare"]
OUTCOMES: tuple[OutcomeName, ...] = get_args(OutcomeName)


@dataclass(frozen=True, eq=False)
class Outcome:
    """The paper's general outcome: ``a_i × P(i is chosen) + b_i × P(i is shown)``.

    Parameters
    ----------
    a, b : float or array of shape (n,)
        Non-negative.
    """

    a: ArrayLike = 0.0
    b: ArrayLike = 0.0


Outcome.__module__ = "fairrec.planning"  # Its public home, which pickles name.
OutcomeLike = OutcomeName | Mapping[str, float] | Outcome


def coefficients(outcome: OutcomeLike, revenues: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the paper's a and b."""
    n = len(revenues)
    if isinstance(outcome, Outcome):
        a, b = (
            check_magnitude(name, vector(name, part, n, "non-negative"))
            for name, part in (("the outcome's a", outcome.a), ("the outcome's b", outcome.b))
        )
        if not (a.any() or b.any()):
            raise ParameterError("an Outcome needs a positive a or b for some item")
        return a, b
    mix = {outcome: 1.0} if isinstance(outcome, str) else outcome
    if not isinstance(mix, Mapping) or not set(mix) <= set(OUTCOMES):
        raise ParameterError(
            f"outcome must be one of {', '.join(map(repr, OUTCOMES))}, or a mix such as "
            f"{{'visibility': 0.5, 'revenue': 0.5}}, not {outcome!r}"
        )
    parts = [number(f"the outcome's {name} part", mix.get(name, 0)) for name in OUTCOMES]
    if not 0 < sum(parts) < np.inf:
        raise ParameterError(f"an outcome mix needs a finite, positive part, not {outcome!r}")
    visibility, revenue, marketshare = parts
    return revenue * revenues + marketshare, np.full(n, visibility)


def outcome_words(outcome: str | Mapping[str, float]) -> str:
    if isinstance(outcome, str):
        return outcome
    return " + ".join(f"{share:g} × {name}" for name, share in outcome.items())
