"""Assortments in bulk, as the linear programs see them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Columns:
    """Assortments, each offered in one market."""

    items: np.ndarray
    """A row of K positions per assortment, ascending, with −1 in front for each empty slot."""
    market: np.ndarray

    @classmethod
    def of_rows(cls, items: np.ndarray, market: int = 0) -> "Columns":
        return cls(np.sort(items, axis=1).astype(np.int64, copy=False), np.full(len(items), market))

    @classmethod
    def of(cls, assortments: Sequence[Sequence[int]], k: int, market: int = 0) -> "Columns":
        items = np.full((len(assortments), k), -1)
        for row, assortment in zip(items, assortments, strict=True):
            row[: len(assortment)] = assortment
        return cls.of_rows(items, market)

    @classmethod
    def joined(cls, parts: Iterable["Columns"]) -> "Columns":
        items, markets = zip(*((part.items, part.market) for part in parts), strict=True)
        return cls(np.concatenate(items), np.concatenate(markets))

    def __len__(self) -> int:
        return len(self.market)

    def __getitem__(self, selection: np.ndarray | list[int] | slice) -> "Columns":
        return Columns(self.items[selection], self.market[selection])

    @property
    def sizes(self) -> np.ndarray:
        return (self.items >= 0).sum(axis=1)

    def keys(self) -> list[tuple[int, bytes]]:
        return list(zip(self.market.tolist(), (row.tobytes() for row in self.items), strict=True))

    def distinct(self, masses: np.ndarray) -> tuple["Columns", np.ndarray]:
        """List each assortment once, with the sum of its masses."""
        first: dict[tuple[int, bytes], int] = {}
        slots = [first.setdefault(key, at) for at, key in enumerate(self.keys())]
        kept = list(first.values())
        return self[kept], np.bincount(np.array(slots, int), masses)[kept]

    def tuples(self) -> list[tuple[int, ...]]:
        return [tuple(row[row.count(-1) :]) for row in self.items.tolist()]


@dataclass(frozen=True, eq=False)
class Mixture:
    """A distribution over assortments for each market."""

    columns: Columns
    probabilities: np.ndarray

    @classmethod
    def merged(cls, columns: Columns, masses: np.ndarray) -> "Mixture":
        """List each assortment once, and scale each market's masses to sum to 1."""
        return cls.scaled(*columns[masses > 0].distinct(masses[masses > 0]))

    @classmethod
    def scaled(cls, columns: Columns, masses: np.ndarray) -> "Mixture":
        """The same, for assortments that are distinct and masses that are positive."""
        return cls(columns, masses / np.bincount(columns.market, masses)[columns.market])

    def blended(self, other: "Mixture", part: float) -> "Mixture":
        """Follow ``other`` with probability ``part``."""
        return Mixture.merged(
            Columns.joined([self.columns, other.columns]),
            np.r_[(1 - part) * self.probabilities, part * other.probabilities],
        )
