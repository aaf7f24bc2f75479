import itertools
import os
import sys
from types import SimpleNamespace

import mlflow
import numpy as np
import pandas as pd
import pytest
from sklearn.exceptions import NotFittedError

from fairrec import FairAssortmentPolicy, SegmentedPolicy
from fairrec.exceptions import DataWarning, ParameterError, TrackingError
from fairrec.tracking import exposure_history, log_policy
from tests.tracking.support import (
    AWKWARD_IDS,
    artifact,
    children,
    segmented_policy,
    single_policy,
    table,
)

FIGURES = ("revenue", "upper_bound", "gap", "price_of_fairness", "disparity")


def test_a_run_records_the_policy(client):
    policy = single_policy()
    run_id = log_policy(policy, tags={"team": "search"}, metrics={"held_out": -0.7})
    run = client.get_run(run_id)
    assert (run.info.status, run.info.run_name) == ("FINISHED", "k=3 delta=2")
    assert run.data.tags["team"] == "search"
    expected = {"delta": "2.0", "k": "3", "outcome": "visibility", "oracle": "auto"}
    assert run.data.params.items() >= {**expected, "fingerprint": policy.fingerprint_}.items()

    metrics, exposure = run.data.metrics, policy.exposure_.to_numpy()
    assert [metrics[name] for name in FIGURES] == [getattr(policy, f"{n}_") for n in FIGURES]
    differences = np.abs(exposure[:, None] - exposure)
    assert metrics["gini"] == pytest.approx(differences.mean() / (2 * exposure.mean()))
    assert metrics["coverage"] == len(set().union(*policy.assortments_)) / 8
    assert metrics["held_out"] == -0.7

    items = table(client, run_id, "exposure.parquet")
    assert sorted(items["item_id"]) == sorted(AWKWARD_IDS)
    assert items.set_index("item_id")["exposure"].to_dict() == policy.exposure_.to_dict()
    shown = pd.read_csv(artifact(client, run_id, "exposure.csv"), dtype=str, na_filter=False)
    assert set(shown["item_id"]) == {*AWKWARD_IDS, "'=SUM(A1)"} - {"=SUM(A1)"}
    assert artifact(client, run_id, "exposure.png").read_bytes().startswith(b"\x89PNG")
    loaded = FairAssortmentPolicy.load(artifact(client, run_id, "policy.json"))
    assert loaded.assortments_ == policy.assortments_


@pytest.mark.slow
def test_a_run_has_the_settings_of_the_fit_and_the_delta_found(client):
    policy = single_policy().replan(max_revenue_loss=0.02).set_params(k=7)
    params = client.get_run(log_policy(policy)).data.params
    assert (params["k"], params["max_revenue_loss"]) == ("3", "0.02")
    assert float(params["delta"]) == policy.delta_ != policy.delta


@pytest.mark.slow
def test_a_run_has_the_floor_in_force_and_the_worst_share(client):
    policy = single_policy().replan(fair_share="auto", max_revenue_loss=0.05, group_fair_share=0.1)
    run = client.get_run(log_policy(policy))
    shares = policy.exposure_ / policy.exposure_.sum() / (policy.quality_ / policy.quality_.sum())
    assert run.data.metrics["fair_share"] == pytest.approx(shares.min())
    assert float(run.data.params["fair_share"]) == pytest.approx(shares.min(), rel=1e-3)
    assert (run.data.params["group_fair_share"], run.data.params["delta"]) == ("0.1", "None")
    assert run.info.run_name.startswith("k=3 fair_share=0.")


def test_groups_have_a_table_and_those_watched_become_metrics(client):
    policy = single_policy()
    groups = policy.explain().groupby("group")["exposure"].sum()
    with pytest.warns(DataWarning, match="no item '7' to watch"):
        run_id = log_policy(policy, watch=["007", 7], watch_groups=[groups.index[0]])
    stored = table(client, run_id, "groups.parquet").set_index("group")["exposure"]
    assert stored.to_dict() == pytest.approx(groups.to_dict())
    metrics = client.get_run(run_id).data.metrics
    assert {key: value for key, value in metrics.items() if "/" in key} == pytest.approx(
        {
            "exposure/item/007": policy.exposure_["007"],
            "exposure/item/7": 0,
            f"exposure/group/{groups.index[0]}": groups.iloc[0],
        }
    )


