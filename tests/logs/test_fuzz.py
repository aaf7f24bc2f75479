"""Whatever the bytes or the cells, a reader gives a sound table or one of our own errors."""

import datetime
import gzip
import io
import json
import random
import zipfile
from contextlib import suppress
from decimal import Decimal
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from fairrec import read_catalogue, read_log
from fairrec.exceptions import FairrecError
from fairrec.logs.checks.check import check_log, check_served
from fairrec.logs.columns.catalogue import check_catalogue
from fairrec.logs.columns.meanings import Meanings
from fairrec.logs.columns.standardise import standardise
from tests.logs.support import as_events, by_impression, clean_catalogue, clean_log, csv

pytestmark = pytest.mark.filterwarnings("error", "ignore::fairrec.exceptions.DataWarning")

ROUNDS = 80
LOG = clean_log(impressions=5)
SLATES = by_impression(LOG)
TABLES = [
    LOG.assign(position=1, timestamp="2024-01-31 14:30:00", price="$1,299.00", weight=2),
    LOG.set_axis(["userId", "movieId", "rating"], axis=1).assign(timestamp=1_700_000_000),
    LOG.set_axis(["customer", "sku", "qty"], axis=1)
    .eval("qty = 3 * qty - 1")
    .assign(date="13/1/2024"),
    LOG[["item_id"]].assign(impressions=1200, clicks=30),
    pd.DataFrame({"items": SLATES["item_id"].map("|".join), "clicked": SLATES["clicked"].str[0]}),
    pd.DataFrame({"impressions": ["a-0 b-1 c-0", "b-0 c-0"], "propensity": 0.5}),
    SLATES,
    clean_catalogue().assign(quality=0.5),
    clean_catalogue().rename(columns={"price": "regular_price"}).assign(sale_price=0),
    as_events(LOG, "type", "impression", "click").assign(position=1),
    as_events(LOG.drop(columns="impression_id"), "event", "view", "buy").assign(count=2),
    LOG.assign(avail=1, promoted=LOG.index % 2, timestamp=2024013114),
    LOG[["item_id"]].assign(qty=LOG.index % 3, line_total=4.5, description="Postage", amount=2),
    pd.DataFrame({"item_id": ["a", "b"], "impression": ["a|b", "b|c"], "reference": "b"}),
]
OPTIONS = [
    *[{}] * 5,
    *[{"skip_bad_rows": True}] * 2,
    {"shown": ["view", "impression"], "chosen": {"buy": 2, "click": 1}},
    {"chosen": {"buy": 2}},
    {"unrated": [0, "x"]},
    {"drop_items": ["007", "a"]},
]
SCRAPS = [
    *(bytes([byte]) for byte in b"\"',;|\t\n\r :-.01[]{}#\\\x00\xff\xe9"),
    *(b"::", b"\xef\xbb\xbf", b"\xff\xfe", b"1e999", b"null", b"9" * 30, b"\\ud800", b"item_id"),
    *(b"Total", b"sep=;\n", b'""', "€".encode(), "٣".encode(), b"--", b"\n\n"),
]
CELLS = [
    *(None, np.nan, np.inf, pd.NaT, True, -1, 0, 1, 0.5, 2**63, 10**400, 1e300, Decimal("1.5")),
    *(
        "",
        " ",
        "x",
        "1,5",
        "1.234",
        "a|b",
        "[",
        "[]",
        "a-1",
        "31/31/31",
        "9999-12-31",
        "٣",
        "1e999",
    ),
    *("\ud800", b"\xff", [], [1, "a"], [None], [[1]], [0.5], {"a": 1}, [{"id": 1}], (1, 2)),
    *(datetime.date(1, 1, 1), pd.Timestamp("2024-01-01"), datetime.timedelta(1)),
]
NAMES = [*(name for table in TABLES for name in table), "clicked_id", "time", "", "x"]


def bent(content, rng):
    data = bytearray(content)
    for _ in range(rng.choice([1, 1, 2, 5])):
        at, size = rng.randrange(len(data) + 1), rng.choice([0, 1, 1, 3, 30])
        new = [rng.choice(SCRAPS), rng.randbytes(size), b"", data[at : at + 40] * 2]
        data[at : at + size] = rng.choice(new)
    return bytes(data[: rng.randrange(len(data) + 1)] if rng.random() < 0.1 else data)


def muddled(rng):
    """Return a table with some odd cells, columns or names."""
    frame = rng.choice(TABLES).copy()
    for _ in range(rng.choice([1, 1, 2, 4])):
        name, cell, action = rng.choice(list(frame)), rng.choice(CELLS), rng.random()
        if action < 0.2 and (new := rng.choice(NAMES)) not in frame:
            frame = frame.rename(columns={name: new})
            continue
        cells = frame[name].tolist()
        for row in range(len(cells)) if action < 0.4 else [rng.randrange(len(cells))]:
            cells[row] = cell
        frame[name] = pd.Series(cells, dtype=object)
        if rng.random() < 0.5:
            with suppress(UnicodeError, OverflowError):
                frame[name] = frame[name].infer_objects()
    return frame


