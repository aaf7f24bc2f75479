"""What a team has in its MLflow store and its folder stays as it was."""

import math
import os
from datetime import UTC, datetime, timedelta
from pathlib import Path

import mlflow
import pytest

from fairrec.evaluation import audit
from fairrec.exceptions import DataWarning, ParameterError
from fairrec.tracking import log_audit, log_policy, register_policy, registered_policy, tracked_run
from fairrec.tracking.search import unused_name
from tests.tracking.support import artifact, children, new_store, shop, single_policy


class Theirs(mlflow.pyfunc.PythonModel):
    def predict(self, context, model_input, params=None):
        return "theirs"


def log_their_model():
    return mlflow.pyfunc.log_model(name="model", python_model=Theirs(), pip_requirements=[])


@pytest.fixture
def theirs(client, monkeypatch):
    """The id of a team's own run, which is active."""
    monkeypatch.setenv("MLFLOW_TRACKING_URI", client.tracking_uri)
    experiment = client.create_experiment("theirs", os.path.abspath("files"))
    with mlflow.start_run(experiment_id=experiment) as run:
        yield run.info.run_id


@pytest.mark.slow
@pytest.mark.parametrize("name", ["summary.txt", "Items.csv", "report.html/notes.txt"])
def test_their_file_is_not_overwritten(client, theirs, name):
    mlflow.log_text("theirs", name)
    ours = log_audit(audit(shop()[0], single_policy()))
    assert [run.info.run_id for run in children(client, theirs)] == [ours]
    assert artifact(client, theirs, name).read_text() == "theirs"
    assert len(client.list_artifacts(theirs)) == 1


@pytest.mark.slow
def test_their_model_is_not_shadowed(client, theirs):
    log_their_model()
    ours = log_policy(single_policy())
    assert mlflow.pyfunc.load_model(f"runs:/{theirs}/model").predict([0]) == "theirs"
    assert register_policy(ours, "shop") == 1


@pytest.mark.slow
def test_the_policy_is_registered_though_they_log_a_model_afterwards(theirs):
    assert log_policy(single_policy()) == theirs
    log_their_model()
    register_policy(theirs, "shop", alias="champion")
    assert registered_policy("shop", "champion").revenue_ == single_policy().revenue_


class TestOneRun:
    @pytest.fixture(scope="class")
    @classmethod
    def logged(cls, tmp_path_factory):
        with new_store(tmp_path_factory) as client:
            for name in ("uv.lock", "pyproject.toml", ".python-version"):
                Path(name).write_text("# theirs\n")
            metrics = {"ndcg@10": 0.25, "p (95%)": 2, "empty": math.nan, "worst": math.inf}
            with pytest.warns(DataWarning) as caught:
                run_id = log_policy(single_policy(), metrics=metrics, tags={"a&b": 1})
            yield client, client.get_run(run_id), " ".join(str(each.message) for each in caught)

    def test_their_project_files_stay_out_of_the_model(self, logged):
        names = {path.name for path in Path("mlruns").rglob("*")}
        assert "MLmodel" in names and not names & {"uv.lock", "pyproject.toml", ".python-version"}

    def test_no_metric_changes_or_vanishes_in_silence(self, logged):
        _, run, said = logged
        assert run.data.metrics["ndcg_at_10"] == 0.25 and math.isnan(run.data.metrics["empty"])
        [odd] = [key for key, value in run.data.metrics.items() if key.startswith("p _")]
        for part in ("'ndcg@10'", "'ndcg_at_10'", repr(odd), "'worst' is left out", "'a&b'"):
            assert part in said

    @pytest.mark.parametrize("alias", ["latest", "LATEST", "v2", "in service", "", "x" * 256, 3])
    def test_a_bad_alias_is_refused_before_a_version_is_made(self, logged, alias):
        client, run, _ = logged
        with pytest.raises(ParameterError, match="alias"):
            register_policy(run.info.run_id, "shop", alias=alias)
        assert not client.search_registered_models()


def test_a_name_is_numbered_once_it_is_taken(client):
    for name in ('it\'s 100% "δ".csv', "a_b", "a.b"):
        for expected in (name, f"{name} #2", f"{name} #3"):
            with tracked_run(unused_name(name, None)) as run:
                assert client.get_run(run.id).info.run_name == expected


def test_a_run_lasts_from_the_start_of_its_work(client):
    with tracked_run("x", started=datetime.now(UTC) - timedelta(hours=1)) as run:
        pass
    info = client.get_run(run.id).info
    assert info.end_time - info.start_time >= 3_600_000
    with pytest.raises(ParameterError, match="datetime"), tracked_run("x", started="noon"):
        pass
