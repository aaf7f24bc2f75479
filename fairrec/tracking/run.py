"""One MLflow run, and what can be written to it."""

import math
import tempfile
import time
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path, PurePosixPath

import pandas as pd
from mlflow import MlflowClient
from mlflow.entities import Metric, Param, RunTag
from mlflow.entities import Run as StoredRun
from mlflow.tracking.context.registry import resolve_tags

from fairrec._core.version import __version__
from fairrec.exceptions import ParameterError
from fairrec.logs.files.write import write_csv
from fairrec.tracking._store import (
    active_run_id,
    experiment_id,
    logged_models,
    open_store,
    reported,
)
from fairrec.tracking.keys import safe_key, safe_text

KIND = "fairrec.kind"
RECORDED = "fairrec.recorded"
"""When a result was written, in milliseconds. A run may have begun long before, and end later."""


@dataclass(frozen=True)
class Run:
    """A run to write to. Every method raises TrackingError if MLflow fails."""

    client: MlflowClient
    id: str
    experiment_id: str

    def log_params(self, params: Mapping[str, object]) -> None:
        """Record settings, as text."""
        batch = [Param(safe_key(key), safe_text(value)) for key, value in params.items()]
        with reported("record parameters"):
            self.client.log_batch(self.id, params=batch, synchronous=True)

    def log_metrics(self, metrics: Mapping[str, float | None], step: int = 0) -> None:
        """Record figures, but not None, nor infinity, which the store would turn into 1.8e308."""
        batch = [
            Metric(safe_key(key), float(value), _now(), step)
            for key, value in metrics.items()
            if value is not None and not math.isinf(value)
        ]
        with reported("record metrics"):
            self.client.log_batch(self.id, metrics=batch, synchronous=True)

    def set_tags(self, tags: Mapping[str, object]) -> None:
        """Record labels, as text."""
        batch = [RunTag(safe_key(key), safe_text(value)) for key, value in tags.items()]
        with reported("record tags"):
            self.client.log_batch(self.id, tags=batch, synchronous=True)

    def log_table(self, table: pd.DataFrame, name: str) -> None:
        """Store a table as the Parquet file ``name``, and beside it as CSV."""
        for file, content in table_files({name.removesuffix(".parquet"): table}).items():
            self._store(file, content)

    def log_text(self, text: str, name: str) -> None:
        """Store text as the file ``name``."""
        self._store(name, text)

    def log_file(self, path: Path) -> None:
        """Store a copy of a file under its own name."""
        self._store(path.name, path)

    def child(self, name: str) -> AbstractContextManager["Run"]:
        """Open a run nested in this one."""
        return _new_run(self.client, self.experiment_id, name, parent=self.id)

    def _store(self, name: str, content: str | bytes | Path) -> None:
        target = PurePosixPath(name)
        if isinstance(content, str):
            content = content.encode(errors="backslashreplace")
        with reported(f"store {name}"), tempfile.TemporaryDirectory() as folder:
            path = content if isinstance(content, Path) else Path(folder, target.name)
            if isinstance(content, bytes):
                path.write_bytes(content)
            self.client.log_artifact(self.id, str(path), "/".join(target.parts[:-1]) or None)


def table_files(tables: Mapping[str, pd.DataFrame | None]) -> dict[str, str | bytes]:
    """Return each table there is as a Parquet file, and as a CSV file, which MLflow can show.

    MLflow's own tables turn the id "007" into 7.0. A named index becomes a column.
    """
    files: dict[str, str | bytes] = {}
    for name, table in tables.items():
        if table is None:
            continue
        table = table.reset_index(drop=not any(table.index.names))
        table.attrs = {}
        for column in table:
            # Ids of mixed types, or too long for 64 bits, have no Parquet type but text.
            kind = pd.api.types.infer_dtype(table[column])
            if table[column].dtype == object and kind in ("integer", "mixed", "mixed-integer"):
                table[column] = table[column].map(str, na_action="ignore")
        with reported(f"store {name}.parquet"):
            files[f"{name}.parquet"] = table.to_parquet(index=False)
        files[f"{name}.csv"] = write_csv(table)
    return files


