"""``fit`` and ``replan`` give what the same settings give in Python."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from fairrec import ChoiceModel, FairAssortmentPolicy, SegmentedPolicy, read_log
from fairrec.cli._fit import command
from tests.cli.commands import FIT, figures, output, refusal, run
from tests.policy.shops import best_revenue, fitted, shop

pytestmark = pytest.mark.usefixtures("folder")


def saved():
    return FairAssortmentPolicy.load("policy.json")


def test_json_is_alone_on_standard_output_and_describes_the_saved_policy():
    result = run(*FIT, "--delta", 2, "--json")
    printed, policy = json.loads(result.stdout), saved()
    assert "Saved the policy" in result.stderr
    assert (printed["n_items"], printed["delta"], printed["run_id"]) == (8, 2, None)
    for name in ("revenue", "upper_bound", "gap", "delta_max", "price_of_fairness"):
        assert printed[name] == getattr(policy, f"{name}_")
    assert printed["revenue"] == pytest.approx(best_revenue(policy, 2), rel=1e-6)
    assert not Path("mlruns").exists()


def test_every_parameter_has_an_option_with_the_same_default():
    options = {option.name for option in command.params}
    for estimator in (FairAssortmentPolicy(), ChoiceModel()):
        assert set(estimator.get_params()) - options <= {"choice_model", "verbose", "warm_start"}
    output("fit", "log.csv", "--no-track")
    params, defaults = saved().get_params(deep=False), FairAssortmentPolicy().get_params()
    assert params["choice_model"].get_params() == ChoiceModel().get_params()
    assert params | {"choice_model": None} == defaults


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "params"),
    [
        ("--max-revenue-loss 0.03", {"max_revenue_loss": 0.03}),
        ("--delta none --group-delta 0.1", {"delta": None, "group_delta": 0.1}),
        ("--min-size 3 --max-items 6 --tol 1e-8", {"min_size": 3, "max_items": 6, "tol": 1e-8}),
        ("--min-exposure 0.3 --delta 4", {"min_exposure": 0.3, "delta": 4}),
        ("--outcome revenue --quality uniform", {"outcome": "revenue", "quality": "uniform"}),
        ("--outcome visibility=1,revenue=0.1", {"outcome": {"visibility": 1, "revenue": 0.1}}),
        ("--quality revenue --delta 0", {"quality": "revenue", "delta": 0}),
        ("--oracle greedy --seed 3", {"oracle": "greedy", "random_state": 3}),
        ("--alpha 0 --no-position", {"choice_model": ChoiceModel(0, position=False)}),
    ],
)
def test_options_reach_the_estimator(options, params):
    output(*FIT, *options.split())
    expected = fitted(**{"delta": 0.5, **params})
    pd.testing.assert_series_equal(saved().weights_, expected.weights_)
    assert saved().revenue_ == pytest.approx(expected.revenue_, rel=1e-7)
    assert saved().delta_ == pytest.approx(expected.delta_)


def test_a_feature_and_a_time_window_reach_the_model():
    log, _ = shop()
    log["Star Badge"] = np.random.default_rng(0).integers(0, 2, len(log))
    log["timestamp"] = pd.Timestamp("2025-01-01") + pd.to_timedelta(log["impression_id"], "h")
    log.to_parquet("log.parquet")
    window = "--since 2025-01-09 --until 2025-02-20 --half-life 10D --now 2025-03-01"
    output("fit", "log.parquet", "--no-track", "--feature", "Star Badge", *window.split())
    times = {"since": "2025-01-09", "until": "2025-02-20", "half_life": 10, "now": "2025-03-01"}
    model = ChoiceModel(features=["Star Badge"], **times).fit(log)
    pd.testing.assert_series_equal(saved().weights_, model.weights_)


def test_an_awkward_export_is_read_with_options_and_the_summary_says_how():
    log, catalogue = shop()
    log.columns = [{"item_id": "Товар", "click": "Купил"}.get(name, name) for name in log]
    log.to_csv("log.csv", sep=";", index=False, encoding="cp1251")
    catalogue.rename(columns={"revenue": "Цена"}).to_csv("items.csv", sep=";", decimal=",")
    options = (
        "--encoding cp1251 --item-encoding utf-8 --decimal , --delta 2 "
        "--column item_id=Товар --column click=Купил --item-column revenue=Цена"
    )
    summary = " ".join(output(*FIT, *options.split()).split())
    assert saved().revenue_ == pytest.approx(fitted().revenue_)
    for fact in ("semicolons", "'Товар' as item_id", "'Цена' as revenue", "1,500 impressions"):
        assert fact in summary


@pytest.mark.slow
def test_one_workbook_can_hold_the_log_and_the_catalogue():
    with pd.ExcelWriter("shop.xlsx") as book:
        for name, frame in zip(("clicks", "stock"), shop(), strict=True):
            frame.to_excel(book, sheet_name=name, index=False)
    options = "--items shop.xlsx --sheet clicks --item-sheet stock -k 3 --delta 2 --no-track"
    printed = figures("fit", "shop.xlsx", *options.split())
    assert printed["revenue"] == pytest.approx(fitted().revenue_)


def test_the_teams_own_weights_need_no_log():
    shop()[1].assign(score=np.arange(1, 9) / 10).to_csv("items.csv", index=False)
    output("fit", "--items", "items.csv", "--weights", "score", "--no-track")
    assert saved().weights_.tolist() == (np.arange(1, 9) / 10).tolist()


def test_a_warning_is_one_plain_line():
    shop()[1][1:].to_csv("items.csv", index=False)
    lines = run(*FIT).stderr.splitlines()
    assert [line.split()[0] for line in lines] == ["Warning:", "Saved"]
    assert "'sku-1'" in lines[0]


@pytest.mark.slow
@pytest.mark.parametrize("by", ["", "--by country", "--by country --fairness overall"])
def test_a_delta_without_effect_is_reported_even_with_json(by):
    assert "does not bind" in run(*FIT, *by.split(), "--delta", 99, "--json").stderr
    assert "does not bind" not in run(*FIT, *by.split(), "--delta", 2, "--json").stderr


def test_help_gives_defaults_for_a_fit_but_none_for_a_replan():
    assert "[default: 5]" in output("fit", "--help")
    assert "[default" not in output("replan", "--help")


@pytest.mark.slow
def test_a_time_limit_saves_a_fair_policy_and_warns():
    result = run(*FIT, "--time-limit", 1e-9, "--method", "column_generation")
    assert (result.exit_code, "Warning: the time limit" in result.stderr) == (0, True)
    assert saved().disparity_ <= 0.5 + 1e-6


def test_a_warm_start_takes_the_old_lists_but_none_of_the_old_settings(monkeypatch):
    from fairrec.planning import entry

    starts, solve = [], entry.solve_jointly

    def spy(markets, options, warm_starts, progress):
        starts.extend(items for start in warm_starts for items in start)
        return solve(markets, options, warm_starts, progress)

    old = FairAssortmentPolicy.load("saved.json").assortments_
    monkeypatch.setattr(entry, "solve_jointly", spy)
    printed = figures(*FIT, "--warm-start", "saved.json", "--out", "saved.json")
    assert {frozenset(f"sku-{i + 1}" for i in items) for items in starts} == {*map(frozenset, old)}
    new = FairAssortmentPolicy.load("saved.json")
    assert printed["revenue"] == pytest.approx(best_revenue(new, 0.5), rel=1e-6)


def test_a_replan_changes_only_what_is_given():
    output(*FIT, "--delta", 3, "--min-size", 2, "--salt", "x", "--group-delta", 1)
    replan = ("replan", "policy.json", "--out", "policy.json", "--no-track")
    before = saved()
    output(*replan, "--sold-out", "sku-2", "--max-exposure", 0.6, "--group-delta", "none")
    after = saved()
    assert (after.k, after.min_size, after.delta_, after.salt) == (3, 2, 3, "x")
    pd.testing.assert_series_equal(after.weights_, before.weights_.drop("sku-2"))
    assert after.revenue_ == pytest.approx(best_revenue(after, 3, high=0.6), rel=1e-6)


def test_where_min_size_and_delta_clash_the_delta_in_the_message_works():
    message = refusal(*FIT, "-k", 7, "--min-size", 7, "--delta", 0)
    smallest = re.findall(r"\d+\.\d+", message)[-1]
    assert figures(*FIT, "-k", 7, "--min-size", 7, "--delta", smallest)["delta"] == float(smallest)


@pytest.mark.slow
@pytest.mark.parametrize("fairness", ["within", "overall"])
def test_by_fits_segments_which_can_be_replanned_and_refitted(fairness):
    by = ("--by", "country", "--fairness", fairness)
    printed = figures(*FIT, *by)
    expected = SegmentedPolicy(FairAssortmentPolicy(3), "country", fairness=fairness)
    expected.fit(read_log("log.csv"), items=shop()[1])
    assert (printed["n_segments"], printed["failed_segments"]) == (2, {})
    assert printed["revenue"] == pytest.approx(expected.revenue_)
    looser = figures("replan", "policy.json", "--out", "new.json", "--delta", 3, "--no-track")
    refit = figures(*FIT, *by, "--delta", 3, "--warm-start", "policy.json")
    assert looser["revenue"] == pytest.approx(refit["revenue"], rel=1e-6)
    assert looser["revenue"] > printed["revenue"]


@pytest.mark.slow
@pytest.mark.parametrize("by", [(), ("--by", "country")])
def test_a_local_cluster_gives_the_same_policy(by):
    pytest.importorskip("distributed")
    here, there = figures(*FIT, *by), figures(*FIT, *by, "--scheduler", "local", "--jobs", 2)
    assert there["revenue"] == pytest.approx(here["revenue"], rel=1e-6)
    assert there["fingerprint"] == here["fingerprint"]