def text(rng, frame=None):
    frame = rng.choice(TABLES) if frame is None else frame
    table = csv(frame, sep=rng.choice(",;\t| "), header=rng.random() < 0.8)
    return table.encode(rng.choice(["utf-8", "utf-8", "utf-16", "cp1252"]), "replace")


def lines(rng, frame=None):
    records = (rng.choice(TABLES) if frame is None else frame).to_dict("records")
    documents = [records] if rng.random() < 0.3 else records
    return "".join(json.dumps(document, default=str) + "\n" for document in documents).encode()


def workbook(rng):
    """Return a workbook that is damaged inside its zip, or as a zip."""
    plain, damaged = io.BytesIO(), io.BytesIO()
    rng.choice(TABLES).to_excel(plain, index=False)
    with zipfile.ZipFile(plain) as source, zipfile.ZipFile(damaged, "w") as target:
        # These parts hold the time of writing, which would make each run differ.
        names = [name for name in source.namelist() if not name.startswith("docProps")]
        chosen = rng.choice([*names, *["xl/worksheets/sheet1.xml"] * 5, None, None])
        for name in names:
            content = source.read(name)
            target.writestr(
                zipfile.ZipInfo(name), bent(content, rng) if name == chosen else content
            )
    return damaged.getvalue() if chosen else bent(damaged.getvalue(), rng)


FILES = {
    "text": lambda rng: bent(text(rng), rng),
    "text with odd cells": lambda rng: text(rng, muddled(rng)),
    "scraps": lambda rng: b"".join(rng.choices(SCRAPS, k=rng.randrange(30))),
    "json": lambda rng: bent(lines(rng), rng),
    "json with odd cells": lambda rng: lines(rng, muddled(rng)),
    "parquet": lambda rng: bent(rng.choice(TABLES).to_parquet(compression=None), rng),
    "gzip": lambda rng: bent(gzip.compress(text(rng), mtime=0), rng),
    "workbook": workbook,
}


def assert_sound(log):
    assert len(log.item) and log.item.min() >= 0 and log.item.max() < len(log.items)
    assert log.items.is_unique
    for values in (log.clicks, log.shown, log.weight, log.rating, log.quantity):
        assert values is None or np.isfinite(values).all()
    if log.starts is not None:
        assert log.starts[-1] == len(log.item) and (np.diff(log.starts) > 0).all()


def survives(log, catalogue, rng):
    """Return how many of the checks accepted the input."""
    checks = (
        lambda: assert_sound(check_log(log(), half_life=rng.choice([None, 7]))),
        lambda: assert_sound(check_served(log())),
        lambda: check_catalogue(catalogue()),
    )
    accepted = 0
    for check in checks:
        try:
            check()
            accepted += 1
        except FairrecError as error:
            assert 10 < len(str(error)) < 2000 and "\n" not in str(error)
    return accepted


def fuzz_file(kind, seed, path):
    rng = random.Random(seed)
    path.write_bytes(FILES[kind](rng))
    options = rng.choice(OPTIONS)
    return survives(lambda: read_log(path, **options), lambda: read_catalogue(path), rng)


def fuzz_frame(seed):
    rng = random.Random(seed)
    frame = muddled(rng)
    meanings = Meanings.of(**rng.choice(OPTIONS))
    return survives(lambda: standardise(frame, meanings=meanings), lambda: frame, rng)


@pytest.mark.slow
@pytest.mark.parametrize("kind", FILES)
def test_a_damaged_file_raises_only_our_own_errors(kind, tmp_path):
    accepted = sum(fuzz_file(kind, seed, tmp_path / "file") for seed in range(ROUNDS))
    assert accepted < 3 * ROUNDS


@pytest.mark.slow
@pytest.mark.parametrize("cell", [[1, 2], [{"id": 1}]])
def test_an_arrow_column_of_lists_in_any_place_raises_only_our_own_errors(cell):
    accepted = 0
    for table in map(pa.Table.from_pandas, TABLES):
        for name in dict.fromkeys([*table.column_names, "impression_id"]):
            rest = table.drop_columns(name) if name in table.column_names else table
            data = rest.append_column(name, pa.array([cell] * len(table)))
            accepted += survives(partial(standardise, data), lambda it=data: it, random.Random(0))
    assert accepted


@pytest.mark.slow
def test_a_muddled_frame_raises_only_our_own_errors():
    assert 0 < sum(fuzz_frame(seed) for seed in range(3 * ROUNDS)) < 9 * ROUNDS
