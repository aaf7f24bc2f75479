"""Each item's exposure, run after run."""

import tempfile
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
from mlflow import MlflowClient

from fairrec._core.ids import id_list, id_text
from fairrec._core.text import counted, some
from fairrec._core.warn import warn_caller
from fairrec.exceptions import DataWarning, TrackingError
from fairrec.logs.values.text import TEXT
from fairrec.tracking._store import no_progress_bars, open_store, reported
from fairrec.tracking.search import RunRecord, recent_runs

# The file that holds each kind of run's table of items.
_TABLES = {"policy": "exposure.parquet", "audit": "items.parquet"}
_NUMBERS = ["exposure", "exposure_low", "exposure_high", "market_share", "revenue"]
_COLUMNS = ["run_id", "time", "item_id", *_NUMBERS, "kind", "run_name", "title", "group"]


def exposure_history(
    items: Iterable[object] | None = None, experiment: str | None = None
) -> pd.DataFrame:
    """Return each item's exposure in every recorded policy and audit, oldest run first.

    Parameters
    ----------
    items : list of item ids, optional
        By default, every item. 7 and "7" are one id.
    experiment : str, optional
        By default, every experiment of the store that `log_policy` writes to.

    Returns
    -------
    DataFrame
        A row for each item of each run: ``run_id``, ``time`` (UTC), ``item_id``, ``exposure``,
        ``market_share``, ``revenue``, ``kind``, ``run_name``, ``title`` and ``group``. Where
        ``kind`` is ``"policy"`` the figures are planned. Where it is ``"audit"`` they were
        measured, and ``exposure_low`` and ``exposure_high`` give the interval. Ids are integers
        if they are in every run, and otherwise text. Runs that failed are left out.

    Raises
    ------
    TrackingError
        If there is no store, or no such experiment.

    Examples
    --------
    >>> history = exposure_history(["sku-18"])  # doctest: +SKIP
    >>> history.pivot(index="time", columns="item_id", values="exposure")  # doctest: +SKIP
    """
    wanted = None if items is None else [id_text(i, "item_id") for i in id_list(items, "items")]
    runs, parts, found = [], [], set()
    for run, table in item_tables(runs_with_exposure(experiment)):
        if wanted is not None:
            table = table[table.index.isin(wanted)]
            found.update(table.index)
        if len(table):
            runs.append((run.run_id, run.recorded, run.kind, run.name))
            parts.append(table)
    if missing := [item for item in wanted or () if item not in found]:
        warn_caller(f"no recorded run has the item {some(missing)}", DataWarning)
    if not parts:
        return pd.DataFrame(columns=_COLUMNS)
    if len({part["item_id"].dtype for part in parts}) > 1:
        parts = [part.assign(item_id=part.index) for part in parts]
    about = pd.DataFrame(runs, columns=["run_id", "time", "kind", "run_name"])
    about = about.take(np.repeat(about.index, list(map(len, parts)))).reset_index(drop=True)
    return about.join(pd.concat(parts, ignore_index=True))[_COLUMNS]


def runs_with_exposure(experiment: str | None, limit: int | None = None) -> list[RunRecord]:
    """Return the newest policies and audits, oldest first, less those that failed."""
    runs = [run for kind in _TABLES for run in recent_runs(kind, limit, experiment)]
    sound = [run for run in runs if run.status not in ("FAILED", "KILLED")]
    return sorted(sound, key=lambda run: run.recorded)[-(limit or len(sound)) :]


def item_tables(runs: Sequence[RunRecord]) -> Iterator[tuple[RunRecord, pd.DataFrame]]:
    """Yield each run with its items, indexed by the text of their ids."""
    read, lost = partial(_item_table, open_store(create=False)), []
    # The time goes into waiting for the store.
    with no_progress_bars(), ThreadPoolExecutor(4) as pool:
        for run, table in zip(runs, pool.map(read, runs), strict=True):
            if isinstance(table, TrackingError):
                lost.append(f"{run.run_id[:8]}: {table}")
            else:
                yield run, table
    if lost:
        count = counted(len(lost), "run")
        warn_caller(f"left out {count} with no readable table of items ({lost[0]})", DataWarning)


def _item_table(client: MlflowClient, run: RunRecord) -> pd.DataFrame | TrackingError:
    name = _TABLES[run.kind]
    try:
        with (
            reported(f"read {name}"),
            tempfile.TemporaryDirectory() as folder,
            pq.ParquetFile(client.download_artifacts(run.run_id, name, folder)) as file,
        ):
            stored = file.read([c for c in _COLUMNS if c in file.schema_arrow.names]).to_pandas()
            ids, _ = stored["item_id"], stored["exposure"]  # A table without these is not ours.
            table = stored.reindex(columns=["item_id", *_NUMBERS, "title", "group"])
            table = table.assign(title=_texts(table["title"]), group=_texts(table["group"]))
            return table.set_axis(pd.Index(_texts(ids)))
    except TrackingError as error:
        return error


def _texts(column: pd.Series) -> pd.Series:
    """Return labels as text, in which 7, 7.0 and "7" agree. Missing ones stay missing."""
    if column.dtype != TEXT:
        codes, labels = pd.factorize(column)
        texts = np.array([*(id_text(label, "label") for label in labels.tolist()), None], object)
        column = pd.Series(texts[codes], column.index, TEXT)
    return column.rename(None)
