import json
from pathlib import Path

import pandas as pd
import pytest

from fairrec import FairAssortmentPolicy
from tests.cli.commands import figures, output, refusal, run
from tests.policy.shops import best_revenue

LOG = ("frontier", "log.csv", "--items", "items.csv", "-k", 3, "--no-track")
SAVED = ("frontier", "saved.json", "--no-track")


def test_a_log_and_its_saved_policy_give_the_same_enumerated_optima(folder):
    policy = FairAssortmentPolicy.load("saved.json")
    for command in (LOG, SAVED):
        printed = figures(*command, "--deltas", "2,0")
        revenues = [point["revenue"] for point in printed["points"]]
        assert revenues == pytest.approx([best_revenue(policy, 0), best_revenue(policy, 2)])
        assert printed["delta_max"] == pytest.approx(policy.delta_max_)
    assert not Path("mlruns").exists()


@pytest.mark.slow
def test_the_table_is_printed_and_saved_with_its_plot(folder):
    lines = output(*LOG, "--by", "country", "--points", 4, "--out", "f.csv", "--plot", "f.png")
    table = pd.read_csv("f.csv")
    printed = [float(line.split()[1]) for line in lines.splitlines()[1:]]
    assert len(table) == 4 and printed == pytest.approx(table["revenue"].tolist(), rel=1e-4)
    assert Path("f.png").read_bytes().startswith(b"\x89PNG")


def test_a_log_in_json_is_not_taken_for_a_policy(folder):
    pd.read_csv("log.csv").to_json("log.json", orient="records", lines=True)
    assert figures("frontier", "log.json", *LOG[2:], "--points", 3) == figures(*LOG, "--points", 3)


@pytest.mark.slow
def test_the_table_is_kept_when_tracking_fails(folder):
    Path("mlruns").touch()
    result = run("frontier", "saved.json", "--points", 2, "--out", "f.csv", "--json")
    assert (result.exit_code, json.loads(result.stdout)["run_id"]) == (0, None)
    assert "tracking failed" in result.stderr and len(pd.read_csv("f.csv")) == 2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((*SAVED, "-k", 2), "-k is for a log"),
        ((*SAVED, "--deltas", "0;1"), "write numbers"),
        ((*SAVED, "--deltas", "-1"), "non-negative"),
        ((*SAVED, "--deltas", "1", "--points", 3), "not both"),
        ((*SAVED, "--plot", "f.pdf"), ".png"),
        ((*LOG, "--out", "log.csv"), "overwrite"),
        (("frontier", "cut.json"), "truncated"),
    ],
)
def test_bad_input_gets_one_message(folder, arguments, cause):
    Path("cut.json").write_text(Path("saved.json").read_text()[:300])
    assert cause in refusal(*arguments)
