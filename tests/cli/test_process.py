"""What only a real process shows: its imports, pipes, terminal and signals."""

import json
import os
import re
import select
import signal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.cli.commands import start

pytestmark = pytest.mark.usefixtures("folder")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "needed"), [("--help", set()), ("sample saved.json", {"numpy"})]
)
def test_quick_commands_import_nothing_heavy(arguments, needed):
    report = "import atexit, sys; atexit.register(lambda: print(*sys.modules, file=sys.stderr))"
    process = start(*arguments.split(), before=report)
    loaded = set(process.communicate()[1].decode().split())
    assert process.returncode == 0
    assert loaded & {"numpy", "pandas", "scipy", "sklearn", "numba", "ortools", "mlflow"} == needed


def test_a_reader_that_stops_early_causes_no_noise():
    with start("sample", "saved.json", "-n", 10**7) as process:
        assert json.loads(process.stdout.readline())
        process.stdout.close()
        assert process.stderr.read() == b""


@pytest.mark.slow
def test_a_console_without_greek_letters_still_gets_the_summary():
    process = start("explain", "saved.json", env={"PYTHONIOENCODING": "cp1252"})
    out, err = process.communicate()
    assert (process.returncode, err) == (0, b"")
    assert b"Price of fairness" in out


@pytest.mark.slow
def test_a_long_fit_shows_progress_on_a_terminal_and_stops_at_ctrl_c():
    pty = pytest.importorskip("pty")
    random = np.random.default_rng(0)
    revenue, weight = random.uniform(size=(2, 1_500))
    pd.DataFrame({"revenue": revenue, "w": weight + 0.1}).to_csv("big.csv", index_label="item_id")
    before, (screen, terminal) = Path("saved.json").read_bytes(), pty.openpty()
    options = "--items big.csv --weights w -k 10 --delta 0.005 --tol 1e-9 --out saved.json --json"
    # A test runner that was started in the background hands down an ignored Ctrl-C.
    heed = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)"
    process = start("fit", *options.split(), before=heed, env={"TERM": "xterm"}, stderr=terminal)

    def read_until(pattern):
        shown = b""
        while not re.search(pattern, shown):
            assert select.select([screen], [], [], 120)[0], shown
            shown += os.read(screen, 4096)
        return shown

    try:
        read_until(rb"Planning, \d+ s: revenue [\d.]+, bound [\d.]+, gap [\d.]+%")
        process.send_signal(signal.SIGINT)
        assert b"Traceback" not in read_until(b"Interrupted")
        assert (process.communicate(timeout=120)[0], process.returncode) == (b"", 130)
    finally:
        process.kill()
        os.close(screen)
        os.close(terminal)
    assert Path("saved.json").read_bytes() == before
