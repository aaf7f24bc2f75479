"""The runs and their exposures as one HTML page. Its script, ``page.js``, draws them."""

import base64
import hashlib
from collections.abc import Sequence
from importlib.resources import files

import numpy as np
import pandas as pd
from jinja2 import Environment

from fairrec._core.logit import is_shown
from fairrec._core.version import __version__
from fairrec.tracking.search import RunRecord


def comparison_page(tables: Sequence[tuple[RunRecord, pd.DataFrame]]) -> str:
    """Return the page for runs, oldest first, and their items as `item_tables` gives them."""
    items = pd.concat([table[["title"]] for _, table in tables])["title"]
    titles = items.groupby(level=0, sort=False).last()  # The newest that is not missing.
    by_group = [table.groupby("group", sort=False)["exposure"].sum() for _, table in tables]
    groups = pd.concat(by_group).index.unique()
    data = {
        "runs": [_run(run, table) for run, table in tables],
        "items": {
            "ids": titles.index.tolist(),
            "titles": titles.fillna("").tolist(),
            "exposure": _packed([table["exposure"] for _, table in tables], titles.index),
        },
        "groups": {"ids": groups.tolist(), "titles": [], "exposure": _packed(by_group, groups)},
    }
    folder = files(__package__)
    script = (folder / "page.js").read_text("utf-8")
    template = Environment(autoescape=True).from_string((folder / "page.html").read_text("utf-8"))
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    return template.render(data=data, script=script, digest=digest, version=__version__)


def _run(run: RunRecord, items: pd.DataFrame) -> dict[str, object]:
    return {
        "id": run.run_id,
        "name": run.name,
        "kind": run.kind,
        "time": run.recorded.timestamp() * 1000,
        "delta": run.setting("delta"),
        "floor": run.setting("fair_share"),
        "worstShare": run.metrics.get("fair_share"),
        "revenue": run.metrics.get("revenue"),
        # From the table, since the runs of 0.1.0 counted rounding errors as exposure.
        "coverage": float(is_shown(items["exposure"]).mean()),
        "items": len(items),
    }


def _packed(runs: Sequence[pd.Series], labels: pd.Index) -> str:
    """Return a runs × labels matrix in base 64: a million numbers in JSON would be slow to open."""
    matrix = np.full((len(runs), len(labels)), np.nan, "<f4")
    for row, exposure in zip(matrix, runs, strict=True):
        row[labels.get_indexer(exposure.index)] = np.where(is_shown(exposure), exposure, 0)
    return base64.b64encode(matrix.tobytes()).decode()
