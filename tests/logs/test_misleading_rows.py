"""Rows and cells that are not what they seem are read rightly, or named with the option."""

import re

import numpy as np
import pandas as pd
import pytest

from fairrec import ChoiceModel, FairAssortmentPolicy, read_catalogue
from fairrec.exceptions import DataWarning, LogError
from fairrec.logs.checks.check import check_log, check_served
from fairrec.logs.columns.catalogue import check_catalogue
from tests.logs.support import clean_log, csv, read, weights_of

pytestmark = pytest.mark.filterwarnings("error::fairrec.exceptions.DataWarning")

LOG = clean_log(list("abcde"), 400)
# Item z is listed in every impression, but was never on offer.
LISTED = pd.concat([LOG, LOG.drop_duplicates("impression_id").assign(item_id="z", click=0)])
ON_OFFER = (LISTED["item_id"] != "z").to_numpy()
STARS = pd.DataFrame({"item_id": list("abc") * 100, "rating": np.arange(300) ** 2 % 11 % 5 + 1})


def said(log):
    return " ".join(log.notes)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "yes", "no"),
    [
        ("avail", 1, 0),
        ("isAvailable", True, False),
        ("Availability", "in stock", "out of stock"),
        ("in_stock", 12, 0),
        ("sold_out", 0, 1),
    ],
)
def test_rows_that_were_not_available_do_not_count_as_refused(name, yes, no):
    log = LISTED.assign(**{name: np.where(ON_OFFER, yes, no)})
    for form in (log, read(csv(log), keep=[])):
        assert weights_of(form) == pytest.approx(weights_of(LOG))
    assert "z" in check_served(log).items


@pytest.mark.parametrize("odd", ["back in May", [0]])
def test_a_flag_that_cannot_be_read_is_not_passed_over_in_silence(odd):
    log = LOG.assign(in_stock=[odd, *[1] * (len(LOG) - 1)])
    with pytest.warns(DataWarning, match="'in_stock' was not used.*--column available="):
        found = weights_of(log)
    assert found == pytest.approx(weights_of(LOG))


def test_a_flag_is_not_used_if_unavailable_items_were_chosen():
    with pytest.warns(DataWarning, match="'in_stock' was not used"):
        found = weights_of(LOG.assign(in_stock=LOG["item_id"] != "a"))
    assert found == pytest.approx(weights_of(LOG))


@pytest.mark.filterwarnings("ignore:.*never shown together")
@pytest.mark.parametrize(
    ("name", "yes", "no"), [("lieferbar", 1, 0), ("stock", 7, 0), ("state", "in stock", "Sold out")]
)
def test_a_flag_under_another_name_is_found_by_its_values(name, yes, no):
    extra = LOG.assign(item_id=LOG["item_id"].str.upper(), click=0, **{name: no})
    log = pd.concat([LOG.assign(**{name: yes}), extra]).sort_values("impression_id")
    # Each item is sometimes on offer, and in each impression either its capital or it is.
    odd = log["impression_id"] % 2 == 1
    log["item_id"] = log["item_id"].mask(odd, log["item_id"].str.swapcase())
    with pytest.warns(DataWarning, match=f"--column available={name}"):
        weights_of(log)
    named = read(csv(log), columns={"available": name})
    assert weights_of(named) == pytest.approx(weights_of(log[log[name] == yes]))
    weights_of(LOG.assign(bought=LOG["click"] * (LOG.index % 2), mobile=LOG["impression_id"] % 2))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("code", "rows"), [(0, 400), (-1, 60), (-1, 1), (10, 1), (6, 2), (99, 80), (9, 50)]
)
def test_a_code_or_a_stray_among_ratings_is_warned_of_and_can_be_left_out(code, rows):
    log = pd.concat([STARS, STARS.iloc[[0] * rows].assign(rating=code)])
    with pytest.warns(DataWarning, match=f"'rating' holds {code} in {rows} .*301.*unrated={code}"):
        weights_of(log)
    assert weights_of(log, unrated=code) == pytest.approx(weights_of(STARS))
    assert weights_of(read(csv(log), unrated=[code])) == pytest.approx(weights_of(STARS))
    assert len(check_log(read(csv(log), unrated=[])).item) == len(log)


@pytest.mark.parametrize("codes", [[-2, -1], [98, 99], [10, 45]])
def test_several_codes_among_ratings_are_all_named(codes):
    log = pd.concat([STARS, STARS.iloc[:30].assign(rating=np.resize(codes, 30))])
    with pytest.warns(DataWarning, match=re.escape(f"unrated={codes}")):
        weights_of(log)
    assert weights_of(log, unrated=codes) == pytest.approx(weights_of(STARS))


def test_a_word_can_mean_not_rated():
    text = csv(STARS) + "a,?\nb,Not rated\n"
    with pytest.raises(LogError, match="--unrated"):
        read(text)
    assert weights_of(read(text, unrated=["?", "not rated"])) == pytest.approx(weights_of(STARS))


