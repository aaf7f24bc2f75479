"""Which MLflow store and experiment a run goes to.

Everything goes through an ``MlflowClient``. MLflow's module-level functions would change the
caller's tracking URI, experiment and environment, for every thread.
"""

import logging
import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from urllib.parse import quote

import mlflow
from filelock import FileLock
from mlflow import MlflowClient
from mlflow.entities import LoggedModel, RunInfo
from mlflow.exceptions import MlflowException
from mlflow.store.db.db_types import DATABASE_ENGINES
from mlflow.utils.credentials import get_default_host_creds
from mlflow.utils.rest_utils import http_request
from sqlalchemy import NullPool, create_engine, make_url

from fairrec.exceptions import FairrecError, TrackingError

FOLDER = "mlruns"
EXPERIMENT = "fairrec"


@contextmanager
def reported(action: str, errors: type[Exception] = Exception) -> Iterator[None]:
    """Turn whatever MLflow, its database or its file store raises into a TrackingError."""
    try:
        yield
    except (TrackingError, FairrecError):
        raise
    except errors as error:
        cause = str(error).strip().partition("\n")[0] or type(error).__name__
        if _is_unknown_route(error) and "logged-models" in str(error):
            cause = (
                "the tracking server has no logged models, so it is older than MLflow 3. Upgrade "
                "the server to 3.1 or later, or unset MLFLOW_TRACKING_URI to record in ./mlruns."
            )
        message = re.sub(r"://[^/\s]*@", "://***@", f"MLflow could not {action}: {cause}")
        raise TrackingError(message) from error


def _is_unknown_route(error: Exception) -> bool:
    return getattr(error, "error_code", "") == "ENDPOINT_NOT_FOUND" or "code 404" in str(error)


def tracking_uri() -> str:
    """Return the store that the caller chose in any of MLflow's ways, or else ``./mlruns``."""
    # mlflow.set_experiment() leaves an id in the environment that only its own store knows.
    if mlflow.is_tracking_uri_set() or active_run_id() or os.environ.get("MLFLOW_EXPERIMENT_ID"):
        return mlflow.get_tracking_uri()
    return _sqlite_uri(Path.cwd() / FOLDER / "mlflow.db")


def active_run_id() -> str | None:
    """Return the run that the caller started, or that ``mlflow run`` started for them."""
    run = mlflow.active_run()
    return run.info.run_id if run else os.environ.get("MLFLOW_RUN_ID") or None


def is_server(uri: str) -> bool:
    """Say whether a store is a tracking server, and not a database opened by this process."""
    return uri.startswith(("http://", "https://", "databricks"))


def sqlite_file(uri: str) -> Path | None:
    """Return the file behind a SQLite store; None for any other kind."""
    if not uri.startswith("sqlite"):
        return None
    database = make_url(uri).database
    return None if not database or database.startswith((":", "file:")) else Path(database).resolve()


def artifact_root(database: Path) -> str:
    """Return where a SQLite store's files go: near it, whatever the working directory."""
    folder = database.parent if database.parent.name == FOLDER else database.parent / FOLDER
    return (folder / "artifacts").as_uri()


def open_store(*, create: bool = True) -> MlflowClient:
    """Return a client of the store in use."""
    with reported("open its store"):
        uri = tracking_uri()
        if _is_database(uri) and not find_spec("alembic"):
            raise TrackingError(
                "A database as MLflow's store needs alembic, which mlflow-skinny leaves out. "
                "Install it, or set MLFLOW_TRACKING_URI to a tracking server."
            )
        database = sqlite_file(uri)
        if database and not database.exists():
            if not create:
                raise TrackingError(
                    f"There is no MLflow store at {database}. Run this in the folder where "
                    "you ran `fairrec fit`, or set MLFLOW_TRACKING_URI."
                )
            _create(database)
        _reach(uri)
        with quiet("mlflow.store.db.utils"):
            return MlflowClient(uri)


