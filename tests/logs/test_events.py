"""Logs with a column of kinds of event: showings, and choices with weights."""

import numpy as np
import pandas as pd
import pytest

from fairrec import ChoiceModel, FairAssortmentPolicy, SegmentedPolicy, read_log
from fairrec.exceptions import DataWarning, LogError, ParameterError
from fairrec.logs.checks.check import check_log
from tests.logs.support import as_events, clean_log, csv, read, weights_of, written

pytestmark = pytest.mark.filterwarnings("error::fairrec.exceptions.DataWarning")

SLATES = clean_log(list("abcde"))
SINGLES = SLATES.rename(columns={"impression_id": "user_id"})
# Each item has 20 views. Of them, a has 8 carts and 4 purchases, and b has 4 carts.
FUNNEL = pd.DataFrame(
    [
        (user, item, kind)
        for item, times in {"a": (20, 8, 4), "b": (20, 4, 0)}.items()
        for kind, n in zip(("view", "cart", "buy"), times, strict=True)
        for user in range(n)
    ],
    columns=["user_id", "item_id", "step"],
)


@pytest.mark.slow
@pytest.mark.parametrize("log", [SINGLES, SLATES], ids=["single", "slates"])
@pytest.mark.parametrize(
    "names",
    [
        ("event_type", "impression", "click"),
        ("what", "Shown", "AddToCart"),
        ("c3", "ad_display", "PURCHASE"),
    ],
)
def test_plain_kinds_give_the_weights_of_a_click_column_under_any_name(log, names):
    events = as_events(log, *names).sample(frac=1, random_state=0)
    assert weights_of(events) == pytest.approx(weights_of(log))
    assert weights_of(read(csv(events))) == pytest.approx(weights_of(log))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("column", "kinds", "advice"),
    [
        ("step", ("view", "cart"), "--shown view --chosen cart"),
        ("x", ("pv", "buy"), "--shown pv --chosen buy"),
        ("behavior_type", (1, 4), "--chosen KIND"),
    ],
)
def test_kinds_in_doubt_are_warned_of_and_can_be_named(column, kinds, advice):
    events = as_events(SINGLES, column, *kinds)
    with pytest.warns(DataWarning, match=f"whatever column '{column}' says.*{advice}"):
        weights_of(events)
    options, expected = {"shown": kinds[0], "chosen": kinds[1]}, weights_of(SINGLES)
    assert weights_of(events, **options) == pytest.approx(expected)
    assert weights_of(read(csv(events), **options)) == pytest.approx(expected)
    assert weights_of(read(csv(events), **options), **options) == pytest.approx(expected)


def test_a_column_of_categories_is_not_taken_for_kinds_of_event():
    log = pd.DataFrame({"item_id": list("abca"), "type": ["book", "watch", "lamp", "book"]})
    assert check_log(log).kind == "event"


@pytest.mark.parametrize(
    ("shown", "chosen", "odds"),
    [
        ("view", "buy", {"a": 4 / 16}),
        ("view", ["cart", "buy"], {"a": 12 / 12, "b": 4 / 16}),
        ("view", {"cart": 1, "buy": 3}, {"a": 20 / 12, "b": 4 / 16}),
        ({"view": 0.5}, "cart", {"a": 8 / 6, "b": 4 / 8}),
    ],
)
def test_the_odds_are_weighted_choices_over_showings_that_led_to_none(shown, chosen, odds):
    log = FUNNEL[FUNNEL["item_id"].isin(odds)]
    totals = log.groupby(["item_id", "step"]).size().reset_index(name="count")
    for form in (log, totals, log.rename(columns={"user_id": "session_id"})):
        found = weights_of(form, alpha=0, shown=shown, chosen=chosen)
        assert found == pytest.approx(odds, rel=1e-5)


def test_without_showings_the_weights_follow_the_weighted_choices():
    model = ChoiceModel(alpha=0, chosen={"cart": 1, "buy": 3}).fit(FUNNEL)
    assert model.weights_["a"] / model.weights_["b"] == pytest.approx(20 / 4, rel=1e-5)
    assert "Left out 40 rows with another kind of event, or none." in model.notes_


def test_a_slate_weighs_as_its_choice_which_takes_the_position_of_its_showing():
    log = SLATES.assign(position=SLATES.groupby("impression_id").cumcount() + 1)
    events = as_events(log, "kind", "view", "buy")
    events["position"] = events["position"].where(events["kind"] == "view")
    weighted = log.assign(weight=1 + 2 * log.groupby("impression_id")["click"].transform("max"))
    found = weights_of(events, shown="view", chosen={"buy": 3})
    assert found == pytest.approx(weights_of(weighted))


def test_named_kinds_replace_those_that_were_assumed():
    log = read(csv(FUNNEL.replace("view", "impression")))
    found = weights_of(log, alpha=0, shown="impression", chosen="cart")
    assert found == pytest.approx({"a": 8 / 12, "b": 4 / 16}, rel=1e-5)


def test_segments_are_read_with_the_kinds_of_the_whole_log():
    log = SINGLES.assign(shop=SINGLES["user_id"] % 2)
    base = FairAssortmentPolicy(k=2, delta=None)
    expected = SegmentedPolicy(base, "shop").fit(log)
    base.set_params(choice_model=ChoiceModel(shown="view", chosen="buy"))
    found = SegmentedPolicy(base, "shop").fit(as_events(log, "kind", "view", "buy"))
    pd.testing.assert_series_equal(found.exposure_, expected.exposure_)
    assert found.revenue_ == pytest.approx(expected.revenue_)


