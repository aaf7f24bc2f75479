"""Hits, recall and NDCG: for each user, and for the items of each item or group."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from fairrec.evaluation._intervals import mean_interval
from fairrec.evaluation._lists import ListMix, cells_of

_TENTH = 0.1


@dataclass(frozen=True, eq=False)
class Accuracy:
    """How some lists did on each held-out choice. Where lists are drawn, these are means."""

    user: np.ndarray
    item: np.ndarray
    hits: np.ndarray
    gains: np.ndarray
    """What the choice adds to its user's NDCG."""
    longest: int

    @classmethod
    def of(cls, mix: ListMix, served: np.ndarray, user: np.ndarray, item: np.ndarray) -> "Accuracy":
        """`served` is the distribution that each user gets, or -1 for none."""
        longest = int(mix.sizes.max(initial=1))
        discounts = 1 / np.log2(np.arange(2, longest + 2))
        earned, lengths = mix.by_slot(discounts), mix.sizes[mix.owner]
        wanted, gains = np.bincount(user)[user], np.zeros(len(user))
        # The ideal list is cut at the list's own length, so each length is a case of its own.
        for length in np.unique(lengths):
            ideal = discounts.cumsum()[np.minimum(wanted, length) - 1]
            gains += (
                cells_of(mix.expected(earned * (lengths == length)), served[user], item) / ideal
            )
        return cls(user, item, cells_of(mix.expected(), served[user], item), gains, longest)

    @cached_property
    def by_user(self) -> pd.DataFrame:
        held_out, hits = np.bincount(self.user), np.bincount(self.user, self.hits)
        ndcg = np.bincount(self.user, self.gains)
        return pd.DataFrame(
            {"held_out": held_out, "hits": hits, "recall": hits / held_out, "ndcg": ndcg}
        )

    def overall(self, error_rate: float) -> dict[str, float]:
        figures: dict[str, float] = {}
        for name, most in (("hits", self.most_hits), ("recall", 1), ("ndcg", 1)):
            figures |= mean_figures(name, self.by_user[name].to_numpy(), 0, most, error_rate)
        return figures

    @property
    def most_hits(self) -> int:
        return min(self.longest, int(self.by_user["held_out"].max()))

    def by_unit(self, unit: np.ndarray, count: int, error_rate: float) -> pd.DataFrame:
        """Return a row for each item or group. `unit` numbers each item's, or is -1 for none.

        Hits and NDCG are the unit's part of the overall figures. Recall is a mean over the users
        who have a held-out item in the unit.
        """
        choices = pd.DataFrame(
            {"unit": unit[self.item], "user": self.user, "hits": self.hits, "ndcg": self.gains}
        )
        each = choices[choices["unit"] >= 0].assign(held_out=1).groupby(["unit", "user"]).sum()
        each["recall"] = each["hits"] / each["held_out"]
        units = each.index.get_level_values("unit").to_numpy()
        table = pd.DataFrame({"held_out": np.bincount(units, each["held_out"], count).astype(int)})
        most = np.minimum(np.bincount(unit[unit >= 0], minlength=count), self.most_hits)
        everyone, choosers = len(self.by_user), np.bincount(units, minlength=count)
        for name, users, top in (
            ("hits", everyone, most),
            ("recall", choosers, 1),
            ("ndcg", everyone, 1),
        ):
            totals, squares = (np.bincount(units, each[name] ** p, count) for p in (1, 2))
            table[_with_bounds(name)] = mean_interval(totals, squares, users, 0, top, error_rate).T
        return table

    def losses(self, top_k: "Accuracy", error_rate: float) -> dict[str, float]:
        """Return the hits lost against top-k: on average, and by the tenth who lose most."""
        loss = (top_k.by_user["hits"] - self.by_user["hits"]).to_numpy()
        most = max(self.most_hits, top_k.most_hits)

        def in_worst_tenth(values: np.ndarray) -> tuple[np.ndarray, float]:
            # The mean of these is the mean of the largest tenth (Rockafellar and Uryasev).
            edge = float(np.quantile(values, 1 - _TENTH, method="inverted_cdf"))
            return edge + np.maximum(values - edge, 0) / _TENTH, edge

        worst, edge = in_worst_tenth(loss)
        span = edge - 1 / _TENTH, worst.max() + 1 / _TENTH  # Room for one hit more or less.
        figures = mean_figures("worst_tenth_loss", worst, *span, error_rate)
        return {
            **mean_figures("loss", loss, -most, most, error_rate),
            **{name: float(np.clip(value, -most, most)) for name, value in figures.items()},
            "best_tenth_gain": float(in_worst_tenth(-loss)[0].mean()),
            "share_worse_off": float(np.mean(loss > 1e-9)),
            "share_better_off": float(np.mean(loss < -1e-9)),
        }


def mean_figures(
    name: str, values: np.ndarray, least: float, most: float, error_rate: float
) -> dict[str, float]:
    found = mean_interval(values.sum(), values @ values, len(values), least, most, error_rate)
    return dict(zip(_with_bounds(name), found.tolist(), strict=True))


def _with_bounds(name: str) -> list[str]:
    return [name, f"{name}_low", f"{name}_high"]