@pytest.mark.parametrize(
    "scale", [range(11), (0, 1), (-1, 0, 1), (-2, -1, 0, 1, 2), (1, 5), np.linspace(-10, 10, 301)]
)
def test_an_honest_scale_raises_no_doubt(scale):
    assert check_log(STARS.assign(rating=np.resize(scale, 300))).kind == "rating"


@pytest.mark.parametrize("total", [1, 10])
@pytest.mark.parametrize("prior", [None, {"a": 1.0}])
def test_sample_weights_that_were_normalised_are_warned_of(total, prior):
    with pytest.warns(DataWarning, match=f"'sample_weight' add up to {total}, .* not 400"):
        weights_of(LOG.assign(sample_weight=total / 400), prior=prior)


def till(quantities):
    log = pd.DataFrame({"item_id": ["rice", "tea"] * 12, "qty": np.resize(quantities, 24)})
    return log.assign(paid=log["qty"] * np.resize([2, 5.5], 24))


@pytest.mark.parametrize("name", ["price", "line_total"])
def test_a_price_that_grows_with_the_quantity_is_a_lines_total(name):
    log = check_log(till([1, 3, 6, 2, 4]).rename(columns={"paid": name}))
    assert log.prices.tolist() == [2, 5.5]
    assert f"'{name}' was read as each line's total" in said(log)


def test_a_price_that_may_be_a_total_is_warned_of_and_a_discount_is_not():
    text = csv(till([24, 1]))
    with pytest.warns(DataWarning, match="--column line_total=paid"):
        read(text, columns={"price": "paid"})
    assert check_log(read(text, columns={"line_total": "paid"})).prices.tolist() == [2, 5.5]
    assert read(text, columns={"price": "paid", "line_total": None})["price"][0] == 48
    bulk = till([1, 30, 6]).eval("price = 5 - qty / 10")
    assert check_log(bulk).prices.tolist() == [4.4, 4.4]


@pytest.mark.parametrize("name", ["AMOUNT", "Menge", "units_bought"])
def test_a_quantity_under_another_name_is_warned_of(name):
    with pytest.warns(DataWarning, match=f"--column quantity={name}"):
        check_log(till([24, 1]).rename(columns={"qty": name}))


@pytest.mark.parametrize("name", ["SALES_VALUE", "Total", "revenue"])
def test_an_amount_that_was_not_used_is_offered_as_the_total(name):
    log = till([1, 3, 6]).rename(columns={"paid": name})
    assert f"--column line_total={name}" in said(check_log(log))
    assert "line_total" not in said(check_log(log.assign(**{name: "n/a yet"})))


ORDERS = pd.DataFrame(
    {
        "sku": ["m1", "m2", "m3", "c9", "DOT", "BANK CHARGES"] * 5,
        "description": ["Mug", "Toffee", "Cup", "Carriage clock", "DOTCOM POSTAGE", None] * 5,
        "price": [2, 3, 2.5, 30, 180, 80] * 5,
    }
).iloc[[0, 1, 2] * 9 + [*range(30)]]


def test_fees_are_warned_of_and_leave_both_the_log_and_the_catalogue():
    with pytest.warns(DataWarning, match="--drop-items 'BANK CHARGES,DOT' "):
        weights_of(ORDERS)
    fees, items = ["DOT", "BANK CHARGES"], ORDERS.drop_duplicates("sku")
    asked = FairAssortmentPolicy(k=2, choice_model=ChoiceModel(drop_items=fees))
    for policy in (
        asked.fit(ORDERS, items=items),
        FairAssortmentPolicy(k=2).fit(read(csv(ORDERS), drop_items=fees), items=items),
    ):
        assert sorted(policy.exposure_.index) == ["c9", "m1", "m2", "m3"]
    with pytest.warns(DataWarning, match="drop_items names 'PSOT'"):
        weights_of(ORDERS, drop_items=[*fees, "PSOT"])


def test_an_impression_goes_with_the_dropped_item_that_was_clicked_in_it():
    won = LOG.query("item_id == 'a' and click == 1")["impression_id"]
    rest = LOG[~LOG["impression_id"].isin(won) & (LOG["item_id"] != "a")]
    assert weights_of(LOG, drop_items="a") == pytest.approx(weights_of(rest))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("7,1.2E+15,0,1", "line LAST: .*holds 1 id that a spreadsheet"),
        ("7,a,maybe,1", "line LAST: .*'maybe'"),
        ("7,a,3,1", "holds 3 in data row"),
        ("7,a,0,heavy", "'heavy' in data row"),
        ("7,a", "Line LAST has 2 cells"),
        ("7,a,0,1,9", "Line LAST has 5 cells"),
        ('7,"a,0,1', "opens a quote"),
    ],
)
def test_a_bad_row_is_located_and_can_be_skipped(line, message):
    log = LOG.assign(weight=1)
    text = csv(log) + line + "\n"
    with pytest.raises(LogError, match=message.replace("LAST", f"{len(log) + 2:,}")) as caught:
        weights_of(read(text))
    assert "--skip-bad-rows" in str(caught.value)
    model = ChoiceModel(alpha=1.0).fit(read(text, skip_bad_rows=True))
    assert model.weights_.to_dict() == pytest.approx(weights_of(log))
    assert any(note.startswith(("Took 1 unreadable", "Skipped 1 line")) for note in model.notes_)


