"""Prices, catalogues and ids."""

from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from fairrec import ChoiceModel, read_catalogue, read_log
from fairrec.exceptions import DataWarning, LogError, ParameterError
from fairrec.logs import read_table
from fairrec.logs.checks.check import check_log
from fairrec.logs.columns.catalogue import check_catalogue
from fairrec.logs.files.write import write_csv
from fairrec.logs.values.ids import Ids
from tests.logs.support import IDS, PRICES, clean_catalogue, clean_log, csv, written

pytestmark = pytest.mark.filterwarnings("error::fairrec.exceptions.DataWarning")

ITEMS = clean_catalogue()


def priced(pattern, marks=",.", **options):
    cells = [pattern.format(price).translate(str.maketrans(",.", marks)) for price in PRICES]
    return csv(ITEMS.assign(price=cells), **options)


CATALOGUES = {
    "plain": csv(ITEMS),
    "dollars": priced("${:,.2f}"),
    "pounds in windows-1252": priced("£{:,.2f}").encode("cp1252"),
    "euros": priced("{:,.2f} €", ".,", sep=";"),
    "euros between commas": priced("€{:,.2f}", ".,"),
    "no-break spaces": priced("{:,.2f}\xa0€", "\u202f,", sep=";"),
    "francs": priced("CHF {:,.2f}", "'.", sep="\t"),
    "exponents": priced("{:.6e}"),
    "utf-16 tabs": csv(ITEMS, sep="\t").encode("utf-16"),
    "usual names": csv(ITEMS.set_axis(["Product ID", "Name", "Unit Price (USD)"], axis=1)),
    "title and index": "Spring range\n\n" + csv(ITEMS, index=True),
    "json lines": ITEMS.to_json(orient="records", lines=True),
    "parquet": ITEMS.to_parquet(),
    "parquet decimals": ITEMS.assign(price=[Decimal(f"{p:.3f}") for p in PRICES]).to_parquet(),
    "excel": lambda path: ITEMS.to_excel(path, index=False),
}


@pytest.mark.slow
@pytest.mark.parametrize("form", CATALOGUES)
def test_a_catalogue_in_this_form_gives_the_same_items(form, tmp_path):
    items = check_catalogue(read_catalogue(written(tmp_path, CATALOGUES[form], "items.xlsx")))
    assert items.index.tolist() == IDS
    assert items["revenue"].tolist() == PRICES
    assert items["title"].tolist() == ITEMS["title"].tolist()


def test_a_catalogue_with_no_header_says_which_column_became_the_revenue(tmp_path):
    with pytest.warns(DataWarning, match="--item-column revenue=2"):
        items = read_catalogue(written(tmp_path, csv(ITEMS, header=False)))
    assert items["revenue"].tolist() == PRICES


def test_a_price_under_an_unusual_name_is_pointed_out(tmp_path):
    items = check_catalogue(read_catalogue(written(tmp_path, "sku,preis\na,1.5\nb,2\n")))
    assert "revenue" not in items
    assert "--item-column revenue=preis" in " ".join(items.attrs["fairrec"]["notes"])


@pytest.mark.parametrize(
    ("text", "point", "comma"),
    [
        ('sku,price\na,"1,299"\nb,5\n', 1299, 1.299),
        ("sku;price\na;1.299\nb;5\n", 1.299, 1299),
        ("sku\tprice\tkilos\na\t1.299\t0,5\nb\t5\t2\n", 1.299, 1299),
        ("sku,price\na,1.299 €\nb,5 €\n", 1.299, 1299),
    ],
)
def test_a_separator_that_could_mark_decimals_or_thousands_is_not_guessed(
    text, point, comma, tmp_path
):
    path = written(tmp_path, text)
    with pytest.raises(LogError, match=r"in data row 1.*--decimal"):
        read_catalogue(path)
    assert read_catalogue(path, decimal=".")["revenue"][0] == point
    assert read_catalogue(path, decimal=",")["revenue"][0] == comma


