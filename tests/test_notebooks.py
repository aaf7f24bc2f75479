from pathlib import Path

import nbformat
import pandas as pd
import pytest
from nbclient import NotebookClient

from fairrec import FairAssortmentPolicy
from tests.tracking.support import new_store

NOTEBOOKS = Path(__file__).parents[1] / "notebooks"


def execute(name, folder):
    """Run a notebook in a folder, and return its outputs. An error or a warning fails."""
    notebook = nbformat.read(NOTEBOOKS / f"{name}.ipynb", as_version=4)
    NotebookClient(notebook, timeout=600, startup_timeout=300).execute(cwd=str(folder))
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert [output.text for output in outputs if output.get("name") == "stderr"] == []
    return outputs


@pytest.mark.slow
def test_the_first_policy_is_saved_and_recorded(tmp_path_factory):
    with new_store(tmp_path_factory) as client:
        execute("first_policy", Path.cwd())
        [run] = client.search_runs([client.get_experiment_by_name("fairrec").experiment_id])
        assert run.data.metrics["revenue"] == FairAssortmentPolicy.load("policy.json").revenue_


@pytest.mark.slow
def test_the_price_of_fairness_shows_its_plot_and_meets_its_budget(tmp_path):
    outputs = execute("price_of_fairness", tmp_path)
    assert sum("image/png" in output.get("data", {}) for output in outputs) == 1
    assert any("gives up 5.0%" in output.get("text", "") for output in outputs)


@pytest.mark.slow
def test_als_ends_in_lists_that_give_every_item_its_floor(tmp_path):
    execute("personalized_als", tmp_path)
    counts = pd.read_parquet(tmp_path / "lists.parquet")["item_id"].value_counts()
    assert len(counts) == 200 and counts.min() >= 12  # Half of 1,000 × 5 / 200, rounded down.
