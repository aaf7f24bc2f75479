"""``fairrec runs`` and ``fairrec ui``."""

import re
import signal
import socket
from pathlib import Path

import pytest

from fairrec.evaluation import frontier
from fairrec.tracking import log_frontier, log_policy, register_policy, registered_policy
from fairrec.tracking.run import tracked_run
from tests.cli.commands import figures, output, refusal, run
from tests.tracking.support import free_port, http, server, single_policy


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


@pytest.mark.parametrize("command", ["runs", "ui"])
def test_without_a_store_none_is_made(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert "no MLflow store" in refusal(command)


def test_a_port_in_use_is_named(client):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "--port" in refusal("ui", "--port", taken.getsockname()[1])


def test_the_page_serves_the_default_store_and_works_as_a_tracking_server(client, monkeypatch):
    run_id, port, said = log_policy(single_policy()), free_port(), Path("ui.txt").resolve()
    command = ["fairrec", "ui", "--port", str(port)]
    with server(command, port, said, PYTHONPATH=str(Path(__file__).parents[2])) as (url, process):
        experiment = client.get_run(run_id).info.experiment_id
        assert f"{url}/#/experiments/{experiment}/runs" in said.read_text()
        assert "<title>MLflow" in http().get(url, timeout=60).text
        query = {"run_id": run_id, "path": "exposure.png"}
        assert http().get(f"{url}/get-artifact", params=query, timeout=60).content[1:4] == b"PNG"

        monkeypatch.setenv("NO_PROXY", "127.0.0.1")
        monkeypatch.setenv("MLFLOW_TRACKING_URI", url)
        assert "its own page" in run("ui").stderr
        register_policy(log_policy(single_policy().replan(delta=1)), "shop", alias="champion")
        assert registered_policy("shop", "champion").delta_ == 1
        assert registered_policy("other", "champion") is None
        assert [each["params"]["delta"] for each in figures("runs")] == ["1.0", "2.0"]

        process.send_signal(signal.SIGTERM)
        process.wait(120)
