"""The metrics beside those of RecTools and LensKit, each run where it is installed."""

import pytest

from fairrec.evaluation import evaluate
from tests.evaluation.users import comparison


@pytest.fixture(scope="module")
def ours():
    return evaluate(*comparison())


def test_the_values_that_rectools_0_19_gave(ours):
    found = ours.hits, ours.recall, ours.ndcg
    assert found == pytest.approx((2.1818181818181817, 0.23310825538098265, 0.45576359449275045))


def test_rectools_agrees(ours):
    metrics = pytest.importorskip("rectools.metrics", reason="RecTools is not installed")
    table, held_out = comparison()
    for name, theirs, factor in (
        ("hits", metrics.Precision(5), 5),
        ("recall", metrics.Recall(5), 1),
        ("ndcg", metrics.NDCG(5, divide_by_achievable=True), 1),
    ):
        by_user = factor * theirs.calc_per_user(table, held_out)
        assert ours.users[name].to_dict() == pytest.approx(by_user.to_dict())


def test_lenskit_agrees(ours):
    metrics = pytest.importorskip("lenskit.metrics", reason="LensKit is not installed")
    from lenskit.data import ItemList

    table, held_out = comparison()
    ndcg = metrics.NDCG(n=5, weight=metrics.LogRankWeight(offset=1))
    for user, chosen in held_out.query("user_id >= 5").groupby("user_id")["item_id"]:
        shown = ItemList(table.query("user_id == @user")["item_id"].to_numpy(), ordered=True)
        test = ItemList(chosen.to_numpy())
        theirs = [metric.measure_list(shown, test) for metric in (metrics.Recall(), ndcg)]
        assert ours.users.loc[user, ["recall", "ndcg"]].tolist() == pytest.approx(theirs, abs=1e-6)
