"""A random log gives the same weights in any random mix of the supported spellings."""

import gzip
import io
import random

import numpy as np
import pandas as pd
import pytest

from tests.logs.support import IDS, as_events, by_impression, clean_log, csv, read, weights_of

pytestmark = pytest.mark.filterwarnings("error::fairrec.exceptions.DataWarning")

NAMES = {
    "impression_id": ["impression_id", "requestId", "Slate ID"],
    "item_id": ["item_id", "SKU", "Product ID", "movieId"],
    "click": ["click", "Clicked", "is_click", "chosen"],
    "timestamp": ["timestamp", "Created at", "ts"],
}
CLICKS = [(0, 1), (False, True), ("no", "Yes"), ("0.0", "1.0"), ("FALSCH", "WAHR")]
TIMES = [
    lambda times: times,
    lambda times: (times - pd.Timestamp(0)) // pd.Timedelta("1s"),
    lambda times: (times - pd.Timestamp(0)) // pd.Timedelta("1ms"),
    *(
        lambda times, pattern=pattern: times.dt.strftime(pattern)
        for pattern in ("%Y%m%d%H", "%d.%m.%y %H:%M", "%m/%d/%Y %I:%M %p", "%Y-%m-%dT%H:%MZ")
    ),
]


def flagged(log, rng):
    no, yes = rng.choice(CLICKS)
    return log.assign(click=np.where(log["click"], yes, no))


def with_ids_clicked(log, _):
    chosen = log["item_id"].where(log["click"] == 1).groupby(log["impression_id"])
    return log.drop(columns="click").assign(clicked_id=chosen.transform("first"))


def with_unavailable_rows(log, rng):
    absent = log.drop_duplicates("impression_id").assign(item_id="gone", click=0, avail=0)
    return flagged(pd.concat([log.assign(avail=1), absent]), rng)


def with_kinds(log, rng):
    return as_events(log, rng.choice(["event", "type"]), "impression", rng.choice(["click", "buy"]))


def packed(log, rng):
    slates = by_impression(log.drop(columns="timestamp"))
    spell = rng.choice(["|".join, str])
    times = log.groupby("impression_id", sort=False)["timestamp"].first().to_numpy()
    cells = {"items": slates["item_id"].map(spell), "clicked_id": slates["clicked"].map(spell)}
    return pd.DataFrame({**cells, "timestamp": times})


def text(frame, rng):
    table = csv(frame, sep=rng.choice(",;\t"), quoting=rng.choice([0, 1]))
    table = rng.choice(["", "March export\n\n"]) + table + rng.choice(["", "\n(9 rows affected)\n"])
    table = table.replace("\n", rng.choice(["\n", "\r\n"]))
    content = table.encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    return read(gzip.compress(content) if rng.random() < 0.2 else content)


def workbook(frame, _):
    content = io.BytesIO()
    frame.to_excel(content, index=False)
    return read(content.getvalue())


CONTAINERS = [
    *[text] * 4,
    workbook,
    lambda frame, _: frame,
    lambda frame, _: read(frame.to_parquet(index=False)),
    lambda frame, _: read(frame.to_json(orient="records", lines=True, date_format="iso")),
]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(60))
def test_every_spelling_gives_the_same_weights(seed):
    rng = random.Random(seed)
    log = clean_log(rng.sample(IDS, rng.randint(4, 7)), rng.randint(40, 60))
    hours = pd.to_timedelta((log["impression_id"] - 100) * rng.choice([11, 13, 17]), "h")
    log["timestamp"] = pd.Timestamp("2024-01-01") + hours
    layout = rng.choice([flagged, with_ids_clicked, with_unavailable_rows, with_kinds, packed])
    frame = layout(log.assign(timestamp=rng.choice(TIMES)(log["timestamp"])), rng)
    frame = frame.sample(frac=1, random_state=seed)[rng.sample(list(frame), frame.shape[1])]
    frame = frame.rename(columns={name: rng.choice(others) for name, others in NAMES.items()})
    found = weights_of(rng.choice(CONTAINERS)(frame, rng), half_life=20)
    assert found == pytest.approx(weights_of(log, half_life=20), rel=1e-6)
