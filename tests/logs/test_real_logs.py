"""The public logs, as they are distributed, against pandas' reading of the same files."""

import json

import pandas as pd
import pytest

from fairrec import read_catalogue, read_log
from fairrec.logs import read_table
from fairrec.logs.checks.check import check_log
from fairrec.logs.columns.catalogue import check_catalogue
from tests.cli.commands import run

pytestmark = pytest.mark.filterwarnings("ignore::fairrec.exceptions.DataWarning")


def fit(log, *options, out):
    command = ["fit", log, *options, "--out", out / "policy.json", "--json", "--no-track"]
    result = run(*command)
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("log", "catalogue", "items"),
    [
        ("ml-100k/u.data", "ml-100k/u.item", 1682),
        ("ml-latest-small/ratings.csv", "ml-latest-small/movies.csv", 9742),
        ("movietweetings/ratings.dat", "movietweetings/movies.dat", 10506),
        ("open-bandit/random-men.csv.gz", "open-bandit/item_context.csv", 34),
        ("open-bandit/bts-men.csv.gz", None, 34),
        ("ebnerd/behaviors.parquet", None, 1403),
        ("online-retail/online_retail.parquet", None, 3916),
        ("modecanada/ModeCanada.csv.gz", None, 4),
    ],
)
def test_the_log_fits_from_the_command_line_with_no_option(
    log, catalogue, items, data_dir, tmp_path
):
    options = ["--items", data_dir / catalogue] if catalogue else []
    figures = fit(data_dir / log, *options, out=tmp_path)
    assert figures["n_items"] == items
    assert 0 < figures["revenue"] <= figures["upper_bound"] * (1 + 1e-9)


def test_swissmetro_fits_once_it_has_a_row_per_option(data_dir, tmp_path):
    wide = pd.read_csv(data_dir / "swissmetro/swissmetro.csv.gz").query("CHOICE != 0")
    options = [
        pd.DataFrame({"alt": mode, "choice": wide["CHOICE"] == code, "time": wide[f"{mode}_TT"]})[
            wide[f"{mode}_AV"] == 1
        ]
        for code, mode in enumerate(["TRAIN", "SM", "CAR"], 1)
    ]
    pd.concat(options).rename_axis("case").to_csv(tmp_path / "long.csv")
    assert fit(tmp_path / "long.csv", out=tmp_path)["n_items"] == 3


def test_ebnerd_is_read_from_its_lists_and_not_its_page_or_session(data_dir):
    raw = pd.read_parquet(data_dir / "ebnerd/behaviors.parquet")
    log = read_log(data_dir / "ebnerd/behaviors.parquet")
    assert log["item_id"].tolist() == raw["article_ids_inview"].explode().tolist()
    assert log["impression_id"].nunique() == len(raw)
    clicked = log[log["click"] == 1].groupby("impression_id", sort=False)["item_id"].agg(set)
    assert clicked.tolist() == raw["article_ids_clicked"].map(set).tolist()


@pytest.mark.slow
def test_online_retail_nets_its_returns_and_yields_prices(data_dir):
    path = data_dir / "online-retail/online_retail.parquet"
    sales = pd.read_parquet(path).query("UnitPrice > 0")
    known = sales.groupby(["StockCode", "CustomerID"])["Quantity"].sum().clip(lower=0)
    unknown = sales[sales["CustomerID"].isna()]["Quantity"].clip(lower=0)
    log = check_log(read_log(path))
    assert log.quantity.sum() == known.sum() + unknown.sum()
    typical = sales.query("Quantity > 0").groupby("StockCode")["UnitPrice"].median()
    assert (log.prices > 0).all()
    assert (log.prices == typical[log.items]).mean() > 0.98


@pytest.mark.slow
@pytest.mark.parametrize(("name", "clicks"), [("random", 46), ("bts", 69)])
def test_open_bandit_is_single_impressions_with_propensities(name, clicks, data_dir):
    path = data_dir / f"open-bandit/{name}-men.csv.gz"
    frame = read_log(path)
    log = check_log(frame)
    assert (len(log.starts) - 1, log.clicks.sum()) == (10_000, clicks)
    assert frame["propensity"].tolist() == pytest.approx(
        pd.read_csv(path)["propensity_score"].tolist()
    )


def test_the_movie_catalogues_keep_ids_and_accents_and_invent_no_revenue(data_dir):
    films = check_catalogue(read_catalogue(data_dir / "ml-100k/u.item"))
    assert "é" in films.loc["543", "title"]
    tweeted = check_catalogue(read_catalogue(data_dir / "movietweetings/movies.dat"))
    assert (tweeted.index.str.len() == 7).all()
    assert "revenue" not in films and "revenue" not in tweeted


def test_the_movielens_users_join_their_ratings(data_dir):
    users = read_table(data_dir / "ml-100k/u.user", columns={"user_id": 0, "gender": 2})
    log = read_log(data_dir / "ml-100k/u.data").merge(users, on="user_id")
    assert len(log) == 100_000
    assert set(log["gender"]) == {"F", "M"}
