"""A policy's figures are the means over every list that it may draw."""

from itertools import permutations

import numpy as np
import pandas as pd
import pytest

from fairrec import FairAssortmentPolicy, SegmentedPolicy
from fairrec.evaluation import evaluate, frontier, split_log
from fairrec.evaluation.plots import to_png
from fairrec.exceptions import DataWarning, ParameterError
from tests.evaluation.users import ratings

pytestmark = pytest.mark.filterwarnings("error::fairrec.exceptions.FairrecWarning")

TRAIN, HELD_OUT = split_log(ratings(n_items=15).eval("half = user_id % 2"), by="random")
ITEMS = pd.DataFrame(
    {"item_id": range(15), "group": np.arange(15) % 3, "revenue": np.arange(15) % 4 + 1}
)


def fitted(**params):
    return FairAssortmentPolicy(**{"k": 3, "fair_share": 0.5, **params}).fit(TRAIN, items=ITEMS)


def enumerated(policy_of, shuffled):
    """Return mean hits, recall and NDCG, going through each user, list and order."""
    users = []
    for user, liked in HELD_OUT.query("rating >= 4").groupby("user_id")["item_id"]:
        total, policy = np.zeros(3), policy_of(user)
        for items, chance in zip(policy.assortments_, policy.probabilities_, strict=True):
            orders = list(permutations(items)) if shuffled else [items]
            discounts = 1 / np.log2(2 + np.arange(len(items)))
            for hit in (np.isin(order, liked) for order in orders if order):
                ndcg = hit @ discounts / discounts[: len(liked)].sum()
                total += np.array([hit.sum(), hit.sum() / len(liked), ndcg]) * chance / len(orders)
        users.append(total)
    return np.mean(users, axis=0)


@pytest.mark.slow
@pytest.mark.parametrize(
    "params", [{}, {"position_weights": "log"}, {"max_exposure": 0.1}], ids=str
)
def test_a_policy_for_everyone(params):
    policy = fitted(**params)
    result = evaluate(policy, HELD_OUT, train=TRAIN)
    shuffled = "position_weights" not in params
    expected = enumerated(lambda _: policy, shuffled)
    assert [result.hits, result.recall, result.ndcg] == pytest.approx(expected)
    assert result.fair_share == pytest.approx(policy.fair_share_)
    top_k = policy.replan(fair_share=None, delta=None, max_exposure=None)
    found = result.table.loc["top-k", ["hits", "recall", "ndcg"]].tolist()
    assert found == pytest.approx(enumerated(lambda _: top_k, shuffled))
    assert list(result.table.index) == ["evaluated", "top-k", "popularity"]


@pytest.mark.slow
def test_each_user_gets_their_segments_lists():
    policy = SegmentedPolicy(FairAssortmentPolicy(k=3, fair_share=0.5), "half").fit(TRAIN)
    result = evaluate(policy, HELD_OUT, items=ITEMS)
    expected = enumerated(lambda user: policy.policies_[user % 2], shuffled=True)
    assert [result.hits, result.recall, result.ndcg] == pytest.approx(expected)
    assert sorted(result.groups.index) == [0, 1, 2]


def test_a_leak_is_noticed():
    with pytest.warns(DataWarning, match="fitted to held_out itself"):
        evaluate(fitted(), TRAIN)
    with pytest.warns(DataWarning, match="100% of the held-out likes are in train"):
        evaluate(fitted(), HELD_OUT, train=ratings(n_items=15))


@pytest.mark.slow
@pytest.mark.parametrize("setting", ["delta", "fair_share", "group_delta", "group_fair_share"])
@pytest.mark.parametrize("segmented", [False, True])
def test_a_frontiers_points_are_the_replanned_policies(setting, segmented):
    policy = FairAssortmentPolicy(k=3, min_size=3, fair_share=0.2)
    policy = (SegmentedPolicy(policy, "half") if segmented else policy).fit(TRAIN, items=ITEMS)
    result = frontier(policy, n_points=3, setting=setting, held_out=HELD_OUT, train=TRAIN)
    assert (result.setting, result.table.columns[0], len(result.table)) == (setting, setting, 3)
    assert setting not in result.params
    for point in result.table.to_dict("records"):
        there = policy.replan(**{setting: point[setting]})
        assert point["revenue"] == pytest.approx(there.revenue_, rel=1e-6)
    assert result.baselines["hits"].tolist() == pytest.approx(
        evaluate(policy, HELD_OUT, train=TRAIN).table["hits"][1:].tolist()
    )


@pytest.mark.slow
def test_a_floor_is_swept_by_default_and_its_plot_is_of_accuracy():
    policy = fitted()
    result = frontier(policy, values=[1, 0.5], held_out=HELD_OUT)
    assert result.table["worst_share"].tolist() == pytest.approx([0.5, 1])
    assert result.table["hits"][0] == pytest.approx(evaluate(policy, HELD_OUT).hits)
    figure = result.plot()
    drawn = figure.axes[0].lines[0].get_xydata()
    np.testing.assert_array_equal(drawn, result.table[["worst_share", "hits"]])
    assert to_png(figure).startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"n_points": 10**9}, "past the limit of 1,000"),
        ({"values": np.linspace(0, 1, 5_000)}, "1 to 1,000"),
        ({"values": [2]}, "from 0 to 1"),
        ({"setting": "k"}, "must be one of"),
        ({"setting": "fair_share", "deltas": [1]}, "give values"),
        ({"train": TRAIN}, "give held_out"),
    ],
)
def test_a_frontier_refuses_bad_input_before_any_work(arguments, message):
    with pytest.raises(ParameterError, match=message):
        frontier(fitted(), **arguments)
