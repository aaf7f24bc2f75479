"""The stated rules: each does what the manual says, and counts what it did."""

import numpy as np
import pandas as pd
import pytest

from fairrec import read_log
from fairrec.exceptions import DataWarning, LogError
from fairrec.logs.checks.check import check_log, check_served
from fairrec.logs.columns.standardise import standardise
from tests.logs.support import clean_log, written

pytestmark = pytest.mark.filterwarnings("ignore:.*rows could not be used")


def table(columns, *rows):
    return pd.DataFrame(rows, columns=columns.split())


def slates(log):
    """Return each impression as a dict of item to click."""
    clicks = np.zeros(len(log.item)) if log.clicks is None else log.clicks
    parts = zip(*(np.split(v, log.starts[1:-1]) for v in (log.item, clicks)), strict=True)
    return [dict(zip(log.items[items], flags, strict=True)) for items, flags in parts]


def said(log):
    return " ".join(log.notes)


def test_the_latest_of_repeated_ratings_counts():
    rows = [(1, "a", 5, "2024-03-01"), (1, "a", 2, "2024-01-01"), (2, "a", 3, "2024-01-01")]
    log = check_log(table("user_id item_id rating timestamp", *rows))
    assert log.rating.tolist() == [5, 3]
    assert "Left out 1 row whose user rated the same item again later" in said(log)


def test_without_times_the_last_rating_counts_and_unknown_users_all_do():
    rows = [(1, "a", 5), (1, "a", 2), (None, "a", 3), (None, "a", 4), (2, "a", None)]
    log = check_log(table("user_id item_id rating", *rows))
    assert log.rating.tolist() == [2, 3, 4]
    assert "Left out 1 row with no rating" in said(log)
    assert "Kept 2 rows with no user id" in said(log)


def test_an_item_twice_in_a_slate_counts_once_at_its_best_position():
    rows = [(1, "a", 1, 3), (1, "b", 0, 2), (1, "a", 0, 1)]
    log = check_log(table("impression_id item_id click position", *rows))
    assert slates(log) == [{"a": 1, "b": 0}]
    assert log.position[log.item == 0].tolist() == [1]
    assert "Merged 1 row that repeated an item" in said(log)


def test_sessions_that_span_several_lists_are_warned_of():
    with pytest.warns(DataWarning, match="may span several lists"):
        check_log(clean_log().eval("impression_id = impression_id // 10"))


def test_a_click_on_an_item_not_shown_is_not_counted_and_is_reported():
    log = check_log(table("items clicked_id", *[("a|b", "a")] * 20, ("a|b", "z")))
    assert slates(log)[-1] == {"a": 0, "b": 0}
    assert "Did not count 1 click on an item that was not in the slate" in said(log)
    with pytest.warns(DataWarning, match="Did not count 1 click"):
        check_log(table("items clicked_id", ("a|b", "a"), ("a|b", "b"), ("a|b", "z")))


@pytest.mark.parametrize("nothing", ["", None, "none", "-1", "0"])
def test_a_marker_for_no_click_is_no_stray_click(nothing):
    log = check_log(table("items clicked_id", ("4|5", "5"), ("4|5", nothing)))
    assert slates(log) == [{"4": 0, "5": 1}, {"4": 0, "5": 0}]
    assert "Did not count" not in said(log)


@pytest.mark.parametrize("clicked", [[1, 1, 1, 0], [2, 3, 2, 3], [True, True, False, True]])
def test_flags_or_positions_beside_a_packed_slate_are_not_taken_for_ids(clicked):
    frame = pd.DataFrame({"items": ["1|7|8", "1|8|9", "7|8|9", "7|9|1"], "clicked": clicked})
    with pytest.raises(LogError, match="must hold the ids clicked"):
        check_log(frame)


def test_the_page_that_showed_a_list_is_not_taken_for_an_item():
    frame = table("article_id article_ids_inview article_ids_clicked", (99, [1, 2], [2]))
    assert slates(check_log(frame)) == [{1: 0, 2: 1}]


def test_the_order_in_a_cell_is_a_position_only_when_asked():
    frame = table("items clicked_id", ("b|a", "a"))
    assert check_log(frame).position is None
    assert check_log(standardise(frame, {"position": "order"})).position.tolist() == [1, 2]


@pytest.mark.parametrize(
    ("row", "left", "note"),
    [
        ((None, "c", 0), 2, "Left out 1 row with no impression id"),
        ((2, None, 0), 2, "Left out 1 row with no item id"),
        ((2, None, 1), 1, "Left out 1 impression (3 rows) with a click on no item id"),
        ((2, "c", None), 1, "Left out 1 impression (3 rows) with a missing click"),
    ],
)
def test_a_missing_value_takes_its_row_or_its_impression_out(row, left, note):
    rows = [(1, "a", 1), (1, "b", 0), (2, "a", 0), (2, "b", 0), row]
    log = check_log(table("impression_id item_id click", *rows))
    assert slates(log) == [{"a": 1, "b": 0}, {"a": 0, "b": 0}][:left]
    assert note in said(log)


def test_losing_over_a_fifth_of_the_rows_is_a_warning():
    with pytest.warns(DataWarning, match="1 of the log's 3 rows could not be used"):
        check_log(table("item_id rating", ("a", 1), ("a", 2), ("a", None)))


