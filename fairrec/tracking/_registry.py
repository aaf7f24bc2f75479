"""Policies in MLflow's model registry."""

import tempfile
from pathlib import Path

from mlflow import MlflowClient
from mlflow.artifacts import download_artifacts
from mlflow.entities import LoggedModel
from mlflow.exceptions import MlflowException

from fairrec.exceptions import TrackingError
from fairrec.policy.base import AnyPolicy, load_policy
from fairrec.tracking._saving import MODEL_NAME, POLICY_FILE
from fairrec.tracking._store import is_server, logged_models, no_progress_bars, open_store, reported
from fairrec.tracking.keys import check_alias
from fairrec.tracking.run import KIND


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
    if alias is not None:
        check_alias(alias)
    client = open_store(create=False)
    with reported(f"register {name!r}"):
        model = _policy_model(client, run_id)
        source = model.artifact_location
        _download(client, source)
        # A database registry would look an id up in MLflow's global store, which may not be ours.
        if is_server(client.tracking_uri):
            source = f"models:/{model.model_id}"
        try:
            client.create_registered_model(name)
        except MlflowException as error:
            if error.error_code not in ("RESOURCE_ALREADY_EXISTS", "ALREADY_EXISTS"):
                raise
        version = client.create_model_version(name, source, run_id, model_id=model.model_id)
        if alias is not None:
            client.set_registered_model_alias(name, alias, str(version.version))
    return int(version.version)


def registered_policy(name: str, alias: str) -> AnyPolicy | None:
    """Load the policy that a registered model's alias points at.

    Returns
    -------
    FairAssortmentPolicy, SegmentedPolicy, PersonalizedPolicy or None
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


def _policy_model(client: MlflowClient, run_id: str) -> LoggedModel:
    """Return the run's policy, among whatever models its owner went on to log there."""
    models = logged_models(client, client.get_run(run_id).info)
    ours = [model for model in models if model.tags.get(KIND) == "policy"]
    ours = ours or [model for model in models if model.name == MODEL_NAME]  # 0.1.0 set no tag.
    if len(ours) != 1:
        raise TrackingError(f"Run {run_id} has {len(ours)} policy models, where 1 is needed.")
    return ours[0]


def _download(client: MlflowClient, model_location: str) -> AnyPolicy:
    with tempfile.TemporaryDirectory() as folder, no_progress_bars():
        model = download_artifacts(
            model_location, dst_path=folder, tracking_uri=client.tracking_uri
        )
        file = Path(model, "artifacts", POLICY_FILE)
        if not file.exists():
            raise TrackingError(f"The model at {model_location} holds no fairrec policy.")
        return load_policy(file)