@dataclass(frozen=True)
class Result:
    """All that one result, such as a policy, adds to a run, known before any of it is written."""

    kind: str
    params: Mapping[str, object]
    metrics: Mapping[str, float | None]
    files: Mapping[str, str | bytes | Path]
    tags: Mapping[str, object] = field(default_factory=dict)
    model_name: str | None = None

    def fits_into(self, client: MlflowClient, run: StoredRun) -> bool:
        """Say whether someone's run can take this with nothing of theirs replaced or hidden."""
        keys = {*run.data.params, *run.data.metrics, *run.data.tags}
        if not keys.isdisjoint(map(safe_key, [KIND, *self.params, *self.metrics])):
            return False
        theirs = [file.path for file in client.list_artifacts(run.info.run_id)]
        ours = list(self.files)
        if self.model_name:
            theirs += [model.name for model in logged_models(client, run.info)]
            ours.append(self.model_name)
        # Some file systems take Summary.txt and summary.txt for one file.
        return set(map(str.casefold, theirs)).isdisjoint(map(str.casefold, ours))


@contextmanager
def tracked_run(
    name: str, *, experiment: str | None = None, started: datetime | None = None
) -> Iterator[Run]:
    """Open a run for a job of your own, in the store that fairrec uses.

    The run is nested in the active MLflow run if there is one. It ends with the ``with`` block,
    and is marked as failed if the block raises.

    Parameters
    ----------
    name : str
        The run's name.
    experiment, started : optional
        As in `log_policy`.

    Yields
    ------
    Run
        With ``id``, ``log_params``, ``log_metrics``, ``set_tags``, ``log_table``, ``log_text``
        and ``log_file``.
    """
    client, home, parent = destination(experiment)
    with _new_run(client, home, name, parent.info.run_id if parent else None, started) as run:
        yield run


@contextmanager
def recorded(
    result: Result, name: str, experiment: str | None, started: datetime | None
) -> Iterator[Run]:
    """Write a result into the caller's active run if it fits there, or else into a new run."""
    client, home, parent = destination(experiment)
    with reported("start a run"):
        if result.model_name:  # A server that cannot keep models should fail before any write.
            client.search_logged_models([home], max_results=1)
        joins = parent is not None and result.fits_into(client, parent)
    parent_id = parent.info.run_id if parent else None
    opened: AbstractContextManager[Run] = (
        nullcontext(Run(client, parent_id, home))
        if joins and parent_id
        else _new_run(client, home, name, parent_id, started)
    )
    with opened as run:
        ours = {KIND: result.kind, RECORDED: _now(), "fairrec.version": __version__}
        run.set_tags({**result.tags, **ours})
        run.log_params(result.params)
        run.log_metrics(result.metrics)
        for file, content in result.files.items():
            run._store(file, content)
        yield run


def destination(experiment: str | None) -> tuple[MlflowClient, str, StoredRun | None]:
    """Return the store, the experiment, and the caller's active run if it is in that experiment."""
    client = open_store()
    with reported("start a run"):
        active = client.get_run(run_id) if (run_id := active_run_id()) else None
        if active and experiment is None:
            return client, active.info.experiment_id, active
        home = experiment_id(client, experiment)
    return client, home, active if active and active.info.experiment_id == home else None


@contextmanager
def _new_run(
    client: MlflowClient,
    experiment: str,
    name: str,
    parent: str | None = None,
    started: datetime | None = None,
) -> Iterator[Run]:
    if not isinstance(started, datetime | None):
        raise ParameterError(f"started must be a datetime, not {started!r}")
    start = _now() if started is None else min(int(started.timestamp() * 1000), _now())
    tags = {"fairrec.version": __version__} | ({"mlflow.parentRunId": parent} if parent else {})
    with reported("start a run"):
        run_id = client.create_run(experiment, start, resolve_tags(tags), name).info.run_id
    try:
        yield Run(client, run_id, experiment)
    except BaseException as error:
        with suppress(Exception):  # The first failure is the one to report.
            client.set_terminated(run_id, "FAILED" if isinstance(error, Exception) else "KILLED")
        raise
    with reported("end the run"):
        client.set_terminated(run_id)


def _now() -> int:
    return int(time.time() * 1000)
