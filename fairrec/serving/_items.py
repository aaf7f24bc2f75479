"""Finding a request's item ids among a policy's."""

import re
from collections.abc import Collection, Iterable
from contextlib import suppress
from functools import cached_property
from itertools import product, repeat
from typing import cast

import numpy as np

from fairrec._core.ids import as_list, id_list, id_text, loose_text
from fairrec._core.types import Id
from fairrec._core.warn import warn_caller
from fairrec.exceptions import DataWarning, LogError, ParameterError

_SEPARATOR = re.compile(r"[|,;\[\]]")


class ItemIndex:
    def __init__(self, ids: Iterable[object]) -> None:
        self.ids = cast(list[Id], as_list(ids))
        self._by_text = {id_text(item, "an item id"): at for at, item in enumerate(self.ids)}
        if len(self._by_text) < len(self.ids):
            raise ParameterError("ids must all differ, also when written as text")

    def __len__(self) -> int:
        return len(self.ids)

    def position(self, item: object, what: str) -> int:
        """Return an id's position, or -1."""
        return self._by_text.get(id_text(item, what), -1)

    def positions(self, items: Collection[object], what: str) -> list[int]:
        """Return what `position` would for each id, quickly where they are text or integers."""
        if set(map(type, items)) <= {int, str}:
            return list(map(self._by_value.get, items, repeat(-1)))
        return [self.position(item, what) for item in items]

    def position_array(self, items: Collection[object], what: str) -> np.ndarray:
        """Return `positions` for many ids. Small integers avoid a dict that outgrows the cache."""
        if len(self._by_number) > 1 and set(map(type, items)) == {int}:
            with suppress(OverflowError):
                numbers = np.fromiter(cast(Collection[int], items), np.int64, len(items))
                return self._by_number.take(numbers + 1, mode="clip")
        return np.fromiter(self.positions(items, what), np.intp, len(items))

    def excluded(self, given: object, what: str = "exclude") -> set[int]:
        """Return the positions of the ids that this policy has. A near miss is never silent."""
        items = id_list(given, what)
        found = set(self.positions(items, "an excluded item"))
        if -1 in found:
            found.remove(-1)
            for item in items:
                if (text := id_text(item, what)) not in self._by_text:
                    self._check_unknown(text, what, bare=isinstance(given, str))
        return found

    def named_in(self, text: str) -> tuple[list[Id], list[str]]:
        """Read a command line's id, or ids between commas. Return those known, and the rest."""
        if text in self._by_text:
            return [self.ids[self._by_text[text]]], []
        parts, found, covered = text.split(","), [], set[int]()
        longest = 1 + max(known.count(",") for known in self._by_text)
        # Every reading counts, since to serve an excluded item is the worse mistake.
        for start, size in product(range(len(parts)), range(1, longest + 1)):
            run = ",".join(parts[start : start + size])
            if (at := self._by_text.get(run, self._by_text.get(run.strip()))) is not None:
                found.append(self.ids[at])
                covered.update(range(start, start + size))
        rest = (part.strip() for at, part in enumerate(parts) if at not in covered)
        return found, list(filter(None, rest))

    def _check_unknown(self, text: str, what: str, *, bare: bool) -> None:
        if self._packs_ids(text, bare):
            form = "with commas between them" if what.startswith("--") else "as a list"
            raise LogError(f"{what} holds the text {text!r}: pass the ids {form}")
        if text and (meant := self._by_loose_text.get(loose_text(text))) is not None:
            warn_caller(
                f"{what} names {text!r}, which this policy does not have; it has {meant!r}, "
                "which is another id. Ids are compared as written",
                DataWarning,
            )

    def _packs_ids(self, text: str, bare: bool) -> bool:
        """Whether an unknown text is several ids in one, and not a title that has a comma."""
        if bare:
            return any(part in self._by_text for part in re.split(r"[\s|,;\[\]'\"]+", text))
        if not _SEPARATOR.search(text):
            return False
        parts = filter(None, (part.strip(" '\"") for part in _SEPARATOR.split(text)))
        known = [part in self._by_text for part in parts]
        return any(known) and (all(known) or not self._has_separators)

    @cached_property
    def _by_value(self) -> dict[object, int]:
        texts = self._by_text.items()
        whole = {int(text): at for text, at in texts if re.fullmatch("0|-?[1-9][0-9]{,600}", text)}
        return dict([*texts, *whole.items()])

    @cached_property
    def _by_number(self) -> np.ndarray:
        """The position of id i at i + 1, with -1 at both ends; only -1 unless the ids are dense."""
        numbers = [item for item in self.ids if type(item) is int and 0 <= item < 8 * len(self)]
        if len(numbers) < len(self):
            return np.array([-1])
        table = np.full(max(numbers, default=0) + 3, -1)
        table[np.add(numbers, 1)] = np.arange(len(numbers))
        return table

    @cached_property
    def _by_loose_text(self) -> dict[str, Id]:
        return {loose_text(text): self.ids[at] for text, at in self._by_text.items()}

    @cached_property
    def _has_separators(self) -> bool:
        return any(map(_SEPARATOR.search, self._by_text))
