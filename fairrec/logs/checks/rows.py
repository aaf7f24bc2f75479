"""The rows of a log that are still in play, as rules narrow and reorder them."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from fairrec.exceptions import LogError
from fairrec.logs.columns.names import LOG
from fairrec.logs.notes import Counts, Reading
from fairrec.logs.values.cells import converted, require
from fairrec.logs.values.ids import Ids
from fairrec.logs.values.numbers import to_numbers
from fairrec.logs.values.times import Window, to_times


class LiveRows:
    """Arrays with one entry per row, kept in step. Every row that leaves is counted."""

    def __init__(self, frame: pd.DataFrame, elsewhere: Collection[str] = ()) -> None:
        self.frame, self.elsewhere = frame, elsewhere
        self.reading = Reading.of(frame)
        self.ids, item = Ids.encode(frame["item_id"])
        source = np.arange(len(frame), dtype=np.int32)
        self.arrays = {"item": item, "source": source}
        self.counts: Counts = {}
        self.empty: tuple[np.ndarray, np.ndarray] = source[:0].copy(), np.zeros(0)

    def __len__(self) -> int:
        return len(self["item"])

    def __contains__(self, name: str) -> bool:
        return name in self.arrays

    def __getitem__(self, name: str) -> np.ndarray:
        return self.arrays[name]

    def __setitem__(self, name: str, values: np.ndarray) -> None:
        self.arrays[name] = values

    def name(self, standard: str) -> str:
        """Return a column's name as the user knows it."""
        return self.reading.name(standard)

    def load(self, standard: str, *, at_least_zero: bool = False) -> None:
        """Add a column of numbers, if the log has it. Call this before any row leaves."""
        if standard in self.frame:
            column, name = self.frame[standard], self.name(standard)
            self[standard] = to_numbers(column, name, self.reading)
            if at_least_zero:
                require(~(self[standard] < 0), column, name, "a number of at least 0")

    def load_positions(self) -> None:
        if "position" in self.frame and (column := self.frame["position"]).dtype.kind in "iuf":
            with np.errstate(over="ignore"):
                self["position"] = column.to_numpy(np.float32, na_value=np.nan)
            fix = f"If it is not the position, say so with {LOG.option('position', None)}."
            require(~np.isinf(self["position"]), column, self.name("position"), "a slot", fix)

    def load_propensities(self) -> None:
        if "propensity" not in self.frame:
            # Not a usual name, since a model's chance of a click is as often called so.
            likely = "probability" if "probability" in self.frame else "NAME"
            raise LogError(
                "The log has no propensity column, with the chance that each row had of being "
                f"shown. Name it with {LOG.option('propensity', likely)}."
            )
        self.load("propensity")
        wrong = (self["propensity"] <= 0) | (self["propensity"] > 1)
        needed = "a chance above 0 and at most 1"
        require(~wrong, self.frame["propensity"], self.name("propensity"), needed)

    def load_times(self, window: Window) -> None:
        if not window:
            return
        if "timestamp" not in self.frame:
            raise LogError(
                "A time window or half-life needs a timestamp column, and the log has none. "
                f"Name it with {LOG.option('timestamp')}."
            )
        name, reading = self.name("timestamp"), self.reading
        column = self.frame["timestamp"]
        times = converted(column, name, reading, lambda cells: to_times(cells, name, reading))
        self["time"] = times.dt.tz_localize(None).to_numpy()

    def take(self, which: np.ndarray) -> None:
        for name in self.arrays:
            self[name] = self[name][which]

    def tally(self, sentence: str, **numbers: float) -> None:
        """Record what a rule did, in a sentence with a gap such as {row} for each number."""
        self.counts[sentence] = {noun: float(number) for noun, number in numbers.items()}

    def drop(self, unwanted: np.ndarray, reason: str, **numbers: float) -> None:
        """Leave rows out, and say how many and why."""
        if unwanted.any():
            what = "{impression} ({row})" if "impression" in numbers else "{row}"
            self.tally(f"Left out {what} {reason}.", row=unwanted.sum(), **numbers)
            self.take(~unwanted)
