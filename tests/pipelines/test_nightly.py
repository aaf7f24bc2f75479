import json
import os
import re
import signal
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest

from fairrec import FairAssortmentPolicy, SegmentedPolicy
from fairrec.tracking import registered_policy
from fairrec.tracking.checks import CHECKS
from fairrec.tracking.promotion import compare, replay
from pipelines import nightly
from tests.cli.commands import run, runner
from tests.tracking.support import new_store, segmented_policy, shop, single_policy

pytestmark = pytest.mark.slow
SETTINGS = ["--items", "items.parquet", "-k", "3", "--delta", "2", "--model", "shop"]


@pytest.fixture
def client(tmp_path_factory):
    """A store whose first night has passed."""
    with new_store(tmp_path_factory) as store:
        shop()[1].to_parquet("items.parquet")
        result = night(shop()[0], "--out", "served.json")
        assert result.exit_code == 0 and "shop@champion is now version 1" in result.stdout
        yield store


def night(log, *more):
    log.to_parquet("log.parquet")
    return runner().invoke(nightly.main, ["log.parquet", *SETTINGS, *more])


def in_service(client):
    return int(client.get_model_version_by_alias("shop", "champion").version)


def newest_run(client):
    return client.search_runs([client.get_experiment_by_name("fairrec").experiment_id])[0]


def most_of_the_log():
    return shop()[0].query("impression_id >= 100")


def test_a_sound_policy_replaces_the_current_one(client):
    result = night(most_of_the_log(), "--out", "served.json", "--by", "country")
    assert (result.exit_code, in_service(client)) == (0, 2), result.output
    policy = registered_policy("shop", "champion")
    assert policy.fingerprint_ != single_policy().fingerprint_
    assert SegmentedPolicy.load("served.json").revenue_ == policy.revenue_
    run = newest_run(client)
    assert client.get_model_version("shop", "2").run_id == run.info.run_id
    assert (run.data.tags["nightly.model"], run.data.tags["nightly.passed"]) == ("shop", "True")
    assert run.data.metrics["nightly.log_drop"] == pytest.approx(0.05)


def test_each_kind_of_bad_night_is_recorded_but_not_served(client):
    log, served = shop()[0], Path("served.json").read_bytes()
    nights = {
        "log_drop": [log.query("impression_id < 600")],
        "forecast_drop": [log.assign(click=log["click"] * (log["impression_id"] % 4 == 0))],
        "lost_exposure": [log, "--max-items", "4"],
        "revenue_drop": [log, "-k", "2"],
    }
    for check, arguments in nights.items():
        result = night(*arguments, "--out", "served.json")
        assert result.exit_code == 3
        assert f"FAIL  {CHECKS[check][1]}" in result.stdout
        run = newest_run(client)
        assert run.data.tags["nightly.passed"] == "False"
        assert run.data.metrics[f"nightly.{check}"] > CHECKS[check][0]
    assert len(client.search_model_versions()) == in_service(client) == 1
    assert Path("served.json").read_bytes() == served
    assert night(log, "-k", "2", "--max-revenue-drop", "1").exit_code == 0


def test_a_candidate_that_shows_few_items_is_rejected(client):
    log = shop()[0]
    assert night(log, "--delta", "0.05", "--max-revenue-drop", "1").exit_code == 0
    result = night(log, "--delta", "50", "--out", "served.json")
    assert (result.exit_code, in_service(client)) == (3, 2)
    metrics, loose = newest_run(client).data.metrics, single_policy().replan(delta=50)
    assert metrics["nightly.coverage_drop"] == 1 - len(set().union(*loose.assortments_)) / 8
    assert metrics["nightly.share_drop"] == 1
    advice = "--max-coverage-drop 1 --max-share-drop 1"
    assert advice in result.stderr and "Saved" not in result.stderr
    assert night(log, "--delta", "50", *advice.split()).exit_code == 0


def test_a_lower_floor_is_rejected_though_every_item_is_still_shown():
    def failed(*floors):
        policies = [single_policy().replan(fair_share=floor) for floor in floors]
        limits = {name: limit.default for name, limit in CHECKS.items()}
        return [check.name for check in compare(*policies, limits) if not check.passed]

    assert failed(0.9, 0.6) == ["share_drop"]
    assert failed(0.9, 0.85) == failed(0.015, 0.001) == []


