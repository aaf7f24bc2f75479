"""User ids to 64-bit keys, and keys to draws.

Users keep their lists across releases only while this arithmetic stays exactly as it is. Each
function takes Python integers and uint64 arrays alike, so one request and a million agree.
"""

import hashlib
import zlib
from collections.abc import Sequence
from decimal import Decimal
from functools import lru_cache
from typing import TypeVar, cast, overload

import numpy as np

from fairrec._core.ids import id_text
from fairrec.exceptions import ParameterError

MASK = 2**64 - 1
GOLDEN = 0x9E3779B97F4A7C15  # 2**64 over the golden ratio

Key = TypeVar("Key", int, np.ndarray)
Item = TypeVar("Item")


def mix(value: Key) -> Key:
    """SplitMix64's output function: a bijection on 64 bits that scatters near inputs."""
    value = (value ^ (value >> 30)) * 0xBF58476D1CE4E5B9 & MASK
    value = (value ^ (value >> 27)) * 0x94D049BB133111EB & MASK
    return value ^ (value >> 31)


@overload
def fraction(key: int) -> float: ...
@overload
def fraction(key: np.ndarray) -> np.ndarray: ...
def fraction(key: int | np.ndarray) -> float | np.ndarray:
    """Return the number in [0, 1) that picks a key's assortment."""
    return (key >> 11) * 2.0**-53


def slot_rank(key: Key, slot: Key) -> Key:
    """Return the number by which an assortment's item is sorted into the served order."""
    return mix(key + (slot + 1) * GOLDEN & MASK)


def shuffled(items: Sequence[Item], key: int) -> list[Item]:
    return [items[slot] for slot in sorted(range(len(items)), key=lambda at: slot_rank(key, at))]


def salt_key(salt: object) -> int:
    if not isinstance(salt, str):
        raise ParameterError(f"salt must be text, such as '2025-w07', not {salt!r}")
    return _digest(salt)


@lru_cache(maxsize=64)
def _digest(salt: str) -> int:
    return int.from_bytes(hashlib.sha256(_utf8(salt)).digest()[:8], "big")


def _utf8(text: str) -> bytes:
    return text.encode("utf-8", "surrogatepass")


def hashed_text(value: object, what: str) -> str:
    """Return `id_text`, except for two types whose older spelling users' lists depend on."""
    if type(value) is bytes:
        return value.decode("utf-8", "surrogateescape")
    return str(value) if type(value) is Decimal else id_text(value, what)


def user_key(user_id: object, salt: str) -> int | None:
    """Return a user's key; None for a missing id."""
    text = user_id if type(user_id) is str else hashed_text(user_id, "user_id")
    return mix(zlib.crc32(_utf8(text)) ^ salt_key(salt)) if text else None


def user_keys(user_ids: Sequence[object], salt: str) -> tuple[np.ndarray, np.ndarray]:
    """Return every user's key, and a mask of the ids that are missing."""
    n, kinds = len(user_ids), set(map(type, user_ids))
    missing = np.zeros(n, bool)
    if kinds == {int}:
        sums = np.fromiter(map(zlib.crc32, map(b"%d".__mod__, user_ids)), np.uint64, n)
    else:
        texts = cast(Sequence[str], user_ids) if kinds == {str} else _texts(user_ids)
        try:
            sums = np.fromiter(map(zlib.crc32, map(str.encode, texts)), np.uint64, n)
        except UnicodeEncodeError:
            sums = np.fromiter(map(zlib.crc32, map(_utf8, texts)), np.uint64, n)
        suspects = np.flatnonzero(sums == 0)  # The empty text's checksum, and few others'.
        missing[suspects] = [not texts[row] for row in suspects.tolist()]
    return mix(sums ^ salt_key(salt)), missing


def _texts(user_ids: Sequence[object]) -> list[str]:
    return [user if type(user) is str else hashed_text(user, "user_id") for user in user_ids]


def random_keys(random: np.random.Generator, n: int) -> np.ndarray:
    return random.integers(0, MASK, n, dtype=np.uint64, endpoint=True)


def request_keys(
    user_ids: Sequence[object] | None, n: int, salt: str, random: np.random.Generator
) -> np.ndarray:
    """Return each request's key: its user's, or a random one."""
    if user_ids is None:
        return random_keys(random, n)
    keys, missing = user_keys(user_ids, salt)
    keys[missing] = random_keys(random, int(missing.sum()))
    return keys
