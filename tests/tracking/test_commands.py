"""``fairrec runs`` and ``fairrec ui``."""

import re
import socket
import sys

import pytest

from fairrec.evaluation import frontier
from fairrec.tracking import log_frontier, log_policy, tracked_run
from tests.cli.commands import figures, output, refusal, run
from tests.tracking.support import single_policy


@pytest.mark.slow
def test_runs_are_compared_newest_first(client):
    policies = [single_policy().replan(delta=0), single_policy().replan(delta=None)]
    ids = [log_policy(policies[0], name="a\x1b[2J"), log_policy(policies[1], experiment="other")]
    swept = log_frontier(frontier(policies[0], n_points=2))
    lines = output("runs").splitlines()
    assert [line[:8] for line in lines] == [
        *("Policies", "run     ", ids[1][:8], ids[0][:8], ""),
        *("Frontier", "run     ", swept[:8]),
    ]
    row = dict(zip(*(re.split(r"\s{2,}", lines[at]) for at in (1, 3)), strict=True))
    assert (row["name"], row["delta"], row["coverage"]) == (r"a\x1b[2J", "0", "100.0%")
    assert float(row["revenue"]) == pytest.approx(policies[0].revenue_, rel=1e-4)
    assert row["given up"] == f"{policies[0].price_of_fairness_:.2%}"

    assert [each["run_id"] for each in figures("runs", "-n", 1)] == [ids[1], swept]
    [only] = figures("runs", "--experiment", "other")
    assert only["metrics"]["revenue"] == policies[1].revenue_
    assert "'other'" in refusal("runs", "--experiment", "missing")


def test_runs_lists_one_that_failed_or_that_someone_else_wrote_to(client):
    assert "No runs yet" in run("runs").stderr
    with pytest.raises(KeyError), tracked_run("odd") as odd:
        odd.set_tags({"fairrec.kind": "policy"})
        odd.log_params({"delta": "wide"})
        client.log_metric(odd.id, "revenue", float("nan"))
        raise KeyError
    assert re.search(r"odd .* wide .* failed$", output("runs"))
    assert figures("runs")[0]["metrics"] == {"revenue": None}


@pytest.mark.parametrize("command", ["runs", "ui", "compare"])
def test_without_a_store_none_is_made(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert "no MLflow store" in refusal(command)


def test_a_port_in_use_is_named(client):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "--port" in refusal("ui", "--port", taken.getsockname()[1])


@pytest.mark.parametrize(("absent", "command"), [("alembic", "runs"), ("flask", "ui")])
def test_what_mlflow_skinny_leaves_out_is_named(client, monkeypatch, absent, command):
    monkeypatch.setitem(sys.modules, absent, None)
    assert "mlflow-skinny" in refusal(command)
