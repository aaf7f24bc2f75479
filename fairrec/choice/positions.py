"""The effect of a position in a list, as a fitted model has it."""

import numpy as np

from fairrec.choice._model import ChoiceModel
from fairrec.choice.totals import _slots


def position_factors(model: ChoiceModel, position: np.ndarray) -> np.ndarray:
    """Return what each position, as the log numbers it, multiplies an item's weight by."""
    return np.exp(model._scorer.slot_effects)[_slots(position)]
