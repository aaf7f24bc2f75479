"""Any number of contenders, measured on the same held-out choices and the same items."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from fairrec.choice.items import by_item
from fairrec.evaluation._held_out.accuracy import Accuracy
from fairrec.evaluation._held_out.choices import HeldOut
from fairrec.evaluation._held_out.contenders import Contender
from fairrec.evaluation._lists import union
from fairrec.evaluation.metrics import coverage, gini, share_multiples


class Measured(NamedTuple):
    accuracy: Accuracy
    exposure: np.ndarray
    figures: dict[str, float]


@dataclass(frozen=True, eq=False)
class Judge:
    held_out: HeldOut
    items: pd.DataFrame
    """Those with a claim to exposure, by id: ``quality``, and perhaps ``title`` and ``group``."""
    error_rate: float

    def measure(self, contender: Contender) -> Measured:
        # Items with no claim to exposure can still be chosen, and be hits. They come last.
        ids = union(self.items.index, contender.mix.ids, self.held_out.source.log.items)
        accuracy = Accuracy.of(
            contender.mix.numbered(ids), contender.served, *self.held_out.pairs(ids)
        )
        exposure = np.nan_to_num(by_item(contender.exposure, self.items.index))
        spread = _spread(exposure, share_multiples(exposure, self.items["quality"].to_numpy()))
        figures = accuracy.overall(self.error_rate) | spread
        if (groups := self._group_shares(exposure)) is not None:
            figures["group_fair_share"] = float(groups["fair_share"].min())
        return Measured(accuracy, exposure, figures)

    def by_item(self, measured: Measured) -> pd.DataFrame:
        n, quality = len(self.items), self.items["quality"].to_numpy()
        shares = share_multiples(measured.exposure, quality)
        spread = self.items.assign(exposure=measured.exposure, fair_share=shares)
        return spread.join(self._accuracy(measured, np.arange(n), self.items.index))

    def by_group(self, measured: Measured) -> pd.DataFrame | None:
        groups = self._group_shares(measured.exposure)
        if groups is None:
            return None
        codes = pd.factorize(self.items["group"])[0]
        shares = share_multiples(measured.exposure, self.items["quality"].to_numpy())
        members = pd.Series(np.flatnonzero(codes >= 0)).groupby(codes[codes >= 0])
        within = [_spread(measured.exposure[at], shares[at]) for _, at in members]
        spread = pd.DataFrame(within, groups.index).rename(columns={"fair_share": "worst_share"})
        return pd.concat([groups, spread, self._accuracy(measured, codes, groups.index)], axis=1)

    def _group_shares(self, exposure: np.ndarray) -> pd.DataFrame | None:
        if "group" not in self.items or self.items["group"].isna().all():
            return None
        items = self.items.assign(n_items=1, exposure=exposure)
        groups = items.groupby("group", sort=False)[["n_items", "quality", "exposure"]].sum()
        # Items in no group count toward the totals, so that a share means the same everywhere.
        mean = exposure.sum() / items["quality"].sum()
        return groups.assign(fair_share=groups["exposure"] / groups["quality"] / (mean or 1.0))

    def _accuracy(self, measured: Measured, unit: np.ndarray, labels: pd.Index) -> pd.DataFrame:
        others = max(measured.accuracy.item.max() + 1 - len(unit), 0)
        padded = np.pad(unit, (0, others), constant_values=-1)
        return measured.accuracy.by_unit(padded, len(labels), self.error_rate).set_axis(labels)


def _spread(exposure: np.ndarray, shares: np.ndarray) -> dict[str, float]:
    return {
        "coverage": coverage(exposure),
        "gini": gini(exposure),
        "fair_share": float(shares.min()),
    }
