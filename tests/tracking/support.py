"""Stores, policies and servers for the tests of everything that uses MLflow."""

import contextlib
import functools
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path
from unittest import mock

import mlflow
import pandas as pd
import pytest
import requests
from mlflow import MlflowClient

from fairrec import FairAssortmentPolicy, PersonalizedPolicy, SegmentedPolicy
from fairrec.datasets import simulate_shop, simulate_tastes
from fairrec.evaluation.plots import to_png
from fairrec.tracking import _policy
from fairrec.tracking._store import open_store

AWKWARD_IDS = ["007", "7.0", "NA", "1e3", "Toy Story (1995)", "東京", "=SUM(A1)", "$5 & $6"]


@functools.cache
def shop():
    """A log with a country column, and its catalogue. Callers leave them unchanged."""
    log, catalogue, _ = simulate_shop(8, 2_000, 3)
    ids = dict(zip(catalogue["item_id"], AWKWARD_IDS, strict=True))
    log = log.assign(
        item_id=log["item_id"].map(ids),
        country=(log["impression_id"] % 3).map({0: "DE", 1: "FR", 2: "FR"}),
    )
    titles = [r"$\nonsense{$", "$5 & $6", "<b>x</b>", None, "a\nb", "東京", "_x", "y" * 300]
    return log, catalogue.assign(item_id=AWKWARD_IDS, title=titles)


@functools.cache
def single_policy():
    log, catalogue = shop()
    return FairAssortmentPolicy(k=3, delta=2.0, salt="pepper").fit(log, items=catalogue)


@functools.cache
def segmented_policy():
    log, catalogue = shop()
    template = FairAssortmentPolicy(k=3, delta=2.0)
    return SegmentedPolicy(template, by="country").fit(log, items=catalogue)


@functools.cache
def tastes():
    return simulate_tastes(n_users=60, n_items=12, purchases=3)


@functools.cache
def personalized_policy():
    base = FairAssortmentPolicy(k=3, min_size=3, fair_share=0.5, quality="uniform")
    return PersonalizedPolicy(base).fit(tastes().log, items=tastes().catalogue)


_PICTURES = {}


def _drawn_once(plot):
    def picture(table, rule):
        key = plot.__name__, table.to_csv(), rule
        if key not in _PICTURES:
            _PICTURES[key] = to_png(plot(table, rule))
        return _PICTURES[key]

    return picture


# Drawing is four fifths of the time that a run takes, and most tests record the same policies.
_SHARED_PICTURES = {
    "exposure_plot": _drawn_once(_policy.exposure_plot),
    "group_plot": _drawn_once(_policy.group_plot),
    "to_png": bytes,
}


@functools.cache
def _empty_store(folder):
    folder.mkdir()
    with contextlib.chdir(folder):
        open_store()
    return folder / "mlruns" / "mlflow.db"


@contextlib.contextmanager
def new_store(factory):
    """Work in a folder with an empty default store: a copy, as building one takes seconds."""
    database = factory.mktemp("project") / "mlruns" / "mlflow.db"
    database.parent.mkdir()
    shutil.copy(_empty_store(factory.getbasetemp() / "empty-store"), database)
    with contextlib.chdir(database.parent.parent), mock.patch.multiple(_policy, **_SHARED_PICTURES):
        yield MlflowClient(f"sqlite:///{database}")


@pytest.fixture
def client(tmp_path_factory):
    with new_store(tmp_path_factory) as store:
        yield store


def artifact(client, run_id, name):
    return Path(client.download_artifacts(run_id, name))


def table(client, run_id, name):
    return pd.read_parquet(artifact(client, run_id, name))


def load(client, run_id):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("MLFLOW_TRACKING_URI", client.tracking_uri)
        folder = mlflow.artifacts.download_artifacts(f"runs:/{run_id}/model", dst_path=run_id)
    return mlflow.pyfunc.load_model(folder), Path(folder)


def children(client, run_id):
    experiment = client.get_run(run_id).info.experiment_id
    return client.search_runs([experiment], f"tags.mlflow.parentRunId = '{run_id}'")


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def http():
    session = requests.Session()
    session.trust_env = False  # A proxy has no business with loopback.
    return session


@contextlib.contextmanager
def server(arguments, port, output, **environment):
    """Run ``python -m ...`` until it answers; yield its address and process; then end it."""
    url = f"http://127.0.0.1:{port}"
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    with output.open("w") as file:
        process = subprocess.Popen(
            [sys.executable, "-m", *arguments],
            env={**os.environ, "PATH": path, **environment},
            stdout=file,
            stderr=file,
            start_new_session=True,
        )
    try:
        deadline = time.monotonic() + 300
        while True:
            assert process.poll() is None and time.monotonic() < deadline, output.read_text()
            with contextlib.suppress(requests.ConnectionError), http() as session:
                if session.get(f"{url}/health", timeout=60).ok:
                    break
            time.sleep(0.2)
        yield url, process
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()
