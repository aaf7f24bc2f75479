"""Every command against one real tracking server, which ``fairrec ui`` starts on 127.0.0.1."""

import json
import signal
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
from mlflow import MlflowClient

from fairrec.exceptions import TrackingError
from fairrec.tracking import exposure_history, log_policy, register_policy, registered_policy
from tests.cli.commands import figures, output, run
from tests.tracking.support import free_port, http, new_store, server, shop, single_policy

pytestmark = pytest.mark.slow
FIT = ("log.parquet", "--items", "items.parquet", "-k", 3)


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    """The server's address, what it printed, and the run that its store began with."""
    with new_store(tmp_path_factory) as client:
        first = client.get_run(log_policy(single_policy())).info
        port, said = free_port(), Path("ui.txt").resolve()
        command, root = ["fairrec", "ui", "--port", str(port)], str(Path(__file__).parents[2])
        with server(command, port, said, PYTHONPATH=root) as (url, process):
            yield url, said.read_text(), first
            process.send_signal(signal.SIGTERM)
            process.wait(120)


@pytest.fixture
def url(page, tmp_path, monkeypatch):
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    monkeypatch.setenv("MLFLOW_TRACKING_URI", page[0])
    monkeypatch.chdir(tmp_path)
    for table, name in zip(shop(), ("log", "items"), strict=True):
        table.to_parquet(f"{name}.parquet")
    return page[0]


def test_the_page_serves_the_default_store_and_works_as_a_tracking_server(page, url):
    _, said, first = page
    assert f"{url}/#/experiments/{first.experiment_id}/runs" in said
    assert "<title>MLflow" in http().get(url, timeout=60).text
    query = {"run_id": first.run_id, "path": "exposure.png"}
    assert http().get(f"{url}/get-artifact", params=query, timeout=60).content[1:4] == b"PNG"

    assert "its own page" in run("ui").stderr
    register_policy(log_policy(single_policy().replan(delta=1)), "shop", alias="champion")
    assert registered_policy("shop", "champion").delta_ == 1
    assert registered_policy("other", "champion") is None
    listed = figures("runs", "--experiment", "fairrec")
    assert [each["params"]["delta"] for each in listed] == ["1.0", "2.0"]


def test_every_command_prints_its_result_alone(url):
    client = MlflowClient(url)
    client.create_experiment("all", "mlflow-artifacts:/all")  # Its files go through the server.
    Path("held_out.csv").write_text("user_id,item_id\nann,007\nbo,東京\n", "utf-8")
    where, ids = ("--experiment", "all"), {}
    for command in [
        ("fit", *FIT, "--watch", "007"),
        ("replan", "policy.json", "--delta", 1, "--out", "new.json"),
        ("frontier", "policy.json", "--points", 2),
        ("audit", "log.parquet", "--policy", "new.json", "--delta", 100, "--watch", "007"),
        ("evaluate", "new.json", "held_out.csv"),
        ("nightly", *FIT, "--model", "all"),
    ]:
        result = run(*command, *where, "--json")
        ids[command[0]] = json.loads(result.stdout)["run_id"]
        assert client.get_run(ids[command[0]]).info.status == "FINISHED"
        assert "Downloading" not in result.stderr
    assert "View run" not in output("demo", "--experiment", "demo")
    assert {each["run_id"] for each in figures("runs", *where)} == set(ids.values())
    compared = [ids[command] for command in ("fit", "replan", "audit", "nightly")]
    assert figures("compare", *where)["run_ids"] == compared
    history = exposure_history(["007"], "all").set_index("run_id")["exposure"]
    for run_id in (ids["fit"], ids["audit"]):
        assert client.get_run(run_id).data.metrics["exposure/item/007"] == history[run_id]
    assert not Path("mlruns").exists()


def test_a_server_from_before_logged_models_is_named_before_anything_is_written(url, monkeypatch):
    class Older(BaseHTTPRequestHandler):
        """Passes everything on to the real server, but for the routes that MLflow 2 lacks."""

        def answer(self):
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            status, content = 404, b"<!doctype html>\n<title>404 Not Found</title>"
            if "logged-models" not in self.path:
                kind = {"Content-Type": "application/json"}
                reply = http().request(self.command, url + self.path, data=body, headers=kind)
                status, content = reply.status_code, reply.content
            self.send_response(status)
            self.end_headers()
            self.wfile.write(content)

        do_GET = do_POST = answer

    with ThreadingHTTPServer(("127.0.0.1", 0), Older) as older:
        threading.Thread(target=older.serve_forever, daemon=True).start()
        monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://127.0.0.1:{older.server_port}")
        try:
            with pytest.raises(TrackingError, match="older than MLflow 3"):
                log_policy(single_policy(), experiment="older")
            assert figures("runs", "--experiment", "older") == []
        finally:
            older.shutdown()
