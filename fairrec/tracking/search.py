"""Find the runs that fairrec recorded."""

import math
from datetime import UTC, datetime
from typing import Any

from mlflow import MlflowClient

from fairrec.exceptions import TrackingError
from fairrec.tracking._store import open_store, reported
from fairrec.tracking.run import KIND


def recent_runs(kind: str, limit: int, experiment: str | None = None) -> list[dict[str, Any]]:
    """Return the newest runs of one kind ("policy", "frontier" or "audit"), newest first."""
    client = open_store(create=False)
    with reported("list its runs"):
        names = _experiments(client, experiment)
        if not names:
            return []
        runs = client.search_runs(
            list(names),
            f"tags.`{KIND}` = '{kind}'",
            max_results=limit,
            order_by=["attributes.start_time DESC"],
        )
    return [
        {
            "run_id": run.info.run_id,
            "name": run.info.run_name,
            "kind": kind,
            "experiment": names[run.info.experiment_id],
            "started": datetime.fromtimestamp(run.info.start_time / 1000, UTC).isoformat(),
            "status": run.info.status,
            "params": run.data.params,
            "metrics": {
                key: value if math.isfinite(value) else None
                for key, value in run.data.metrics.items()
            },
        }
        for run in runs
    ]


def _experiments(client: MlflowClient, name: str | None) -> dict[str, str]:
    page = client.search_experiments()
    found = list(page)
    while page.token:
        page = client.search_experiments(page_token=page.token)
        found += page
    names = {each.experiment_id: each.name for each in found if name in (None, each.name)}
    if name is not None and not names:
        known = ", ".join(sorted(repr(each.name) for each in found)[:20])
        raise TrackingError(f"The MLflow store has no experiment {name!r}. It has {known}.")
    return names
