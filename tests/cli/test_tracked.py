"""Commands track by default, and never lose a policy to a tracking failure."""

import json
import time
from pathlib import Path

import pytest

from fairrec import FairAssortmentPolicy
from tests.cli.commands import figures, output, run
from tests.tracking.support import new_store


@pytest.fixture
def client(tmp_path_factory, folder):
    with new_store(tmp_path_factory) as client:
        yield client


@pytest.mark.slow
def test_the_demo_says_that_it_is_simulated_and_records_its_run(client):
    text = output("demo", "--out", "demo.json")
    policy = FairAssortmentPolicy.load("demo.json")
    assert "simulated" in text.splitlines()[0]
    assert f"{policy.price_of_fairness_:.2%} of the" in text
    assert "gained" in text
    top_k, fair = (line.split() for line in text.splitlines() if " of 200 " in line)
    assert float(top_k[-2]) < float(fair[-2]) == 0.5 and fair[-5] == "200"
    titles = policy.explain()["title"]
    assert f"visitor 2: {', '.join(titles[policy.sample_assortment(2)])}" in text
    [recorded] = client.search_runs([client.get_experiment_by_name("fairrec").experiment_id])
    assert recorded.data.metrics["revenue"] == policy.revenue_


@pytest.mark.slow
def test_a_fit_is_recorded_under_the_names_given(client, folder):
    printed = figures("fit", folder / "log.csv", "--run-name", "monday", "--experiment", "shop")
    recorded = client.get_run(printed["run_id"])
    assert recorded.info.run_name == "monday"
    assert client.get_experiment(recorded.info.experiment_id).name == "shop"
    assert recorded.data.metrics["revenue"] == printed["revenue"]
    assert client.get_run(figures("fit", folder / "log.csv")["run_id"]).info.run_name == "log.csv"
    segmented = figures("fit", folder / "log.csv", "--by", "country")
    assert client.get_run(segmented["run_id"]).info.run_name == "log.csv by country"


@pytest.mark.slow
def test_runs_have_names_that_tell_them_apart_and_last_as_long_as_the_command(
    client, folder, monkeypatch
):
    def fit(*options):
        return client.get_run(figures("fit", folder / "log.csv", *options)["run_id"]).info

    names = [fit(*options).run_name for options in [("--delta", 2)] * 2 + [("--fair-share", 0.5)]]
    assert names == ["log.csv delta=2", "log.csv delta=2 #2", "log.csv fair_share=0.5"]
    saved, save = [], FairAssortmentPolicy.save
    monkeypatch.setattr(
        FairAssortmentPolicy, "save", lambda *both: (saved.append(time.time()), save(*both))
    )
    run = fit("-k", 3, "--outcome", "revenue")
    assert run.run_name == "log.csv k=3 outcome=revenue"
    assert run.start_time < 1000 * saved[0] < run.end_time


def test_when_tracking_fails_the_policy_is_saved_and_the_failure_reported(folder):
    Path("mlruns").write_text("a file where the store should be")
    result = run("fit", "log.csv", "--json")
    printed = json.loads(result.stdout)
    assert (result.exit_code, printed["run_id"]) == (0, None)
    assert "tracking failed" in result.stderr
    assert FairAssortmentPolicy.load("policy.json").revenue_ == printed["revenue"]
