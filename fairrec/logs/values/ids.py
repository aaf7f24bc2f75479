"""Ids and their positions. The id 7 and the id "7" are the same; "007" is another."""

from collections.abc import Iterable
from contextlib import suppress
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fairrec._core.ids import loose_text, plain_id
from fairrec._core.text import counted, quoted, some
from fairrec._core.types import Id
from fairrec.exceptions import LogError
from fairrec.logs.values.cells import BadCellsError, where
from fairrec.logs.values.text import TEXT


class Ids:
    """A set of distinct ids in a fixed order.

    Attributes
    ----------
    index : pandas.Index
        The ids, in the caller's own type.
    """

    def __init__(self, ids: Iterable[object]) -> None:
        self.index = ids if isinstance(ids, pd.Index) else pd.Index(_series(ids))

    def __len__(self) -> int:
        return len(self.index)

    @classmethod
    def encode(cls, column: pd.Series) -> tuple["Ids", np.ndarray]:
        """Return a column's distinct ids, sorted, and each row's position (-1 if missing)."""
        codes, distinct = pd.factorize(clean_ids(column, str(column.name)))
        found = cls(_plain(distinct))
        # Objects can hold one id twice, as 7 and as "7": the first spelling is kept.
        same, text = pd.factorize(found.text)
        first = np.unique(same, return_index=True)[1]
        order = _natural_order(text)
        places = np.append(np.argsort(order)[same], -1).astype(np.int32)
        return cls(found.index[first[order]].rename("item_id")), places[codes]

    @cached_property
    def text(self) -> pd.Index:
        """The ids as text, by which they are compared."""
        return _as_text(self.index)

    def lookalikes(self) -> tuple[str, str] | None:
        """Return two ids that differ only in zeros, case, spaces or accents, if any do."""
        seen: dict[str, str] = {}
        for text in () if self.index.dtype.kind in "iu" else self.text.tolist():
            if (first := seen.setdefault(loose_text(text), text)) != text:
                return first, text
        return None

    def take(self, positions: Iterable[int]) -> list[Id]:
        """Return the ids at these positions as plain Python values."""
        return self.index[np.fromiter(positions, np.intp)].tolist()

    def positions(self, ids: Iterable[object]) -> np.ndarray:
        """Return the position of each id, or -1 for one that is unknown or missing."""
        codes, distinct = pd.factorize(clean_ids(_series(ids), "item_id"))
        return np.append(self.text.get_indexer(_as_text(_plain(distinct))), -1)[codes]

    def join(
        self, ids: Iterable[object], *, ours: str = "the catalogue", theirs: str = "the log"
    ) -> np.ndarray:
        """Like `positions`, but refuse ids that differ only in spelling, or have none in common."""
        wanted = _series(ids)
        places = self.positions(wanted)
        lost = wanted[places < 0].dropna().drop_duplicates()
        if lost.empty:
            return places
        spare = np.setdiff1d(np.arange(len(self)), places)
        loose = {loose_text(self.text[i]): i for i in spare}
        near = [(id_, loose[key]) for id_ in lost if (key := loose_text(str(id_))) in loose]
        if near:
            id_, place = near[0]
            raise LogError(
                f"{counted(len(near), 'id')} in {theirs} would match {ours} but for leading zeros, "
                f"a decimal point, case, spaces or how accents are stored: {quoted(id_)} in "
                f"{theirs} is {quoted(self.index[place])} in {ours}. Ids are compared as written, "
                "so spell them alike; reading both as text keeps leading zeros."
            )
        if (places < 0).all():
            raise LogError(
                f"No id in {theirs} ({some(lost)}) is in {ours} ({some(self.index)}). "
                "Check that the id columns of both are the right ones."
            )
        return places


def codes_of(ids: pd.Series) -> np.ndarray:
    """Number clean ids in order of first appearance, with -1 for a missing one."""
    if ids.dtype.kind in "iumM":
        return pd.factorize(ids)[0].astype(np.int32)
    # Arrow's own codes take a quarter of the memory that pandas needs to pass them on.
    encoded = pa.table({"id": ids.astype(TEXT)})["id"].dictionary_encode()
    codes = pa.chunked_array([chunk.indices for chunk in encoded.chunks], pa.int32())
    codes = np.array(codes.fill_null(-1))
    del encoded
    pa.default_memory_pool().release_unused()
    return codes


