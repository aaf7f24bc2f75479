"""What a controller's items and groups got, against what they were due."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from fairrec._core.text import columns, counted, printable, some
from fairrec.serving._live.ledger import Ledger
from fairrec.serving._live.rule import LiveRule

_COLUMNS = ("segment", "rule", "id", "realised", "due", "at_most", "owed", "forgiven", "impossible")
_ROWS_SHOWN = 5


@dataclass(frozen=True)
class LiveReport:
    """Realised against due exposure, from `Controller.report`.

    Attributes
    ----------
    requests, short_lists : int
        Lists served, and how many had too few candidates to reach ``min_size``.
    fair_share : float
        The smallest multiple of its fair share that an item got; NaN before the first request.
    impossible : list
        The items and groups whose floor this traffic does not allow.
    table : dict of columns
        A row for each rule and item or group, ready for ``pandas.DataFrame``. ``realised``, ``due``
        (the floor) and ``at_most`` (the cap, or None) are totals in showings. ``owed`` will still
        be made up, and ``forgiven`` will not.
    """

    __module__ = "fairrec.serving"  # Its public home, which pickles name.

    requests: int
    short_lists: int
    fair_share: float
    impossible: list[object]
    table: dict[str, list[object]] = field(repr=False)

    def summary(self) -> str:
        """Return the totals, the floors that are furthest behind, and those that cannot hold."""
        lines = [f"Served {counted(self.requests, 'list')}, {self.short_lists:,} of them short."]
        if self.requests:
            lines.append(f"The worst-off item got {self.fair_share:.3g} × its fair share.")
        realised, due = (np.array(self.table[name], float) for name in ("realised", "due"))
        order = np.argsort(realised / np.maximum(due, 1e-12), kind="stable")
        behind = [row for row in order if due[row] - realised[row] >= 1][:_ROWS_SHOWN]
        if behind:
            rows = [
                [self._name(row), f"{realised[row]:,.0f}", f"{due[row]:,.0f}"] for row in behind
            ]
            lines += ["", *columns([["Furthest behind", "Showings", "Due"], *rows], "<>>")]
        if self.impossible:
            lines += ["", f"This traffic cannot meet the floor of {some(self.impossible, 10)}."]
        return "\n".join(lines)

    def __str__(self) -> str:
        return self.summary()

    def _name(self, row: int) -> str:
        segment, rule, unit = (self.table[name][row] for name in _COLUMNS[:3])
        where = "" if segment is None else f" in {segment}"
        return printable(f"{unit} ({rule}{where})", 60)


def report_on(ledgers: Mapping[str, Ledger], short_lists: int) -> LiveReport:
    """Report on ledgers that have been settled."""
    table: dict[str, list[object]] = {name: [] for name in _COLUMNS}
    multiples = []
    for account, ledger in ledgers.items():
        counts = ledger.fair_outcomes > 0
        multiples += (ledger.outcomes[counts] / ledger.fair_outcomes[counts]).tolist()
        for rule in ledger.rules:
            for name, values in zip(_COLUMNS, _rule_columns(account, rule), strict=True):
                table[name] += values
    flagged = (unit for unit, bad in zip(table["id"], table["impossible"], strict=True) if bad)
    requests = sum(ledger.requests for ledger in ledgers.values())
    worst = min(multiples, default=np.nan)
    return LiveReport(requests, short_lists, worst, list(dict.fromkeys(flagged)), table)


def _rule_columns(account: str, rule: LiveRule) -> Iterator[Sequence[object]]:
    n, floor, cap = len(rule.labels), rule.sides.get("floor"), rule.sides.get("cap")
    yield from ([account or None] * n, [rule.rows.setting] * n, rule.labels, rule.realised.tolist())
    due = np.zeros(n) if floor is None else np.maximum(floor.due, 0)
    yield due.tolist()
    yield [None] * n if cap is None else cap.due.tolist()
    if floor is None:
        yield from ([0.0] * n, [0.0] * n, [False] * n)
        return
    yield from (np.maximum(floor.debt - floor.lead, 0).tolist(), floor.forgiven.tolist())
    # Either it was too seldom a candidate, or no price would make room for it.
    yield ((due - rule.reachable > floor.allowance) | floor.at_ceiling).tolist()