@pytest.mark.parametrize(
    "text", ["sku;price;kilos\na;1.299;0,5\nb;5;2\n", 'sku,price,kilos\na,"1,299",0.5\nb,5,2\n']
)
def test_another_column_can_prove_the_decimal_mark(text, tmp_path):
    assert read_catalogue(written(tmp_path, text))["revenue"].tolist() == [1299, 5]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("a,\nb,5", r"revenue .* is missing \(NaN\) for item 'a'"),
        ("a,-$2.50\nb,$5", "at least 0, but is -2.5 for item 'a'"),
        ("a,(2.50)\nb,5", "at least 0, but is -2.5 for item 'a'"),
        ("a,inf\nb,5", "a finite number"),
        ("a,free\nb,5", "'free' in data row 1"),
        ("a,$2\nb,€5", r"mixes the currencies \$ and €"),
        ('a,2.5\nb,"5,5"', "mixes decimal points"),
        ("a,2\na,5", "duplicate ids: 'a'"),
        ("1,2,5\n2,3,75", "Line 2 has 3 cells"),
        ("", "catalogue is empty"),
    ],
)
def test_a_faulty_catalogue_is_refused_with_its_cause(rows, message, tmp_path):
    with pytest.raises(LogError, match=message):
        check_catalogue(read_catalogue(written(tmp_path, "sku,price\n" + rows)))


@pytest.mark.parametrize("quality", [0, -1, np.nan])
def test_a_quality_must_be_above_zero(quality):
    with pytest.raises(LogError, match=r"quality must be a number above 0.* for item 2"):
        check_catalogue(pd.DataFrame({"item_id": [1, 2], "quality": [1, quality]}))


def test_an_id_as_a_number_and_as_text_is_a_duplicate():
    with pytest.raises(LogError, match="duplicate ids"):
        check_catalogue(pd.DataFrame({"item_id": [7, "7"]}))


WRITERS = {
    "csv": csv,
    "json": lambda frame: frame.to_json(orient="records", lines=True),
    "parquet": lambda frame: frame.to_parquet(),
    "excel": lambda frame: lambda path: frame.to_excel(path, index=False),
}


@pytest.mark.parametrize("writer", WRITERS)
def test_ids_stay_as_written(writer, tmp_path):
    ids = [
        "007",
        "7",
        "NA",
        "null",
        "None",
        "1e5",
        "1.50",
        "true",
        "2024-01-31",
        "18446744073709551617",
    ]
    ids += ["商品", "товар", "منتج", "🙂", "a b", 'say "hi", twice']
    path = written(tmp_path, WRITERS[writer](pd.DataFrame({"item_id": ids, "qty": 1})), "t.xlsx")
    assert read_log(path)["item_id"].tolist() == ids
    assert sorted(check_log(read_log(path)).items) == sorted(ids)


def test_binary_ids_are_read_as_hexadecimal():
    assert check_log(pa.table({"item_id": [b"\xff\x01"]})).items.tolist() == ["ff01"]


def test_long_integers_beside_a_gap_keep_every_digit(tmp_path):
    ids = [9007199254740993123, None, 9007199254740993124]
    lines = "".join(f'{{"item_id": {id_ or "null"}}}\n' for id_ in ids)
    for frame in (read_log(written(tmp_path, lines)), pa.table({"item_id": ids})):
        with pytest.warns(DataWarning, match="1 row with no item id"):
            assert check_log(frame).items.tolist() == [ids[0], ids[2]]


def test_long_integers_that_went_through_floats_are_refused(tmp_path):
    with pytest.raises(LogError, match="last digits are lost"):
        check_log(pd.DataFrame({"item_id": [9007199254740993123.0]}))
    frame = pd.DataFrame({"item_id": [9007199254740993123], "qty": 1})
    with pytest.raises(LogError, match="last digits are lost"):
        read_log(written(tmp_path, WRITERS["excel"](frame), "t.xlsx"))


