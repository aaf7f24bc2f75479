"""Public logs, fitted as they are."""

import pytest

from fairrec import FairAssortmentPolicy
from tests.cli.commands import figures, lists


@pytest.mark.slow
@pytest.mark.parametrize(
    ("log", "options", "n_items"),
    [
        ("ml-100k/u.data", "--max-items 200 --items ml-100k/u.item", 200),
        ("ml-latest-small/ratings.csv", "--max-items 200 --items ml-latest-small/movies.csv", 200),
        ("open-bandit/random-men.csv.gz", "", 34),
        ("open-bandit/bts-men.csv.gz", "--items open-bandit/item_context.csv", 34),
        ("modecanada/ModeCanada.csv.gz", "", 4),
        ("ebnerd/behaviors.parquet", "--max-items 100", 100),
        ("movietweetings/ratings.dat", "--items movietweetings/movies.dat --delta 0.1", 10_506),
        # Of 4,070 stock codes, 154 have no priced sale that was not returned.
        ("online-retail/online_retail.parquet", "--outcome revenue", 3_916),
    ],
)
def test_a_real_log_fits_and_serves(data_dir, tmp_path, monkeypatch, log, options, n_items):
    monkeypatch.chdir(data_dir)
    out = tmp_path / "policy.json"
    printed = figures("fit", log, *options.split(), "--out", out, "--no-track")
    assert printed["n_items"] == n_items
    assert printed["gap"] <= 0.005
    assert printed["disparity"] <= printed["delta"] * (1 + 1e-6)
    planned = set(map(frozenset, FairAssortmentPolicy.load(out).assortments_))
    assert set(map(frozenset, lists(out, "-n", 20))) <= planned