def test_sessions_that_list_their_events_are_read(tmp_path):
    line = (
        '{"session": %d, "events": [{"aid": 1, "ts": 1661724000000, "type": "clicks"}, '
        '{"aid": 2, "ts": 1661724000001, "type": "orders"}]}\n'
    )
    log = read_log(written(tmp_path, line % 1 + line % 2), chosen={"clicks": 1, "orders": 6})
    weights = weights_of(log, alpha=0)
    assert weights["2"] / weights["1"] == pytest.approx(6, rel=1e-5)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"shown": "view"}, ParameterError, "shown needs chosen"),
        ({"shown": "view", "chosen": "View"}, ParameterError, "both shown and chosen"),
        ({"chosen": {"buy": -1}}, ParameterError, "number above 0"),
        ({"chosen": "order"}, LogError, "Column 'step' holds 'buy', 'cart', 'view'"),
    ],
)
def test_kinds_that_make_no_sense_are_refused(options, error, message):
    with pytest.raises(error, match=message):
        weights_of(FUNNEL, **options)


def test_a_kind_that_never_occurs_or_is_in_two_columns_is_pointed_out():
    with pytest.warns(DataWarning, match="never holds 'crat'"):
        weights_of(FUNNEL, chosen=["buy", "crat"])
    text = csv(FUNNEL.assign(before=np.roll(FUNNEL["step"], 1)))
    with pytest.raises(LogError, match="--column event="):
        read(text, chosen="buy")
    assert len(read(text, chosen="buy", columns={"event": "step"})) == 4


@pytest.mark.parametrize(
    "kinds",
    [
        ("seen", "tapped"),
        ("viewed", "carted", "sold"),
        ("view", "remove_from_cart"),
        ("view", "like", "share", "comment", "follow"),
        ("浏览", "购买"),
    ],
)
def test_kinds_are_known_in_any_tense_and_among_unknown_ones(kinds):
    log = SINGLES.drop(columns="click").assign(c=np.resize(kinds, len(SINGLES)))
    with pytest.warns(DataWarning, match=f"whatever column 'c' says.*--shown '?{kinds[0]}"):
        check_log(log)


@pytest.mark.parametrize("kinds", [("I", "C"), (0, 2), ("näyttö", "osto")])
def test_kinds_in_any_code_are_found_by_how_their_rows_repeat(kinds):
    with pytest.warns(DataWarning, match=f"Column 'c' may hold kinds .* --shown '?{kinds[0]}"):
        check_log(as_events(SINGLES, "c", *kinds))


@pytest.mark.parametrize("users", [3, 30, 300])
def test_a_column_that_is_unrelated_to_repeats_is_no_funnel(users):
    random = np.random.default_rng(users)
    columns = {"user_id": users, "item_id": 5}
    log = pd.DataFrame({name: random.integers(n, size=400) for name, n in columns.items()})
    assert check_log(log.assign(till=random.choice(list("NNNS"), 400))).kind == "event"


def test_a_log_of_nothing_but_showings_is_warned_of():
    with pytest.warns(DataWarning, match="whatever column 'event_type' says"):
        check_log(FUNNEL[["item_id"]].assign(event_type="impression"))


@pytest.mark.parametrize(("kept", "undone"), [("paid", "refunded"), ("wc-done", "wc-cancelled")])
def test_orders_that_were_undone_are_warned_of_and_can_be_left_out(kept, undone):
    log = pd.DataFrame({"item_id": list("aabbbb"), "status": [kept] * 3 + [undone] * 3})
    with pytest.warns(DataWarning, match=f"Rows with '{undone}' in column 'status'"):
        check_log(log)
    assert ChoiceModel(chosen=kept).fit(log).counts_.tolist() == [2, 1]


@pytest.mark.parametrize("category", [{}, {"category": 4711}])
def test_kinds_are_found_without_a_header(category):
    log = FUNNEL[["user_id", "item_id"]].assign(**category, step=FUNNEL["step"], at=1_600_000_000)
    with pytest.warns(DataWarning, match="assumed to be user_id, item_id, timestamp"):
        found = read(csv(log, header=False), shown="view", chosen="cart")
    assert weights_of(found, alpha=0) == pytest.approx({"a": 8 / 12, "b": 4 / 16}, rel=1e-5)


def test_a_rating_beside_the_kinds_is_named_as_the_column_to_set_aside():
    text = csv(FUNNEL.assign(rating=4))
    with pytest.raises(LogError, match="--column rating= "):
        read(text, chosen="buy")
    assert len(read(text, chosen="buy", columns={"rating": None})) == 4


@pytest.mark.parametrize("spelled", ["AFFICHÉ", "affiche\u0301", " affiché\xa0"])
def test_a_kind_is_the_same_in_any_case_and_form_of_its_accents(spelled):
    log = FUNNEL.replace("view", "affiché")
    log.loc[::2, "step"] = log["step"].replace("affiché", spelled)
    found = weights_of(log, alpha=0, shown="affiché", chosen="cart")
    assert found == pytest.approx({"a": 8 / 12, "b": 4 / 16}, rel=1e-5)
