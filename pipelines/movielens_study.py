"""The paper's MovieLens case study. Run it with ``python -m pipelines.movielens_study``."""

from itertools import product
from pathlib import Path

import click
import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from fairrec import Problem, Solution, solve
from fairrec.datasets import load_movielens
from fairrec.evaluation import coverage
from fairrec.exceptions import LogError
from pipelines._study import Results, progress, study_command, timed_solve, warm_up

FILMS, K, RATING_FACTOR = 20, 5, 1 / 20
DELTAS = (0, 1, 2, 3, 4, 5)
ORACLES = ("half", "grid", "exact")
GENRES = ("Drama", "Comedy", "Action", "Thriller", "Romance")


def study(data: Path | None = None, quick: bool = False) -> Results:
    """Plan for 20 dramas with visibility fairness, and see what δ does to market share.

    Without --data, MovieLens 100K is downloaded; with --quick, made-up films stand in for it.
    """
    if simulated := quick and data is None:
        by_genre = {"Drama": pd.Series(np.linspace(4.2, 3.1, FILMS))}
    else:
        ratings, films = load_movielens(data)
        by_genre = {genre: first_films(ratings, films, genre) for genre in GENRES}
    means = by_genre["Drama"]
    source = "made-up films" if simulated else "MovieLens 100K"
    weights = means.to_numpy() * RATING_FACTOR
    problem = Problem(weights, 1, K, None, quality=weights)
    unconstrained = solve(problem).revenue
    deltas, oracles = (DELTAS[::5], ORACLES[:1]) if quick else (DELTAS, ORACLES)
    warm_up(problem.with_delta(deltas[-1]), oracles)

    rows, visibility = [], pd.DataFrame(index=pd.RangeIndex(1, FILMS + 1, name="rank"))
    for delta, oracle in progress(list(product(deltas, oracles)), "Solving"):
        solution, row = timed_solve(problem.with_delta(delta), oracle)
        row["market_share"] = row.pop("revenue")
        row["loss"] = 1 - solution.revenue / unconstrained
        row["assortments"] = len(solution.assortments)
        row["films_shown"] = _films_shown(solution)
        rows.append({"delta": delta} | row)
        if oracle == "half":
            visibility[delta] = solution.exposure
    solves = pd.DataFrame(rows)
    measures = ["market_share", "loss", "assortments", "films_shown"]
    measures += ["intervals", "call_ms", "solve_ms"]
    half = solves[solves["oracle"] == "half"].set_index("delta")
    return Results(
        {"quick": quick, "data": source, "k": K, "films": means.index.tolist()},
        solves,
        {measure: solves.pivot_table(measure, "oracle", "delta") for measure in measures}
        | {"visibility": visibility.rename_axis(columns="delta")}
        | _other_settings(by_genre, deltas),
        {
            "movielens-price": _price_figure(half, unconstrained, source),
            "movielens-visibility": _visibility_figure(visibility, means, source),
        },
    )


def first_films(ratings: pd.DataFrame, films: pd.DataFrame, genre: str = "Drama") -> pd.Series:
    """Return the mean ratings, highest first, of a genre's first 20 that meet the paper's bar."""
    rated = ratings.groupby("item_id")["rating"].agg(["size", "mean"])
    in_genre = rated.index.isin(films.loc[films["genres"].str.contains(genre), "item_id"])
    means = rated.loc[in_genre & (rated["size"] >= 5) & (rated["mean"] >= 3), "mean"]
    if len(means) < FILMS:
        raise LogError(
            f"the study needs {FILMS} films of the genre {genre} with 5 ratings and a mean of 3; "
            f"found {len(means)}"
        )
    return means.head(FILMS).sort_values(ascending=False, kind="stable")


def _films_shown(solution: Solution) -> int:
    return round(FILMS * coverage(solution.exposure))


def _other_settings(
    by_genre: dict[str, pd.Series], deltas: tuple[int, ...]
) -> dict[str, pd.DataFrame]:
    """Check the paper's footnote: that its findings hold with s = 1/10, and in other genres."""
    rows = []
    for (genre, means), factor in product(by_genre.items(), (RATING_FACTOR, 2 * RATING_FACTOR)):
        weights = means.to_numpy() * factor
        problem = Problem(weights, 1, K, None, quality=weights)
        best = solve(problem).revenue
        for delta in deltas:
            solution = solve(problem.with_delta(delta))
            loss = max(1 - solution.revenue / best, 0)
            rows.append((genre, factor, delta, loss, _films_shown(solution)))
    table = pd.DataFrame(rows, columns=["genre", "s", "delta", "loss", "films_shown"])
    return {
        f"{measure}_by_genre": table.pivot_table(measure, ["genre", "s"], "delta", sort=False)
        for measure in ("loss", "films_shown")
    }


def _price_figure(solves: pd.DataFrame, unconstrained: float, source: str) -> Figure:
    figure = Figure((9, 3.6), layout="constrained")
    share, count = figure.subplots(1, 2)
    share.plot(solves["market_share"], "o-", label="fair, by half")
    share.axhline(unconstrained, color="grey", linestyle="--", label="without fairness")
    share.set(xlabel="δ", ylabel="Market share")
    share.legend(loc="lower right")
    count.bar(solves.index, solves["assortments"])
    count.set(xlabel="δ", ylabel="Lists in the plan")
    count.yaxis.set_major_locator(MaxNLocator(integer=True))
    figure.suptitle(f"The price of fairness: {source}")
    return figure


def _visibility_figure(visibility: pd.DataFrame, means: pd.Series, source: str) -> Figure:
    figure = Figure((9, 4), layout="constrained")
    panel = figure.subplots()
    colours = colormaps["viridis"](np.linspace(0, 0.9, visibility.shape[1]))
    for (delta, shown), colour in zip(visibility.items(), colours, strict=True):
        panel.plot(shown, "o-", markersize=4, color=colour, label=f"δ = {delta}")
    labels = [f"{rank}\n{mean:.1f}" for rank, mean in zip(visibility.index, means, strict=True)]
    panel.set_xticks(visibility.index, labels)
    panel.set(xlabel="Film's rank, and mean rating", ylabel="Chance of being shown")
    panel.set_title(f"Each film's visibility: {source}")
    panel.legend()
    return figure


main = study_command(
    "movielens-study",
    study,
    click.option(
        "--data",
        type=click.Path(exists=True, file_okay=False, path_type=Path),
        help="The unpacked ml-100k folder.",
    ),
)

if __name__ == "__main__":
    main()
