"""``fairrec fit`` as a whole process, on Parquet logs of 1 and 10 million rows."""

import json
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.harness import Row, process
from fairrec.datasets import simulate_shop

ITEMS, SLATE = 5_000, 10
_READ = (
    "import sys; from fairrec import read_log; from fairrec.logs.checks.check import check_log; "
    "check_log(read_log(sys.argv[1], keep=()))"
)


def _write(folder: Path, rows: int, *, awkward: bool = False) -> tuple[Path, Path]:
    """Write a log with text item ids, users, positions and times, and its catalogue."""
    log, catalogue, _ = simulate_shop(ITEMS, rows // SLATE, SLATE, position_bias=0.5)
    impression = log["impression_id"].to_numpy()
    log["timestamp"] = np.datetime64("2025-01-01", "s") + impression
    if awkward:
        random = np.random.default_rng(0)
        names = pd.array([random.bytes(16).hex() for _ in range(rows // SLATE)], dtype="str")
        log["impression_id"] = names.take(impression)
        log = log.take(random.permutation(rows))
    paths = folder / "log.parquet", folder / "items.parquet"
    log.drop(columns="propensity").to_parquet(paths[0], index=False)
    catalogue.to_parquet(paths[1], index=False)
    return paths


def _fit(log: Path, items: Path) -> tuple[float, float, float]:
    """Return the seconds, the peak GB and the gap of one run."""
    out = log.with_name("policy.json")
    options = ["--items", str(items), "-k", str(SLATE), "--out", str(out), "--json", "--no-track"]
    elapsed, peak, printed = process([sys.executable, "-m", "fairrec", "fit", str(log), *options])
    figures = json.loads(printed)
    if figures["n_items"] != ITEMS:
        raise RuntimeError(f"The policy has {figures['n_items']} items, not {ITEMS}.")
    return elapsed, peak, figures["gap"]


def run(yardstick: float) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        paths = _write(folder, 1_000_000)
        _fit(*paths)  # Compiles.
        small_time, small_peak, _ = _fit(*paths)
        yield Row("fairrec fit, 1 million Parquet rows", small_time / yardstick, "yardsticks")

        for awkward in (False, True):
            paths = _write(folder, 10_000_000, awkward=awkward)
            elapsed, peak, gap = _fit(*paths)
            work = f"fairrec fit, 10 million Parquet rows, {ITEMS:,} items"
            work += ", shuffled, text impression ids" * awkward
            yield Row(work, elapsed / yardstick, "yardsticks", at_most=60, note=f"gap {gap:.2%}")
            yield Row(f"{work}: memory", peak, "GB", at_most=2)
            if not awkward:
                ratio = "× 1 million rows"
                yield Row(f"{work}: time", elapsed / small_time, ratio, at_most=12)
                yield Row(f"{work}: memory", peak / small_peak, ratio, at_most=12)
                elapsed, peak, _ = process([sys.executable, "-c", _READ, str(paths[0])])
                yield Row(
                    "Reading and checking those rows alone, as a process",
                    elapsed / yardstick,
                    "yardsticks",
                    note=f"{peak:.2f} GB",
                )
