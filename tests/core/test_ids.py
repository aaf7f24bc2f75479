import uuid
from datetime import date
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from fairrec._core.ids import id_list, id_text, loose_text, plain_id
from fairrec.exceptions import LogError


@pytest.mark.parametrize(
    ("value", "kept"),
    [
        (np.uint8(7), 7),
        (7.0, 7),
        (Decimal("7.00"), 7),
        (Decimal("1E+2"), 100),
        (pa.scalar(7), 7),
        (2**70, 2**70),
        ("007", "007"),
        (b"caf\xc3\xa9", "café"),
        (b"\xff\x01", "ff01"),
        (bytearray(b"\xff\x01"), "ff01"),
        (memoryview(b"ab"), "ab"),
        (uuid.UUID(int=5), "00000000-0000-0000-0000-000000000005"),
    ],
)
def test_a_kept_id_has_the_text_of_the_value_that_it_came_from(value, kept):
    assert (plain_id(value, "id"), type(plain_id(value, "id"))) == (kept, type(kept))
    assert id_text(value, "id") == id_text(kept, "id")


@pytest.mark.parametrize("value", [None, np.nan, pd.NA, pd.NaT, "", " \t", b""])
def test_a_blank_is_no_id(value):
    assert plain_id(value, "id") is None


@pytest.mark.parametrize(
    "value",
    [True, 1.5, 2.0**53, Decimal("1.5"), Decimal("1E+9999"), date.min, "\ud800", [1], 10**5000],
    ids=lambda value: type(value).__name__,
)
def test_other_values_are_not_ids(value):
    with pytest.raises(LogError, match=r"^sku"):
        plain_id(value, "sku")


def test_bands_and_periods_are_named_by_their_text():
    assert id_text(pd.Interval(0, 35), "age") == "(0, 35]"
    assert id_text(pd.Period("2024-03"), "month") == "2024-03"


@pytest.mark.parametrize(
    ("one", "other"),
    [("007", "7.0"), ("0", "00"), (" Ab", "aB"), ("é", "e\u0301"), (str(uuid.UUID(int=171)), "")],
)
def test_spellings_that_exports_mix_up_are_loosely_alike(one, other):
    assert loose_text(one) == loose_text(other or uuid.UUID(one).hex.upper()) != loose_text("70")


@pytest.mark.parametrize("make", [dict, pd.DataFrame, pl.DataFrame, pa.table])
def test_a_table_is_not_a_list_of_ids(make):
    with pytest.raises(LogError, match="flat list"):
        id_list(make({"item_id": ["a"]}), "exclude")