def clean_ids(column: pd.Series, name: str) -> pd.Series:
    """Return ids as integers or text, with blanks missing.

    Whole floats, which is what a missing value makes of integers, become integers again.
    """
    dtype = column.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        labels = clean_ids(_series(dtype.categories), name)
        codes = column.cat.codes.to_numpy()
        if labels.dtype.kind in "iu" and (codes < 0).any():
            labels = labels.convert_dtypes()
        return pd.Series(labels.array.take(codes, allow_fill=True), column.index, name=column.name)
    if dtype.kind in "iu":
        return column
    if dtype.kind == "f":
        return _whole(column, name)
    if isinstance(dtype, pd.StringDtype):
        column = column if dtype == TEXT else column.astype(TEXT)
        if _is_solid(column):
            return column
        blank = (column == "") | column.str.isspace()
        return column.mask(blank) if blank.any() else column
    if pd.api.types.infer_dtype(column) == "string":
        with suppress(UnicodeError):
            return clean_ids(column.astype(TEXT), name)
    try:
        codes, distinct = pd.factorize(column.astype(object))
    except TypeError:
        raise LogError(f"Column {quoted(name)} holds lists or records, not single ids.") from None
    labels = _series([_one_id(value, name) for value in distinct])
    if labels.dtype.kind in "iu" and (codes < 0).any():
        labels = labels.convert_dtypes()
    # Left to infer the type, pandas 2 overflows on an integer too large for a float.
    cells = labels.array.take(codes, allow_fill=True)
    return pd.Series(cells, column.index, dtype=labels.dtype, name=column.name)


def _is_solid(column: pd.Series) -> bool:
    """Say, from Arrow's buffers alone, whether every cell is filled, in ASCII with no space."""
    cells = pa.table({"id": column.array})["id"]
    for chunk in cells.chunks:
        content = np.frombuffer(chunk.buffers()[2] or b"", np.int8)
        if len(content) > 100 * len(chunk) or content.min(initial=127) <= ord(" "):
            return False
    return pc.min(pc.binary_length(cells)).as_py() != 0


def _whole(column: pd.Series, name: str) -> pd.Series:
    values = column.to_numpy(float, na_value=np.nan)
    missing = np.isnan(values)
    exact = 2.0**24 if column.dtype.itemsize <= 4 else 2.0**53
    wrong = ~missing & ((np.abs(values) >= exact) | (values != np.floor(values)))
    if wrong.any():
        raise BadCellsError(_not_an_id(values[wrong.argmax()], name, f" {where(wrong)}"), wrong)
    whole = np.where(missing, 0, values).astype(np.int64)
    ids = pd.arrays.IntegerArray(whole, missing) if missing.any() else whole
    return pd.Series(ids, column.index, name=column.name)


def _one_id(value: object, name: str) -> Id | None:
    try:
        return plain_id(value, name)
    except LogError:
        raise LogError(_not_an_id(value, name)) from None


def _not_an_id(value: object, name: str, place: str = "") -> str:
    if isinstance(value, float) and value.is_integer():
        return (
            f"Column {quoted(name)} holds ids as floating-point numbers too long to be exact, such "
            f"as {quoted(value)}{place}, so their last digits are lost. Export them as text."
        )
    return (
        f"Column {quoted(name)} holds {quoted(value)}{place}; an id must be text or a whole number."
    )


def _series(ids: Iterable[object]) -> pd.Series:
    """Return ids as a Series without letting long integers pass through floats."""
    if isinstance(ids, pd.Series | pd.Index | np.ndarray):
        return pd.Series(ids, dtype=object if ids.dtype == object else None).reset_index(drop=True)
    values = pd.Series(list(ids), dtype=object)
    held = pd.api.types.infer_dtype(values, skipna=False)
    if held == "string":
        with suppress(UnicodeError):
            return values.astype(TEXT)
    if held == "integer":
        with suppress(OverflowError):  # pandas 2 tries floats for integers past 64 bits.
            return values.infer_objects()
    return values


def _plain(distinct: pd.Index) -> pd.Index:
    """Return distinct ids in a NumPy integer type or as `TEXT`, if they fit."""
    if distinct.dtype.kind in "iu":
        values = distinct.to_numpy(np.uint64 if distinct.dtype.kind == "u" else np.int64)
        return pd.Index(values.astype(np.int64) if values.max(initial=0) < 2**63 else values)
    return distinct.astype(TEXT) if isinstance(distinct.dtype, pd.StringDtype) else distinct


def _as_text(ids: pd.Index) -> pd.Index:
    if ids.dtype.kind == "f":
        ids = pd.Index(_whole(pd.Series(ids), "item_id"))
    return ids.astype(TEXT)


def _natural_order(text: pd.Index) -> np.ndarray:
    """Return the order that sorts ids, and is the same for integers as for their text."""
    order = np.asarray(text.argsort())
    if text.str.fullmatch(r"[0-9]+").all():
        digits = text.str.lstrip("0")
        order = order[digits[order].argsort(kind="stable")]
        order = order[np.argsort(digits.str.len().to_numpy()[order], kind="stable")]
    return order
