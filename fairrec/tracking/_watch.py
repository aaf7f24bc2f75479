"""A few items and groups as metrics, so that MLflow's own charts can follow them."""

from collections.abc import Iterable

import pandas as pd

from fairrec._core.ids import id_list, id_text
from fairrec._core.text import some
from fairrec._core.warn import warn_caller
from fairrec.exceptions import DataWarning, ParameterError

MOST_WATCHED = 50


def watched_exposure(
    items: pd.DataFrame, watch: Iterable[object], watch_groups: Iterable[object]
) -> dict[str, float]:
    """Return the metrics ``exposure/item/<id>`` and ``exposure/group/<name>`` of an item table."""
    groups = items["group"] if "group" in items else [None] * len(items)
    return {
        **_totals("item", items["exposure"], items.index, id_list(watch, "watch")),
        **_totals("group", items["exposure"], groups, id_list(watch_groups, "watch_groups")),
    }


def _totals(
    noun: str, exposure: pd.Series, labels: Iterable[object], watched: list[object]
) -> dict[str, float]:
    if len(watched) > MOST_WATCHED:
        raise ParameterError(
            f"at most {MOST_WATCHED} {noun}s can be watched, not {len(watched):,}: "
            "exposure_history and `fairrec compare` follow all of them"
        )
    if not watched:
        return {}
    names = [id_text(label, noun) for label in watched]
    totals = exposure.groupby(pd.Index([id_text(label, noun) for label in labels])).sum()
    # An item that leaves the catalogue must neither fail a nightly job nor end its line in a chart.
    if unknown := [name for name in names if name not in totals]:
        warn_caller(f"there is no {noun} {some(unknown)} to watch, so 0 is recorded", DataWarning)
    return {f"exposure/{noun}/{name}": float(totals.get(name, 0)) for name in names}
