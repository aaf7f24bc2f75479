import os
import socket
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import mlflow
import numpy as np
import pandas as pd
import pytest
from mlflow import MlflowClient
from mlflow.utils.validation import _validate_metric_name

from fairrec.exceptions import TrackingError
from fairrec.tracking import tracked_run
from fairrec.tracking.keys import safe_key
from tests.tracking.support import new_store, table

FIRST_RUN = """
import os, signal, sys
from sqlalchemy import Engine, event
from fairrec.tracking import tracked_run

@event.listens_for(Engine, "after_cursor_execute")
def die(connection, cursor, statement, *_):
    if sys.argv[1] == "killed" and "CREATE TABLE registered_models" in statement:
        os.kill(os.getpid(), signal.SIGKILL)

print("ready", flush=True)
sys.stdin.read()
with tracked_run(sys.argv[1]) as run:
    run.log_text("hello", "note.txt")
"""


def start_together(folder, names):
    pipes = dict(stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    jobs = [
        subprocess.Popen([sys.executable, "-c", FIRST_RUN, name], cwd=folder, **pipes)
        for name in names
    ]
    for job in jobs:
        job.stdout.readline()
    for job in jobs:
        job.stdin.close()
    return [job.wait(300) for job in jobs]


@pytest.mark.slow
def test_creation_survives_a_kill_a_race_and_an_awkward_folder_name(tmp_path):
    folder = tmp_path / "my shop é%41?"
    folder.mkdir()
    assert start_together(folder, ["killed"]) == [-9]
    assert start_together(folder, "abc") == [0, 0, 0]

    assert list(tmp_path.iterdir()) == [folder]
    assert [path.name for path in folder.iterdir()] == ["mlruns"]
    kept = sorted(path.name for path in (folder / "mlruns").iterdir())
    assert kept == ["artifacts", "mlflow.db", "mlflow.db.lock"]
    assert len(list(folder.glob("mlruns/artifacts/*/artifacts/note.txt"))) == 3
    database = (folder / "mlruns/mlflow.db").rename(tmp_path / "mlflow.db")
    store = MlflowClient(f"sqlite:///{database}")
    runs = store.search_runs([store.get_experiment_by_name("fairrec").experiment_id])
    assert sorted(run.info.run_name for run in runs) == ["a", "b", "c"]


def test_a_folder_that_an_older_sqlalchemy_cannot_address_is_refused(tmp_path, monkeypatch):
    def as_in_2_0(uri):
        return SimpleNamespace(database=uri.removeprefix("sqlite:///").partition("?")[0])

    monkeypatch.setattr("fairrec.tracking._store.make_url", as_in_2_0)
    (tmp_path / "why?").mkdir()
    monkeypatch.chdir(tmp_path / "why?")
    with pytest.raises(TrackingError, match="another folder"), tracked_run("x"):
        pass
    assert list(tmp_path.rglob("*")) == [tmp_path / "why?"]


def test_the_tracking_uri_wins_over_the_default(client, tmp_path_factory, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", client.tracking_uri)
    with new_store(tmp_path_factory) as default, tracked_run("x") as run:
        run.log_text("hello", "note.txt")
    assert client.get_run(run.id).info.status == "FINISHED"
    assert default.get_experiment_by_name("fairrec") is None
    assert len(list(Path("mlruns").rglob("note.txt"))) == 1


def test_the_experiment_is_the_argument_then_the_callers_then_ours(client, monkeypatch):
    def home(**options):
        with tracked_run("x", **options) as run:
            return client.get_experiment(run.experiment_id).name

    assert home() == "fairrec"
    monkeypatch.setenv("MLFLOW_EXPERIMENT_NAME", "by name")
    assert home() == "by name"
    # mlflow.set_experiment() changes these, and monkeypatch puts them back.
    monkeypatch.setenv("MLFLOW_EXPERIMENT_ID", "0")
    monkeypatch.setattr(mlflow.tracking.fluent, "_active_experiment_id", None)
    monkeypatch.setenv("MLFLOW_TRACKING_URI", client.tracking_uri)
    mlflow.set_experiment("chosen")
    assert home() == "chosen"
    assert home(experiment="named") == "named"


def test_a_run_made_by_mlflow_run_counts_as_active(client, monkeypatch):
    parent = client.create_run("0").info.run_id
    monkeypatch.setenv("MLFLOW_TRACKING_URI", client.tracking_uri)
    monkeypatch.setenv("MLFLOW_RUN_ID", parent)
    with tracked_run("x") as run:
        pass
    assert client.get_run(run.id).data.tags["mlflow.parentRunId"] == parent
    assert os.environ["MLFLOW_RUN_ID"] == parent


@pytest.mark.parametrize(("error", "status"), [(KeyError, "FAILED"), (KeyboardInterrupt, "KILLED")])
def test_the_callers_error_passes_through_and_marks_the_run(client, error, status):
    with pytest.raises(error), tracked_run("x") as run:
        raise error
    assert client.get_run(run.id).info.status == status


def test_a_deleted_experiment_says_how_to_go_on(client):
    client.delete_experiment(client.create_experiment("fairrec"))
    with pytest.raises(TrackingError, match="experiments restore"), tracked_run("x"):
        pass


def test_a_damaged_store_is_reported_and_left_alone(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    database = tmp_path / "mlruns" / "mlflow.db"
    database.parent.mkdir()
    database.write_text("not a database, but somebody's file" * 100)
    with pytest.raises(TrackingError, match="not a database"), tracked_run("x"):
        pass
    assert database.read_text() == "not a database, but somebody's file" * 100


def test_a_store_that_is_down_fails_without_mlflows_long_retries(tmp_path, monkeypatch):
    waits = []
    monkeypatch.setattr("time.sleep", waits.append)
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))  # Ours, and never listening.
        server = f"http://me:secret@127.0.0.1:{deaf.getsockname()[1]}"
        for uri, cause in ((server, "refused"), (f"sqlite:///{tmp_path}", "unable to open")):
            monkeypatch.setenv("MLFLOW_TRACKING_URI", uri)
            with pytest.raises(TrackingError, match=cause) as caught, tracked_run("x"):
                pass
            assert "secret" not in str(caught.value)
    assert sum(waits) < 5


def test_any_text_makes_a_key_that_mlflow_takes_and_keys_stay_apart():
    random = np.random.default_rng(0)
    keys = {"".join(random.choice(list("a./ (é\n$:"), random.integers(7))) for _ in range(3000)}
    keys |= {"x" * 300, "x" * 301, "Toy Story (1995)", "Toy Story [1995]"}
    safe = {safe_key(key) for key in keys}
    assert len(safe) == len(keys)
    for key in safe:
        _validate_metric_name(key)
        assert len(key) <= 250
    assert safe_key("nightly.gap") == "nightly.gap"


def test_values_that_mlflow_would_mangle(client):
    frame = pd.DataFrame({"long": [2**63 - 1, 1], "huge": [10**25, 1], "mixed": ["007", 7]})
    with tracked_run("x") as run:
        run.log_params({"long": "x" * 7000, "mix": {"visibility": 0.5}})
        run.log_metrics({"finite": 1, "infinite": np.inf, "none": None})
        run.log_table(frame, "tables/ids.parquet")
    data = client.get_run(run.id).data
    assert data.params == {"long": "x" * 5999 + "…", "mix": '{"visibility": 0.5}'}
    assert data.metrics == {"finite": 1}
    assert table(client, run.id, "tables/ids.parquet").to_dict("list") == {
        "long": [2**63 - 1, 1],
        "huge": [str(10**25), "1"],
        "mixed": ["007", "7"],
    }
