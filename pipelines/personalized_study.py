"""What fair lists for each user cost in accuracy, on three public logs.

    python -m pipelines.personalized_study DATA [NAME ...]

DATA holds ``ml-100k/u.data``, ``online-retail/online_retail.parquet`` and
``movietweetings/ratings.dat``. Every setting is the default, and none is tuned.
"""

from collections.abc import Callable
from pathlib import Path

import click
import pandas as pd

from fairrec import FairAssortmentPolicy, PersonalizedPolicy, read_log
from fairrec.datasets import load_movielens
from fairrec.evaluation import evaluate, split_log

FLOORS = (0.25, 0.5, 0.9)
N_ITEMS = 1_000

Split = tuple[pd.DataFrame, pd.DataFrame]


def movielens(data: Path) -> Split:
    ratings, _ = load_movielens(data / "ml-100k")
    return split_log(_of_items(ratings, _most_frequent(ratings)), 0.2, by="random")


def online_retail(data: Path) -> Split:
    """Purchases of products by known customers. Without prices, every choice earns 1."""
    log = read_log(data / "online-retail" / "online_retail.parquet")
    sales = (log["quantity"] > 0) & (log["price"] > 0) & log["user_id"].notna()
    products = log["item_id"].str.match(r"\d{5}")  # Other codes are postage and fees.
    return _by_time(log.loc[sales & products, ["user_id", "item_id", "timestamp"]])


def movietweetings(data: Path) -> Split:
    return _by_time(read_log(data / "movietweetings" / "ratings.dat"))


LOGS: dict[str, Callable[[Path], Split]] = {
    "movielens": movielens,
    "online-retail": online_retail,
    "movietweetings": movietweetings,
}


def _by_time(log: pd.DataFrame) -> Split:
    """Keep the items that were most frequent before the cut, and the users known by then."""
    train, later = split_log(log, 0.2, by="time")
    items = _most_frequent(train)
    train, later = _of_items(train, items), _of_items(later, items)
    return train, later[later["user_id"].isin(train["user_id"])]


def _most_frequent(log: pd.DataFrame) -> pd.Index:
    return log["item_id"].value_counts().index[:N_ITEMS]


def _of_items(log: pd.DataFrame, items: pd.Index) -> pd.DataFrame:
    return log[log["item_id"].isin(items)]


def compare(train: pd.DataFrame, later: pd.DataFrame) -> pd.DataFrame:
    """Return a row each for top-k, popularity and the fair lists at each floor."""
    base = FairAssortmentPolicy(k=10, min_size=10, delta=None, quality="uniform")
    policy = PersonalizedPolicy(base).fit(train)
    result = evaluate(policy, later, train=train)
    click.echo(f"{len(policy.traffic_):,} users, {len(result.users):,} with a held-out choice")
    rows = {"top-k": result.table.loc["evaluated"], "popularity": result.table.loc["popularity"]}
    for floor in FLOORS:
        policy = policy.replan(fair_share=floor)
        found = evaluate(policy, later, train=train).table.loc["evaluated"]
        rows[f"fair_share={floor}"] = pd.Series({**found, "gap": policy.gap_})
    table = pd.DataFrame(rows).T
    table["hits_all_users"] = table["hits"] * len(result.users) / len(policy.traffic_)
    return table.drop(columns=["recall_low", "recall_high", "ndcg_low", "ndcg_high"])


@click.command(help=__doc__)
@click.argument("data", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.argument("names", nargs=-1, type=click.Choice(list(LOGS)))
def main(data: Path, names: tuple[str, ...]) -> None:
    for name in names or LOGS:
        click.echo(f"\n{name}")
        click.echo(compare(*LOGS[name](data)).round(4).to_string(na_rep=""))


if __name__ == "__main__":
    main()
