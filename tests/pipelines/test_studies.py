"""Each experiment's quick mode, run as its command."""

import ast
from importlib import import_module
from pathlib import Path

import pandas as pd
import pytest
from click.testing import CliRunner
from matplotlib.image import imread

from fairrec import Problem
from pipelines import movielens_study, outcome_study, synthetic_study
from tests.planning.reference import optimum
from tests.tracking.support import artifact, new_store, table


@pytest.fixture
def client(tmp_path_factory):
    with new_store(tmp_path_factory) as store:
        yield store


def quick(study, *arguments):
    return CliRunner().invoke(study.main, ["--quick", *map(str, arguments)])


def recorded(client, study, figures, *arguments):
    """Run a study; check that the folder and MLflow agree; return its run's data and solves."""
    result = quick(study, *arguments)
    assert result.exit_code == 0, result.output
    (run,) = client.search_runs([client.get_experiment_by_name("fairrec-paper").experiment_id])
    assert (run.info.run_name, run.info.status) == (study.main.name, "FINISHED")
    assert {path.stem for path in Path("results").glob("*.png")} == figures
    for name in figures:
        picture = imread(artifact(client, run.info.run_id, f"{name}.png"))
        assert (picture == imread(f"results/{name}.png")).all() and picture.std() > 0.05
    solves = table(client, run.info.run_id, "solves.parquet")
    pd.testing.assert_frame_equal(solves, pd.read_csv(f"results/{study.main.name}.csv"))
    return run.data, solves


@pytest.mark.slow
def test_the_synthetic_study_records_revenue_and_time_by_oracle(client):
    data, solves = recorded(client, synthetic_study, {"synthetic-revenue", "synthetic-time"})
    problems = [synthetic_study.problem_of(seed, -1, 0) for seed in range(2)]
    kept = sum(optimum(problem) / optimum(problem.with_delta(None)) for problem in problems) / 2
    assert data.metrics["revenue_loss/beta_-1/delta_0"] == pytest.approx(1 - kept)
    assert data.metrics["solve_ms_by_size/half/n_15"] > 0
    assert set(solves["oracle"]) == {"half", "fptas", "grid", "greedy"}
    ratios = solves["oracle"].map({"half": 0.5, "fptas": 0.75, "grid": 0.49, "greedy": 0})
    assert solves["revenue"].between(ratios * solves["optimum"], solves["optimum"] + 1e-8).all()
    assert (solves["upper_bound"] >= solves["optimum"] - 1e-8).all()
    assert (solves["call_ms"] * solves["calls"] <= solves["solve_ms"]).all()


@pytest.mark.slow
def test_the_outcome_study_records_the_optimum_of_each_outcome(client):
    data, solves = recorded(client, outcome_study, {"visibility-or-revenue"})
    for row in solves[solves["m"] == 2].itertuples():
        weights, revenues = outcome_study.instance(row.seed, row.beta, row.m)
        problem = Problem(weights, revenues, row.k, 0, weights, row.outcome)
        assert row.revenue == pytest.approx(optimum(problem))
    chosen = solves.query("beta == -1 and k == 4 and outcome == 'revenue'")
    assert data.metrics["mean_revenue/beta_-1/revenue/k_4"] == pytest.approx(chosen.revenue.mean())
    assert data.metrics["beats_visibility/beta_-1/revenue/k_4"] == 0


MOVIELENS_FIGURES = {"movielens-price", "movielens-visibility"}


@pytest.mark.slow
def test_the_quick_movielens_study_says_that_its_films_are_made_up(client):
    data, solves = recorded(client, movielens_study, MOVIELENS_FIGURES)
    assert data.params["data"] == "made-up films"
    assert solves["films_shown"].tolist() == [20, 6]
    assert data.metrics["films_shown_by_genre/Drama/s_0.1/delta_5"] == 5
    assert data.metrics["intervals/half/delta_0"] >= 20  # Each film enters at its own weight.
    visibility = [data.metrics[f"visibility/rank_{rank}/delta_0"] for rank in (1, 20)]
    assert visibility[0] / visibility[1] == pytest.approx(4.2 / 3.1)


@pytest.mark.slow
def test_the_movielens_study_on_the_real_ratings(client, data_dir):
    data, _ = recorded(client, movielens_study, MOVIELENS_FIGURES, "--data", data_dir / "ml-100k")
    assert data.params["data"] == "MovieLens 100K"
    assert data.metrics["loss/half/delta_0"] == pytest.approx(0.037, abs=5e-4)


def test_a_folder_that_is_not_movielens_gets_one_message(tmp_path):
    result = quick(movielens_study, "--data", tmp_path, "--out", tmp_path, "--no-track")
    assert result.exit_code == 1 and result.output.count("\n") == 1
    assert "u.data cannot be read" in result.output


@pytest.mark.slow
def test_no_track_creates_no_store(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert quick(movielens_study, "--no-track").exit_code == 0
    assert [path.name for path in tmp_path.iterdir()] == ["results"]


@pytest.mark.slow
def test_results_are_kept_when_tracking_fails(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mlruns").touch()
    result = quick(movielens_study)
    assert result.exit_code == 1 and "MLflow could not" in result.output
    assert len(pd.read_csv("results/movielens-study.csv")) == 2


def test_the_studies_rest_on_public_names():
    public = {"choice", "datasets", "evaluation", "exceptions", "planning", "tracking"}
    public.add("oracles")  # Of planning. The names taken from it are checked too.
    for job in Path(synthetic_study.__file__).parent.glob("*study.py"):
        for node in ast.walk(ast.parse(job.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("fairrec"):
                assert set(node.module.split(".")[1:]) <= public, job
                assert not any(alias.name.startswith("_") for alias in node.names), job
                if (names := getattr(import_module(node.module), "__all__", None)) is not None:
                    assert {alias.name for alias in node.names} <= set(names), job
