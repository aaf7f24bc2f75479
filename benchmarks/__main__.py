"""Run every benchmark, or the named ones, and print tables. Exit 1 if a target is missed."""

import importlib
import os
import platform
import sys

from benchmarks.harness import Row, yardstick

NAMES = (
    "planning",
    "hard_catalogues",
    "oracles",
    "choice",
    "large_log",
    "serving",
    "live",
    "segments",
    "cluster",
    "tracking",
    "personal",
    "personal_cluster",
)


def main(names: list[str]) -> int:
    if unknown := [name for name in names if name not in NAMES]:
        sys.exit(f"no benchmark is called {unknown[0]!r}; there are {', '.join(NAMES)}")
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    missed = 0
    for name in names or NAMES:
        unit = yardstick()
        print(f"\n### {name} (yardstick {unit:.2f} s)\n")
        print("| Work | Measured | Target | Note |\n|---|---|---|---|")
        for row in importlib.import_module(f"benchmarks.{name}").run(unit):
            print(_line(row), flush=True)
            missed += not row.holds
    print(f"\nTargets missed: {missed}")
    return int(missed > 0)


def _line(row: Row) -> str:
    limits = (("≤", row.at_most), ("≥", row.at_least))
    target = ", ".join(f"{sign} {limit:g}" for sign, limit in limits if limit is not None)
    digits = 5 if abs(row.value - 1) < 0.01 else 3
    measured = f"{row.value:.{digits}g} {row.unit}".strip()
    return f"| {row.work} | {measured} | {target}{'' if row.holds else ' MISSED'} | {row.note} |"


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
