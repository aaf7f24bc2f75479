from pathlib import Path

import pandas as pd
import pytest

from fairrec import FairAssortmentPolicy, PersonalizedPolicy
from fairrec.evaluation import evaluate, split_log
from tests.cli.commands import figures, output, refusal
from tests.evaluation.users import lists, ratings

TRAIN, HELD_OUT = split_log(ratings())
FLOOR = ("-k", 3, "--fair-share", 0.5, "--no-track")


@pytest.fixture
def policy(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tables = {
        "log": ratings(),
        "train": TRAIN,
        "later": HELD_OUT,
        "lists": lists(),
        "top": lists(1),
    }
    for name, table in tables.items():
        table.to_csv(f"{name}.csv", index=False)
    policy = FairAssortmentPolicy(k=3, fair_share=0.5).fit(TRAIN)
    policy.save("policy.json")
    return policy


def test_a_log_that_is_split_and_a_saved_policy_give_what_python_does(policy):
    expected = evaluate(policy, HELD_OUT, train=TRAIN).metrics
    for printed in (
        figures("evaluate", "log.csv", *FLOOR),
        figures("evaluate", "policy.json", "later.csv", "--train", "train.csv", "--no-track"),
    ):
        assert {name: printed[name] for name in expected} == pytest.approx(expected)
        assert [row["lists"] for row in printed["table"]] == ["evaluated", "top-k", "popularity"]


@pytest.mark.slow
def test_both_commands_can_fit_a_list_for_each_user(policy):
    base = FairAssortmentPolicy(k=3, fair_share=0.5)
    hits = evaluate(PersonalizedPolicy(base).fit(TRAIN), HELD_OUT).hits
    assert figures("evaluate", "log.csv", "--personalize", *FLOOR)["hits"] == pytest.approx(hits)
    sweep = "--split", "time", "--sweep", "fair-share", "--values", 0.5, "--no-track"
    [point] = figures("frontier", "log.csv", "--personalize", "-k", 3, *sweep)["points"]
    assert point["worst_share"] == pytest.approx(0.5, abs=0.02)
    assert point["n_assortments"] >= TRAIN["user_id"].nunique()
    for command in ("evaluate", "frontier"):
        assert "add --personalize" in refusal(command, "log.csv", "--include-seen")


def test_any_recommenders_table(policy):
    lists().rename(columns={"rank": "place"}).to_parquet("odd.parquet")
    mapped = "odd.parquet", "later.csv", "--list-column", "rank=place", "--no-track"
    assert figures("evaluate", *mapped)["ndcg"] == pytest.approx(evaluate(lists(), HELD_OUT).ndcg)
    text = output(
        "evaluate", "lists.csv", "later.csv", "--top-k", "top.csv", "--out", "i.csv", "--no-track"
    )
    assert "worst-off tenth" in text
    assert len(pd.read_csv("i.csv")) == 25


@pytest.mark.slow
def test_the_frontier_measures_accuracy_on_a_split_or_a_given_log(policy):
    sweep = "--sweep", "fair-share", "--values", "0.5", "--no-track"
    hits = evaluate(policy, HELD_OUT).hits
    for arguments in (
        ("log.csv", "-k", 3, "--split", "time", "--plot", "f.png"),
        ("train.csv", "-k", 3, "--held-out", "later.csv"),
        ("policy.json", "--held-out", "later.csv", "--train", "train.csv"),
    ):
        printed = figures("frontier", *arguments, *sweep)
        assert printed["points"][0]["hits"] == pytest.approx(hits)
        assert list(printed["baselines"]) == ["top-k", "popularity"]
    assert Path("f.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("evaluate", "policy.json"), "give a held-out log"),
        (("evaluate", "policy.json", "later.csv", "-k", 2), "-k is for a log"),
        (("evaluate", "policy.json", "later.csv", "--split", "time"), "already held out"),
        (("evaluate", "train.csv", "later.csv"), "has no rank"),
        (("evaluate", "log.csv", "--train", "train.csv"), "does not go with a split"),
        (("evaluate", "log.csv", "--out", "log.csv"), "overwrite"),
        (("frontier", "policy.json", "--split", "time"), "--split is for a log"),
        (("frontier", "log.csv", "--points", 10**9), "2<=x<=1000"),
        (("frontier", "log.csv", "--sweep", "group-delta"), "needs groups"),
        (("audit", "log.csv", "--lists", 10**30), "--lists"),
    ],
)
def test_bad_input_gets_one_message(policy, arguments, cause):
    assert cause in refusal(*arguments, "--no-track")
