"""The shelf: the candidate items, with everything that planning needs to know of them."""

import warnings
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import pandas as pd

from fairrec._core.ids import id_list
from fairrec._core.text import counted, some
from fairrec.exceptions import DataWarning, ParameterError
from fairrec.logs.values.ids import Ids


@dataclass(frozen=True, eq=False, kw_only=True)
class Candidates:
    """Arrays with one entry per candidate, and where they came from."""

    ids: pd.Index
    weights: np.ndarray
    revenues: np.ndarray
    quality: np.ndarray
    counts: np.ndarray
    """Times in the log; 0 marks an item that only the catalogue has."""
    titles: np.ndarray | None = None
    groups: np.ndarray | None = None
    """Labels, with None where the catalogue has none."""
    min_exposure: np.ndarray | None = None
    max_exposure: np.ndarray | None = None
    """Limits from catalogue columns. A limit that is one number stays in the parameters."""
    fingerprint: str = ""
    left_out: int = 0
    assumptions: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    def positions(self, ids: Any) -> np.ndarray:
        """Return each id's position, or -1."""
        return Ids(self.ids).positions(ids)

    def take(self, positions: np.ndarray) -> "Candidates":
        """Return the shelf of the items at these positions, or under this mask."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        taken: dict[str, Any] = {
            name: value[positions]
            for name, value in values.items()
            if isinstance(value, np.ndarray | pd.Index)
        }
        return replace(self, **taken, left_out=self.left_out + len(self.ids) - len(taken["ids"]))

    def without(self, sold_out: Any) -> "Candidates":
        ids = id_list(sold_out, "sold_out")
        if not ids:
            return self
        places = self.positions(ids)
        if unknown := [item for item, place in zip(ids, places, strict=True) if place < 0]:
            warnings.warn(
                f"sold_out names {counted(len(unknown), 'item')} that the policy does not have: "
                f"{some(unknown)}",
                DataWarning,
                stacklevel=3,
            )
        gone = np.isin(np.arange(len(self.ids)), places)
        if gone.all():
            raise ParameterError("every item is sold out, so there is nothing to plan")
        if not gone.any():
            return self
        note = f"Left out {counted(gone.sum(), 'sold-out item')}: {some(self.ids[gone].tolist())}."
        return replace(self.take(~gone), notes=(*self.notes, note))
