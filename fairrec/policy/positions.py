"""Position weights: the attention θ that each slot of a list gets."""

import re
from typing import Literal

import numpy as np
import pandas as pd

from fairrec.constraints.list_rules import ListRules
from fairrec.exceptions import ParameterError

Positions = tuple[float, ...] | Literal["log", "fitted"] | None

_SLOT = re.compile(r"position (\d+)(?:-\d+|\+)?")


def checked_positions(given: object, k: int) -> Positions:
    """Leave a name as it is until the candidates are known, since k may be far larger."""
    if isinstance(given, str) and given in ("log", "fitted"):
        return "log" if given == "log" else "fitted"
    return ListRules.of(k, 0, given).position_weights


def slot_weights(
    positions: Positions, k: int, effects: tuple[float, ...] | None
) -> tuple[float, ...] | None:
    """Return θ for the first ``k`` slots. Slots below the log's last are taken to be like it."""
    if positions == "log":
        return ListRules.of(k, 0, positions).position_weights
    if positions != "fitted":
        return None if positions is None else positions[:k]
    if not effects:
        raise ParameterError(
            "position_weights='fitted' needs position effects, and the choice model has none: fit "
            "to a log with a position column in which items change places, or use 'log' or numbers"
        )
    return tuple(effects[min(slot, len(effects) - 1)] / effects[0] for slot in range(k))


def position_effects(coefficients: pd.Series) -> tuple[float, ...] | None:
    """Return the factor by which each slot, from the top, multiplies a choice model's weights.

    Noise can make a lower slot look better than a higher one; such slots share their mean.
    """
    from sklearn.isotonic import isotonic_regression

    found = ((_SLOT.fullmatch(str(name)), value) for name, value in coefficients.items())
    by_slot = pd.Series({int(match[1]): value for match, value in found if match}, dtype=float)
    if by_slot.empty:
        return None
    slots = range(by_slot.index.min(), by_slot.index.max() + 1)
    falling = isotonic_regression(by_slot.reindex(slots).ffill().to_numpy(), increasing=False)
    return tuple(np.exp(falling).tolist())
