"""A list for each user in runs, models, the registry and the nightly job."""

import json

import pandas as pd
import pytest

from fairrec import FairAssortmentPolicy, PersonalizedPolicy, load_policy
from fairrec.tracking import exposure_history, log_policy, register_policy, registered_policy
from fairrec.tracking.promotion import replay
from tests.cli.commands import output, run
from tests.tracking.support import artifact, load, new_store, personalized_policy, table, tastes

pytestmark = pytest.mark.slow
RULES = ("--items", "items.parquet", "-k", 3, "--min-size", 3, "--quality", "uniform")


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    with new_store(tmp_path_factory) as client:
        tastes().log.to_parquet("log.parquet")
        tastes().catalogue.to_parquet("items.parquet")
        yield client


@pytest.fixture(scope="module")
def run_id(store):
    return log_policy(personalized_policy())


def test_the_run_has_figures_over_all_traffic_and_says_that_it_holds_users(store, run_id):
    policy, recorded = personalized_policy(), store.get_run(run_id)
    assert recorded.info.run_name == "k=3 fair_share=0.5 personalised"
    assert recorded.data.tags["fairrec.holds_user_ids"] == "True"
    assert recorded.data.params.items() >= {"fair_share": "0.5", "exclude_seen": "True"}.items()
    figures = {"n_users": 60, "coverage": 1, "revenue": policy.revenue_, "gap": policy.gap_}
    assert recorded.data.metrics.items() >= figures.items()
    history = exposure_history().query("run_id == @run_id").set_index("item_id")
    assert history["exposure"].to_dict() == policy.exposure_.to_dict()
    assert table(store, run_id, "groups.parquet")["exposure"].sum() == pytest.approx(3)
    assert "personalised" in output("runs")
    # The file is the only place: the example request, above all, must not name a real user.
    files = [path for path in load(store, run_id)[1].rglob("*") if path.is_file()]
    files.append(artifact(store, run_id, "summary.txt"))
    assert {path.name for path in files if b"user-0" in path.read_bytes()} <= {"policy.json"}


def test_the_model_serves_each_user_and_replaces_an_exclusion(store, run_id):
    policy, (model, _) = personalized_policy(), load(store, run_id)
    users = [*policy.traffic_.index, "a stranger"]
    barred = [items[:1] for items in policy.predict(users)]
    requests = pd.DataFrame({"user_id": users, "exclude": barred})
    lists, chances = policy.predict(requests, return_probability=True)
    assert model.predict(requests).to_dict("list") == {"items": lists, "probability": [*chances]}
    assert all(len({*items} - {*gone}) == 3 for items, gone in zip(lists, barred, strict=True))


def test_a_controller_in_the_model_keeps_the_floor_when_few_users_come(store, run_id):
    seen = tastes().log.groupby("user_id")["item_id"].agg(set)
    users = list(seen.index[:8]) * 250

    def worst_share(run_id):
        lists = load(store, run_id)[0].predict(pd.DataFrame({"user_id": users}))["items"]
        assert all(len({*items} - seen[u]) == 3 for u, items in zip(users, lists, strict=True))
        shown = lists.explode().value_counts().reindex(tastes().catalogue["item_id"], fill_value=0)
        return shown.min() / shown.mean()

    assert worst_share(run_id) < 0.4
    assert worst_share(log_policy(personalized_policy(), controller=True)) > 0.48


def test_the_registry_gives_the_policy_back(run_id):
    register_policy(run_id, "personal", alias="champion")
    loaded = registered_policy("personal", "champion")
    assert loaded.recommend().to_dict("list") == personalized_policy().recommend().to_dict("list")


def test_replay_prices_each_users_old_lists_with_their_new_weights():
    def fitted(weights):
        scores = pd.DataFrame({"user_id": [*"uuvv"], "item_id": [*"abab"], "weight": weights})
        return PersonalizedPolicy(FairAssortmentPolicy(k=1, delta=None)).fit(None, scores=scores)

    old, new = fitted([1, 0.5, 0.5, 1]), fitted([0.25, 1, 0.5, 3])  # u had a, and v had b.
    assert replay(old, new) == pytest.approx(((0.25 / 1.25 + 3 / 4) / 2, 0))
    assert replay(new, new)[0] == pytest.approx(new.revenue_)


def night(*arguments):
    result = run("nightly", *RULES, *arguments, "--json")
    assert result.exit_code in (0, 3), result.stderr
    printed = json.loads(result.stdout)
    return {check["name"] for check in printed["checks"] if not check["passed"]}, result.stderr


def test_nights_go_from_one_list_for_all_to_a_list_each_and_keep_the_floor(store):
    job = ("log.parquet", "--model", "nights", "--out", "served.json")
    assert night(*job, "--fair-share", 0.5)[0] == set()
    # The two kinds of policy forecast on different scales.
    failed, said = night(*job, "--fair-share", 0.5, "--personalize", "--max-forecast-drop", 1)
    assert failed == set() and "hold user ids" in said
    assert night(*job, "--fair-share", 0.5, "--personalize", "--warm-start", job[-1])[0] == set()
    assert night(*job, "--fair-share", 0.1, "--personalize")[0] == {"share_drop"}
    assert int(store.get_model_version_by_alias("nights", "champion").version) == 3
    for policy in (registered_policy("nights", "champion"), load_policy("served.json")):
        assert len(policy.traffic_) == 60 and policy.fair_share_ == pytest.approx(0.5, abs=1e-3)


def test_a_table_of_scores_that_lost_most_of_its_users_is_rejected(store):
    scores = tastes().log[["user_id"]].drop_duplicates()
    scores = scores.merge(tastes().catalogue[["item_id"]], how="cross").assign(weight=0.1)
    job = ("--personalize", "--scores", "scores.parquet", "--fair-share", 0.5, "--model", "scores")
    for rows, failed in [(scores, set()), (scores[:120], {"log_drop"})]:
        rows.to_parquet("scores.parquet")
        assert night(*job)[0] == failed
