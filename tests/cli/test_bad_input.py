"""One message that names the cause, a non-zero exit, no traceback, and no file touched."""

import errno
import os
from pathlib import Path

import numpy as np
import pytest

from tests.cli.commands import FIT, refusal
from tests.policy.shops import shop
from tests.policy.test_format import SEGMENTED

pytestmark = pytest.mark.usefixtures("folder")

REFIT = (*FIT, "--out", "saved.json")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda log: log.drop(columns="item_id"), "item_id"),
        (lambda log: log[:0], "empty"),
        (lambda log: log.assign(click=0), "no clicks"),
        (lambda log: log.assign(click="perhaps"), "'perhaps'"),
    ],
)
def test_a_faulty_log(spoil, cause):
    spoil(shop()[0]).to_csv("log.csv", index=False)
    assert cause in refusal(*REFIT)


@pytest.mark.parametrize(
    ("content", "cause"), [(b"", "empty"), (b"PAR1\0\0", "Parquet"), (b"\x1f\x8b\x08", "gzip")]
)
def test_a_file_that_is_no_log(content, cause):
    Path("log.csv").write_bytes(content)
    message = refusal(*REFIT)
    assert message.startswith("log.csv")
    assert cause in message


@pytest.mark.slow
@pytest.mark.parametrize(
    ("column", "value", "cause"),
    [
        ("revenue", np.nan, "revenue"),
        ("revenue", -1, "-1"),
        ("quality", 0, "quality"),
        ("item_id", "sku-1", "duplicate"),
    ],
)
def test_a_faulty_catalogue_row_is_named(column, value, cause):
    catalogue = shop()[1].assign(quality=1)
    catalogue.loc[3, column] = value
    catalogue.to_csv("items.csv", index=False)
    message = refusal(*REFIT, "--quality", "quality")
    assert cause in message
    assert repr(catalogue.loc[3, "item_id"]) in message


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("-k 0", "k must"),
        ("-k two", "'two'"),
        ("--delta -1", "delta must"),
        ("--delta nan", "delta must"),
        ("--delta much", "'much'"),
        ("--delta 1 --max-revenue-loss 0.1", "not both"),
        ("--max-revenue-loss 5", "max_revenue_loss"),
        ("--outcome fame", "outcome"),
        ("--outcome revenue=,visibility=1", "write a mix"),
        ("--oracle best", "oracle must"),
        ("--oracle static_mnl", "static_mnl"),
        ("--method simplex", "method must"),
        ("--min-exposure 0.9", "exposure"),
        ("--max-exposure cap", "'cap'"),
        ("--column item_id", "STANDARD=THEIRS"),
        ("--column item_id=sku", "'sku'"),
        ("--column click=a --column click=b", "twice"),
        ("--encoding klingon", "'klingon'"),
        ("--feature colour", "'colour'"),
        ("--since 2025-01-01", "timestamp"),
        ("--outside-share 2", "outside_share"),
        ("--by planet", "'planet'"),
        ("--fairness overall", "--by"),
        ("--jobs 2", "--by"),
        ("--by country --warm-start saved.json", "both"),
        ("--warm-start log.csv", "not a fairrec policy"),
        ("--out log.csv", "would overwrite"),
        ("--out items.csv", "would overwrite"),
        ("--out weights.csv", "weights.json"),
        ("--out nowhere/policy.json", "no such folder"),
    ],
)
def test_a_senseless_option(options, cause):
    assert cause in refusal(*REFIT, *options.split())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("fit", "LOG"),
        ("fit absent.csv", "absent.csv"),
        ("fit log.csv --item-sheet stock", "--items"),
        ("sample log.csv", "not a fairrec policy"),
        ("sample saved.json -n -1", "-1"),
        ("sample saved.json --user 1 -n 2", "--user"),
        ("sample saved.json --segment DE", "single policy"),
        ("explain saved.json --out table.txt", ".csv"),
        ("explain SEGMENTED --segment FR", "'DE', 'JP'"),
        ("replan saved.json --out saved.json --min-size 9", "min_size"),
        ("replan saved.json --out log.csv", "writes JSON"),
        ("demo --out items.csv", "writes JSON"),
        ("audit log.csv --out saved.json", "writes HTML"),
        ("fit saved.json", "fairrec replan"),
        ("audit saved.json", "--policy"),
        ("fits", "No such command"),
    ],
)
def test_a_senseless_command(arguments, cause):
    assert cause in refusal(*(SEGMENTED if a == "SEGMENTED" else a for a in arguments.split()))


@pytest.mark.parametrize("command", ["sample", "explain", "replan --out saved.json", "frontier"])
@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda text: text[: len(text) // 2], "truncated"),
        (lambda text: text.replace('"version":1', '"version":99'), "newer release"),
    ],
)
def test_a_truncated_or_newer_policy(command, spoil, cause):
    Path("bad.json").write_text(spoil(Path("saved.json").read_text()))
    assert cause in refusal(*command.split(), "bad.json")


def test_a_full_disk_leaves_the_policy_in_service(monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    assert refusal(*REFIT) == "saved.json: No space left on device"
