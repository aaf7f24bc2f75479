"""What the base class promises, tried on every kind of policy."""

import io
import json
import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.frozen import FrozenEstimator

from fairrec import (
    ChoiceModel,
    FairAssortmentPolicy,
    PersonalizedPolicy,
    SegmentedPolicy,
    load_policy,
)
from fairrec.exceptions import DataWarning, InfeasibleError, LogError, ParameterError
from fairrec.planning.oracles import ExactOracle
from fairrec.serving import load_sampler
from tests.policy.personal.support import random_weights, table_of
from tests.policy.segmented.markets import markets

pytestmark = pytest.mark.filterwarnings("ignore::fairrec.exceptions.DisconnectedItemsWarning")


# In the proportions of the plans: users come equally often, and countries as in the log.
REQUESTS = {
    "user_id": [f"u{at // 10 % 12}" for at in range(3_000)],
    "country": ([*["de"] * 3, *["fr"] * 2, *["us"] * 5]) * 300,
}


@pytest.fixture(params=["single", "within", "overall", "personalized"])
def kind(request):
    return request.param


@pytest.fixture
def fit(kind):
    """Return a function from the keywords, or an estimator that holds them, to a fitted policy."""
    log, catalogue, _ = markets()
    scores = {"scores": table_of(random_weights(12, 6))} if kind == "personalized" else {}

    def fit(template=None, items=catalogue, into=None, **params):
        policy = template or FairAssortmentPolicy(**{"k": 2, "delta": 1.0, **params})
        if scores:
            policy = PersonalizedPolicy(policy)
        elif kind != "single":
            policy = SegmentedPolicy(policy, "country", fairness=kind)
        if into is not None:
            policy = into.set_params(**policy.get_params(deep=False))
        return policy.fit(None if scores else log, items=items, **scores)

    return fit


def saved(policy):
    policy.save(buffer := io.BytesIO())
    return buffer.getvalue()


@pytest.mark.slow
def test_load_policy_opens_any_kind_from_a_path_or_a_file_object(fit, tmp_path):
    policy = fit()
    policy.save(tmp_path / "policy.json")
    for loaded in (load_policy(tmp_path / "policy.json"), load_policy(io.BytesIO(saved(policy)))):
        assert type(loaded) is type(policy)
        assert loaded.summary() == policy.summary()
        pd.testing.assert_series_equal(loaded.prices_, policy.prices_)


def exposure_of(lists, policy, slots=(1, 1)):
    counts = pd.Series(0.0, policy.exposure_.index)
    for slot, weight in enumerate(slots):
        held = pd.Series([items[slot] for items in lists]).value_counts()
        counts[held.index] += weight * held
    return counts / len(lists)


FLOOR = {"delta": None, "fair_share": 0.7, "quality": "uniform", "min_size": 2}


@pytest.mark.slow
def test_every_copy_of_a_policy_serves_a_user_the_same_list(fit):
    policy = fit(**FLOOR, position_weights="log", salt="week 7")
    expected, chances = policy.predict(REQUESTS, return_probability=True)
    for copy in (
        load_policy(io.BytesIO(saved(policy))),
        load_sampler(io.BytesIO(saved(policy))),
        pickle.loads(pickle.dumps(policy)),
    ):
        lists, found = copy.predict(REQUESTS, return_probability=True)
        assert lists == expected
        np.testing.assert_allclose(found, chances)


@pytest.mark.slow
def test_unseeded_copies_do_not_repeat_one_another(fit):
    stored = pickle.dumps(fit(**FLOOR, random_state=None))
    assert len({frozenset(pickle.loads(stored).sample_assortment()) for _ in range(40)}) > 1


@pytest.mark.slow
def test_what_is_served_keeps_the_order_the_caps_and_the_floor(fit):
    policy = fit(**FLOOR, position_weights=[1, 0.4], max_per_group=1)
    requests = {name: values[:120] for name, values in REQUESTS.items()}
    lists = [items for salt in range(300) for items in policy.predict(requests, salt=str(salt))]
    assert all(first % 2 != second % 2 for first, second in lists)  # The two sellers.
    np.testing.assert_allclose(exposure_of(lists, policy, (1, 0.4)), policy.exposure_, atol=0.04)
    assert policy.exposure_.min() >= 0.7 * 1.4 / 6 - 1e-6


@pytest.mark.slow
def test_a_controller_keeps_the_floor_with_full_lists_and_no_excluded_item(fit):
    policy = fit(**FLOOR)
    barred = np.random.default_rng(0).integers(6, size=(1_200, 1)).tolist()
    requests = {name: values[:1_200] for name, values in REQUESTS.items()} | {"exclude": barred}
    lists = policy.controller().predict(requests)
    assert all(len({*items, *out}) == 3 for items, out in zip(lists, barred, strict=True))
    assert exposure_of(lists, policy).min() >= 0.66 * 2 / 6


@pytest.mark.slow
def test_a_budget_buys_the_largest_floor(fit):
    params = {**FLOOR, "fair_share": "auto", "max_revenue_loss": 0.04}
    policy = fit(**params)
    assert 0.039 < policy.price_of_fairness_ <= 0.04 + 1e-6
    assert 0 < policy.fair_share_ < 1


