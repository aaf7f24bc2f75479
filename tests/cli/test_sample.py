"""``sample`` and ``explain``."""

from collections import Counter
from pathlib import Path

import pandas as pd
import pytest

from fairrec import FairAssortmentPolicy, SegmentedPolicy
from tests.cli.commands import FIT, lists, output, run
from tests.policy.shops import fitted
from tests.policy.test_format import SEGMENTED, SINGLE

pytestmark = pytest.mark.usefixtures("folder")


def test_only_a_seed_repeats_the_draws():
    def draws(*seed):
        return lists("saved.json", "-n", 30, *seed)

    assert draws("--seed", 0) == draws("--seed", 0) != draws("--seed", 1)
    assert draws() != draws()


@pytest.mark.parametrize(("way", "error"), [((), 0.015), (("--rotation",), 0.001)])
def test_the_lists_give_the_planned_exposure(way, error):
    n = 12_345
    drawn = lists("saved.json", "-n", n, "--seed", 0, *way)
    shown = pd.Series(Counter(item for items in drawn for item in items)) / n
    assert len(drawn) == n
    assert shown.sub(fitted().exposure_, fill_value=0).abs().max() < error


@pytest.mark.parametrize("salt", [None, "new"])
def test_a_user_gets_the_list_that_python_gives(salt):
    options = ("--user", 7, "--user", "ann", *(("--salt", salt) if salt else ()))
    assert lists("saved.json", *options) == fitted().predict([7, "ann"], salt=salt)


def test_exclusions_and_probabilities():
    policy, chances = fitted(), Counter()
    gone = policy.exposure_.idxmax()
    for items, p in zip(policy.assortments_, policy.probabilities_, strict=True):
        chances[frozenset(items) - {gone}] += p
    drawn = lists("saved.json", "-n", 200, "--exclude", gone, "--probability", "--seed", 0)
    assert {frozenset(d["items"]): d["probability"] for d in drawn} == pytest.approx(chances)
    assert "'sku-99'" in run("sample", "saved.json", "--exclude", "sku-99").stderr


@pytest.mark.parametrize(("segment", "pooled"), [("JP", False), ("FR", True), (None, True)])
def test_a_segment_is_served_by_its_own_policy_or_aloud_by_the_pooled_one(segment, pooled):
    options = (SEGMENTED, "--user", 1, *(("--segment", segment) if segment else ()))
    expected = SegmentedPolicy.load(SEGMENTED).sample_assortment(1, segment=segment)
    assert lists(*options) == [expected]
    assert ("pooled" in run("sample", *options).stderr) == pooled


def test_ids_cannot_steer_the_terminal():
    ids = ["\x1b[2J", "\x9b2J\u202e", "東京"]
    FairAssortmentPolicy(3, None).fit(pd.DataFrame({"item_id": ids})).save("odd.json")
    assert set(lists("odd.json")[0]) == set(ids)
    for command in ("sample", "explain"):
        assert output(command, "odd.json").replace("\n", "").isprintable()


def test_explain_prints_the_summary_and_the_most_shown_items():
    text, policy = output("explain", "saved.json", "--top", 2), fitted()
    assert text.startswith(policy.summary())
    rows = [line.split() for line in text.splitlines()[-2:]]
    for row, (item, exposure) in zip(rows, policy.exposure_.nlargest(2).items(), strict=True):
        assert row[0] == item
        assert f"{exposure:.2%}" in row


def test_the_written_table_keeps_ids_and_text():
    table = FairAssortmentPolicy.load(SINGLE).explain()
    for name in ("t.csv", "t.parquet"):
        output("explain", SINGLE, "--out", name)
    as_text = pd.read_csv("t.csv", dtype={"item_id": str}, keep_default_na=False)
    for written in (as_text, pd.read_parquet("t.parquet")):
        assert written["item_id"].tolist() == table.index.tolist()
        assert written["exposure"].tolist() == pytest.approx(table["exposure"].tolist())
    assert "'=SUM(A1)" in Path("t.csv").read_text("utf-8")


@pytest.mark.slow
@pytest.mark.parametrize("fairness", ["within", "overall"])
@pytest.mark.parametrize("segment", [None, "JP"])
def test_a_segmented_policy_is_explained_overall_or_for_one_segment(segment, fairness):
    output(*FIT, "--by", "country", "--fairness", fairness)
    policy, choice = SegmentedPolicy.load("policy.json"), ("--segment", segment) if segment else ()
    output("explain", "policy.json", "--out", "t.parquet", *choice)
    expected = (policy.policies_[segment] if segment else policy).exposure_
    written = pd.read_parquet("t.parquet").set_index("item_id")["exposure"]
    assert written.to_dict() == pytest.approx(expected.to_dict())
