"""Floors, list rules and new items on the command line, and what it says of a doubtful plan."""

import os
from pathlib import Path

import pandas as pd
import pytest

from fairrec import load_policy
from tests.cli.commands import FIT, figures, output, refusal, run
from tests.policy.shops import fitted, shop

pytestmark = pytest.mark.usefixtures("folder")

REPLAN = ("replan", "policy.json", "--out", "policy.json", "--no-track")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "params"),
    [
        ("--fair-share 0.5 --confidence 0.9", {"fair_share": 0.5, "confidence": 0.9}),
        ("--fair-share 0.3,1.5", {"fair_share": (0.3, 1.5)}),
        (
            "--fair-share auto --max-revenue-loss 0.02",
            {"fair_share": "auto", "max_revenue_loss": 0.02},
        ),
        ("--delta 3 --group-fair-share 0.9", {"delta": 3, "group_fair_share": 0.9}),
        ("--position-weights 1,0.5,0.2", {"position_weights": [1, 0.5, 0.2]}),
        (
            "--position-weights log --max-per-group 1",
            {"position_weights": "log", "max_per_group": 1},
        ),
    ],
)
def test_options_reach_the_estimator(options, params):
    printed, expected = figures(*FIT, *options.split()), fitted(**{"delta": 0.5, **params})
    assert printed["revenue"] == pytest.approx(expected.revenue_, rel=1e-7)
    assert printed["fair_share"] == pytest.approx(expected.fair_share_, abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    "rule",
    ["--min-exposure 0.05", "--max-exposure cap", "--group-delta 1", "--group-fair-share 0.9"],
)
def test_none_lifts_a_rule_in_a_replan(rule):
    shop()[1].assign(cap=0.5).to_csv("items.csv", index=False)
    free = figures(*FIT, "--delta", 2)
    assert len(figures(*FIT, "--delta", 2, *rule.split())["in_force"]) == 2
    lifted = figures(*REPLAN, rule.split()[0], "none")
    assert lifted["in_force"] == free["in_force"]
    assert lifted["revenue"] == pytest.approx(free["revenue"])
    assert load_policy("policy.json").revenue_ == lifted["revenue"]


@pytest.mark.slow
@pytest.mark.parametrize("size", [10**16, 10**400], ids=["huge", "past any float"])
@pytest.mark.parametrize(
    "command",
    [
        "fit {} -k",
        "frontier {} -k",
        "frontier {} --points",
        "audit {} --lists",
        "replan {} --out x.json -k",
    ],
)
def test_an_absurd_size_is_refused_before_any_file_is_read(command, size):
    Path("unreadable").write_bytes(b"\0\xff")
    *arguments, option = command.format("unreadable").split()
    result = run(*arguments, option, size)
    assert result.exit_code == 2
    assert f"Invalid value for '{option}'" in result.stderr


def test_a_replan_switches_rules_and_adds_items():
    output(*FIT, "--delta", 2, "--max-per-group", 1)
    Path("new.csv").write_text("item_id,revenue,group\nsku-new,0.5,seller-z\n")
    options = "--fair-share 0.4 --max-per-group none --new-items new.csv"
    assert figures(*REPLAN, *options.split())["in_force"] == {"fair_share": 0.4}
    assert load_policy("policy.json").explain()["fair_share"]["sku-new"] == pytest.approx(0.4)
    assert figures(*REPLAN, "--delta", 1)["in_force"] == {"delta": 1}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--fair-share 0.5 --delta 0.5", "takes the place of --delta"),
        ("--fair-share 50%", "0.5,3"),
        ("--fair-share auto", "max_revenue_loss"),
        ("--position-weights 1;0.5", "a number for each slot"),
        ("-k 100000000000", "at most 100,000"),
    ],
)
def test_a_senseless_rule_is_refused(options, cause):
    assert cause in refusal(*FIT, *options.split())


@pytest.mark.slow
@pytest.mark.parametrize("by", ["", "--by country", "--by country --fairness overall"])
@pytest.mark.parametrize(
    ("options", "said", "remedy"),
    [
        ("--delta 99", "delta does not bind", "smaller --delta"),
        ("--fair-share 0", "fair_share does not bind", "larger --fair-share"),
        ("--group-delta 99", "group_delta does not bind", "smaller --group-delta"),
        ("-k 1 --delta none", "items are never shown", "--fair-share 0.5"),
    ],
)
def test_a_plan_that_misses_its_purpose_is_reported_with_the_option_that_helps(
    by, options, said, remedy
):
    result = run(*FIT, *by.split(), *options.split())
    assert result.exit_code == 0
    assert any(said in line and remedy in line for line in result.stderr.splitlines())
    assert "Warning" not in run(*FIT, *by.split(), "--fair-share", 0.5).stderr


@pytest.mark.parametrize(
    ("change", "options", "cause"),
    [
        ({"revenue": [0, *[1] * 7]}, "--outcome revenue --fair-share 0.5", "('sku-1') can have no"),
        ({"cap": [0, *[1] * 7]}, "--max-exposure cap --delta 0", "('sku-1') can have no"),
    ],
)
def test_a_plan_that_shows_only_the_empty_list_says_why(change, options, cause):
    shop()[1].assign(**change).to_csv("items.csv", index=False)
    result = run(*FIT, *options.split())
    assert "Only the empty list" in result.stderr
    assert cause in result.stderr
    assert cause in " ".join(result.stdout.split())


def test_explain_gives_a_table_by_group():
    text = output("explain", "saved.json", "--by", "group", "--out", "groups.csv")
    expected = load_policy("saved.json").explain(by="group")
    pd.testing.assert_frame_equal(
        pd.read_csv("groups.csv", index_col="group"), expected, check_index_type=False
    )
    assert "most shown of 4 groups" in text


@pytest.mark.parametrize("name", ["table.csv", "table.parquet"])
def test_explain_writes_through_a_link_and_keeps_the_files_permissions(name):
    target = Path("private")
    target.touch(0o600)
    os.symlink(target, name)
    output("explain", "saved.json", "--out", name)
    assert Path(name).is_symlink()
    assert target.stat().st_size > 0
    assert target.stat().st_mode & 0o777 == 0o600
