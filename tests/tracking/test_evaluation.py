import pandas as pd
import pytest

from fairrec.evaluation import audit, evaluate, frontier
from fairrec.exceptions import ParameterError
from fairrec.tracking import log_audit, log_evaluation, log_frontier
from tests.tracking.support import artifact, children, shop, single_policy, table


@pytest.mark.slow
def test_a_frontier_is_a_run_with_one_nested_run_for_each_delta(client):
    result = frontier(single_policy(), n_points=4)
    run_id = log_frontier(result)
    assert client.get_run(run_id).data.metrics == {"delta_max": result.delta_max, "n_points": 4}
    pd.testing.assert_frame_equal(table(client, run_id, "frontier.parquet"), result.table)
    assert artifact(client, run_id, "frontier.png").read_bytes().startswith(b"\x89PNG")
    points = children(client, run_id)
    rows = [{"delta": float(run.data.params["delta"]), **run.data.metrics} for run in points]
    assert sorted(rows, key=lambda row: row["delta"]) == result.table.to_dict("records")
    assert {(run.info.status, run.data.params["k"]) for run in points} == {("FINISHED", "3")}


@pytest.mark.slow
def test_an_audit_is_recorded_with_its_verdict_and_report(client):
    result = audit(shop()[0], single_policy().replan(delta=0))  # The log's lists were random.
    run_id = log_audit(result)
    data = client.get_run(run_id).data
    assert (data.metrics["breach"], float(data.params["delta"])) == (1, 0)
    assert data.metrics["disparity"] == result.metrics["disparity"]
    assert artifact(client, run_id, "report.html").read_text("utf-8") == result.html()
    assert table(client, run_id, "items.parquet")["item_id"].tolist() == list(result.items.index)


@pytest.mark.parametrize("log", [log_audit, log_evaluation, log_frontier])
def test_the_wrong_kind_of_result_is_refused(log):
    with pytest.raises(ParameterError, match="not a FairAssortmentPolicy"):
        log(single_policy())


@pytest.mark.slow
def test_a_frontier_of_floors_names_its_points_by_their_floor(client):
    result = frontier(single_policy(), values=[0.25, 0.5], setting="fair_share")
    points = children(client, log_frontier(result))
    assert {(run.info.run_name, run.data.params["fair_share"]) for run in points} == {
        ("fair_share=0.25", "0.25"),
        ("fair_share=0.5", "0.5"),
    }


def test_an_evaluation_is_recorded_without_its_users(client):
    lists = pd.DataFrame({"user_id": ["ann", "bo"], "item_id": ["a", "b"], "rank": 1})
    result = evaluate(lists, pd.DataFrame({"user_id": ["ann", "bo"], "item_id": "a"}))
    run_id = log_evaluation(result)
    assert client.get_run(run_id).data.metrics["hits"] == 0.5
    files = {file.path.partition(".")[0] for file in client.list_artifacts(run_id)}
    assert files == {"summary", "table", "items"}
