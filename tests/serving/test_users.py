"""A user's list is a promise across processes and releases."""

import hashlib
import uuid
import zlib
from decimal import Decimal
from itertools import accumulate

import numpy as np
import pandas as pd
import pytest

from fairrec.exceptions import DataWarning, LogError, ParameterError
from tests.serving.samplers import ASSORTMENTS, IDS, PROBABILITIES, assert_follows, small, wide

# Never change these: real users' lists would change with them.
PINNED = [
    (0, "", ["b", "NA"]),
    (7, "", ["007", "b", "NA"]),
    ("7", "", ["007", "b", "NA"]),
    ("007", "", ["b", "007", "NA"]),
    (-3, "", ["日本"]),
    ("alice", "", ["b", "007", "NA"]),
    ("alice", "2025-w07", ["007", "NA", "b"]),
    ("bob", "2025-w07", ["NA", "b"]),
    ("ユーザー", "", ["c", "b", "日本"]),
    (9223372036854775807, "é", ["b", "NA"]),
    (12, "a", ["NA", "b"]),
    (13, "a", ["日本", "b", "c"]),
]


def documented_list(user_id, salt):
    """The recipe in docs/serving.md, step by step."""

    def mix(z):
        z = ((z ^ (z >> 30)) * 0xBF58476D1CE4E5B9) % 2**64
        z = ((z ^ (z >> 27)) * 0x94D049BB133111EB) % 2**64
        return z ^ (z >> 31)

    secret = int(hashlib.sha256(salt.encode()).hexdigest()[:16], 16)
    key = mix(zlib.crc32(str(user_id).encode()) ^ secret)
    point = (key >> 11) / 2**53
    chosen = next(j for j, edge in enumerate(accumulate(PROBABILITIES)) if point < edge)
    ranks = {
        IDS[item]: mix((key + slot * 0x9E3779B97F4A7C15) % 2**64)
        for slot, item in enumerate(ASSORTMENTS[chosen], start=1)
    }
    return sorted(ranks, key=ranks.get)


@pytest.mark.parametrize(("user", "salt", "items"), PINNED)
def test_users_keep_their_lists_across_releases(user, salt, items):
    assert small(salt=salt).sample_assortment(user) == items
    assert small().predict([user], salt=salt) == [items]


@pytest.mark.parametrize("salt", ["", "été"])
@pytest.mark.parametrize(
    "users", [range(-500, 8_000), [f"ü{i}" * (i % 40 + 1) for i in range(900)], [2**70, "x", 3]]
)
def test_one_request_and_a_batch_follow_the_documented_recipe(users, salt):
    sampler, expected = small(salt=salt), [documented_list(user, salt) for user in users]
    assert [sampler.sample_assortment(user) for user in users] == expected
    assert sampler.predict({"user_id": users}) == expected


@pytest.mark.parametrize(
    "dtype", ["int8", "uint64", "Int64", "float64", "float32", "str", "object", "category"]
)
def test_the_type_of_the_column_makes_no_difference(dtype):
    sampler, _ = wide()
    frame = pd.DataFrame({"user_id": pd.Series(range(100)).astype(dtype)})
    assert sampler.predict(frame) == [sampler.sample_assortment(str(i)) for i in range(100)]


def test_ids_are_compared_as_written():
    draw = wide()[0].sample_assortment
    assert draw(7) == draw("7") == draw(np.int32(7)) == draw(7.0) == draw(b"7") != draw("007")
    assert draw(uuid.UUID(int=5)) == draw(str(uuid.UUID(int=5)))
    assert draw(2**62) != draw(2**62 + 1)
    assert draw(0, random_state=1) == draw(0, random_state=2)


def test_long_integers_survive_a_missing_neighbour():
    sampler, _ = wide()
    frame = pd.DataFrame({"user_id": pd.array([2**62 + 1, None], "Int64")})
    assert sampler.predict(frame)[0] == sampler.sample_assortment(2**62 + 1)


@pytest.mark.parametrize("column", [np.array([2.0**60]), np.array([2.0**25], "float32")])
def test_a_float_that_has_lost_digits_is_refused(column):
    with pytest.raises(LogError, match="every digit"):
        small().predict({"user_id": column})


@pytest.mark.parametrize("missing", [None, "", np.nan, pd.NA])
def test_visitors_without_an_id_draw_at_random(missing):
    sampler = small(random_state=0)
    lists = sampler.predict({"user_id": ["ann", *[missing] * 3_000]})
    assert lists[0] == sampler.sample_assortment("ann")
    assert_follows(lists[1:])
    assert_follows([sampler.sample_assortment(missing) for _ in range(3_000)])


def test_a_new_salt_deals_again_independently():
    before, after = (small().predict(range(20_000), salt=salt) for salt in ("week-1", "week-2"))
    assert_follows([new for old, new in zip(before, after, strict=True) if "007" in old])


def test_a_salt_is_text():
    with pytest.raises(ParameterError, match="salt must be text"):
        small().sample_assortment(1, salt=3)


def test_user_ids_may_be_a_frames_index():
    requests = pd.DataFrame({"user_id": range(20), "page": "home"}).set_index("user_id")
    assert small().predict(requests) == small().predict(range(20))


@pytest.mark.parametrize(("theirs", "ours"), [("Customer ID", "user_id"), ("excluded", "exclude")])
def test_a_column_that_was_probably_meant_is_not_ignored_in_silence(theirs, ours, recwarn):
    small().predict({theirs: ["b"], ours: ["b"]})
    assert not recwarn
    with pytest.warns(DataWarning, match=f"'{theirs}' is ignored.*'{ours}'"):
        small().predict({theirs: ["b"]})


def test_binary_and_decimal_ids_are_hashed_as_they_always_were():
    draw = wide()[0].sample_assortment
    assert draw(b"\xff\x01") == draw("\udcff\x01") != draw("ff01")
    assert draw(Decimal("7.0")) == draw("7.0") != draw(7)
