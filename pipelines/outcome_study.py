"""Fairness in visibility against fairness in revenue, and in market share.

Run it with ``python -m pipelines.outcome_study``.
"""

from itertools import product
from typing import Literal

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from fairrec import Problem, solve
from pipelines._study import Results, progress, study_command

N = 10
BETAS = (-0.1, -1.0)
ATTRACTIVE = (1, 2, 3)
OUTCOMES: tuple[Literal["visibility", "revenue", "marketshare"], ...]
OUTCOMES = ("visibility", "revenue", "marketshare")


def study(quick: bool = False) -> Results:
    """Compare the best revenue under strict fairness in each outcome, as K grows."""
    seeds, sizes = (1, (1, 4, N)) if quick else (50, tuple(range(1, N + 1)))
    rows = []
    for beta, m, seed in progress(list(product(BETAS, ATTRACTIVE, range(seeds))), "Solving"):
        weights, revenues = instance(seed, beta, m)
        for k, outcome in product(sizes, OUTCOMES):
            solution = solve(Problem(weights, revenues, k, 0, weights, outcome))
            rows.append((beta, m, seed, k, outcome, solution.revenue, solution.upper_bound))
    columns = ["beta", "m", "seed", "k", "outcome", "revenue", "upper_bound"]
    solves = pd.DataFrame(rows, columns=columns)
    paired = solves.pivot_table("revenue", ["beta", "m", "seed", "k"], "outcome")
    wins = paired.drop(columns="visibility").gt(paired["visibility"], axis=0)
    wins = wins.stack().reset_index(name="wins")
    return Results(
        {"quick": quick, "n": N, "delta": 0, "instances": seeds},
        solves,
        {
            "mean_revenue": solves.pivot_table("revenue", ["beta", "outcome"], "k"),
            "beats_visibility": wins.pivot_table("wins", ["beta", "outcome"], "k"),
        },
        {"visibility-or-revenue": _figure(solves)},
    )


def instance(seed: int, beta: float, m: int) -> tuple[np.ndarray, np.ndarray]:
    """Draw weights and revenues, with the first m items more attractive than the rest."""
    random, attractive = np.random.RandomState(seed), np.arange(N) < m
    revenues = random.random_sample(N)
    features = random.uniform(np.where(attractive, 0.4, 0.2), np.where(attractive, 1.0, 0.4))
    return np.exp(beta * revenues + features), revenues


def _figure(solves: pd.DataFrame) -> Figure:
    figure = Figure((9, 5), layout="constrained")
    panels = figure.subplots(len(BETAS), len(ATTRACTIVE), sharex=True, sharey=True)
    means = solves.pivot_table("revenue", "k", ["beta", "m", "outcome"])
    for panel, (beta, m) in zip(panels.flat, product(BETAS, ATTRACTIVE), strict=True):
        for outcome in OUTCOMES:
            panel.plot(means[beta, m, outcome], ".-", label=f"fair in {outcome}")
        panel.set(title=f"β = {beta:g}, m = {m}", xticks=means.index)
    figure.supxlabel("Most items in an assortment, K", fontsize="medium")
    figure.supylabel("Mean revenue at δ = 0", fontsize="medium")
    figure.legend(handles=list(panel.lines), loc="outside upper center", ncols=len(OUTCOMES))
    return figure


main = study_command("outcome-study", study)

if __name__ == "__main__":
    main()
