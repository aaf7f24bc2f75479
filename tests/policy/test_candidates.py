import numpy as np
import pandas as pd
import pytest

from fairrec import ChoiceModel, FairAssortmentPolicy
from fairrec.exceptions import DataWarning, LogError, ParameterError
from tests.policy.shops import fitted, shop

SALES = pd.DataFrame({"item_id": list("aaaabbbccd"), "price": [4.0] * 4 + [3.0] * 3 + [2, 2, 1]})


def fit(log=SALES, items=None, **params):
    return FairAssortmentPolicy(k=2, **params).fit(log, items=items)


def words(policy):
    return " ".join(policy.summary().split())


def test_revenues_come_from_the_catalogue_then_the_log_and_are_else_one():
    catalogue = pd.DataFrame({"item_id": list("dcba"), "revenue": [40, 30, 20, 10]})
    assert fit(items=catalogue).revenues_.to_dict() == {"a": 10, "b": 20, "c": 30, "d": 40}
    assert fit().revenues_.to_dict() == {"a": 4, "b": 3, "c": 2, "d": 1}
    assert fit(items=catalogue[["item_id"]]).revenues_.to_dict() == fit().revenues_.to_dict()
    unpriced = fit(SALES[["item_id"]])
    assert set(unpriced.revenues_) == {1}
    assert "every choice earns 1" in words(unpriced)


def test_an_item_that_the_catalogue_lacks_is_left_out_aloud():
    catalogue = pd.DataFrame({"item_id": list("abd"), "revenue": [10, 20, 40]})
    with pytest.warns(DataWarning, match="1 item .* catalogue does not list: 'c'"):
        policy = fit(items=catalogue)
    assert policy.revenues_.to_dict() == {"a": 10, "b": 20, "d": 40}
    assert "3 candidates (1 left out)" in words(policy)


@pytest.mark.parametrize("source", ["prior", "weights"])
def test_an_item_that_only_given_weights_list_is_not_blamed_on_the_log(source):
    given = {**fitted().weights_.to_dict(), "discontinued": 0.1}
    policy = fitted(choice_model=ChoiceModel(**{source: given}))
    assert "discontinued" not in policy.exposure_
    assert "that the log has" not in " ".join(policy.summary().split())


def test_an_item_with_no_price_among_priced_ones_is_left_out_aloud():
    with pytest.warns(DataWarning, match="no price .*'new'"):
        policy = fit(items=pd.DataFrame({"item_id": [*"abcd", "new"]}))
    assert list(policy.revenues_.index) == list("abcd")


def test_an_item_that_the_log_never_showed_is_marked_and_gets_its_exposure():
    _, catalogue = shop()
    catalogue.loc[8] = ["new", "New lamp", "seller-a", 1.0]
    policy = fitted(catalogue, delta=0)
    table = policy.explain()
    assert table.index[table["unseen"]].tolist() == ["new"]
    assert table.loc["new", "exposure"] > 0
    np.testing.assert_allclose(table["scaled_outcome"], table.loc["new", "scaled_outcome"])
    assert "1 item that the log never showed" in words(policy)
    assert "new" not in fitted(catalogue, min_count=1).weights_


@pytest.mark.parametrize(
    ("params", "kept"),
    [
        ({"min_count": 2}, "abc"),
        ({"max_items": 2}, "ab"),
        ({"max_items": 3, "min_count": 4}, "a"),
        ({"max_items": 99}, "abcd"),
    ],
)
def test_the_most_frequent_items_are_kept_with_unchanged_weights(params, kept):
    policy = fit(**params)
    pd.testing.assert_series_equal(policy.weights_, fit().weights_[list(kept)])
    assert (f"({4 - len(kept)} left out)" in words(policy)) == (len(kept) < 4)


def test_max_items_counts_only_items_that_are_still_candidates():
    with pytest.warns(DataWarning):
        policy = fit(items=pd.DataFrame({"item_id": list("bcd")}), max_items=2)
    assert list(policy.weights_.index) == list("bc")


def test_leaving_everything_out_names_the_rule():
    with pytest.raises(LogError, match=r"No candidate.*min_count = 5"):
        fit(min_count=5)


@pytest.mark.parametrize("ids", [[7, 2**63 - 1, -1], ["007", "7", "NA"], [2**64 + 1, 2**64, 0]])
def test_lists_hold_the_callers_own_ids_also_after_loading(ids, tmp_path):
    policy = fit(pd.DataFrame({"item_id": ids}), delta=0)
    policy.save(tmp_path / "policy.json")
    for one in (policy, FairAssortmentPolicy.load(tmp_path / "policy.json")):
        served = {item for items in one.predict(range(200)) for item in items}
        assert served == set(ids) == set(one.exposure_.index)
        assert {type(item) for item in served} == {type(ids[0])}


def test_integer_ids_join_a_catalogue_of_text_ids():
    catalogue = pd.DataFrame({"item_id": ["10", "9"], "revenue": [100, 90], "score": [3, 2]})
    policy = fit(pd.DataFrame({"item_id": [9, 9, 10]}), catalogue, quality="score")
    assert policy.revenues_.rename(int).to_dict() == {9: 90, 10: 100}
    assert policy.quality_.rename(int).to_dict() == {9: 2, 10: 3}


@pytest.mark.parametrize(
    ("change", "params", "cause"),
    [
        ({"revenue": np.nan}, {}, "revenue.*NaN"),
        ({"revenue": -1}, {}, "revenue.*-1"),
        ({"score": 0}, {"quality": "score"}, "score"),
        ({"item_id": "sku-1"}, {}, "duplicate"),
        ({}, {"quality": "stars"}, "stars"),
        ({}, {"group_by": "brand", "group_delta": 1}, "group_by.*'brand'"),
        ({"group": [None, *"aaabbbb"]}, {"group_delta": 1}, "group for every item.*'sku-1'"),
        ({"cap": 30}, {"max_exposure": "cap"}, "from 0 to 1.*30 for item 'sku-1'"),
        ({"cap": 0.1}, {"min_exposure": 0.2, "max_exposure": "cap"}, "above.*'sku-1'"),
    ],
)
def test_a_faulty_catalogue_gets_a_message_that_names_the_cause(change, params, cause):
    with pytest.raises((LogError, ParameterError), match=cause):
        fitted(shop()[1].assign(**change), **params)


@pytest.mark.parametrize("params", [{"group_delta": 1}, {"max_exposure": "cap"}])
def test_a_constraint_that_needs_a_catalogue_says_so(params):
    with pytest.raises(ParameterError, match="catalogue"):
        fit(**params)
