"""Results as users pickle them.

``python tests/evaluation/stored_results.py COMMIT`` stores those of the release that it imports.
"""

import json
import pickle
import sys
from pathlib import Path

import numpy as np

from fairrec import FairAssortmentPolicy
from fairrec.datasets import simulate_shop
from fairrec.evaluation import audit, frontier, off_policy

FOLDER = Path(__file__).with_name("pickles")


def results():
    log, items, _ = simulate_shop(6, 2_000, 3)
    policy = FairAssortmentPolicy(3, 0.2, min_exposure=0.05).fit(log[3_000:], items=items)
    return {
        "frontier": frontier(policy, n_points=3),
        "audit": audit(log.assign(shop=log["impression_id"] % 2), policy, by="shop"),
        "off_policy": off_policy(log[:3_000], policy),
    }


def answers(result):
    """Return the result's main table, its settings and the first line of its summary."""
    table = result.items if hasattr(result, "items") else result.table
    numbers = np.nan_to_num(table.select_dtypes("number")).tolist()
    return {"table": numbers, "params": result.params, "line": result.summary().splitlines()[0]}


if __name__ == "__main__":
    for name, result in results().items():
        path = FOLDER / f"{sys.argv[1]}-{name}.pickle"
        path.write_bytes(pickle.dumps(result))
        path.with_suffix(".json").write_text(json.dumps(answers(result)) + "\n")