def test_integers_that_pandas_wrote_with_a_point_are_integers_again(tmp_path):
    log = read_log(written(tmp_path, "item_id,qty\n7.0,1\n7,1\n12.0,1\n"))
    assert log["item_id"].tolist() == ["7", "7", "12"]
    versions = read_log(written(tmp_path, "item_id,qty\n7.0,1\n7.5,1\n"))
    assert versions["item_id"].tolist() == ["7.0", "7.5"]


def test_a_database_null_among_ids_is_kept_and_warned_of(tmp_path):
    with pytest.warns(DataWarning, match="'NULL', which was kept as an id"):
        log = read_log(written(tmp_path, "item_id,qty\nNULL,1\na,1\n"))
    assert log["item_id"].tolist() == ["NULL", "a"]


def test_ids_that_look_alike_stay_apart_and_are_pointed_out():
    log = check_log(pd.DataFrame({"item_id": ["85123A", "85123a"]}))
    assert len(log.items) == 2
    assert "'85123A', '85123a' are two items" in " ".join(log.notes)


def test_integer_ids_join_a_catalogue_of_text():
    log = clean_log([5, 30, 200, 9007199254740993123])
    items = pd.DataFrame({"item_id": ["200", "5", "9007199254740993123", "30"]})
    joined = ChoiceModel(alpha=1.0).fit(log, items=items).weights_
    alone = ChoiceModel(alpha=1.0).fit(log).weights_
    assert joined.rename(str).to_dict() == pytest.approx(alone.rename(str).to_dict())


@pytest.mark.parametrize(
    ("catalogue", "log", "message"),
    [
        (["007", "12"], [7, 12], "leading zeros.* 7 in the log is '007' in the catalogue"),
        (["Mug", "cup"], ["mug", "cup"], "case"),
        (["café", "cup"], ["cafe\u0301", "cup"], "accents"),
        (["a", "b"], [1, 2], "No id in the log"),
    ],
)
def test_ids_that_fail_to_join_are_explained(catalogue, log, message):
    with pytest.raises(LogError, match=message):
        Ids(catalogue).join(log)


def test_a_table_of_users_merges_with_a_log(tmp_path):
    log = read_log(written(tmp_path, "userId,movieId,rating\n01,5,4\n2,5,3\n"))
    path = written(tmp_path, "01|24|M\n2|53|F\n", "users")
    users = read_table(path, columns={"user_id": 0, "age": 1})
    assert log.merge(users, on="user_id")["age"].tolist() == [24, 53]


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"columns": {"sku": "item_id"}}, ParameterError, "standard name comes first"),
        ({"columns": {"item_id": "nope"}}, LogError, "no column 'nope'"),
        ({"columns": {"item_id": 0, "user_id": 0}}, ParameterError, "two standard names"),
        ({"columns": ["item_id"]}, ParameterError, "must map"),
        ({"encoding": "klingon"}, ParameterError, "no text encoding"),
        ({"decimal": ";"}, ParameterError, "decimal must be"),
        ({"date_order": "ymd"}, ParameterError, "date_order must be"),
    ],
)
def test_a_senseless_option_is_refused(options, error, message, tmp_path):
    with pytest.raises(error, match=message):
        read_log(written(tmp_path, csv(clean_log())), **options)


def test_written_text_is_no_formula_and_reads_back_unchanged(tmp_path):
    ids = ["=SUM(A1)", "+cmd", "-x", "@a", "'=b", "<b>", "$5 & $6", "007", "-5", 'a,"b"\nc']
    path = tmp_path / "out.csv"
    text = write_csv(pd.DataFrame({"item_id": ids, "=change": -1.5}), path)
    assert text.splitlines()[:3] == ["item_id,'=change", "'=SUM(A1),-1.5", "'+cmd,-1.5"]
    back = read_table(path)
    assert back["item_id"].tolist() == ids
    assert back["=change"].tolist() == [-1.5] * len(ids)
    assert list(tmp_path.iterdir()) == [path]