def test_the_installed_command_reports_the_file_that_it_wrote(client):
    result = run("nightly", "log.parquet", *SETTINGS, "--out", "served.json", "--json")
    printed = json.loads(result.stdout)
    assert (printed["passed"], printed["version"], printed["out"]) == (True, 2, "served.json")
    assert [check["name"] for check in printed["checks"]] == list(CHECKS)
    assert re.findall("Saved.*", result.stderr) == ["Saved the policy to served.json."]
    assert client.get_run(printed["run_id"]).info.run_name == "nightly shop passed #2"


def test_a_wide_gap_fails_even_the_first_night():
    checks = compare(None, SimpleNamespace(gap_=0.02), {"gap": 0.01})
    assert [check.passed for check in checks] == [False]


def test_a_failure_gives_one_message_and_changes_nothing(client):
    log = shop()[0]
    for arguments, status, cause in [
        ([log.assign(click=0)], 1, "click"),
        ([log, "--no-such-option"], 2, "--no-such-option"),
        ([log, "--no-track"], 2, "records its own run"),
        ([log, "--out", "log.parquet"], 1, "not a fairrec policy"),
        ([log, "--out", "nowhere/policy.json"], 2, "no folder"),
        ([log, "--requirement", "fairrec"], 1, "PyPI"),
        ([log, "--alias", "latest"], 1, "reserves"),
    ]:
        result = night(*arguments)
        assert (result.exit_code, type(result.exception)) == (status, SystemExit), result.output
        assert cause in result.stderr
    assert len(client.search_model_versions()) == in_service(client) == 1


def earned(old, new):
    weights, prices = new.weights_.to_dict(), new.revenues_.to_dict()
    total = 0
    for items, chance in zip(old.assortments_, old.probabilities_, strict=True):
        left = [item for item in items if item in weights]
        sales = sum(weights[item] * prices[item] for item in left)
        total += chance * sales / (1 + sum(weights[item] for item in left))
    return total


def test_replay_prices_the_old_lists_with_the_new_weights():
    old, parts = single_policy(), segmented_policy()
    new = parts.policies_["DE"].replan(sold_out=["NA"])
    lost = old.exposure_["NA"] / old.exposure_.sum()
    assert replay(old, new) == pytest.approx((earned(old, new), lost))
    assert replay(parts, new)[0] == pytest.approx(earned(parts.pooled_, new))
    by_segment = pd.Series({name: earned(old, each) for name, each in parts.policies_.items()})
    assert replay(old, parts) == pytest.approx((by_segment @ parts.shares_, 0))
    assert replay(parts, parts) == pytest.approx((parts.revenue_, 0))


@pytest.mark.skipif(sys.platform != "linux", reason="forks a process that has loaded NumPy")
def test_killed_at_any_step_the_job_leaves_a_whole_policy_in_service(client):
    current = single_policy().fingerprint_
    most_of_the_log().to_parquet("log.parquet")
    script = Path(__file__).with_name("nightly_killer.py")
    killed_at = []
    with subprocess.Popen(
        [sys.executable, script, "log.parquet", *SETTINGS, "--out", "served.json"],
        env={**os.environ, "PYTHONPATH": str(script.parents[2])},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as killer:
        for step in range(1, 100):
            print(step, file=killer.stdin, flush=True)
            status, where = json.loads(killer.stdout.readline())
            if status != -signal.SIGKILL:
                break
            killed_at.append(where)
            assert FairAssortmentPolicy.load("served.json").fingerprint_ == current
            # The file is replaced last, when the alias has moved to the whole new policy.
            unchanged = registered_policy("shop", "champion").fingerprint_ == current
            assert unchanged == (where != "served.json"), where

    assert status == 0
    assert killed_at[0] == "candidate.json" and killed_at[-1] == "served.json"
    steps = {"params", "policy.json", "MLmodel", "model_versions", "registered_model_aliases"}
    assert steps <= set(killed_at), killed_at
    new = registered_policy("shop", "champion").fingerprint_
    assert FairAssortmentPolicy.load("served.json").fingerprint_ == new != current
