"""Policies in MLflow's model registry."""

import tempfile
from pathlib import Path
from typing import Any

from mlflow import MlflowClient
from mlflow.artifacts import download_artifacts
from mlflow.exceptions import MlflowException

import fairrec
from fairrec.exceptions import TrackingError
from fairrec.serving.format import read_document
from fairrec.tracking._model import POLICY_FILE
from fairrec.tracking._policy import MODEL_NAME
from fairrec.tracking._store import is_server, open_store, reported


def register_policy(run_id: str, name: str, *, alias: str | None = None) -> int:
    """Register a run's policy as the next version of a model.

    Parameters
    ----------
    run_id : str
        As `log_policy` returned it.
    name : str
        The registered model, which is created if new.
    alias : str, optional
        An alias to point at the new version. It moves last, in one step, and only once the
        stored policy has been read back.

    Returns
    -------
    int
        The version.
    """
    client = open_store(create=False)
    with reported(f"register {name!r}"):
        outputs = client.get_run(run_id).outputs
        logged = outputs.model_outputs if outputs else []
        models = [client.get_logged_model(each.model_id) for each in logged]
        models = [model for model in models if model.name == MODEL_NAME]
        if len(models) != 1:
            raise TrackingError(f"Run {run_id} has {len(models)} policy models, where 1 is needed.")
        model_id, source = models[0].model_id, models[0].artifact_location
        _download(client, source)
        # A database registry would look an id up in MLflow's global store, which may not be ours.
        if is_server(client.tracking_uri):
            source = f"models:/{model_id}"
        try:
            client.create_registered_model(name)
        except MlflowException as error:
            if error.error_code not in ("RESOURCE_ALREADY_EXISTS", "ALREADY_EXISTS"):
                raise
        version = client.create_model_version(name, source, run_id, model_id=model_id)
        if alias is not None:
            client.set_registered_model_alias(name, alias, str(version.version))
    return int(version.version)


def registered_policy(name: str, alias: str) -> Any:
    """Load the policy that a registered model's alias points at.

    Returns
    -------
    FairAssortmentPolicy, SegmentedPolicy or None
        None if the model or the alias does not exist. Any other failure is a TrackingError.
    """
    client = open_store()
    with reported(f"load {name}@{alias}"):
        try:
            version = client.get_registered_model(name).aliases.get(alias)
        except MlflowException as error:
            if error.error_code != "RESOURCE_DOES_NOT_EXIST":
                raise
            return None
        if version is None:
            return None
        return _download(client, client.get_model_version_download_uri(name, str(version)))


def _download(client: MlflowClient, model_location: str) -> Any:
    with tempfile.TemporaryDirectory() as folder:
        model = download_artifacts(
            model_location, dst_path=folder, tracking_uri=client.tracking_uri
        )
        file = Path(model, "artifacts", POLICY_FILE)
        if not file.exists():
            raise TrackingError(f"The model at {model_location} holds no fairrec policy.")
        if read_document(file)["kind"] == "segmented":
            return fairrec.SegmentedPolicy.load(file)
        return fairrec.FairAssortmentPolicy.load(file)
