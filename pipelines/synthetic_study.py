"""The paper's synthetic study. Run it with ``python -m pipelines.synthetic_study``."""

from itertools import product

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from fairrec import Problem, solve
from fairrec.datasets import synthetic_instance
from pipelines._study import Results, progress, study_command, timed_solve, warm_up

K = 5
BETAS = (-1.0, -0.1)
DELTAS = (0.0, 0.2, 0.4, 0.6, 0.8, 1.0)
ORACLES = ("half", "fptas", "grid", "greedy")
COLOURS = {oracle: f"C{place}" for place, oracle in enumerate(ORACLES)}
SIZES, SIZE_DELTA = (10, 15, 20, 25, 30, 35, 40), 0.8


def study(quick: bool = False) -> Results:
    """Compare the oracles' revenue and CPU time on random instances, with visibility fairness."""
    seeds, size_seeds = (2, 1) if quick else (100, 10)
    deltas, sizes = (DELTAS[::5], SIZES[:2]) if quick else (DELTAS, SIZES)
    warm_up(problem_of(0, BETAS[0], 0), ORACLES)
    by_delta = _solves(list(product([10], BETAS, deltas, range(seeds))), ORACLES)
    by_size = _solves(list(product(sizes, BETAS, [SIZE_DELTA], range(size_seeds))), ORACLES[:3])

    cases = by_delta.drop_duplicates(["beta", "delta", "seed"])
    losses = cases.assign(loss=1 - cases["optimum"] / cases["unconstrained"])
    totals = cases.pivot_table(["optimum", "unconstrained"], "beta", "delta")
    reached = by_delta.assign(share=by_delta["revenue"] / by_delta["optimum"])
    times = by_size.pivot_table("solve_ms", "oracle", "n")
    return Results(
        {"quick": quick, "k": K, "instances": seeds, "instances_per_size": size_seeds},
        pd.concat([by_delta.assign(part="by_delta"), by_size.assign(part="by_size")]),
        {
            "revenue_loss": losses.pivot_table("loss", "beta", "delta"),
            "revenue_loss_standard_error": losses.pivot_table("loss", "beta", "delta", "sem"),
            "revenue_loss_first_ten": losses.query("seed < 10").pivot_table(
                "loss", "beta", "delta"
            ),
            "loss_of_mean_revenue": 1 - totals["optimum"] / totals["unconstrained"],
            "mean_share_of_optimum": reached.pivot_table("share", ["beta", "oracle"], "delta"),
            "least_share_of_optimum": reached.pivot_table("share", "oracle", "beta", "min"),
            "call_ms": by_delta.pivot_table("call_ms", "oracle", "delta"),
            "solve_ms": by_delta.pivot_table("solve_ms", "oracle", "delta"),
            "solve_ms_by_size": times,
        },
        {"synthetic-revenue": _revenue_figure(by_delta), "synthetic-time": _time_figure(times)},
    )


def problem_of(seed: int, beta: float, delta: float, n: int = 10) -> Problem:
    weights, revenues = synthetic_instance(seed, beta, n)
    return Problem(weights, revenues, K, delta, quality=weights)


def _solves(cases: list[tuple[int, float, float, int]], oracles: tuple[str, ...]) -> pd.DataFrame:
    rows = []
    for n, beta, delta, seed in progress(cases, "Solving"):
        problem = problem_of(seed, beta, delta, n)
        case = {"n": n, "beta": beta, "delta": delta, "seed": seed}
        case["optimum"] = solve(problem, tol=1e-9).revenue
        case["unconstrained"] = solve(problem.with_delta(None)).revenue
        rows += [case | timed_solve(problem, oracle, seed)[1] for oracle in oracles]
    return pd.DataFrame(rows)


def _revenue_figure(solves: pd.DataFrame) -> Figure:
    figure = Figure((10, 4.2), layout="constrained")
    panels = figure.subplots(1, 2, sharey=True)
    shares = solves[["revenue", "optimum"]].div(solves["unconstrained"], axis=0)
    for panel, beta in zip(panels, BETAS, strict=True):
        chosen = solves["beta"] == beta
        optimum = shares[chosen].groupby(solves["delta"])["optimum"].median()
        places = np.arange(len(optimum))
        for offset, oracle in zip(np.linspace(-0.3, 0.3, len(ORACLES)), ORACLES, strict=True):
            groups = shares[chosen & (solves["oracle"] == oracle)].groupby(solves["delta"])
            panel.boxplot(
                [group["revenue"] for _, group in groups],
                positions=places + offset,
                widths=0.16,
                patch_artist=True,
                boxprops={"facecolor": COLOURS[oracle], "linewidth": 0.6},
                medianprops={"color": "black"},
                flierprops={"markersize": 2},
                label=oracle,
            )
        panel.plot(places, optimum, "w*", mec="black", ms=10, zorder=3, label="median optimum")
        panel.axhline(1, color="grey", linestyle="--", linewidth=1)
        panel.set_xticks(places, [f"{delta:g}" for delta in optimum.index])
        panel.set(title=f"β = {beta:g}", xlabel="δ")
    panels[0].set_ylabel("Revenue over the best without fairness")
    panels[1].legend(loc="lower right")
    return figure


def _time_figure(times: pd.DataFrame) -> Figure:
    figure = Figure((6, 3.6), layout="constrained")
    panel = figure.subplots()
    for oracle, row in times.iterrows():
        panel.plot(row / 1000, "o-", color=COLOURS[str(oracle)], label=oracle)
    panel.set(xlabel="Items, n", ylabel="Mean CPU seconds per solve", yscale="log")
    panel.set(title=f"K = {K}, δ = {SIZE_DELTA}", xticks=times.columns)
    panel.legend()
    return figure


main = study_command("synthetic-study", study)

if __name__ == "__main__":
    main()
