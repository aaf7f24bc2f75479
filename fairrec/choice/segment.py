"""Choice models for segments, which borrow strength from the pooled one."""

from sklearn.base import clone

from fairrec.choice._model import ChoiceModel
from fairrec.choice.settings import ChoiceSettings


def segment_model(pooled: ChoiceModel) -> ChoiceModel:
    """Return an unfitted model that shrinks toward a fitted one, and reads a log as it did."""
    model = clone(pooled)
    if pooled.weights is not None:
        return model
    return model.set_params(
        prior=pooled.weights_,
        outside_share=None,
        # Positions that the whole log could not use are of no use in a part of it.
        position="auto" if pooled._scorer.slot_effects.any() else False,
        features=list(ChoiceSettings.of(pooled).features) or None,
        like_threshold=pooled._scorer.like_threshold,
        rating_factor=pooled._rating_factor,
        now=pooled._now,
    )
