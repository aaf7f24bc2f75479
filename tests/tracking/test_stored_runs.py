"""Users search and script against these names. A release may add to them, never take one away."""

import pytest

from fairrec.evaluation import audit, frontier
from fairrec.tracking import log_audit, log_frontier, log_policy
from tests.tracking.support import children, segmented_policy, shop, single_policy, table

SETTINGS = "k outcome quality oracle method min_size fingerprint"
FIGURES = "revenue upper_bound gap price_of_fairness disparity gini coverage"
FILES = "policy.json summary.txt exposure.parquet exposure.csv exposure.png"
ITEMS = "item_id exposure market_share revenue revenue_only_exposure"

RUNS = {
    "policy": {
        "record": lambda client: log_policy(single_policy()),
        "kind": "policy",
        "params": f"delta {SETTINGS}",
        "metrics": f"{FIGURES} n_items n_assortments delta_max",
        "files": FILES,
        "tables": {"exposure.parquet": f"{ITEMS} title weight quality scaled_outcome band_edge"},
    },
    "segmented": {
        "record": lambda client: log_policy(segmented_policy()),
        "kind": "policy",
        "params": f"delta {SETTINGS} by fairness",
        "metrics": f"{FIGURES} n_items n_segments n_failed_segments",
        "files": f"{FILES} segments.parquet segments.csv",
        "tables": {
            "exposure.parquet": ITEMS,
            "segments.parquet": "country share revenue gap price_of_fairness disparity failure",
        },
    },
    "frontier": {
        "record": lambda client: log_frontier(frontier(single_policy(), [1])),
        "kind": "frontier",
        "params": SETTINGS,
        "metrics": "delta_max n_points",
        "files": "frontier.parquet frontier.csv frontier.png",
        "tables": {"frontier.parquet": f"delta {FIGURES} n_assortments"},
    },
    "frontier point": {
        "record": lambda client: (
            children(client, RUNS["frontier"]["record"](client))[0].info.run_id
        ),
        "kind": "frontier_point",
        "params": f"delta {SETTINGS}",
        "metrics": f"{FIGURES} n_assortments",
        "files": "",
        "tables": {},
    },
    "audit": {
        "record": lambda client: log_audit(audit(shop()[0], single_policy())),
        "kind": "audit",
        "params": "delta",
        "metrics": "breach disparity",
        "files": "report.html summary.txt items.parquet items.csv findings.parquet findings.csv",
        "tables": {"items.parquet": "item_id exposure"},
    },
}


@pytest.mark.slow
@pytest.mark.parametrize("name", RUNS)
def test_a_run_keeps_its_keys_files_and_columns(client, name):
    promised = RUNS[name]
    run_id = promised["record"](client)
    data = client.get_run(run_id).data
    assert data.tags["fairrec.kind"] == promised["kind"] and data.tags["fairrec.version"]
    assert set(promised["params"].split()) <= set(data.params)
    assert set(promised["metrics"].split()) <= set(data.metrics)
    assert set(promised["files"].split()) <= {each.path for each in client.list_artifacts(run_id)}
    for file, names in promised["tables"].items():
        assert set(names.split()) <= set(table(client, run_id, file))