def test_a_return_comes_off_the_same_users_latest_purchase():
    rows = [(1, "a", 5), (1, "a", 2), (2, "a", 4), (1, "a", -3), (3, "a", -9), (None, "a", -1)]
    log = check_log(table("user_id item_id quantity", *rows))
    assert log.quantity.tolist() == [4, 4]
    assert "Left out 3 rows with a negative quantity, as returns, and took 3 units" in said(log)
    assert "Left out 1 row whose purchase was returned in full" in said(log)


def test_an_items_price_is_the_median_of_its_positive_prices():
    log = check_log(table("item_id price", *[("a", p) for p in (2, 3, 900, 0, -5)], ("b", 4)))
    assert log.prices.tolist() == [3, 4]
    assert "Left out 2 rows with a price of 0 or less" in said(log)


@pytest.mark.filterwarnings("ignore:.*postage or fees")
def test_a_fee_among_the_products_is_pointed_out():
    log = check_log(table("item_id price", ("a", 2), ("b", 3), ("POSTAGE", 900)))
    assert "100 times the typical one: 'POSTAGE'" in said(log)


def test_a_click_on_every_row_makes_an_event_log():
    log = check_log(table("user_id item_id click", (1, "a", 1), (2, "a", 1), (2, "b", 1)))
    assert log.kind == "event"
    assert "Every row has a click" in said(log)


@pytest.mark.parametrize(
    ("column", "values", "hint"),
    [
        ("tapped", [0, 1], "--column click=tapped"),
        ("score", [4, 2.5], "--column rating=score"),
        ("event", ["view", "buy"], "whatever column 'event' says"),
    ],
)
def test_an_overlooked_outcome_does_not_pass_quietly_for_events(column, values, hint):
    frame = pd.DataFrame({"item_id": ["a", "b"], column: values})
    with pytest.warns(DataWarning, match=hint):
        check_log(frame)
    assert hint not in said(check_log(standardise(frame, {"click": None})))


def test_counts_must_make_sense():
    with pytest.raises(LogError, match="no more clicks than"):
        check_log(table("item_id impressions clicks", ("a", 3, 4)))
    with pytest.raises(LogError, match="at least 0"):
        check_log(table("item_id impressions clicks", ("a", -3, 0)))
    with pytest.warns(DataWarning, match="looks like click rates"):
        check_log(table("item_id impressions clicks", ("a", 300, 0.1), ("b", 200, 0.05)))
    with pytest.raises(LogError, match="impression 1 has both 2 and 3"):
        check_log(table("impression_id item_id click weight", (1, "a", 1, 2), (1, "b", 0, 3)))


def test_thousands_in_counts_are_never_decimals(tmp_path):
    log = check_log(read_log(written(tmp_path, "sku;impressions;clicks\na;12.000;1.200\nb;560;5")))
    assert (log.shown.tolist(), log.clicks.tolist()) == ([12000, 560], [1200, 5])


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize("outcome", ["click", "rating", "quantity"])
def test_every_row_is_either_used_or_counted(outcome, seed):
    random = np.random.default_rng(seed)
    values = {"click": [0, 0, 1], "rating": [1, 3, 5], "quantity": [-2, 0, 1, 1, 3]}[outcome]
    frame = pd.DataFrame(
        {
            "impression_id" if outcome == "click" else "user_id": random.integers(90, size=200),
            "item_id": random.integers(12, size=200),
            outcome: random.choice(values, 200),
            "timestamp": 1_700_000_000 + random.integers(1000, size=200),
        }
    )
    log = check_log(frame.mask(random.random(frame.shape) < 0.05), since=1_700_000_100)
    gone = sum(n["row"] for rule, n in log.counts.items() if rule.startswith(("Left", "Merged")))
    # An impression that showed nothing is counted as one, whatever its rows.
    spare = len(frame) - len(log.item) - gone
    assert len(log.empty_rows) <= spare <= 2 * len(log.empty_rows)
    assert np.array_equal(log.items[log.item], frame["item_id"].to_numpy()[log.rows])


def test_the_fingerprint_follows_the_content_and_not_its_order_or_types():
    log = clean_log([1, 2, 3, 4])
    same = log.sample(frac=1, random_state=0).astype({"item_id": str, "click": bool})
    other = log.assign(click=np.r_[1 - log["click"][0], log["click"][1:]])
    prints = [check_log(frame).fingerprint() for frame in (log, same, other)]
    assert prints[0] == prints[1] != prints[2]


def test_a_serving_log_needs_no_clicks_and_keeps_its_empty_lists():
    frame = pd.DataFrame({"items": [["a", "b"], [], ["b"]], "propensity": [0.5, 0.3, 0.2]})
    log = check_served(frame, propensities=True)
    assert log.clicks is None
    assert [list(slate) for slate in slates(log)] == [["a", "b"], ["b"]]
    assert log.empty_weight.tolist() == [1]
    assert log.propensity.tolist() == [0.5, 0.5, 0.2]


def test_ids_that_may_be_whole_slates_are_warned_of():
    frame = table("item_id", ("a|b",), ("b|c",))
    with pytest.warns(DataWarning, match="--column slate=item_id"):
        check_served(frame)
    assert check_served(standardise(frame, {"slate": "item_id"})).items.tolist() == list("abc")


def test_propensities_must_be_there_and_be_chances():
    with pytest.raises(LogError, match="--column propensity="):
        check_served(table("item_id click", ("a", 0)), propensities=True)
    with pytest.raises(LogError, match=r"'pscore' holds 0 .*above 0 and at most 1"):
        check_served(table("item_id click pscore", ("a", 0, 0)), propensities=True)
