"""Each form of one clean log gives the clean log's weights, or a message naming the cause."""

import bz2
import gzip
import io
import json
import lzma
import re
import zipfile

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from fairrec import read_log
from fairrec.exceptions import DataWarning, LogError
from tests.logs.support import by_impression, clean_log, csv, weights_of, written

pytestmark = pytest.mark.filterwarnings("error::fairrec.exceptions.DataWarning")

LOG = clean_log()
TEXT = csv(LOG)
HEADER, BODY = TEXT.split("\n", 1)
SLATES = by_impression(LOG)
RECORDS = LOG.to_dict("records")
LINES = "".join(json.dumps(record, ensure_ascii=False) + "\n" for record in RECORDS)


@pytest.fixture(scope="module")
def clean():
    return pytest.approx(weights_of(LOG), rel=1e-7)


def zipped(**members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return content.getvalue()


def workbook(startrow=0, **sheets):
    content = io.BytesIO()
    with pd.ExcelWriter(content, engine="openpyxl") as writer:
        for name, frame in sheets.items():
            frame.to_excel(writer, sheet_name=name, index=False, startrow=startrow)
            if startrow:
                writer.sheets[name]["A1"] = "Clicks in March"
    return content.getvalue()


def folder(path):
    """Write as Spark does, with impressions cut across files."""
    pq.write_to_dataset(
        pa.Table.from_pandas(LOG.assign(day=np.arange(len(LOG)) % 3)), path, partition_cols=["day"]
    )
    (path / "_SUCCESS").touch()


def named(*names):
    return csv(LOG.set_axis(names, axis=1))


def clicks(no, yes):
    return csv(LOG.assign(click=np.where(LOG["click"], yes, no)))


def packed(separator, **options):
    cells = {"items": SLATES["item_id"], "clicked_id": SLATES["clicked"]}
    return csv(pd.DataFrame({n: c.map(separator.join) for n, c in cells.items()}), **options)


def labelled():
    cells = (LOG["item_id"] + "-" + LOG["click"].astype(str)).groupby(LOG["impression_id"])
    return cells.agg(" ".join).rename("impressions").reset_index()


def counted(column):
    """Return each distinct slate and outcome once, with how often it occurred."""
    keys = [tuple(sorted(zip(*pair, strict=True))) for pair in SLATES[["item_id", "click"]].values]
    times = pd.Series(keys).value_counts()
    rows = [(j, *row, n) for j, (slate, n) in enumerate(times.items()) for row in slate]
    return pd.DataFrame(rows, columns=[*LOG.columns, column])


def summed():
    """Return each distinct slate once, with its impressions and each item's clicks."""
    slate = LOG.groupby("impression_id")["item_id"].transform(lambda ids: "+".join(sorted(ids)))
    totals = LOG.groupby([slate.rename("slate_id"), "item_id"])["click"]
    return totals.agg(impressions="size", clicks="sum").reset_index()


LISTS = SLATES[["impression_id", "item_id", "clicked"]].set_axis(["id", "items", "clicked"], axis=1)
CHOSEN = LOG["item_id"].where(LOG["click"] == 1).groupby(LOG["impression_id"]).transform("first")

SAME = {
    "exploded lists": csv(LOG.rename(columns={"item_id": "items"})),
    "csv": TEXT,
    "tsv": csv(LOG, sep="\t"),
    "double colons": TEXT.replace(",", "::"),
    "pipes": csv(LOG, sep="|"),
    "spaces": csv(LOG, sep=" "),
    "aligned spaces": LOG.to_string(index=False),
    "semicolons": csv(LOG, sep=";"),
    "semicolons and decimal commas": csv(LOG.astype({"click": float}), sep=";", decimal=","),
    "declared separator": "sep=;\n" + csv(LOG, sep=";"),
    "all quoted": csv(LOG, quoting=1),
    "spaces after commas": TEXT.replace(",", ", "),
    "trailing separators": TEXT.replace("\n", ",\n"),
    "json lines": LINES,
    "json lines with remarks": f"```json\n// exported\n{LINES}```\n",
    "json array": json.dumps(RECORDS, indent=1),
    "parquet": LOG.to_parquet(),
    "parquet with an index": LOG.set_index("impression_id").to_parquet(),
    "parquet of categories": LOG.astype("category").to_parquet(),
    "parquet folder": folder,
    "excel": workbook(log=LOG),
    "excel with a title": workbook(2, log=LOG),
    "excel beside a catalogue": workbook(items=pd.DataFrame({"sku": ["a"], "price": 1}), log=LOG),
    "gzip": gzip.compress(TEXT.encode()),
    "gzip of json lines": gzip.compress(LINES.encode()),
    "bzip2": bz2.compress(TEXT.encode()),
    "xz": lzma.compress(TEXT.encode()),
    "zstandard": pa.compress(TEXT.encode(), "zstd", asbytes=True),
    "zip": zipped(**{"log.csv": TEXT, "README.txt": "Read me", "__MACOSX/._log.csv": "x"}),
    "utf-8 with a mark": TEXT.encode("utf-8-sig"),
    "utf-16": TEXT.encode("utf-16"),
    "utf-16 big-endian": ("\ufeff" + TEXT).encode("utf-16-be"),
    "utf-16 without a mark": TEXT.encode("utf-16-le"),
    "utf-16 json lines": LINES.encode("utf-16"),
    "windows-1252": TEXT.encode("cp1252"),
    "crlf": TEXT.replace("\n", "\r\n"),
    "cr": TEXT.replace("\n", "\r"),
    "mixed line ends": TEXT.replace("0\n", "0\r\n"),
    "no final line end": TEXT.rstrip(),
    "title": "Clicks in March\n\n" + TEXT,
    "padded title": "Clicks in March,,\nExported,2024-03-31,\n,,\n" + TEXT,
    "empty rows": TEXT.replace("1\n", "1\n\n,,\n  \n"),
    "repeated header": TEXT.replace("\n150,", f"\n{HEADER}\n150,", 1),
    "row of totals": f"{TEXT}Total,,{LOG['click'].sum()}\n",
    "row count from a sql client": f"{TEXT}({len(LOG)} rows)\n",
    "unnamed index": csv(LOG, index=True),
    "index saved twice": csv(LOG.reset_index(names="Unnamed: 0"), index=True),
    "row names from r": csv(LOG.set_axis(LOG.index + 1), index=True, index_label=False, sep="\t"),
    "ids guarded for excel": csv(LOG.assign(item_id='="' + LOG["item_id"] + '"')),
    "impression ids through floats": csv(LOG.astype({"impression_id": float})),
    "camel case": named("sessionId", "movieId", "isClicked"),
    "words": named("Session ID", " Product ID ", "CLICKED"),
    "snake case": named("session_id", "product_id", "clicked"),
    "other column order": csv(LOG.iloc[:, ::-1]),
    "true and false": clicks("False", "True"),
    "upper-case true and false": clicks("FALSE", "TRUE"),
    "yes and no": clicks("no", "Yes"),
    "blank for no click": clicks("", "1"),
    "shuffled rows": csv(LOG.sample(frac=1, random_state=0)),
    "sorted by item": csv(LOG.sort_values("item_id")),
    "clicked id on each row": csv(LOG.drop(columns="click").assign(clicked_id=CHOSEN)),
    "packed with pipes": packed("|"),
    "packed with pipes between tabs": packed("|", sep="\t"),
    "packed with commas": packed(","),
    "packed under an item's name": packed(",").replace("items", "item_id", 1),
    "packed with spaces": packed(" "),
    "packed with labels": csv(labelled()),
    "packed with labels and no header": csv(labelled(), sep="\t", header=False),
    "lists printed by python": csv(LISTS),
    "lists in parquet": LISTS.to_parquet(),
    "lists in json lines": LISTS.to_json(orient="records", lines=True),
    "lists of clicks": SLATES.drop(columns="clicked").to_parquet(),
    "lists of records": "\n".join(
        json.dumps({"items": [{"id": i, "clicked": bool(c)} for i, c in zip(*pair, strict=True)]})
        for pair in SLATES[["item_id", "click"]].values
    ),
    "a weight per impression": csv(counted("weight")),
    "impressions and clicks per slate": csv(summed()),
}


@pytest.mark.slow
@pytest.mark.parametrize("form", SAME)
def test_a_file_in_this_form_gives_the_clean_weights(form, clean, tmp_path):
    assert weights_of(read_log(written(tmp_path, SAME[form]))) == clean


FRAMES = {
    "polars": pl.from_pandas(LOG),
    "polars lazy": pl.from_pandas(LOG).lazy(),
    "polars categories": pl.from_pandas(LOG).cast({"item_id": pl.Categorical, "click": bool}),
    "polars lists": pl.from_pandas(LISTS),
    "arrow": pa.Table.from_pandas(LOG),
    "arrow lists": pa.Table.from_pandas(LISTS),
    "arrow decimals": pa.table(LOG).cast(
        pa.schema(
            {
                "impression_id": pa.decimal128(38, 9),
                "item_id": pa.string(),
                "click": pa.decimal128(38, 0),
            }
        )
    ),
    "pandas lists": LISTS,
    "pandas objects": LOG.astype(object),
    "pandas categories": LOG.astype("category"),
    "pandas nullable": LOG.convert_dtypes(),
    "pandas on arrow": LOG.convert_dtypes(dtype_backend="pyarrow"),
    "pandas booleans": LOG.astype({"click": bool}),
    "pandas with ids in the index": LOG.set_index(["impression_id", "item_id"]),
    "pandas with a repeating index": LOG.set_axis(np.zeros(len(LOG), int)),
    "pandas with usual names": LOG.set_axis(["Session ID", "productId", "clicked"], axis=1),
}


@pytest.mark.parametrize("form", FRAMES)
def test_a_frame_in_this_form_gives_the_clean_weights(form, clean):
    assert weights_of(FRAMES[form]) == clean


def test_fitting_leaves_the_frame_as_it_was():
    frame = LOG.set_axis(["Session ID", "productId", "clicked"], axis=1).astype({"clicked": bool})
    before = frame.copy()
    weights_of(frame)
    pd.testing.assert_frame_equal(frame, before)
    assert not frame.attrs


# The content, what the message must say, and the options that then give the clean weights.
SETTLED = {
    "unusual item column": (
        named("impression_id", "thing", "click"),
        "no item_id column.*'thing'.*--column item_id=",
        {"columns": {"item_id": "thing"}},
    ),
    "unusual click column": (
        named("impression_id", "item_id", "tapped"),
        "no click column.*--column click=tapped",
        {"columns": {"click": "tapped"}},
    ),
    "two item columns": (
        csv(LOG.rename(columns={"item_id": "product_id"}).assign(article_id="x")),
        "'product_id', 'article_id' could each be.*--column item_id=product_id",
        {"columns": {"item_id": "product_id"}},
    ),
    "ids under the name of a click": (
        csv(LOG.assign(click=CHOSEN).rename(columns={"click": "chosen"})),
        "--column clicked_id=chosen",
        {"columns": {"clicked_id": "chosen"}},
    ),
    "no header and an unusual order": (
        csv(LOG.iloc[:, ::-1], header=False),
        "no header.*counting from 0",
        {"columns": {"click": 0, "item_id": 1, "impression_id": "2"}},
    ),
    "two sheets": (
        workbook(march=LOG[:9], april=LOG),
        "'march', 'april' could each be.*--sheet",
        {"sheet": "april"},
    ),
    "another code page": (
        csv(LOG.assign(note="Привет")).replace("café", "cafe").encode("cp1251"),
        "Line 2 is neither UTF-8.*--encoding",
        {"encoding": "cp1251"},
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("form", SETTLED)
def test_a_doubt_is_refused_with_the_option_that_settles_it(form, clean, tmp_path):
    content, message, options = SETTLED[form]
    path = written(tmp_path, content)
    with pytest.raises(LogError, match=message):
        weights_of(read_log(path))
    assert weights_of(read_log(path, **options).replace("cafe", "café")) == clean


def test_no_header_gives_the_clean_weights_and_says_what_was_assumed(clean, tmp_path):
    with pytest.warns(DataWarning, match="--column impression_id=0 --column item_id=1"):
        log = read_log(written(tmp_path, BODY))
    assert weights_of(log) == clean


def test_items_before_users_with_no_header_warn_and_can_be_settled(tmp_path):
    path = written(tmp_path, "50\t1\t4\n50\t2\t5\n60\t1\t2\n")
    with pytest.warns(DataWarning, match="assumed to be user_id, item_id, rating"):
        read_log(path)
    log = read_log(path, columns={"item_id": 0, "user_id": 1, "rating": 2})
    assert log["item_id"].tolist() == ["50", "50", "60"]


def test_counts_per_item_give_the_weights_of_the_single_impressions(tmp_path):
    singles = LOG.drop(columns="impression_id")
    totals = singles.groupby("item_id")["click"].agg(impressions="size", clicks="sum")
    path = written(tmp_path, csv(totals, index=True))
    assert weights_of(read_log(path)) == pytest.approx(weights_of(singles))
    odds = totals["clicks"] / (totals["impressions"] - totals["clicks"])
    assert weights_of(read_log(path), alpha=0) == pytest.approx(odds.to_dict(), rel=1e-5)


REFUSED = {
    "empty file": ("", "file is empty"),
    "header only": (HEADER, "log is empty"),
    "no clicks": (csv(LOG.assign(click=0)), "no clicks at all"),
    "cut short": (TEXT[:-4], f"Line {len(LOG) + 1} has 2 cells where the table has 3"),
    "extra cell": (TEXT + "1,a,0,9\n", "has 4 cells where the table has 3"),
    "open quote": (TEXT.replace("\n150,", '\n150,"', 1), "opens a quote"),
    "word for a click": (TEXT + "1,a,maybe\n", f"'maybe' in data row {len(LOG) + 1}"),
    "count for a click": (TEXT + "1,a,2\n", "holds 2 .*needs 0 or 1"),
    "column twice": (csv(LOG[["item_id", "click", "click"]]), "more than one column named"),
    "ids rounded by excel": (TEXT + "1,9.0072E+18,0\n", "'9.0072E\\+18'.*digits are lost"),
    "two encodings": (TEXT.encode() + "1,café,0\n".encode("cp1252"), "mostly UTF-8, but line"),
    "cut gzip": (gzip.compress(TEXT.encode())[:-20], "gzip file is damaged or cut short"),
    "cut parquet": (LOG.to_parquet()[:-20], "Parquet file is damaged or cut short"),
    "cut workbook": (workbook(log=LOG)[:-50], "damaged or cut short"),
    "cut json": (LINES[:-5], f"Line {len(LOG)} is not valid JSON"),
    "zip of two": (zipped(a=TEXT, b=TEXT), "holds 2 data files"),
    "old workbook": (b"\xd0\xcf\x11\xe0" + bytes(100), "old or password-protected Excel"),
    "web page": ("<!DOCTYPE html><html>", "is a web page"),
    "binary": (bytes(range(32)) * 9, "is not text"),
    "empty folder": (lambda path: path.mkdir(), "holds no Parquet file"),
    "missing file": (lambda path: None, "table: No such file"),
}


@pytest.mark.parametrize("form", REFUSED)
def test_a_faulty_file_is_refused_with_its_cause(form, tmp_path):
    content, message = REFUSED[form]
    with pytest.raises(LogError, match=message):
        weights_of(read_log(written(tmp_path, content)))


def test_the_notes_say_how_the_file_was_understood(tmp_path):
    text = "March;;\n" + named("Session ID", "SKU", "clicked").replace(",", ";") + ";;\n"
    notes = " ".join(read_log(written(tmp_path, text.encode("cp1252"))).attrs["fairrec"]["notes"])
    said = [
        "Windows-1252",
        "1 row above the table",
        "semicolons",
        "1 empty row",
        "'SKU' as item_id",
    ]
    assert re.search(".*".join(said), notes)
