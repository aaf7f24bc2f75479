"""The likelihood of any log under fitted utilities."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from fairrec._core.text import some
from fairrec.choice._likelihood import Utilities, log_likelihood
from fairrec.choice._shards import OneShard
from fairrec.choice._source import Source
from fairrec.choice.items import all_items
from fairrec.choice.ratings import likes_as_choices
from fairrec.choice.totals import N_SLOTS, Layout, align, one_slate
from fairrec.exceptions import LogError
from fairrec.logs.checks.log import Kind
from fairrec.logs.values.ids import Ids


@dataclass(frozen=True)
class Scorer:
    """Utilities at a neutral position when the log's features are 0, and what moves them.

    For ratings they are the log odds of a like, and otherwise on the scale of the weights.
    ``outside`` says that choosing nothing is an option even in a log where nobody did.
    """

    kind: Kind | None
    items: pd.Index
    bases: np.ndarray
    unknown_base: float
    outside: bool
    feature_names: tuple[str, ...] = ()
    coefficients: np.ndarray = field(default_factory=lambda: np.zeros(0))
    slot_effects: np.ndarray = field(default_factory=lambda: np.zeros(N_SLOTS))
    like_threshold: float | None = None

    def __call__(self, source: Source) -> float:
        totals = source.totals
        if (self.kind, totals.kind) == ("event", "rating") and self.like_threshold is not None:
            totals = likes_as_choices(source, self.like_threshold)
        if totals.kind != (self.kind or totals.kind):
            raise LogError(
                f"The model was fitted on {self.kind}s and cannot score a log of {totals.kind}s."
            )
        if totals.kind == "rating" and self.like_threshold is None:
            raise LogError(
                "Given weights and mean ratings say nothing of the chance of a rating, so they "
                "have no likelihood on a rating log."
            )
        if totals.feature_names != self.feature_names:
            raise LogError(f"The log to score needs the features {some(self.feature_names, 20)}.")
        items = totals.items.index
        if totals.kind == "event":
            items = all_items(items, [("the model", self.items)])
        places = Ids(self.items).join(items, ours="the model")
        bases = np.append(self.bases, self.unknown_base)[places]
        if totals.kind == "event":
            purchases = np.pad(totals.items["clicks"], (0, len(items) - len(totals.items)))
            utilities = Utilities(bases, np.zeros(0), outside=False)
            return log_likelihood(OneShard(one_slate(purchases)), utilities)
        n_features = len(self.coefficients)
        layout = Layout(
            items,
            centres=np.zeros((len(items), n_features)),
            scales=np.ones(n_features),
            slots=np.arange(N_SLOTS, dtype=np.uint8),
            like_threshold=self.like_threshold,
        )
        shared = np.append(self.coefficients, self.slot_effects)
        utilities = Utilities(bases, shared, self.outside or totals.unclicked > 0)
        return log_likelihood(source.parts.map(align, layout), utilities)
