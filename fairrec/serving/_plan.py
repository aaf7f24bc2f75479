"""What serving needs of a plan beyond its lists: the items' figures, the rules and the prices."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from fairrec._core.ids import id_text
from fairrec._core.logit import item_shares
from fairrec._core.types import Id, Json
from fairrec.constraints.items import ItemTerms
from fairrec.constraints.list_rules import ListRules
from fairrec.constraints.outcome import OutcomeLike
from fairrec.serving.scores import ScoreMap

# What an item has where nothing is said of it.
_NEUTRAL = {"price": 0, "margin": 0, "group_margin": 0, "min_exposure": 0, "max_exposure": 1}
_OVER_TRAFFIC = ("exposure", "market_share")


class Offer(NamedTuple):
    """A request's usual candidates, as ascending positions in its account's plan."""

    account: str
    """Names the part of the traffic that is fair by itself: a segment, or "" for the rest."""
    items: np.ndarray
    weights: np.ndarray
    seen: np.ndarray = np.zeros(0, np.intp)
    ranked: bool = False
    """Whether a list comes best first where there are no position weights."""


@dataclass(frozen=True, eq=False)
class ServedPlan:
    ids: list[Id]
    groups: list[object]
    numbers: dict[str, np.ndarray]
    """A number for each item, under the names that the policy file uses."""
    unit_prices: dict[str, np.ndarray]
    """For each constraint and item, the price of the item's unit; NaN where none was planned."""
    asked: ListRules
    in_force: Json
    """The saved form of the constraints."""
    outcome: OutcomeLike
    quality_is_weight: bool
    score_map: ScoreMap | None
    is_personal: bool
    is_full: bool = False
    """Whether every planned list has k items."""

    @classmethod
    def of(cls, record: Json, personal: Json | None = None) -> Self:
        """Read a checked record, and the figures that replace its own in a personalised policy."""
        items, params, result = record["items"], record["params"], record["result"]
        n, theta = len(items["id"]), result.get("position_weights")
        numbers = {name: np.full(n, items.get(name, it), float) for name, it in _NEUTRAL.items()}
        numbers |= {name: np.array(items[name], float) for name in ("weight", "revenue", "quality")}
        if personal is None:
            lists = record["assortments"], record["probabilities"], theta
            numbers |= zip(_OVER_TRAFFIC, item_shares(numbers["weight"], *lists), strict=True)
        else:
            numbers |= {name: np.array(personal[name], float) for name in (*_OVER_TRAFFIC, "price")}
        figures = result if personal is None else personal
        in_force, score_map = figures.get("in_force"), (personal or {}).get("score_map")
        k = params["k"] if theta is None else min(params["k"], len(theta))
        plan = cls(
            items["id"],
            items.get("group") or [None] * n,
            numbers,
            {name: np.array(it, float) for name, it in (figures.get("unit_prices") or {}).items()},
            ListRules(
                k, params["min_size"], theta and tuple(theta[:k]), params.get("max_per_group")
            ),
            {**params, "delta": result["delta"]} if in_force is None else in_force,
            params.get("outcome", "visibility"),
            params.get("quality", "weight") == "weight",
            None if score_map is None else ScoreMap.from_saved(score_map),
            personal is not None,
        )
        return replace(
            plan, is_full=numbers["exposure"].sum() > plan.lists.slot_weights.sum() - 1e-6
        )

    @classmethod
    def together(cls, plans: Sequence[Self], shares: Sequence[float]) -> Self:
        """Return the plan for all traffic, from the parts that segments have in it."""
        joined = plans[0]._joined(plans[1:])
        texts = list(map(str, joined.ids))
        _, first, item = np.unique(texts, return_index=True, return_inverse=True)
        traffic = np.array(shares) + 1e-12  # So that a segment without traffic still has weights.
        traffic = np.repeat(traffic / traffic.sum(), [len(plan.ids) for plan in plans])
        totals = {
            name: np.bincount(item, traffic * joined.numbers[name])
            for name in (*_OVER_TRAFFIC, "weight")
        }
        weights = totals["weight"] / np.bincount(item, traffic)
        whole = joined.take(first)
        return replace(
            whole,
            numbers=whole.numbers | totals | {"weight": weights},
            asked=max((plan.asked for plan in plans), key=lambda rules: rules.k),
            is_full=all(plan.is_full for plan in plans),
        ).take(np.argsort(first))

    def take(self, positions: np.ndarray) -> Self:
        return replace(
            self,
            ids=[self.ids[at] for at in positions],
            groups=[self.groups[at] for at in positions],
            numbers={name: values[positions] for name, values in self.numbers.items()},
            unit_prices={name: values[positions] for name, values in self.unit_prices.items()},
        )

    def with_items(self, new: Sequence[Json]) -> Self:
        """Append items. One without a weight, revenue or quality gets the median."""
        if not new:
            return self
        usual = _NEUTRAL | dict.fromkeys(_OVER_TRAFFIC, 0)
        numbers = {}
        for name, values in self.numbers.items():
            default = usual[name] if name in usual else np.median(values)
            numbers[name] = np.array([item.get(name, default) for item in new], float)
        if self.quality_is_weight:
            pairs = zip(new, numbers["weight"], strict=True)
            numbers["quality"] = np.array([item.get("quality", w) for item, w in pairs], float)
        labels = {id_text(group, "a group"): group for group in self.groups}
        groups = [labels.get(item.get("group", ""), item.get("group")) for item in new]
        ids = [item["item_id"] for item in new]
        return self._joined(
            [replace(self, ids=ids, groups=groups, numbers=numbers, unit_prices={})]
        )

    def _joined(self, others: Sequence[Self]) -> Self:
        plans = [self, *others]

        def joined(name: str, parts: list[Mapping[str, np.ndarray]]) -> np.ndarray:
            pairs = zip(parts, plans, strict=True)
            return np.concatenate([it.get(name, np.full(len(p.ids), np.nan)) for it, p in pairs])

        return replace(
            self,
            ids=[item for plan in plans for item in plan.ids],
            groups=[group for plan in plans for group in plan.groups],
            numbers={it: joined(it, [plan.numbers for plan in plans]) for it in self.numbers},
            unit_prices={it: joined(it, [p.unit_prices for p in plans]) for it in self.unit_prices},
        )

    @cached_property
    def lists(self) -> ListRules:
        return self.asked.cut_to(len(self.ids))

    @property
    def shortest(self) -> int:
        """The fewest items that a controller puts in a list."""
        return self.lists.k if self.is_full else min(self.lists.min_size, self.lists.k)

    @cached_property
    def group_codes(self) -> np.ndarray:
        """Each item's group number, for ``max_per_group``. An item without a group is alone."""
        codes: dict[object, int] = {}
        labels = ((at,) if group is None else group for at, group in enumerate(self.groups))
        return np.array([codes.setdefault(label, len(codes)) for label in labels])

    def terms(self) -> ItemTerms:
        numbers = self.numbers
        return ItemTerms.of(
            numbers["revenue"],
            self.outcome,
            numbers["quality"],
            None if None in self.groups else self.group_codes,
            numbers["margin"],
            {name: numbers[name] for name in ("min_exposure", "max_exposure")},
            numbers["group_margin"],
            self.ids,
        )
