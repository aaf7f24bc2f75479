"""A digest of a log's content that ignores the order of rows, and adds up over its parts."""

import hashlib
from collections.abc import Iterable, Sequence

import numpy as np

_BLOCK = 1 << 15


def digest_of(
    ids: Sequence[str],
    item: np.ndarray,
    starts: np.ndarray | None,
    per_row: dict[str, np.ndarray | None],
    per_unit: dict[str, np.ndarray | None],
) -> int:
    """Return the sum, modulo 2**64, of a hash of each impression, or without `starts` each row."""
    items = np.array([_of_text(id_) for id_ in ids], np.uint64)
    if (clicks := per_row.get("clicks")) is not None and clicks.dtype == np.int8:
        # There are only two outcomes, so each item's two hashes are worked out once.
        both: dict[str, np.ndarray | None] = {"clicks": np.tile([0, 1], len(items))}
        items, item = _folded(items.repeat(2), both, slice(None)), 2 * item + clicks
        per_row = {**per_row, "clicks": None}
    units = len(item) if starts is None else len(starts) - 1
    total = 0
    for first in range(0, units, _BLOCK):
        last = min(first + _BLOCK, units)
        rows = slice(first, last) if starts is None else slice(starts[first], starts[last])
        hashes = _folded(items.take(item[rows]), per_row, rows)
        if starts is not None:
            hashes = np.add.reduceat(hashes, starts[first:last] - starts[first])
        total += int(_mixed(_folded(hashes, per_unit, slice(first, last))).sum())
    return total % 2**64


def fingerprint_of(digests: Iterable[int]) -> str:
    """Return the fingerprint of the log whose parts have these digests."""
    return f"{sum(digests) % 2**64:016x}"


def _of_text(text: str) -> int:
    return int.from_bytes(hashlib.blake2b(text.encode(), digest_size=8).digest())


def _folded(hashes: np.ndarray, columns: dict[str, np.ndarray | None], part: slice) -> np.ndarray:
    for name, values in columns.items():
        if values is not None:
            bits = values[part].astype(np.float64).view(np.uint64)
            hashes = _mixed((hashes ^ bits) + np.uint64(_of_text(name)))
    return hashes


def _mixed(values: np.ndarray) -> np.ndarray:
    """Scatter bits as SplitMix64's last step does."""
    values = (values ^ (values >> 30)) * np.uint64(0xBF58476D1CE4E5B9)
    values = (values ^ (values >> 27)) * np.uint64(0x94D049BB133111EB)
    return values ^ (values >> 31)
