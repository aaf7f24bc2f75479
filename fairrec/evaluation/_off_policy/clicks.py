"""The choice model that carries a log's clicks over to other neighbours and other slots."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fairrec._core.logit import choice_chances
from fairrec.choice.positions import position_factors
from fairrec.evaluation._lists import ListMix
from fairrec.evaluation._served import ServingLog


class ClickModel(NamedTuple):
    weights: np.ndarray
    """By position in the log's ids."""
    row_factors: Callable[[ServingLog], np.ndarray]
    """What its slot multiplies each logged item's weight by."""
    slot_factors: np.ndarray | None = None
    """The same for the evaluated policy's slots, from the top; None if each is 1 on average."""

    def logged_chances(self, served: ServingLog) -> np.ndarray:
        """Return each row's chance of a click."""
        return choice_chances(self.weights[served.item] * self.row_factors(served), served.owner)

    def planned_chances(self, mix: ListMix, *, alone: bool) -> np.ndarray:
        """Return each member's chance of a click. If `alone`, its neighbours do not matter."""
        weights = self.weights[mix.members]
        if self.slot_factors is not None:
            slots = np.arange(mix.sizes.max())
            weights = weights * mix.by_slot(self.slot_factors.take(slots, mode="clip"))
        return choice_chances(weights, np.arange(len(weights)) if alone else mix.owner)


@dataclass(frozen=True)
class SlotEffects:
    """Where a click model gets the effect of each slot from."""

    assumed: tuple[float, ...] | None
    """Position weights that are taken on trust. If None, the log's positions are fitted."""
    knows_slots: bool
    """Whether the log shows which slot each item had."""
    for_ordered: bool
    """Whether the evaluated policy serves its lists in a planned order."""

    def given(self, weights: np.ndarray) -> ClickModel:
        slot_factors = None if self.assumed is None else np.array(self.assumed)
        return ClickModel(weights, self._assumed_factors, slot_factors)

    def fitted(self, served: ServingLog, prior: ClickModel | None = None) -> ClickModel:
        if not len(served.item):
            return prior or self.given(np.full(len(served.ids), 0.01))
        attention = np.ones(len(served.ids))
        if self.assumed is not None:
            attention = served.item_means(self._assumed_factors(served))
            served = replace(served, position=None)
        model = served.fitted_model("auto", prior.weights * attention if prior else None)
        weights = model.weights_.loc[np.arange(len(served.ids))].to_numpy() / attention
        if served.position is None:
            return self.given(weights)
        # In a shuffled list an item meets the average slot, so that slot's factor is made 1.
        logged = position_factors(model, served.position)
        mean = np.average(logged, weights=served.times[served.owner])

        def row_factors(rows: ServingLog) -> np.ndarray:
            assert rows.position is not None
            return position_factors(model, rows.position) / mean

        slots = np.unique(served.position[~np.isnan(served.position)])
        ordered = self.for_ordered and len(slots)
        slot_factors = position_factors(model, slots) / mean if ordered else None
        return ClickModel(weights * mean, row_factors, slot_factors)

    def _assumed_factors(self, served: ServingLog) -> np.ndarray:
        if self.assumed is None or self.knows_slots:
            return served.attention(self.assumed)
        means = np.cumsum(self.assumed) / np.arange(1, len(self.assumed) + 1)
        sizes = served.sizes if served.whole else np.full(len(served.sizes), len(means))
        return means.take(sizes - 1, mode="clip")[served.owner]