def experiment_id(client: MlflowClient, name: str | None = None) -> str:
    """Return the named experiment, or the caller's current one, or ours; create it if new."""
    if name is None and (chosen := os.environ.get("MLFLOW_EXPERIMENT_ID")):
        return chosen
    name = name or os.environ.get("MLFLOW_EXPERIMENT_NAME") or EXPERIMENT
    experiment = client.get_experiment_by_name(name)
    if experiment is None:
        database = sqlite_file(client.tracking_uri)
        try:
            return client.create_experiment(
                name,
                artifact_root(database) if database else None,
                # Without this, MLflow's page opens on traces of language models, not on runs.
                {"mlflow.experimentKind": "custom_model_development"},
            )
        except MlflowException:
            experiment = client.get_experiment_by_name(name)  # Another process was faster.
            if experiment is None:
                raise
    if experiment.lifecycle_stage != "active":
        raise TrackingError(
            f"The MLflow experiment {name!r} was deleted. Restore it with `mlflow experiments "
            f"restore -x {experiment.experiment_id}`, or name another in MLFLOW_EXPERIMENT_NAME."
        )
    return experiment.experiment_id


def logged_models(client: MlflowClient, run: RunInfo) -> list[LoggedModel]:
    """Return the models that were logged in a run, which is where ``runs:/`` addresses look."""
    return list(client.search_logged_models([run.experiment_id], f"source_run_id = '{run.run_id}'"))


def _is_database(uri: str) -> bool:
    return re.split("[+:]", uri)[0] in DATABASE_ENGINES


def _reach(uri: str) -> None:
    """Fail soon if the store does not answer. MLflow would keep trying for minutes."""
    if _is_database(uri):
        create_engine(uri, poolclass=NullPool).connect().close()
    elif uri.startswith("http") and "MLFLOW_HTTP_REQUEST_MAX_RETRIES" not in os.environ:
        credentials = get_default_host_creds(uri)
        http_request(credentials, "/health", "GET", max_retries=1, timeout=15)


def _sqlite_uri(database: Path) -> str:
    path = database.as_posix()
    for uri in (f"sqlite:///{path}", f"sqlite:///{quote(path, safe='/:')}"):
        if make_url(uri).database == path:
            return uri
    raise TrackingError(
        f"SQLAlchemy before 2.1 cannot address {database}, as its path holds a '?'. Work in "
        "another folder, or set MLFLOW_TRACKING_URI."
    )


def _create(database: Path) -> None:
    """Build the store aside and move it into place.

    MLflow's migrations survive neither a second process nor a kill, and leave a half-built
    file that never opens again.
    """
    from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore

    database.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(database.with_name(database.name + ".lock")):
        if database.exists():
            return
        prefix = f".{database.name}.draft-"
        for path in database.parent.iterdir():
            if path.name.startswith(prefix):  # Left by a process that was killed.
                shutil.rmtree(path, ignore_errors=True)
        with (
            tempfile.TemporaryDirectory(prefix=prefix, dir=database.parent) as folder,
            quiet("mlflow.store.db.utils"),
        ):
            draft = Path(folder, database.name)
            SqlAlchemyStore(_sqlite_uri(draft), artifact_root(database)).engine.dispose()
            draft.replace(database)


@contextmanager
def quiet(module: str) -> Iterator[None]:
    """Hide the running commentary of one of MLflow's modules, but not its warnings."""
    logger = logging.getLogger(module)
    level = logger.level
    logger.setLevel(logging.WARNING)
    try:
        yield
    finally:
        logger.setLevel(level)


@contextmanager
def no_progress_bars() -> Iterator[None]:
    """Keep MLflow from drawing a bar for each file, unless the caller has set that switch."""
    switch = "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR"
    chosen = switch in os.environ
    os.environ.setdefault(switch, "false")
    try:
        yield
    finally:
        if not chosen:
            os.environ.pop(switch, None)
