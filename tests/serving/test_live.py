"""A controller keeps each rule over traffic that was not planned for."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest

from benchmarks.live import SWITCH, Shop
from fairrec.datasets import simulate_tastes
from tests.serving.live_support import (
    GROUPS,
    IDS,
    KINDS,
    WEIGHTS,
    K,
    N,
    catalogue,
    exposure,
    fitted,
    requests,
    worst_share,
)

THETA = (1, 0.7, 0.5, 0.3)


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_the_floor_holds_under_exclusions_with_full_lists(kind):
    asked = requests(2000, exclusions=5)
    lists = fitted(kind).controller().predict(asked)
    for request, items in zip(asked, lists, strict=True):
        assert len(set(items) - set(request["exclude"])) == len(items) == K
    assert worst_share(lists) > 0.48


def test_fairness_within_segments_holds_in_each():
    asked = [{"zone": zone} for zone in ("north", "south", "elsewhere") * 1000]
    lists = fitted("within").controller().predict(asked)
    assert min(worst_share(lists[first::3]) for first in range(3)) > 0.47


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_order_and_caps_hold_and_the_floor_counts_attention(kind):
    live = fitted(kind, position_weights=THETA, max_per_group=1).controller()
    lists = live.predict(requests(2000, exclusions=3))
    assert all(len({GROUPS[item] for item in items}) == K for items in lists)
    assert worst_share(lists, THETA) > 0.47


def by_group(shown):
    return shown.groupby(GROUPS).mean()


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["single", "personalized"])
@pytest.mark.parametrize(
    ("rule", "excess"),
    [
        ({"delta": 0.2}, lambda shown: np.ptp(shown) / 0.2),
        ({"group_delta": 0.05}, lambda shown: np.ptp(by_group(shown)) / 0.05),
        ({"group_fair_share": 0.8}, lambda shown: 0.8 * K / N / by_group(shown).min()),
        ({"fair_share": (0.5, 2)}, lambda shown: shown.max() / (2 * K / N)),
        ({"min_exposure": 0.1}, lambda shown: 0.1 / shown.min()),
        ({"max_exposure": 0.3}, lambda shown: shown.max() / 0.3),
    ],
    ids=lambda value: next(iter(value)) if isinstance(value, dict) else "",
)
def test_each_rule_holds_and_is_not_overdone(kind, rule, excess):
    live = fitted(kind, **{"fair_share": None, **rule}).controller()
    assert 0.95 < excess(exposure(live.predict(requests(2500, exclusions=3)))) < 1.04


@pytest.mark.slow
@pytest.mark.parametrize("outcome", ["marketshare", "revenue"])
def test_a_floor_on_choices_holds_at_nearly_the_planned_revenue(outcome):
    policy, revenues = fitted(outcome=outcome), catalogue()["revenue"].to_numpy()
    chosen = np.zeros(N)
    for items in policy.controller().predict([None] * 2500):
        at = list(map(IDS.index, items))
        chosen[at] += WEIGHTS[at] / (1 + WEIGHTS[at].sum()) / 2500
    outcomes = chosen * revenues if outcome == "revenue" else chosen
    assert outcomes.min() / outcomes.mean() > 0.48
    assert chosen @ revenues > 0.98 * policy.revenue_


@pytest.mark.slow
@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_the_scale_of_revenues_changes_nothing(scale):
    asked = requests(1000, exclusions=3)
    shown = [exposure(fitted(scale=it).controller().predict(asked)) for it in (1.0, scale)]
    assert (shown[0] - shown[1]).abs().max() < 0.003


def test_fresh_scores_lead_the_list_and_the_floor_still_holds():
    live, scores = fitted("personalized").controller(), dict(zip(IDS, WEIGHTS[::-1], strict=True))
    lists = [live.sample_assortment(0, scores=scores) for _ in range(2500)]
    assert all(items == sorted(items, key=scores.get, reverse=True) for items in lists)
    assert exposure(lists).idxmax() in IDS[-4:]
    assert worst_share(lists) > 0.47


def test_an_item_that_was_away_for_long_does_not_flood_the_page():
    live, gone = fitted().controller(), IDS[-1]
    live.predict([{"exclude": [gone]}] * 3000)
    report = live.report()
    row = pd.DataFrame(report.table).set_index("id").loc[gone]
    assert report.impossible == [gone] and gone in report.summary()
    assert row["realised"] == 0 and row["due"] == pytest.approx(3000 * 0.5 * K / N)
    assert row["owed"] == pytest.approx(25 * np.cbrt(0.5 * K / N))  # The manual's bound.
    assert row["owed"] + row["forgiven"] == pytest.approx(row["due"])
    back = sum(gone in items for items in live.predict([None] * 240))
    assert 20 <= back <= 20 + 18  # Its floor, its lead, and the little that was still owed.


@pytest.mark.slow
def test_floors_that_compete_for_too_few_slots_are_named():
    live = fitted(fair_share=0.9).controller()
    for request in range(4000):
        live.sample_assortment(candidates=IDS[12:] if request % 4 == 0 else IDS[:12])
    assert set(live.report().impossible) == set(IDS[12:])


@pytest.mark.parametrize("kind", KINDS)
def test_the_report_counts_what_was_served(kind):
    live = fitted(kind).controller()
    lists = live.predict(requests(333))
    report = live.report()
    realised = pd.DataFrame(report.table).groupby("id")["realised"].sum()
    assert realised[realised > 0].to_dict() == pytest.approx(Counter(np.ravel(lists).tolist()))
    assert (report.requests, report.short_lists, report.impossible) == (333, 0, [])


@pytest.fixture(scope="module")
def shop():
    return Shop(simulate_tastes(150, 60).log, K, fair_share=0.5)


@pytest.mark.slow
@pytest.mark.parametrize("mix", range(5))
def test_any_mix_of_users_keeps_the_floor_near_the_bound_in_hindsight(shop, mix):
    traffic = list(shop.mixes(4000, 1).values())[mix]
    shown = shop.serve(shop.policy.controller(), traffic)
    assert shop.worst_share(shown) >= 0.48
    # No server can know that the traffic will switch, so each half is held to its own bound.
    bound = shop.bound_by_halves(traffic.users) if mix == 3 else shop.bound(traffic.users)
    assert 0.98 <= shop.revenue(shown, traffic.users) / bound < 1.01


@pytest.mark.slow
def test_two_workers_keep_the_floor_though_one_resumes_from_an_old_state(shop):
    assert shop.worst_share(shop.two_workers(shop.mixes(8000, 0)[SWITCH])) >= 0.48
