"""The rules that every single list must keep. No noise excuses one that does not."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import sparse

from fairrec._core.text import counted, quoted
from fairrec.evaluation._audit.verdict import Finding
from fairrec.evaluation._served import ServingLog
from fairrec.policy.fitted import FittedPlan


def list_findings(
    served: ServingLog, plan: FittedPlan | None, excluded: sparse.csr_array | None
) -> Iterator[Finding]:
    """The log's items start with the plan's candidates."""

    def among(lists: np.ndarray) -> str:
        first = served.frame["impression_id"].iloc[served.first_rows[lists[0]]]
        count = counted(served.shown[lists].sum(), "list")
        return f"in {count}, starting with impression {quoted(first)}"

    if excluded is not None:
        lists, items = served.matrix().multiply(excluded).nonzero()
        if len(lists):
            detail = f"{among(np.unique(lists))}, which holds {quoted(served.ids[items[0]])}"
            yield Finding(False, "excluded item shown", detail)
    if plan is None or not served.whole:
        return
    rules = plan.lists
    if len(long := np.flatnonzero(served.sizes > rules.k)):
        most = served.sizes.max()
        yield Finding(
            False, "long lists", f"up to {most} items where k is {rules.k}, {among(long)}"
        )
    if len(short := np.flatnonzero(served.sizes < rules.min_size)):
        detail = f"fewer items than min_size = {rules.min_size}, {among(short)}"
        yield Finding(False, "short lists", detail)
    if rules.max_per_group is not None:
        codes, labels = pd.factorize(plan.candidates.groups)
        shape = len(served.ids), len(labels)
        members = sparse.csr_array((np.ones(len(codes)), (np.arange(len(codes)), codes)), shape)
        crowded = ((served.matrix() @ members) > rules.max_per_group).tocsc().sorted_indices()
        counts = np.diff(crowded.indptr)
        for group in np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]:
            lists = crowded.indices[crowded.indptr[group] : crowded.indptr[group + 1]]
            detail = f"more items than max_per_group = {rules.max_per_group}, {among(lists)}"
            yield Finding(True, "group crowds a list", detail, str(labels[group]))