@pytest.mark.slow
def test_a_run_lasts_at_least_as_long_as_the_fit(client, monkeypatch):
    with monkeypatch.context() as patch:
        minutes = itertools.count(step=60)
        patch.setattr("fairrec._core.estimators.time", SimpleNamespace(monotonic=minutes.__next__))
        slow = single_policy().replan(delta=1)
    ids = [log_policy(single_policy().replan(delta=1)), log_policy(slow)]
    info = client.get_run(ids[1]).info
    assert info.end_time - info.start_time >= 60_000 and info.run_name == "k=3 delta=1 #2"
    assert exposure_history()["run_id"].unique().tolist() == ids


@pytest.mark.slow
def test_a_segmented_policy_has_one_run_with_a_table_by_segment(client):
    policy = segmented_policy()
    run_id = log_policy(policy)
    run = client.get_run(run_id)
    assert len(client.search_runs([run.info.experiment_id])) == 1
    assert (run.data.params["by"], run.data.params["fairness"]) == ("country", "within")
    segments = table(client, run_id, "segments.parquet").set_index("country")
    assert segments["revenue"].to_dict() == {c: p.revenue_ for c, p in policy.policies_.items()}
    assert run.data.metrics["revenue"] == pytest.approx(segments["share"] @ segments["revenue"])
    items = table(client, run_id, "exposure.parquet").set_index("item_id")
    for column in ("exposure", "revenue_only_exposure"):
        parts = [policy.shares_[c] * p.explain()[column] for c, p in policy.policies_.items()]
        assert items[column].to_dict() == pytest.approx(sum(parts).to_dict())
    loaded = SegmentedPolicy.load(artifact(client, run_id, "policy.json"))
    assert loaded.revenue_ == pytest.approx(policy.revenue_)


@pytest.mark.slow
def test_an_active_run_is_used_until_keys_would_clash(client, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", client.tracking_uri)
    experiment = client.create_experiment("theirs", os.path.abspath("files"))
    with mlflow.start_run(experiment_id=experiment, run_name="mine") as active:
        first = log_policy(single_policy())
        second = log_policy(single_policy().replan(delta=0))
        assert mlflow.active_run().info.run_id == first == active.info.run_id
        info = client.get_run(first).info
        assert (info.status, info.run_name) == ("RUNNING", "mine")
    assert [run.info.run_id for run in children(client, first)] == [second]
    assert [client.get_run(run).data.params["delta"] for run in (first, second)] == ["2.0", "0.0"]

    with mlflow.start_run(experiment_id=experiment) as active:
        mlflow.log_metric("revenue", 1e6)
        assert log_policy(single_policy()) != active.info.run_id
    assert client.get_run(active.info.run_id).data.metrics == {"revenue": 1e6}


def test_the_callers_global_state_is_as_it_was(client):
    def state():
        return (
            {name: value for name, value in os.environ.items() if "MLFLOW" in name},
            (mlflow.is_tracking_uri_set(), mlflow.get_tracking_uri()),
            (mlflow.get_registry_uri(), mlflow.active_run(), mlflow.get_active_model_id()),
            mlflow.tracking.fluent._last_active_run_id.get(),
            (list(sys.path), sorted(os.listdir())),
        )

    before = state()
    log_policy(single_policy())
    assert state() == before


def test_a_failure_is_a_tracking_error_and_marks_the_run(client, tmp_path):
    (tmp_path / "file").touch()
    experiment = client.create_experiment("fairrec", str(tmp_path / "file" / "folder"))
    with pytest.raises(TrackingError, match=r"could not store policy\.json"):
        log_policy(single_policy())
    assert [run.info.status for run in client.search_runs([experiment])] == ["FAILED"]


@pytest.mark.parametrize(
    ("call", "error", "cause"),
    [
        (lambda: log_policy(FairAssortmentPolicy()), NotFittedError, "not fitted"),
        (lambda: log_policy("policy.json"), ParameterError, "not a str"),
        (lambda: log_policy(single_policy(), metrics={"gap": 0}), ParameterError, "own: gap"),
        (lambda: log_policy(single_policy(), metrics={"a": "b"}), ParameterError, "number"),
        (lambda: log_policy(single_policy(), requirements="scipy"), ParameterError, "a list"),
        (lambda: log_policy(single_policy(), watch=range(51)), ParameterError, "at most 50"),
        (lambda: log_policy(single_policy(), tags={1: 2}), ParameterError, "text as its keys"),
        (lambda: log_policy(single_policy(), controller="no"), ParameterError, "True or False"),
    ],
)
def test_bad_input_is_refused_before_a_store_is_made(tmp_path, monkeypatch, call, error, cause):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(error, match=cause):
        call()
    assert not list(tmp_path.iterdir())
