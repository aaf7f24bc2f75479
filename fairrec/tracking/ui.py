"""MLflow's own web page, on the store in use."""

import os
import socket
import sys
from importlib.util import find_spec

from fairrec.exceptions import TrackingError
from fairrec.tracking._store import (
    artifact_root,
    is_server,
    open_store,
    reported,
    sqlite_file,
    tracking_uri,
)

HOST = "127.0.0.1"


def has_own_page() -> bool:
    """Say whether the store is a tracking server, which serves the page itself."""
    return is_server(tracking_uri())


def page_address(port: int) -> str:
    """Return the address of the table that has the newest run, which the front page hides."""
    client = open_store(create=False)
    with reported("list its runs"):
        experiments = [each.experiment_id for each in client.search_experiments()]
        runs = client.search_runs(experiments, max_results=1)
    table = f"experiments/{runs[0].info.experiment_id}/runs" if runs else "experiments"
    return f"http://{HOST}:{port}/#/{table}?workflowType=machine_learning"


def server_command(port: int) -> tuple[list[str], dict[str, str]]:
    """Check the store and the port; return the command and environment that start the page."""
    if not find_spec("flask"):
        raise TrackingError("MLflow's page needs the whole of mlflow, not mlflow-skinny alone.")
    uri = open_store(create=False).tracking_uri
    with socket.socket() as probe:
        if os.name == "posix":  # As the server does: a port just closed is free.
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((HOST, port))
        except OSError as error:
            raise TrackingError(
                f"Cannot listen on {HOST}:{port} ({error.strerror}). Choose another with --port."
            ) from None
    command = [sys.executable, "-m", "mlflow", "server", "--host", HOST, "--port", str(port)]
    command += ["--workers", "1"]
    if _runs_on_uvicorn():
        command += ["--uvicorn-opts", "--log-level warning"]
    if database := sqlite_file(uri):
        command += ["--default-artifact-root", artifact_root(database)]
    # The job runner starts several more processes, for features that no run of ours uses.
    environment = {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false", **os.environ}
    # A database URI can hold a password, which a command line would show to every user.
    environment["MLFLOW_BACKEND_STORE_URI"] = uri
    environment["MLFLOW_REGISTRY_STORE_URI"] = os.environ.get("MLFLOW_REGISTRY_URI", uri)
    return command, environment


def _runs_on_uvicorn() -> bool:
    """Say whether this MLflow's server takes uvicorn's options; the early 3.x ones do not."""
    from mlflow.cli import server

    return any(option.name == "uvicorn_opts" for option in server.params)
