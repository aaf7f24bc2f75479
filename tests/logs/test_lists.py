"""Slates in one cell keep their ids, however a program printed the list."""

import json

import numpy as np
import pandas as pd
import pytest

from fairrec import read_catalogue, read_log
from fairrec.exceptions import DataWarning
from fairrec.logs.checks.check import check_log, check_served
from tests.logs.support import by_impression, clean_log, csv, weights_of, written

pytestmark = pytest.mark.filterwarnings("error::fairrec.exceptions.DataWarning")

IDS = {
    "numbers": list(range(1, 8)),
    "names": ["Red mug", "Mug, blue", "L'été", '12" pan', "a\\b", "a|b", "(x)"],
}


def as_postgres(ids):
    return json.dumps(ids, ensure_ascii=False, separators=",:").replace("[", "{").replace("]", "}")


PRINTERS = {
    "python": str,
    "tuple": lambda ids: str(tuple(ids)),
    "json": json.dumps,
    "numpy array": lambda ids: str(np.array(ids, object)),
    "numpy scalars": lambda ids: str(list(np.array(ids))),
    "postgres": as_postgres,
    "not printed": list,
    "set": set,
}


@pytest.fixture(params=IDS.values(), ids=IDS)
def log(request):
    return clean_log(request.param)


def slates_of(log, printer):
    slates = by_impression(log)
    clicked = pd.Series([ids[0] if ids else None for ids in slates["clicked"]], dtype=object)
    return pd.DataFrame({"items": slates["item_id"].map(printer), "clicked_id": clicked})


def as_spark(frame):
    """Write CSV with a backslash before each inner quote and backslash."""

    def cell(value):
        return '"' + str(value).replace("\\", "\\\\").replace('"', '\\"') + '"'

    rows = frame.fillna("").to_numpy()
    return "\n".join([",".join(frame), *(",".join(map(cell, row)) for row in rows)])


@pytest.mark.slow
@pytest.mark.parametrize("printer", PRINTERS.values(), ids=PRINTERS)
def test_a_printed_list_gives_the_weights_of_its_items(log, printer):
    assert weights_of(slates_of(log, printer)) == pytest.approx(weights_of(log))


@pytest.mark.slow
@pytest.mark.parametrize("write", [csv, as_spark])
def test_json_lists_and_records_are_read_from_csv(log, write, tmp_path):
    records = log.rename(columns={"item_id": "id", "click": "clicked"}).groupby("impression_id")
    cells = [json.dumps(rows[["id", "clicked"]].to_dict("records")) for _, rows in records]
    for frame in (
        slates_of(log, json.dumps),
        pd.DataFrame({"request_id": records.groups.keys(), "items": cells}),
    ):
        found = weights_of(read_log(written(tmp_path, write(frame))))
        assert found == pytest.approx(weights_of(log))


def test_a_word_for_nothing_among_printed_lists_is_an_empty_slate():
    log = check_served(pd.DataFrame({"item_id": ["['a', 'b']", "NULL", "['b']"]}))
    assert (log.items.tolist(), len(log.empty_rows)) == (["a", "b"], 1)


@pytest.mark.parametrize(
    ("cell", "title"), [(r'"12\" pan"', '12" pan'), ('"C:\\"', "C:\\"), (r'"a\"" b"', r"a\" b")]
)
def test_a_backslash_is_an_escape_only_where_nothing_else_fits(cell, title, tmp_path):
    catalogue = read_catalogue(written(tmp_path, f'item_id,title\n1,{cell}\n2,"Mug, red"\n'))
    assert catalogue["title"].tolist() == [title, "Mug, red"]


def test_files_of_slates_without_ids_can_be_stacked(tmp_path):
    log = clean_log()
    slates = slates_of(log, "|".join)
    days = [read_log(written(tmp_path, csv(day))) for day in (slates[:70], slates[70:])]
    assert weights_of(pd.concat(days)) == pytest.approx(weights_of(log))


def test_positions_that_do_not_line_up_with_their_slates_are_warned_of():
    frame = pd.DataFrame({"items": [[1, 2]] * 2, "clicked_id": [2, None], "position": [[2], []]})
    with pytest.warns(DataWarning, match="'position' was not used"):
        assert check_log(frame).position is None
