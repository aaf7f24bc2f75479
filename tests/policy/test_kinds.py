"""What the base class promises, tried on every kind of policy for everyone."""

import io
import json
import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.frozen import FrozenEstimator

from fairrec import ChoiceModel, FairAssortmentPolicy, SegmentedPolicy, load_policy
from fairrec.exceptions import DataWarning, LogError, ParameterError
from fairrec.planning.oracles import ExactOracle
from tests.policy.segmented.markets import markets

pytestmark = pytest.mark.filterwarnings("ignore::fairrec.exceptions.DisconnectedItemsWarning")


@pytest.fixture(params=["single", "within", "overall"])
def fit(request):
    """Return a function from the keywords, or an estimator that holds them, to a fitted policy."""
    log, catalogue, _ = markets()

    def fit(template=None, items=catalogue, **params):
        policy = template or FairAssortmentPolicy(**{"k": 2, "delta": 1.0, **params})
        if request.param != "single":
            policy = SegmentedPolicy(policy, "country", fairness=request.param)
        return policy.fit(log, items=items)

    return fit


def saved(policy):
    policy.save(buffer := io.BytesIO())
    return buffer.getvalue()


def test_load_policy_opens_any_kind_from_a_path_or_a_file_object(fit, tmp_path):
    policy = fit()
    policy.save(tmp_path / "policy.json")
    for loaded in (load_policy(tmp_path / "policy.json"), load_policy(io.BytesIO(saved(policy)))):
        assert type(loaded) is type(policy)
        assert loaded.summary() == policy.summary()
        pd.testing.assert_series_equal(loaded.prices_, policy.prices_)


def test_nothing_that_is_changed_after_a_fit_reaches_the_policy_or_its_file(fit):
    mix, floor = {"visibility": 1.0}, [0.4, 3]
    template = FairAssortmentPolicy(2, outcome=mix, fair_share=floor, choice_model=ChoiceModel(1))
    policy = fit(template)
    before = saved(policy), policy.summary()
    mix["revenue"], floor[0] = 5.0, 0.9
    template.set_params(choice_model__alpha=500, k=4)
    policy.exposure_.iloc[0] = 7.0
    assert (saved(policy), policy.summary()) == before


def test_every_summary_states_the_sizes_and_every_limit(fit):
    policy = fit(k=5, min_size=5, delta=None, min_exposure=0.01, max_exposure=0.9, group_delta=2)
    text = " ".join(policy.summary().split())
    for fact in ("of 5 items", "at least 0.01 and at most 0.9", "δ = 2", "Items shown 6 of 6"):
        assert fact in text


def test_the_table_by_group_adds_up_its_items(fit):
    policy = fit(items=markets()[1].assign(group=[*"aabb", None, "c"]))
    items, groups = policy.explain(), policy.explain(by="group")
    expected = items.fillna({"group": "none"}).groupby("group")[["exposure", "quality"]].sum()
    expected /= expected.sum()
    found = groups.set_axis(groups.index.fillna("none")).loc[expected.index]
    np.testing.assert_allclose(found["fair_share"], expected["exposure"] / expected["quality"])
    assert found["n_items"].tolist() == [2, 2, 1, 1]
    assert groups["revenue"].sum() == pytest.approx(policy.revenue_)
    assert "(none)" in policy.summary()
    with pytest.raises(ParameterError, match="no groups"):
        fit(items=None).explain(by="group")


@pytest.mark.parametrize(
    ("params", "version"),
    [
        ({"group_delta": 1, "max_revenue_loss": 0.2, "min_exposure": 0.01}, 1),
        ({"delta": None, "fair_share": 0.5}, 2),
        ({"group_fair_share": 0.5}, 2),
        ({"position_weights": "log"}, 2),
        ({"max_per_group": 1}, 2),
    ],
    ids=str,
)
def test_only_a_policy_that_needs_something_new_is_written_in_a_new_version(fit, params, version):
    assert json.loads(saved(fit(**params)))["version"] == version


def test_a_pickle_keeps_the_objects_that_a_file_cannot(fit):
    policy = fit(oracle=ExactOracle(), random_state=np.random.default_rng(0))
    copy = pickle.loads(pickle.dumps(policy))
    assert copy.summary() == policy.summary()
    assert copy.replan(delta=0.3).revenue_ == pytest.approx(policy.replan(delta=0.3).revenue_)


def test_a_frozen_model_is_used_as_it_is(fit):
    log, catalogue, _ = markets()
    model = ChoiceModel().fit(log[log["country"] == "de"])
    policy = fit(choice_model=FrozenEstimator(model))
    assert getattr(policy, "pooled_", policy).weights_.tolist() == model.weights_.tolist()
    assert load_policy(io.BytesIO(saved(policy))).replan(delta=2).delta_ == 2
    more = pd.concat([catalogue, catalogue[:1].assign(item_id=99)])
    with pytest.warns(DataWarning, match="no weight for: 99"):
        fit(choice_model=FrozenEstimator(model), items=more)


NEW = pd.DataFrame({"item_id": ["60", "61"], "revenue": [0.1, 9.0], "group": "seller-9"})


def test_new_items_join_a_replan_and_get_their_floors(fit):
    policy = load_policy(io.BytesIO(saved(fit(delta=None, fair_share=0.5, confidence=0.9))))
    new = policy.replan(sold_out=[0], new_items=NEW.assign(weight=[0.3, 0.1]))
    table = new.explain()
    assert table.index.tolist() == [1, 2, 3, 4, 5, 60, 61]
    assert table.loc[[60, 61], "weight"].tolist() == [0.3, 0.1]
    assert table["fair_share"].min() >= 0.5
    assert load_policy(io.BytesIO(saved(new))).summary() == new.summary()
    assert "median weight" in policy.replan(new_items=NEW).summary()
    assert len(policy.exposure_) == 6


@pytest.mark.parametrize(
    ("params", "table", "cause"),
    [
        ({}, NEW.assign(item_id=[60, 2]), "already has: 2"),
        ({}, NEW.drop(columns="revenue"), "needs a column 'revenue'"),
        ({}, NEW.assign(weight=[1, 0]), "above 0, and is not for '61'"),
        ({"quality": "quality"}, NEW, "needs a column 'quality'"),
        ({"group_delta": 1}, NEW.drop(columns="group"), "group for every item"),
    ],
)
def test_faulty_new_items_are_refused_with_the_cause(fit, params, table, cause):
    with pytest.raises((LogError, ParameterError), match=cause):
        fit(**params).replan(new_items=table)


@pytest.mark.parametrize("fairness", ["within", "overall"])
def test_a_new_item_names_its_segment_where_each_has_its_own(fairness):
    log, catalogue, _ = markets(own_items=True)
    template = FairAssortmentPolicy(2, fair_share=0.3)
    policy = SegmentedPolicy(template, "country", fairness=fairness).fit(log, items=catalogue)
    new = policy.replan(new_items=NEW.assign(country=["fr", "us"]))
    assert [s for s, part in new.policies_.items() if part.exposure_.get(60, 0) > 0] == ["fr"]
    for table in (NEW, NEW.assign(country="jp")):
        with pytest.raises(LogError, match="'country'"):
            policy.replan(new_items=table)
