"""Common exports are read as they come, and advice is given only where it fits."""

import io
import json

import pandas as pd
import pytest
from click.testing import CliRunner

from fairrec import read_catalogue, read_log
from fairrec.cli import main
from fairrec.exceptions import DataWarning, LogError, ParameterError
from fairrec.logs.checks.check import check_log
from tests.logs.support import by_impression, clean_log, csv, read, weights_of, written

pytestmark = pytest.mark.filterwarnings("error::fairrec.exceptions.DataWarning")

LOG = clean_log([11, 12, 13, 14, 15])
SLATES = by_impression(LOG)
CHOSEN = SLATES[SLATES["clicked"].str.len() > 0]
CLICKED = LOG[LOG["impression_id"].isin(CHOSEN["impression_id"])]
PACKED = pd.DataFrame(
    {
        "session_id": CHOSEN["impression_id"],
        "shown": CHOSEN["item_id"].map(lambda ids: "|".join(map(str, ids))),
        "target": CHOSEN["clicked"].str[0],
    }
)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            "Name,Accepts Marketing,Total,Lineitem quantity,Lineitem price,Lineitem sku\n"
            "#1,yes,9,3,3,a\n#2,no,4,1,4,b",
            {"item_id": "Lineitem sku", "quantity": "Lineitem quantity", "price": "Lineitem price"},
        ),
        (
            "Order Number,SKU,Quantity (- Refund),Item Cost\n1,a,2,3.5\n2,b,1,4",
            {"item_id": "SKU", "quantity": "Quantity (- Refund)", "price": "Item Cost"},
        ),
        (
            '{"overall": 5.0, "verified": false, "reviewerID": "r", "asin": "a"}\n',
            {"item_id": "asin", "user_id": "reviewerID", "rating": "overall"},
        ),
        (
            "userID\tartistID\tweight\n2\t51\t138\n2\t52\t116",
            {"item_id": "artistID", "user_id": "userID", "weight": "weight"},
        ),
        ("session,aid\n1,7\n1,8", {"item_id": "aid", "impression_id": "session"}),
        ("track_id,artist_id\n1,7\n2,7", {"item_id": "track_id"}),
    ],
    ids=["shopify", "woocommerce", "amazon", "last.fm", "otto", "tracks"],
)
def test_the_columns_of_a_common_export_are_known(text, expected):
    log = read(text)
    assert log.attrs["fairrec"]["columns"] == expected
    assert len(check_log(log).item) == len(log)


@pytest.mark.parametrize("name", ["impressions", "items_shown"])
def test_slates_without_their_clicks_are_refused_with_the_column_that_has_them(name):
    text = csv(PACKED.rename(columns={"shown": name, "target": "ref"}))
    with pytest.raises(LogError, match="--column clicked_id=ref "):
        weights_of(read(text))
    with pytest.raises(LogError, match="--column clicked_id=NAME"):
        weights_of(read(text).drop(columns="ref"))
    found = weights_of(read(text, columns={"clicked_id": "ref"}))
    assert found == pytest.approx(weights_of(CLICKED))


@pytest.mark.parametrize("name", ["IMPRESSION", "impressions", "recommended_ids"])
def test_an_item_beside_the_list_that_holds_it_is_the_one_clicked(name):
    log = read(csv(PACKED.rename(columns={"shown": name, "target": "ITEM_ID"})))
    assert weights_of(log) == pytest.approx(weights_of(CLICKED))


@pytest.mark.parametrize("other", [11, "change of sort order"])
def test_actions_without_a_slate_are_no_stray_clicks(other):
    actions = PACKED.iloc[[0] * 500].assign(shown=None, target=other)
    log = read(csv(pd.concat([PACKED, actions])), columns={"clicked_id": "target"})
    assert weights_of(log) == pytest.approx(weights_of(CLICKED))


@pytest.mark.parametrize(
    "column", [{"verified": [True, False]}, {"Accepts Marketing": ["yes", "no"]}, {"aisle": [3, 7]}]
)
def test_a_column_whose_name_does_not_fit_is_not_suggested(column):
    with pytest.warns(DataWarning, match="every row was counted as a choice") as caught:
        check_log(pd.DataFrame({"item_id": ["a", "b"], **column}))
    assert next(iter(column)) not in str(caught[0].message)


