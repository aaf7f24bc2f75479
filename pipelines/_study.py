"""What the paper's three experiments share: options, a timed solve, and the record of results."""

import sys
import time
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import click
import pandas as pd
from matplotlib import style
from matplotlib.figure import Figure

from fairrec import Problem, Solution, solve
from fairrec.exceptions import FairrecError, TrackingError
from fairrec.planning.oracles import (
    ExactOracle,
    FptasOracle,
    GreedyOracle,
    GridOracle,
    HalfOracle,
    Oracle,
    PricingProblem,
)

T = TypeVar("T")
Job = Callable[..., None]
EXPERIMENT = "fairrec-paper"
STYLE = ("seaborn-v0_8-whitegrid", "seaborn-v0_8-colorblind")


@dataclass(frozen=True)
class Results:
    settings: Mapping[str, object]
    solves: pd.DataFrame
    """One row per solve."""
    summaries: Mapping[str, pd.DataFrame]
    """Small tables of numbers. Each is printed, and each cell becomes a metric."""
    figures: Mapping[str, Figure]


class TimedOracle:
    """One of the paper's oracles with the paper's settings, counting its calls and CPU time."""

    def __init__(self, name: str, seed: int = 0) -> None:
        by_name: dict[str, Oracle] = {
            "half": HalfOracle(),
            "fptas": FptasOracle(0.25),
            "grid": GridOracle(1 / 49),
            "greedy": GreedyOracle(seed),
            "exact": ExactOracle(),
        }
        self._oracle = by_name[name]
        self.asked: list[PricingProblem] = []
        self.seconds = 0.0

    def best_assortment(self, pricing: PricingProblem) -> tuple[int, ...]:
        start = time.process_time()
        assortment = self._oracle.best_assortment(pricing)
        self.seconds += time.process_time() - start
        self.asked.append(pricing)
        return assortment

    def mean_intervals(self) -> float:
        """Return how many intervals of capacity a call went through; NaN if it does not say."""
        if not (self.asked and isinstance(self._oracle, HalfOracle | GridOracle)):
            return float("nan")
        return sum(map(self._oracle.count_intervals, self.asked)) / len(self.asked)


def timed_solve(problem: Problem, name: str, seed: int = 0) -> tuple[Solution, dict[str, object]]:
    """Solve by column generation with one oracle; return the solution and its row of figures."""
    oracle, start = TimedOracle(name, seed), time.process_time()
    solution = solve(problem, oracle, "column_generation")
    return solution, {
        "oracle": name,
        "revenue": solution.revenue,
        "upper_bound": solution.upper_bound,
        "solve_ms": 1000 * (time.process_time() - start),
        "call_ms": 1000 * oracle.seconds / max(len(oracle.asked), 1),
        "calls": len(oracle.asked),
        "intervals": oracle.mean_intervals(),
    }


def warm_up(problem: Problem, names: Iterable[str]) -> None:
    """Compile the oracles, so that no timing includes that."""
    for name in names:
        timed_solve(problem, name)


def progress(cases: Sequence[T], description: str) -> Iterator[T]:
    if not sys.stderr.isatty():
        yield from cases
        return
    with click.progressbar(cases, label=description, file=sys.stderr) as bar:
        yield from bar


def study_command(
    name: str, study: Callable[..., Results], *options: Callable[[Job], Job]
) -> click.Command:
    """Return the job that runs a study, writes its results and records them in MLflow."""

    def job(out: Path, no_track: bool, **arguments: object) -> None:
        try:
            out.mkdir(parents=True, exist_ok=True)
            with style.context(STYLE):
                results = study(**arguments)
                _write(name, results, out)
            if not no_track:
                _track(name, results, out)
        except (FairrecError, TrackingError, OSError) as error:
            raise click.ClickException(str(error)) from None

    folder = click.Path(file_okay=False, path_type=Path)
    for option in (
        click.option("--no-track", is_flag=True, help="Do not record a run in MLflow."),
        click.option("--out", type=folder, default="results", help="Folder for the results."),
        click.option("--quick", is_flag=True, help="Run a few small cases, in seconds."),
        *options,
    ):
        job = option(job)
    return click.command(name, help=study.__doc__)(click.help_option("-h", "--help")(job))


def _write(name: str, results: Results, out: Path) -> None:
    results.solves.to_csv(out / f"{name}.csv", index=False)
    for title, figure in results.figures.items():
        figure.savefig(out / f"{title}.png")
    for key, value in results.settings.items():
        click.echo(f"{key}: {value}")
    for title, table in results.summaries.items():
        click.echo(f"\n{title}\n{table.to_string(float_format='{:.6g}'.format)}")
    click.echo(f"\nWrote {name}.csv and {len(results.figures)} figure(s) to {out}", err=True)


def _track(name: str, results: Results, out: Path) -> None:
    from fairrec.tracking import tracked_run  # MLflow takes seconds to import.

    with tracked_run(name, experiment=EXPERIMENT) as run:
        run.log_params(results.settings)
        for title, table in results.summaries.items():
            cells = table.stack(list(range(table.columns.nlevels)))
            run.log_metrics({_key(title, cells.index.names, at): v for at, v in cells.items()})
        run.log_table(results.solves, "solves.parquet")
        for title in results.figures:
            run.log_file(out / f"{title}.png")
    click.echo(f"Recorded run {run.id} in the MLflow experiment {EXPERIMENT!r}", err=True)


def _key(title: str, levels: Sequence[Hashable], labels: Sequence[str | float]) -> str:
    """Return a metric's name, such as ``revenue_loss/beta_-1/delta_0.4``."""
    parts = (
        label if isinstance(label, str) else f"{level}_{label:g}"
        for level, label in zip(levels, labels, strict=True)
    )
    return "/".join([title, *parts])
