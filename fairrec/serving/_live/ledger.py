"""The books of one part of the traffic that is fair by itself."""

import math
from collections.abc import Sequence

import numpy as np

from fairrec._core.logit import choice_chances
from fairrec._core.types import Json
from fairrec.constraints.base import Constraint, FairnessLimit
from fairrec.constraints.kinds import constraints_from
from fairrec.serving._live.choose import ListChooser, Priced
from fairrec.serving._live.rule import Baseline, LiveRule, Stretch, inner
from fairrec.serving._plan import ServedPlan
from fairrec.serving.fields import (
    AMOUNT,
    COUNT,
    LABEL,
    NUMBER,
    OBJECT,
    Kind,
    column,
    field,
    optional,
)

# A state holds counts of showings. Anything far larger is damage, and would overflow.
_SHOWINGS = Kind("a number within ±1e30", lambda value: NUMBER.holds(value) and abs(value) <= 1e30)
_HIGHEST_PRICE = 30.0  # In slot values.
_MEMORY = 600  # Requests over which the recent traffic is averaged.
_WORTH_RANGE = 0.01, 100.0


class Ledger:
    """A request touches only its own candidates.

    What concerns every item is settled after a number of requests that grows with the catalogue,
    so the cost of a request does not.
    """

    def __init__(self, plan: ServedPlan) -> None:
        self.plan, self._terms = plan, plan.terms()
        n, numbers, lists = len(plan.ids), plan.numbers, plan.lists
        baseline = _baseline(plan)
        found = (self._rule(each, baseline) for each in constraints_from(plan.in_force))
        self.rules = [rule for rule in found if rule is not None]
        self.never = np.zeros(n, bool)
        """Items with a cap of 0, which a price would hold back only after showing them."""
        for rows in (rule.rows for rule in self.rules if rule.rows.is_fixed):
            self.never |= rows.upper[rows.unit] == 0
        self._counts_choices = any(rule.rows.counts_choices for rule in self.rules)
        self._groups = None if lists.max_per_group is None else plan.group_codes
        self._chosen = float(baseline.market_share.sum())
        """The part of the recent requests that is expected to end in a choice."""
        self._choice_value = float(baseline.market_share @ numbers["revenue"]) / (self._chosen or 1)
        self._chooser = ListChooser(lists, plan.shortest)
        self._slot_value, self._worth = baseline.slot_value, 1.0
        """What a slot of the recent traffic is worth, over the plan's. Prices move with it."""
        self._period = max(20, n // 50)
        self.requests, self._waiting = 0, 0
        self._stretch = Stretch(*np.zeros((4, n)))
        self.outcomes, self.fair_outcomes = np.zeros(n), np.zeros(n)
        self._set_base_prices()

    def _rule(self, constraint: Constraint, baseline: Baseline) -> LiveRule | None:
        rows, plan = constraint.rows(self._terms), self.plan
        if not rows.can_bind:
            return None
        by_group = isinstance(constraint, FairnessLimit) and constraint.between_groups
        labels = list(dict.fromkeys(plan.groups if by_group else plan.ids))
        prices = plan.unit_prices.get(rows.setting, np.full(len(plan.ids), np.nan))
        return LiveRule(rows, labels, prices, baseline)

    def serve(self, items: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Pick a list from these candidates and book it. Return its places among them."""
        prices, revenues = self._prices[items], self._revenues[items]
        for rule in self.rules:
            rule.add_prices(items, self._waiting, prices, revenues)
        groups = None if self._groups is None else self._groups[items]
        places = self._chooser.best(Priced(weights, revenues, prices, groups), self._start)

        shown, attention = items[places], self._chooser.attention[: len(places)]
        chances = choice_chances(weights[places] * attention)
        for rule in self.rules:
            rule.book(shown, attention, chances)
        self._stretch.exposure[shown] += attention
        self._stretch.choices[shown] += chances
        self._stretch.most_exposure[items] += self._chooser.attention[0]
        if self._counts_choices:
            self._stretch.most_choices[items] += choice_chances(weights[:, None])[:, 0]
        self.requests += 1
        self._waiting += 1
        if self._waiting >= self._period:
            self.settle()
        return places

    def settle(self) -> None:
        if not self._waiting:
            return
        stretch, terms = self._stretch, self._terms
        for rule in self.rules:
            rule.settle(stretch, self._waiting)
        outcomes = terms.per_showing * stretch.exposure + terms.per_choice * stretch.choices
        self.outcomes += outcomes
        self.fair_outcomes += terms.quality * (outcomes.sum() / terms.quality.sum())
        revenues, step = self.plan.numbers["revenue"], 1 - math.exp(-self._waiting / _MEMORY)
        self._chosen += step * (float(stretch.choices.sum()) / self._waiting - self._chosen)
        if value := _slot_value(stretch.exposure, stretch.choices, revenues, self._waiting):
            latest = float(np.clip(value / self._slot_value, *_WORTH_RANGE))
            self._worth += step * (latest - self._worth)
        self._stretch, self._waiting = Stretch(*np.zeros((4, len(terms)))), 0
        self._set_base_prices()

    def _set_base_prices(self) -> None:
        chosen = min(self._chosen, 1 - 1e-9)
        self._start = chosen / (1 - chosen), chosen * self._choice_value / self._worth
        self._prices = np.zeros(len(self._terms))
        # To divide the revenues is to multiply every price.
        self._revenues = self.plan.numbers["revenue"] / self._worth
        for showing, choice in (rule.tolls() for rule in self.rules):
            self._prices, self._revenues = self._prices - showing, self._revenues - choice

    def _by_item(self) -> dict[str, np.ndarray]:
        return {**self._stretch._asdict(), "outcomes": self.outcomes, "fair": self.fair_outcomes}

    def state(self) -> Json:
        rules = {
            rule.rows.setting: {
                **_saved(rule.labels, _by_unit(rule)),
                "level": rule.level,
                "charge": rule.charge,
            }
            for rule in self.rules
        }
        items = _saved(self.plan.ids, self._by_item())
        counts = {"requests": self.requests, "waiting": self._waiting}
        return {
            **counts,
            "worth": self._worth,
            "chosen": self._chosen,
            "items": items,
            "rules": rules,
        }

    def restore(self, state: Json, where: str) -> None:
        """Take over what a state holds of this plan's items, groups and rules."""
        self.requests = field(state, where, "requests", COUNT)
        self._waiting = field(state, where, "waiting", COUNT)
        self._worth = float(np.clip(field(state, where, "worth", AMOUNT), *_WORTH_RANGE))
        self._chosen = field(state, where, "chosen", AMOUNT)
        items = field(state, where, "items", OBJECT)
        _restore(self.plan.ids, self._by_item(), items, f"{where}items.")
        saved_rules = field(state, where, "rules", OBJECT)
        for rule in self.rules:
            if optional(saved_rules, f"{where}rules.", rule.rows.setting, OBJECT):
                saved, path = saved_rules[rule.rows.setting], f"{where}rules.{rule.rows.setting}."
                _restore(rule.labels, _by_unit(rule), saved, path)
                rule.set_level(field(saved, path, "level", _SHOWINGS))
                rule.charge = field(saved, path, "charge", _SHOWINGS)
        self._set_base_prices()


def _baseline(plan: ServedPlan) -> Baseline:
    exposure, market_share, weights, revenues = (
        plan.numbers[name] for name in ("exposure", "market_share", "weight", "revenue")
    )
    # An item that the plan never shows is taken to join a list of the usual weight.
    joining = choice_chances(weights[:, None] * max(1 - market_share.sum(), 1e-9))[:, 0]
    per_showing = np.divide(market_share, exposure, out=joining, where=exposure > 1e-9)
    revenue = market_share @ revenues
    value = _slot_value(exposure, market_share, revenues)
    value = float(value or (per_showing * revenues).mean() or 1.0)
    highest = max(_HIGHEST_PRICE * value, 2 * revenue)
    return Baseline(exposure, market_share, per_showing, value, highest)


def _slot_value(
    exposure: np.ndarray, choices: np.ndarray, revenues: np.ndarray, requests: int = 1
) -> float:
    """Return what one slot's item typically adds to a list's revenue, or takes from it."""
    revenue = inner(choices, revenues) / requests
    return inner(choices, np.abs(revenues - revenue)) / max(float(exposure.sum()), 1e-9)


def _by_unit(rule: LiveRule) -> dict[str, np.ndarray]:
    arrays = {name: getattr(rule, name) for name in rule.STATE}
    for edge, side in rule.sides.items():
        arrays |= {f"{edge}_{name}": getattr(side, name) for name in side.STATE}
    return arrays


def _saved(labels: Sequence[object], arrays: dict[str, np.ndarray]) -> Json:
    return {"id": list(labels), **{name: values.tolist() for name, values in arrays.items()}}


def _restore(
    labels: Sequence[object], arrays: dict[str, np.ndarray], saved: Json, where: str
) -> None:
    ids = column(saved, where, "id", LABEL)
    places = {str(label): at for at, label in enumerate(ids)}
    sources = np.array([places.get(str(label), -1) for label in labels])
    for name in arrays.keys() & saved.keys():
        values = np.array(column(saved, where, name, _SHOWINGS, len(ids)), float)
        arrays[name][sources >= 0] = values[sources[sources >= 0]]