def test_bad_rows_can_be_skipped_in_frames_and_json_but_a_bad_column_cannot():
    log = pd.DataFrame({"item_id": [1.0, 2.0, 1.0, 2.0, 1.0, 9.1e18]})
    assert ChoiceModel(skip_bad_rows=True).fit(log).counts_.tolist() == [3, 2]
    lines = '{"item_id": "a"}\n{"item_id": \n{"item_id": "b"}\n{"ite'
    assert read(lines, skip_bad_rows=True)["item_id"].tolist() == ["a", "b"]
    with pytest.raises(LogError, match="'good'"):
        read("item_id,rating\na,good\nb,bad\nc,3\n", skip_bad_rows=True)


@pytest.mark.parametrize(
    "footer",
    [
        "(3 rows affected)",
        "(3 Zeilen betroffen)",
        "3 rows selected.",
        "3 rows in set (0.00 sec)",
        "(3 row(s) affected)\n\nCompletion time: 2024-01-31T10:00:00",
        "Exported on 31 January 2024",
        "Generated by the till",
    ],
)
def test_a_footer_is_not_an_item(footer):
    assert read(f"item_id\n-------\na\nb\na\n\n{footer}\n")["item_id"].tolist() == list("aba")
    padded = footer.replace("\n", ",\n") + ","
    assert read(f"item_id,qty\na,1\nb,2\n{padded}\n")["item_id"].tolist() == list("ab")


def test_a_last_item_with_a_space_is_no_footer():
    assert len(read("item_id\nMug 1\nCup 2\nPan 3\n")) == 3


def catalogue(text, encoding="utf-8", **options):
    return read(text.encode(encoding), reader=read_catalogue, **options)


@pytest.mark.parametrize("word", ["łóżko", "książka", "Żółty", "ľad ťažký sľub"])
def test_central_european_text_is_not_read_as_western(word):
    text = f"item_id,price\n{word},1\n"
    with pytest.raises(LogError, match=r"cp1250.*--item-encoding"):
        catalogue(text, "cp1250")
    assert read(text.encode("cp1250"), read_catalogue, encoding="cp1250")["item_id"][0] == word


@pytest.mark.parametrize(
    ("word", "encoding"),
    [
        *((word, "cp1250") for word in ("Příliš", "świeca", "ręcznik", "ceaşcă")),
        *[("ışık", "cp1254"), ("机", "gbk"), ("컵", "cp949")],
    ],
)
def test_letters_of_no_western_language_are_warned_of(word, encoding):
    with pytest.warns(DataWarning, match="read as Windows-1252.*--item-encoding"):
        catalogue(f"item_id,price\n{word},1\n", encoding)


@pytest.mark.parametrize(
    "title",
    ["Crème brûlée", "Größe 2 m³", "¿Qué año?", "Coração", "Blåbær £5", "Caffè più", "Cœur à 1º"],
)
def test_western_text_raises_no_doubt(title):
    assert catalogue(f"item_id,title\na,{title}\n", "cp1252")["title"][0] == title


@pytest.mark.parametrize("id_", ["-x", "=1+1"])
def test_an_apostrophe_that_is_taken_off_is_noted(id_):
    items = catalogue(f"item_id,price\n'{id_},1\n'tis,2\n")
    assert items["item_id"].tolist() == [id_, "'tis"]
    assert "without their first apostrophe" in " ".join(items.attrs["fairrec"]["notes"])


@pytest.mark.parametrize(
    ("names", "none", "options"),
    [
        ("Sale price,Regular price", "", {}),
        ("sale_price,list_price", "0", {}),
        ("special_price,price", "", {"columns": {"revenue": "special_price"}}),
    ],
)
def test_the_sale_price_counts_where_there_is_one(names, none, options):
    items = catalogue(f"sku,{names}\na,8,10\nb,{none},20\n", **options)
    assert items["revenue"].tolist() == [8, 20]


@pytest.mark.parametrize("price", ["", "on request", "-3"])
def test_a_catalogue_row_without_a_price_is_named_and_can_be_skipped(price):
    text = f"sku,price\na,8\nb,{price}\nc,5\n"
    with pytest.raises(LogError, match=r"('b'|line 3).*--skip-bad-rows"):
        check_catalogue(catalogue(text))
    items = check_catalogue(catalogue(text, skip_bad_rows=True))
    assert items["revenue"].to_dict() == {"a": 8, "c": 5}
    assert "Left out 1 catalogue row" in " ".join(items.attrs["fairrec"]["notes"])


def test_big_endian_columns_are_read():
    swapped = LOG.astype({"impression_id": ">i8", "click": ">f4"})
    assert weights_of(swapped) == pytest.approx(weights_of(LOG))


@pytest.mark.filterwarnings("ignore:.*infer_string")
def test_an_application_may_keep_its_strings_as_objects():
    with pd.option_context("future.infer_string", False):
        found = weights_of(LOG.astype({"item_id": object})), weights_of(read(csv(LOG)))
    assert found == (pytest.approx(weights_of(LOG)),) * 2