@pytest.mark.slow
def test_a_floor_that_cannot_hold_names_the_largest_and_loses_no_earlier_fit(fit):
    policy = fit(**FLOOR)
    before = saved(policy)
    items = markets()[1].assign(cap=[0.1, *[1] * 5])
    with pytest.raises(InfeasibleError) as caught:
        fit(**FLOOR, max_exposure="cap", items=items, into=policy)
    assert caught.value.largest_fair_share == pytest.approx(0.1 / (2 / 6), abs=2e-3)
    assert saved(policy) == before


@pytest.mark.slow
def test_a_replan_earns_what_a_fit_would(fit):
    replanned = load_policy(io.BytesIO(saved(fit(quality="uniform")))).replan(
        fair_share=0.7, min_size=2
    )
    assert replanned.revenue_ == pytest.approx(fit(**FLOOR).revenue_, rel=2e-3)
    assert replanned.fair_share_ >= 0.7 - 1e-6


@pytest.mark.slow
def test_a_clone_is_unfitted_and_says_so(fit):
    fresh = clone(fit())
    for method in (fresh.controller, fresh.sample_assortment, fresh.summary, fresh.replan):
        with pytest.raises(NotFittedError):
            method()


@pytest.mark.slow
def test_the_summary_gives_the_mean_length_of_what_is_served(fit):
    policy = fit(k=6, delta=None, items=markets()[1].assign(revenue=[9, 8, 7, 3, 2, 0.1]))
    assert f"{policy.exposure_.sum():.2f} on average" in policy.summary()


@pytest.mark.slow
def test_nothing_that_is_changed_after_a_fit_reaches_the_policy_or_its_file(fit):
    mix, floor = {"visibility": 1.0}, [0.4, 3]
    template = FairAssortmentPolicy(2, outcome=mix, fair_share=floor, choice_model=ChoiceModel(1))
    policy = fit(template)
    before = saved(policy), policy.summary()
    mix["revenue"], floor[0] = 5.0, 0.9
    template.set_params(choice_model__alpha=500, k=4)
    policy.exposure_.iloc[0] = 7.0
    assert (saved(policy), policy.summary()) == before


@pytest.mark.slow
def test_every_summary_states_the_sizes_and_every_limit(fit):
    policy = fit(k=5, min_size=5, delta=None, min_exposure=0.01, max_exposure=0.9, group_delta=2)
    text = " ".join(policy.summary().split())
    for fact in ("of 5 items", "at least 0.01 and at most 0.9", "δ = 2", "Items shown 6 of 6"):
        assert fact in text


@pytest.mark.slow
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


@pytest.mark.slow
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
def test_only_a_policy_that_needs_something_new_is_written_in_a_new_version(
    fit, kind, params, version
):
    assert json.loads(saved(fit(**params)))["version"] == (2 if kind == "personalized" else version)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["single", "within", "overall"])
def test_a_pickle_keeps_the_objects_that_a_file_cannot(fit):
    policy = fit(oracle=ExactOracle(), random_state=np.random.default_rng(0))
    copy = pickle.loads(pickle.dumps(policy))
    assert copy.summary() == policy.summary()
    assert copy.replan(delta=0.3).revenue_ == pytest.approx(policy.replan(delta=0.3).revenue_)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["single", "within", "overall"])
def test_a_frozen_model_is_used_as_it_is(fit):
    log, catalogue, _ = markets()
    model = ChoiceModel().fit(log[log["country"] == "de"])
    policy = fit(choice_model=FrozenEstimator(model))
    assert getattr(policy, "pooled_", policy).weights_.tolist() == model.weights_.tolist()
    assert load_policy(io.BytesIO(saved(policy))).replan(delta=2).delta_ == 2
    more = pd.concat([catalogue, catalogue[:1].assign(item_id=99)])
    with pytest.warns(DataWarning, match="no weight for: 99"):
        fit(choice_model=FrozenEstimator(model), items=more)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["single", "within", "overall"])
def test_a_new_item_gets_the_largest_margin_for_error(fit):
    policy = fit(delta=None, fair_share=0.3, confidence=0.9)
    table = policy.replan(new_items=NEW.assign(revenue=0.0)).explain()
    assert table.loc[60, "fair_share"] >= policy.fair_share_ > 0.3


NEW = pd.DataFrame({"item_id": ["60", "61"], "revenue": [0.1, 9.0], "group": "seller-9"})


@pytest.mark.slow
def test_new_items_join_a_replan_and_get_their_floors(fit):
    policy = load_policy(io.BytesIO(saved(fit(delta=None, fair_share=0.5))))
    new = policy.replan(sold_out=[0], new_items=NEW.assign(weight=[0.3, 0.1]))
    table = new.explain()
    assert table.index.tolist() == [1, 2, 3, 4, 5, 60, 61]
    assert table.loc[[60, 61], "weight"].tolist() == [0.3, 0.1]
    assert new.fair_share_ == pytest.approx(0.5, abs=1e-3)
    assert table["exposure"].min() > 0
    assert load_policy(io.BytesIO(saved(new))).summary() == new.summary()
    assert "median weight" in policy.replan(new_items=NEW).summary()
    assert len(policy.exposure_) == 6


@pytest.mark.slow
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


@pytest.mark.slow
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
