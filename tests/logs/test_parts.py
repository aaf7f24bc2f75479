"""A log read and checked in parts adds up to the whole."""

import pickle

import pandas as pd
import pytest

from fairrec import read_log
from fairrec.exceptions import LogError
from fairrec.logs.checks.check import check_log
from fairrec.logs.checks.digest import fingerprint_of
from fairrec.logs.checks.kinds import evidence_in
from fairrec.logs.checks.prices import median_prices
from fairrec.logs.notes import held_warnings, merge_notes
from fairrec.logs.read import log_pieces
from tests.logs.support import clean_log, csv, written

LOG = clean_log().eval("price = 1 + index % 7")


def checked_apart(parts):
    signs = set().union(*map(evidence_in, parts))
    return [check_log(part, partial=True, elsewhere=signs) for part in parts]


def test_notes_prices_and_fingerprint_add_up():
    frame = LOG.assign(click=LOG["click"].mask(LOG.index % 50 == 0))
    whole = check_log(frame)
    parts = checked_apart([frame[frame["impression_id"] % 3 == i] for i in range(4)])
    assert fingerprint_of(part.digest() for part in parts) == whole.fingerprint()
    assert sorted(merge_notes((p.notes, p.counts) for p in parts)) == sorted(whole.notes)
    prices = median_prices(p.price_counts for p in parts if p.price_counts is not None)
    assert prices[whole.items].tolist() == whole.prices.tolist()


@pytest.mark.filterwarnings("ignore:.*rows could not be used")
@pytest.mark.parametrize(
    ("column", "values"),
    [
        ("click", [1, None, 1, 0]),
        ("click", [1, 1, 1, 0]),
        ("click", [1, 1, 1, None]),
        ("click", [1, 1, 1, 1]),
        ("price", [0, 0, 2, 0]),
    ],
)
def test_a_part_decides_each_rule_as_the_whole_does(column, values):
    frame = pd.DataFrame({"item_id": list("aabb"), column: values})
    whole, parts = check_log(frame), checked_apart([frame[:2], frame[2:]])
    assert {part.kind for part in parts} == {whole.kind}
    assert fingerprint_of(part.digest() for part in parts) == whole.fingerprint()


def partitioned(path):
    LOG.assign(country=LOG["impression_id"] % 5).to_parquet(path, partition_cols=["country"])


def ranged(path):
    LOG.drop(columns="impression_id").rename_axis("request_id").to_parquet(path, row_group_size=40)


@pytest.mark.parametrize(
    ("content", "fewest"),
    [(LOG.to_parquet(row_group_size=40), 4), (partitioned, 3), (ranged, 4), (csv(LOG), 1)],
    ids=["row groups", "folder", "range index", "text"],
)
def test_the_pieces_of_a_file_make_up_the_log(content, fewest, tmp_path):
    path = written(tmp_path, content)
    readers = pickle.loads(pickle.dumps(log_pieces(path, rows=100)))
    assert len(readers) >= fewest
    joined = pd.concat([read() for read in readers], ignore_index=True)
    pd.testing.assert_frame_equal(joined, read_log(path))


def test_only_the_columns_asked_for_are_kept(tmp_path):
    path = written(tmp_path, LOG.assign(country="fr", agent="x").to_parquet())
    assert list(read_log(path, keep=["Country"])) == [*LOG, "country"]


def test_a_folder_must_be_one_plain_table(tmp_path):
    LOG.to_parquet(tmp_path / "a.parquet")
    LOG.drop(columns="click").to_parquet(tmp_path / "b.parquet")
    with pytest.raises(LogError, match="Only some of the folder's files have a column 'click'"):
        read_log(tmp_path)
    (tmp_path / "b.parquet").write_bytes(b"")
    with pytest.raises(LogError, match=r"In b\.parquet: .*damaged"):
        read_log(tmp_path)
    (tmp_path / "_delta_log").mkdir()
    with pytest.raises(LogError, match="deleted rows"):
        read_log(tmp_path)


@pytest.mark.filterwarnings("error")
def test_warnings_can_be_held_for_another_process():
    with held_warnings() as held:
        check_log(pd.DataFrame({"item_id": ["a", "b"], "tapped": [0, 1]}))
    assert ["click=tapped" in sentence for sentence in held] == [True]
