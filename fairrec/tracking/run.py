"""One MLflow run, and what can be written to it."""

import hashlib
import json
import math
import re
import tempfile
import time
from collections.abc import Collection, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING, Any

import pandas as pd
from mlflow import MlflowClient
from mlflow.entities import Metric, Param, RunTag
from mlflow.tracking.context.registry import resolve_tags

from fairrec._core.version import __version__
from fairrec.logs.files.write import write_csv
from fairrec.tracking._store import active_run_id, experiment_id, open_store, reported

if TYPE_CHECKING:
    from matplotlib.figure import Figure

KIND = "fairrec.kind"
_LONGEST_KEY = 250
_LONGEST_VALUE = 6000


@dataclass(frozen=True)
class Run:
    """A run to write to. Every method raises TrackingError if MLflow fails."""

    client: MlflowClient
    id: str
    experiment_id: str

    def log_params(self, params: Mapping[str, object]) -> None:
        batch = [Param(safe_key(key), _text(value)) for key, value in params.items()]
        with reported("record parameters"):
            self.client.log_batch(self.id, params=batch, synchronous=True)

    def log_metrics(self, metrics: Mapping[str, float | None], step: int = 0) -> None:
        """Record those that are finite numbers: the store would turn infinity into 1.8e308."""
        now = int(time.time() * 1000)
        batch = [
            Metric(safe_key(key), float(value), now, step)
            for key, value in metrics.items()
            if value is not None and math.isfinite(value)
        ]
        with reported("record metrics"):
            self.client.log_batch(self.id, metrics=batch, synchronous=True)

    def set_tags(self, tags: Mapping[str, object]) -> None:
        batch = [RunTag(safe_key(key), _text(value)) for key, value in tags.items()]
        with reported("record tags"):
            self.client.log_batch(self.id, tags=batch, synchronous=True)

    def log_table(self, table: pd.DataFrame, name: str) -> None:
        """Write a Parquet file, and beside it a CSV file, which MLflow's page can show.

        MLflow's own tables turn the id "007" into 7.0. A named index becomes a column.
        """
        table = table.reset_index(drop=not any(table.index.names))
        table.attrs = {}
        for column in table:
            # Ids of mixed types, or too long for 64 bits, have no Parquet type but text.
            kind = pd.api.types.infer_dtype(table[column])
            if table[column].dtype == object and kind in ("integer", "mixed", "mixed-integer"):
                table[column] = table[column].map(str, na_action="ignore")
        with self._file(name) as path:
            table.to_parquet(path, index=False)
        self.log_text(write_csv(table), str(PurePosixPath(name).with_suffix(".csv")))

    def log_figure(self, figure: "Figure", name: str) -> None:
        from fairrec.evaluation.plots import to_png

        picture = to_png(figure)
        with self._file(name) as path:
            path.write_bytes(picture)

    def log_text(self, text: str, name: str) -> None:
        with self._file(name) as path:
            path.write_bytes(text.encode(errors="backslashreplace"))

    def log_file(self, path: Path) -> None:
        with reported(f"store {path.name}"):
            self.client.log_artifact(self.id, str(path))

    def child(self, name: str) -> AbstractContextManager["Run"]:
        """Open a run nested in this one."""
        return _new_run(self.client, self.experiment_id, name, parent=self.id)

    @contextmanager
    def _file(self, name: str) -> Iterator[Path]:
        target = PurePosixPath(name)
        with reported(f"store {name}"), tempfile.TemporaryDirectory() as folder:
            path = Path(folder, target.name)
            yield path
            self.client.log_artifact(self.id, str(path), "/".join(target.parts[:-1]) or None)


@contextmanager
def tracked_run(
    name: str, *, experiment: str | None = None, joins: Collection[str] | None = None
) -> Iterator[Run]:
    """Open a run in the right store, nested in the caller's active run if there is one.

    Given `joins`, the keys about to be written, the active run itself is used, unless it has
    one of those keys or an earlier result of ours: MLflow refuses to change a parameter.
    """
    client = open_store()
    with reported("start a run"):
        active = client.get_run(run_id) if (run_id := active_run_id()) else None
        if active and experiment is None:
            home = active.info.experiment_id
        else:
            home = experiment_id(client, experiment)
    parent = None
    if active and active.info.experiment_id == home:
        parent = active.info.run_id
        taken = {*active.data.params, *active.data.metrics, *active.data.tags}
        if joins is not None and taken.isdisjoint({KIND, *joins}):
            run = Run(client, parent, home)
            run.set_tags({"fairrec.version": __version__})
            yield run
            return
    with _new_run(client, home, name, parent) as run:
        yield run


@contextmanager
def _new_run(
    client: MlflowClient, experiment: str, name: str, parent: str | None = None
) -> Iterator[Run]:
    tags = {"fairrec.version": __version__} | ({"mlflow.parentRunId": parent} if parent else {})
    with reported("start a run"):
        run_id = client.create_run(experiment, tags=resolve_tags(tags), run_name=name).info.run_id
    try:
        yield Run(client, run_id, experiment)
    except BaseException as error:
        with suppress(Exception):  # The first failure is the one to report.
            client.set_terminated(run_id, "FAILED" if isinstance(error, Exception) else "KILLED")
        raise
    with reported("end the run"):
        client.set_terminated(run_id)


def safe_key(key: str) -> str:
    """Return a key that MLflow accepts. A checksum keeps changed keys apart."""
    parts = re.sub(r"[^/\w.\- ]", "_", key).split("/")
    safe = "/".join(re.sub(r"^\.+|^$", "_", part) for part in parts)
    if safe == key and len(key) <= _LONGEST_KEY:
        return key
    checksum = hashlib.sha256(key.encode(errors="backslashreplace")).hexdigest()[:8]
    return f"{safe[: _LONGEST_KEY - 9]}-{checksum}"


def _text(value: Any) -> str:
    text = json.dumps(value, default=str) if isinstance(value, dict | list) else str(value)
    return text if len(text) <= _LONGEST_VALUE else text[: _LONGEST_VALUE - 1] + "…"
