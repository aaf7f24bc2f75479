"""A list for each user, from the command line."""

from pathlib import Path

import pandas as pd
import pytest

from fairrec import load_policy
from fairrec.datasets import simulate_tastes
from tests.cli.commands import FIT, figures, lists, output, refusal, run
from tests.policy.personal.support import planned, random_weights, table_of

pytestmark = pytest.mark.usefixtures("folder")
RULES = ("-k", 3, "--min-size", 3, "--fair-share", 0.5, "--quality", "uniform", "--no-track")


@pytest.mark.slow
def test_a_log_becomes_a_list_for_every_user():
    log = simulate_tastes(50, 20, 5).log
    log.to_csv("bought.csv", index=False)
    assert figures("fit", "bought.csv", "--personalize", *RULES)["n_users"] == 50
    output("recommend", "policy.json", "--out", "lists.parquet")
    table = pd.read_parquet("lists.parquet")
    pd.testing.assert_frame_equal(table, load_policy("policy.json").recommend(), check_dtype=False)
    assert len(table) == 150 and table.merge(log).empty
    assert output("recommend", "policy.json").splitlines()[0] == "user_id,item_id,rank"
    [drawn] = lists("policy.json", "--user", "user-07")
    assert drawn in load_policy("policy.json").distribution("user-07")[0]
    again = figures("fit", "bought.csv", "--personalize", "--warm-start", "policy.json", *RULES)
    assert again["fair_share"] == pytest.approx(0.5, abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    "cluster", [(), pytest.param(("--scheduler", "local", "--jobs", 1), marks=pytest.mark.slow)]
)
def test_a_table_of_scores_needs_no_log(cluster):
    scores = table_of(random_weights(), "score")
    scores.rename(columns={"score": "affinity"}).to_parquet("scores.parquet")
    table = ("--scores", "scores.parquet", "--score-column", "score=affinity")
    found = figures("fit", "--personalize", *table, *RULES, *cluster)
    assert found["revenue"] == pytest.approx(planned(scores).revenue_, rel=1e-6)


@pytest.mark.slow
def test_a_table_of_scores_has_its_own_separator_and_can_lose_its_bad_rows():
    scores = table_of(random_weights(), "score")
    text = scores.to_csv(index=False, sep="~")
    Path("scores.txt").write_text(text + "u1~2~3~4~5\nu9~3~high\nu9~4~\n~4~0.5\n")
    fit = ("fit", "--personalize", "--scores", "scores.txt", "--score-separator", "~", *RULES)
    assert "--skip-bad-rows" in refusal(*fit)
    result = run(*fit, "--skip-bad-rows")
    assert "3 rows" in result.stdout
    assert load_policy("policy.json").revenue_ == pytest.approx(planned(scores).revenue_, rel=1e-6)


def test_options_that_would_do_nothing_are_refused():
    assert "add --personalize" in refusal(*FIT, "--include-seen")
    assert "give one with --scores" in refusal(*FIT, "--personalize", "--fill-candidates")
    assert "not both" in refusal(*FIT, "--personalize", "--by", "country")
    output(*FIT)
    assert "knows no users" in refusal("recommend", "policy.json", "--out", "lists.csv")
