"""A file past a stated limit is refused before the work that the limit is there to prevent."""

import gzip
import io
import tracemalloc
import zipfile

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from fairrec import read_log
from fairrec.exceptions import LogError, TooLargeError
from fairrec.logs import _limits
from fairrec.logs.checks.check import check_log
from tests.logs.support import clean_log, csv, read, written

HEADER = b"impression_id,item_id,click\n"
MIB = 1 << 20


def peak_when_refused(path, message):
    tracemalloc.start()
    try:
        with pytest.raises(TooLargeError, match=message):
            read_log(path)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("start", [b"", HEADER, b'{"item_id": "a"}\n'])
def test_an_endless_line_is_refused_without_reading_it_all(start, tmp_path):
    path = written(tmp_path, start + b"x" * (16 * MIB))
    with path.open("r+b") as file:
        file.truncate(1024 * MIB)
    assert peak_when_refused(path, f"Line {1 + bool(start)} is longer than the limit") < 64 * MIB


def test_a_long_line_is_found_anywhere(tmp_path):
    text = HEADER + b"1,a,0\n" * 5000 + b"1," + b"x" * _limits.LINE_BYTES + b",1\n"
    with pytest.raises(TooLargeError, match="Line 5,002 is longer"):
        read_log(written(tmp_path, text))


def test_a_gzip_that_swells_is_refused_after_a_small_part(tmp_path):
    path = written(tmp_path, gzip.compress(b"1,a,0\n" * MIB) * 500)
    assert peak_when_refused(path, "200 times its size") < 128 * MIB


@pytest.mark.slow
def test_a_zip_that_swells_is_refused_unopened(tmp_path):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("log.csv", b"1,a,0\n" * (12 * MIB))
    assert peak_when_refused(written(tmp_path, content.getvalue()), "200 times its size") < MIB


@pytest.mark.parametrize(
    ("limit", "content", "message"),
    [
        ("UNPACKED_BYTES", gzip.compress(csv(clean_log()).encode()), "unpacks to more than"),
        ("WORKBOOK_BYTES", lambda path: clean_log().to_excel(path), "unpacks to more than"),
        ("PARQUET_ROWS", clean_log().to_parquet(), "more than 100 rows.*Dask"),
    ],
    ids=["unpacked", "workbook", "parquet"],
)
def test_the_limits_of_size_are_enforced(limit, content, message, tmp_path, monkeypatch):
    monkeypatch.setattr(_limits, limit, 100)
    with pytest.raises(TooLargeError, match=message):
        read_log(written(tmp_path, content, "log.xlsx"))


def test_a_slate_may_reach_the_limit_but_not_pass_it():
    def forms(size):
        items = np.arange(size)
        yield pd.DataFrame({"impression_id": 1, "item_id": items, "click": items == 0})
        yield pd.DataFrame({"items": ["|".join(map(str, items))], "clicked_id": 5})

    for frame in forms(_limits.SLATE_ITEMS):
        assert len(check_log(frame).item) == _limits.SLATE_ITEMS
    for frame in forms(_limits.SLATE_ITEMS + 1):
        with pytest.raises(TooLargeError, match="10,001 items, and the limit is 10,000"):
            check_log(frame)


def test_a_long_odd_cell_within_the_limit_is_dealt_with(tmp_path):
    long_id = HEADER + b"1,b,0\n1," + b"0" * 500_000 + b"x,1\n"
    assert len(check_log(read_log(written(tmp_path, long_id))).items) == 2
    with pytest.raises(LogError, match="Line 3 has 1 cell"):
        read_log(written(tmp_path, HEADER + b"1,a,1\n" + b"-" * 500_000 + b"x\n"))


def test_too_many_columns_are_refused(tmp_path):
    with pytest.raises(TooLargeError, match="columns; the limit is 10,000"):
        read_log(written(tmp_path, "a," * 20_000 + "\n"))


def test_deep_json_is_refused(tmp_path):
    with pytest.raises(LogError, match="nests too deeply"):
        read_log(written(tmp_path, '{"item_id": ' + "[" * 100_000 + "\n"))


@pytest.mark.parametrize("record", ['"scores": {"s%d": 1}', '"s%d": 1'])
@pytest.mark.parametrize("plain_rows", [0, 4000])
def test_json_keys_that_vary_by_row_are_skipped(record, plain_rows):
    lines = '{"item_id": "a"}\n' * plain_rows
    lines += "".join(f'{{"item_id": "b", {record % i}}}\n' for i in range(3000))
    log = read(lines)
    assert log.shape == (plain_rows + 3000, 1)
    assert "Skipped 3,000 keys" in " ".join(log.attrs["fairrec"]["notes"])


def test_keys_that_vary_within_lists_are_refused():
    lines = "".join(f'{{"items": [{{"s{i}": 1}}]}}\n' for i in range(3000))
    with pytest.raises(TooLargeError, match="3,000 different keys, and the limit is 1,000"):
        read(lines)


@pytest.mark.parametrize("in_lists", [False, True])
def test_parquet_that_swells_is_refused_before_it_is_decoded(in_lists, tmp_path):
    ids = pa.DictionaryArray.from_arrays(np.zeros(100_000, np.int32), ["x" * 20_000])
    cells = pa.ListArray.from_arrays(np.arange(100_001), ids) if in_lists else ids
    pq.write_table(pa.table({"item_id": cells}), tmp_path / "log", store_schema=False)
    with pytest.raises(TooLargeError, match=r"decodes to 1,907 MiB\. The limit is 512 MiB"):
        read_log(tmp_path / "log")


@pytest.mark.parametrize(
    ("content", "owner", "method"),
    [
        (clean_log().to_parquet(), pq.ParquetFile, "read_row_groups"),
        (gzip.compress(HEADER), gzip.GzipFile, "read"),
    ],
    ids=["parquet", "gzip"],
)
def test_running_out_of_memory_is_not_blamed_on_the_file(content, owner, method, monkeypatch):
    def fail(*_, **__):
        raise pa.ArrowMemoryError("malloc failed")

    monkeypatch.setattr(owner, method, fail)
    with pytest.raises(TooLargeError, match="Memory ran out"):
        read(content)
