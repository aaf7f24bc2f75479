"""From a log to weights: one for every item, or one for every user and item."""

from fairrec.choice._model import ChoiceModel
from fairrec.choice.personal.recommenders import (
    EASE,
    ImplicitRecommender,
    ItemNeighbours,
    Recommender,
)

__all__ = ["EASE", "ChoiceModel", "ImplicitRecommender", "ItemNeighbours", "Recommender"]
