"""What an export to text does to ids: undone, refused or pointed out."""

from functools import partial

import pandas as pd

from fairrec._core.text import counted, quoted
from fairrec.logs.columns.names import names_ids
from fairrec.logs.notes import Reading
from fairrec.logs.values.cells import BadCellsError, converted, where


def mend_ids(frame: pd.DataFrame, reading: Reading) -> None:
    """Mend, in place, the columns of ids of a table that has just been read from text."""
    labels = list(filter(names_ids, frame.columns)) if reading.textual else []
    reading.textual = False
    for label in labels:
        if not isinstance(frame[label].dtype, pd.StringDtype):
            continue
        ids, name = frame[label], reading.name(label)
        if label in ("impression_id", "item_id", "user_id"):
            ids = converted(ids, name, reading, partial(_unless_rounded, name=name))
            nulls = ids[ids.isin(("NULL", "\\N", "nan", "NaN", "<NA>", "#N/A"))]
            if len(nulls):
                reading.warn(
                    f"Column {quoted(name)} holds {quoted(nulls.iloc[0])}, which was kept as an id "
                    "like any other. If it stands for a missing id, leave those cells empty."
                )
        pointed = ids.str.endswith(".0", na=False)
        if pointed.any() and ids.dropna().str.fullmatch(r"[0-9]+(?:\.0)?").all():
            reading.note(
                f"In column {quoted(name)}, ids such as {quoted(ids[pointed].iloc[0])} were read "
                "without their '.0'."
            )
            ids = ids.str.removesuffix(".0")
        frame[label] = ids


def _unless_rounded(ids: pd.Series, name: str) -> pd.Series:
    # The plain search spares most columns the pattern.
    if not ids.str.contains("+", regex=False, na=False).any():
        return ids
    rounded = ids.str.fullmatch(r"[0-9](?:[.,][0-9]+)?[eE]\+[0-9]{2}", na=False).to_numpy(bool)
    if rounded.any():
        raise BadCellsError(
            f"Column {quoted(name)} holds {counted(rounded.sum(), 'id')} that a spreadsheet or a "
            f"float has rounded, such as {quoted(ids[rounded].iloc[0])} {where(rounded)}, so their "
            "last digits are lost. Export them as text.",
            rounded,
        )
    return ids
