"""What fair lists for each user cost in accuracy, on three public logs.

    python -m pipelines.personalized_study DATA [NAME ...]

DATA holds ``ml-100k/u.data``, ``online-retail/online_retail.parquet`` and
``movietweetings/ratings.dat``. Every setting is the default, and none is tuned.
"""

from collections.abc import Callable
from pathlib import Path

import click
import numpy as np
import pandas as pd
from scipy.sparse import csr_matrix

from fairrec import FairAssortmentPolicy, PersonalizedPolicy, read_log
from fairrec.choice import EASE, ItemNeighbours
from fairrec.datasets import load_movielens
from fairrec.evaluation import evaluate, split_log

FLOORS = (0.25, 0.5, 0.9)
N_ITEMS = 1_000
LIKE = 4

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
    columns = {"user_id": 0, "item_id": 1, "rating": 2, "timestamp": 3}
    return _by_time(read_log(data / "movietweetings" / "ratings.dat", columns=columns))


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


def routes(train: pd.DataFrame, later: pd.DataFrame) -> pd.DataFrame:
    """Return the hits in each user's one list, for each way of getting scores from ratings."""
    stars = train.pivot(index="user_id", columns="item_id", values="rating")
    ease = EASE().fit(csr_matrix((stars >= LIKE).to_numpy(float)))
    matrix = pd.DataFrame(ease.scores(np.arange(len(stars))), stars.index, stars.columns)
    scores = matrix.where(stars.isna()).melt(value_name="score", ignore_index=False).dropna()
    scores = scores.reset_index().sort_values("score", ascending=False, kind="stable")
    top = scores.groupby("user_id").head(100)
    ranks = top[["user_id", "item_id"]].assign(rank=top.groupby("user_id").cumcount() + 1)
    base = FairAssortmentPolicy(k=10, min_size=10, fair_share=0.5, quality="uniform")
    tables = {"raw scores": scores, "top 100 scores": top, "top 100 ranks": ranks}
    rows, likes = {}, later[later["rating"] >= LIKE]
    for name in ("built-in", *tables, "item neighbours"):
        model = ItemNeighbours() if name == "item neighbours" else None
        fair = PersonalizedPolicy(base, model, fill_candidates=name.startswith("top"))
        fair.fit(train, scores=tables.get(name))
        policies = fair.replan(fair_share=None, delta=None), fair
        rows[name] = [len(each.recommend().merge(likes)) / len(stars) for each in policies]
    return pd.DataFrame(rows, ["no rule", "fair_share=0.5"]).T


@click.command(help=__doc__)
@click.argument("data", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.argument("names", nargs=-1, type=click.Choice(list(LOGS)))
def main(data: Path, names: tuple[str, ...]) -> None:
    for name in names or LOGS:
        click.echo(f"\n{name}")
        split = LOGS[name](data)
        click.echo(compare(*split).round(4).to_string(na_rep=""))
        if name == "movielens":
            click.echo(f"\nHits for each of all users\n{routes(*split).round(3)}")


if __name__ == "__main__":
    main()