def test_a_column_whose_values_do_not_fit_is_not_suggested():
    check_log(pd.DataFrame({"item_id": ["a", "b"], "click": [0, 1], "total": [19.99, 5.5]}))
    log = check_log(pd.DataFrame({"item_id": ["a", "b"], "click_url": "x", "amount": [9.5, 20]}))
    assert log.kind == "event"


@pytest.mark.parametrize(
    ("row", "item"),
    [
        ("{i},2020-04-07T10:51:09.277Z,21453650{j},{category}", "21453650"),
        ("{i}\t2020-04-07 10:51\tx{j}", "x"),
        ("B00ABCDEF{j},A{i}Z,4.0,1500000000", "B00ABCDEF"),
        ("{j},user{i},4", ""),
    ],
)
def test_the_item_is_found_in_other_orders_without_a_header(row, item):
    rows = [row.format(i=i, j=i % 3, category=i % 4 * 2) for i in range(30)]
    with pytest.warns(DataWarning, match="no header"):
        log = check_log(read("\n".join(rows)))
    assert log.items.tolist() == [f"{item}{j}" for j in range(3)]
    assert log.kind == ("event" if "2020" in row else "rating")


def test_items_that_never_recur_beside_users_that_do_look_swapped():
    with pytest.warns(DataWarning) as caught:
        read("\n".join(f"{i % 3},{500 + i},4" for i in range(30)))
    assert "look swapped" in str(caught[0].message)


@pytest.mark.parametrize("separator", [",", ";", "\t"])
def test_a_separator_that_parses_every_row_beats_spaces(separator):
    names = ["Code", "Net Price / EU", "Old Price / EU", "Net Price / US", "Old Price / US"]
    text = csv(pd.DataFrame([["a 1", 1, 2, 3, 4]] * 3, columns=names), sep=separator)
    assert read(text, read_catalogue, columns={"item_id": "Code"})["item_id"][0] == "a 1"


@pytest.mark.parametrize(("mark", "typed"), [("^", "^"), ("~|~", "~|~"), ("¦", "¦"), ("\t", "tab")])
def test_any_separator_can_be_named(mark, typed):
    log = read(csv(LOG).replace(",", mark), separator=typed)
    assert weights_of(log) == pytest.approx(weights_of(LOG))
    with pytest.raises(ParameterError, match="separator must be"):
        read(csv(LOG), separator="")


def test_open_files_are_read_and_left_open(tmp_path):
    path = written(tmp_path, csv(LOG))
    with path.open() as text, path.open("rb") as binary:
        for file in (text, binary, io.StringIO(csv(LOG)), io.BytesIO(LOG.to_parquet())):
            assert weights_of(read_log(file)) == pytest.approx(weights_of(LOG))
            assert not file.closed
    with pytest.raises(LogError, match="closed file"):
        read_log(binary)


def test_lists_of_the_request_stay_whole_beside_a_packed_slate():
    log = read('{"items": ["a", "b"], "exclude": ["c", "d"]}\n{"items": ["c"], "exclude": []}\n')
    assert list(map(list, log["exclude"])) == [["c", "d"], ["c", "d"], []]


@pytest.mark.parametrize(
    ("text", "options", "notes"),
    [
        (
            "sku^x\na^view\na^buy\nb^view\nb^cart\nb^view\nFEE^buy\nc\n",
            "--separator ^ --shown view --chosen buy=3 --chosen cart --drop-items FEE "
            "--skip-bad-rows",
            ["chosen={'buy': 3.0, 'cart': 1.0}", "Used 3 impressions with 2 clicks"],
        ),
        ("sku,rating\na,5\nb,2\na,-1\nb,0\n", "--unrated=-1,0", ["Used 2 ratings"]),
    ],
)
def test_the_options_are_on_the_command_line(text, options, notes, tmp_path):
    command = ["fit", str(written(tmp_path, text)), *options.split(), "--no-track", "--json"]
    result = CliRunner().invoke(main, [*command, "--out", str(tmp_path / "policy.json")])
    assert result.exit_code == 0, result.output
    said = " ".join(json.loads(result.stdout.splitlines()[-1])["notes"])
    assert all(note in said for note in notes)
