"""Find the runs that fairrec recorded."""

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import partial
from itertools import islice
from typing import TypeVar

from mlflow import MlflowClient
from mlflow.entities import Run as StoredRun
from mlflow.store.entities import PagedList

from fairrec.exceptions import TrackingError
from fairrec.tracking._store import open_store, reported
from fairrec.tracking.run import KIND, RECORDED, destination

_LARGEST_PAGE = 1000
_Entry = TypeVar("_Entry")


@dataclass(frozen=True)
class RunRecord:
    """What the store says of one run. A metric that is not a finite number is None."""

    run_id: str
    name: str
    kind: str
    experiment: str
    started: datetime
    recorded: datetime
    seconds: float | None
    status: str
    params: dict[str, str]
    metrics: dict[str, float | None]

    def setting(self, name: str) -> float | None:
        """Return a parameter's number, or the first of a pair; None if it has none."""
        try:
            number = float(self.params.get(name, "").strip("[(").partition(",")[0])
        except ValueError:  # Anyone can write anything to a run.
            return None
        return number if math.isfinite(number) else None


def recent_runs(kind: str, limit: int | None, experiment: str | None = None) -> list[RunRecord]:
    """Return the newest runs of one kind, such as "policy" or "audit", newest first."""
    client = open_store(create=False)
    with reported("list its runs"):
        names = _experiments(client, experiment)
        runs = _runs(client, list(names), f"tags.`{KIND}` = '{kind}'", limit)
    records = [_record(run, kind, names[run.info.experiment_id]) for run in runs]
    return sorted(records, key=lambda run: run.recorded, reverse=True)


def unused_name(name: str, experiment: str | None) -> str:
    """Return ``name``, followed by ``#2``, ``#3`` and so on if the experiment already has it."""
    client, home, _ = destination(experiment)
    # Quotes cannot be escaped in a filter, so anything unusual is left to a wildcard.
    pattern = re.sub(r"[^A-Za-z0-9]", "_", name)
    with reported("list its runs"):
        numbered = _runs(client, [home], f"attributes.run_name LIKE '{pattern} #%'", 20)
        plain = _runs(client, [home], f"attributes.run_name LIKE '{pattern}'", 20)
    ours = re.compile(rf"{re.escape(name)}(?: #(\d+))?")
    matches = [ours.fullmatch(run.info.run_name) for run in (*plain, *numbered)]
    last = max((int(match[1] or 1) for match in matches if match), default=0)
    return f"{name} #{last + 1}" if last else name


def _runs(
    client: MlflowClient, experiments: list[str], condition: str, limit: int | None
) -> list[StoredRun]:
    if not experiments:
        return []
    search = partial(
        client.search_runs,
        experiments,
        condition,
        max_results=min(limit or _LARGEST_PAGE, _LARGEST_PAGE),
        order_by=["attributes.start_time DESC"],
    )
    return list(islice(_every_page(search), limit))


def _every_page(search: Callable[..., PagedList[_Entry]]) -> Iterator[_Entry]:
    page = search()
    yield from page
    while page.token:
        page = search(page_token=page.token)
        yield from page


def _experiments(client: MlflowClient, name: str | None) -> dict[str, str]:
    found = list(_every_page(client.search_experiments))
    names = {each.experiment_id: each.name for each in found if name in (None, each.name)}
    if name is not None and not names:
        known = ", ".join(sorted(repr(each.name) for each in found)[:20])
        raise TrackingError(f"The MLflow store has no experiment {name!r}. It has {known}.")
    return names


def _record(run: StoredRun, kind: str, experiment: str) -> RunRecord:
    info = run.info
    # The runs of 0.1.0 lack the tag, and began when they were recorded.
    stamp = run.data.tags.get(RECORDED, "")
    recorded = int(stamp) if re.fullmatch("[0-9]{1,14}", stamp) else info.start_time
    return RunRecord(
        run_id=info.run_id,
        name=info.run_name or "",
        kind=kind,
        experiment=experiment,
        started=datetime.fromtimestamp(info.start_time / 1000, UTC),
        recorded=datetime.fromtimestamp(recorded / 1000, UTC),
        seconds=(info.end_time - info.start_time) / 1000 if info.end_time else None,
        status=info.status,
        params=run.data.params,
        metrics={k: v if math.isfinite(v) else None for k, v in run.data.metrics.items()},
    )
