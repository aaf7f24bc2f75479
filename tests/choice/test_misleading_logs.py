"""Logs that would give wrong weights if they were taken at their word."""

import numpy as np
import pandas as pd
import pytest

from fairrec import ChoiceModel, FairAssortmentPolicy, SegmentedPolicy, read_log
from fairrec.choice import totals
from fairrec.datasets import simulate_shop
from fairrec.exceptions import (
    DataWarning,
    FairrecWarning,
    LogError,
    ParameterError,
    SeparationWarning,
)

pytestmark = pytest.mark.filterwarnings("error::fairrec.exceptions.FairrecWarning")

SHOP = simulate_shop(100, 2_000, 3)
LOG, ID = SHOP.log, SHOP.log["impression_id"]
TIMES = pd.Timestamp("2024-01-01") + pd.to_timedelta(ID, "min")
OF_CLICK = LOG["position"].where(LOG["click"] == 1)


def weights(log, items=None, **params):
    return ChoiceModel(**params).fit(log, items=items).weights_.to_dict()


@pytest.mark.parametrize(
    "position",
    [OF_CLICK, OF_CLICK.fillna(0), OF_CLICK.groupby(ID).transform("max")],
    ids=["joined from the clicks", "with 0 for none", "on every row of the impression"],
)
def test_a_position_that_is_logged_with_the_click_is_not_used(position):
    with pytest.warns(FairrecWarning) as caught:
        found = weights(LOG.assign(position=position))
    assert "position tells whether there was a click" in str(caught.pop(SeparationWarning).message)
    assert found == pytest.approx(weights(LOG, position=False))


def test_slots_that_nobody_clicks_are_still_corrected_for():
    log = LOG.assign(click=LOG["click"].where(LOG["position"] == 1, 0))
    assert ChoiceModel().fit(log).coef_["position 1"] > 2


@pytest.mark.parametrize(
    ("log", "sign"),
    [
        (LOG.assign(impression_id=ID % 1_000), "The user so often changes"),
        (LOG.assign(impression_id=ID // 2, user_id=1), "Positions so often repeat"),
        (
            LOG[["item_id", "click"]].assign(session_id=ID // 2, timestamp=TIMES),
            "The time so often changes",
        ),
    ],
)
def test_an_id_that_covers_several_lists_is_warned_of(log, sign):
    with pytest.warns(DataWarning, match=f"{sign} .* may span several lists"):
        weights(log)


def test_one_late_date_that_ages_all_the_other_rows_is_warned_of():
    log = LOG.assign(timestamp=TIMES.mask(ID == 5, pd.Timestamp("2099-01-01")))
    with pytest.warns(DataWarning, match="from 2099-01-01T00:00, the half-life leaves 3 of"):
        weights(log, half_life=30, position=False)


@pytest.mark.parametrize("outcome", ["click", "rating"])
def test_counts_of_rows_are_used_or_warned_of(outcome, tmp_path):
    log = pd.DataFrame({"item_id": LOG["item_id"], outcome: LOG["click"]})
    totals = log.groupby(list(log), as_index=False).size()
    assert weights(totals.rename(columns={"size": "cnt"})) == pytest.approx(weights(log))
    totals.to_csv(tmp_path / "log.csv", index=False)
    with pytest.warns(DataWarning, match="--column weight=size"):
        weights(read_log(tmp_path / "log.csv", keep=[]))
    named = read_log(tmp_path / "log.csv", columns={"weight": "size"})
    assert weights(named) == pytest.approx(weights(log))


def test_a_slate_that_a_join_has_repeated_is_warned_of():
    log = pd.DataFrame({"request_id": [1, 1, 2], "items": "a|b", "clicked_id": ["a", "b", None]})
    with pytest.warns(DataWarning, match="Impression ids repeat"):
        weights(log)


def test_the_catalogue_in_place_of_the_log_is_warned_of():
    with pytest.warns(DataWarning, match="Every item occurs once"):
        weights(SHOP.catalogue)


def test_what_is_passed_as_y_is_not_dropped_in_silence():
    with pytest.warns(DataWarning, match="y is not used"):
        ChoiceModel().fit(LOG[["user_id", "item_id"]], LOG["click"])
    for estimator in (ChoiceModel(), SegmentedPolicy(by="user_id")):
        with pytest.raises(ParameterError, match="catalogue by name"):
            estimator.fit(LOG, "items.csv")


@pytest.mark.parametrize("write", ["to_csv", "to_parquet"])
def test_a_misspelt_column_is_answered_with_all_the_files_columns(write, tmp_path):
    getattr(LOG.assign(country="de"), write)(tmp_path / "log")
    with pytest.raises(LogError, match=r"no column 'contry'.*'country'"):
        SegmentedPolicy(by="contry").fit(read_log(tmp_path / "log", keep=["contry"]))


def test_rows_later_than_now_count_once():
    found = weights(LOG.assign(timestamp=TIMES), half_life=1, now="2020-01-01")
    assert found == pytest.approx(weights(LOG))


def test_numbered_categories_are_categories_even_when_joined_onto_the_log():
    items = SHOP.catalogue.assign(seller_id=np.arange(100) % 4)
    expected = weights(LOG, items, features=["group"])
    joined = LOG.merge(items[["item_id", "group", "seller_id"]])
    for log, name in ((LOG, "seller_id"), (joined, "seller_id"), (joined, "group")):
        assert weights(log, items, features=[name]) == pytest.approx(expected)
    with pytest.warns(DataWarning, match="'seller_id' was used as an amount"):
        weights(joined, features=["seller_id"])


@pytest.mark.slow
def test_segments_keep_their_ids_from_an_index_or_a_column_that_passed_through_floats(tmp_path):
    log = LOG.assign(store_id=(ID % 2).where(ID > 0))
    log.to_csv(tmp_path / "log.csv")
    for form in (read_log(tmp_path / "log.csv"), log.set_index("store_id")):
        policy = SegmentedPolicy(FairAssortmentPolicy(k=2, max_items=5), "store_id").fit(form)
        assert list(map(str, policy.policies_)) == ["0", "1"]


@pytest.mark.parametrize("position", [True, False])
def test_merging_equal_slates_changes_no_result(position, monkeypatch):
    log = simulate_shop(5, 3_000, 3, position_bias=0.5).log
    log = log.assign(
        weight=1 + log["impression_id"] % 3, click=log["click"] | (log.index % 11 == 0)
    )
    model = ChoiceModel(position=position)
    merged = model.fit(log).summary()
    monkeypatch.setattr(totals, "_merged", lambda slates, *_: slates)
    apart = model.fit(log).summary()
    pd.testing.assert_frame_equal(merged.items, apart.items, rtol=1e-8)
    pd.testing.assert_frame_equal(merged.coefficients, apart.coefficients, rtol=1e-8)
