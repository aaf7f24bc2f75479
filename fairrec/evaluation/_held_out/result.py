"""The outcome of an evaluation, and its summary."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import cast

import pandas as pd

from fairrec._core.text import Summary, bulleted, columns, counted, labelled, printable
from fairrec.evaluation._result import PrintedResult, Setting

_MOST_GROUPS = 10


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Evaluation(PrintedResult):
    """The accuracy and the fairness of some lists. `evaluate` makes one.

    Attributes
    ----------
    hits, recall, ndcg : float
        Means over the users who have a held-out item.
    coverage, gini, fair_share : float
        The share of items shown, the Gini coefficient of their exposure, and the smallest multiple
        of its fair share of exposure that an item gets.
    table : DataFrame
        Those figures in a row ``"evaluated"``, and where they are known in rows ``"top-k"`` and
        ``"popularity"``. Intervals end in ``_low`` and ``_high``.
    items, groups : DataFrame
        Exposure and accuracy for each. ``groups`` is None if there are none.
    users : DataFrame
        ``held_out``, ``hits``, ``recall`` and ``ndcg`` for each, and the ``loss`` against top-k.
    metrics : dict
        All overall figures, flat, with ``worst_tenth_loss`` and the others on who pays.
    params : dict
        The settings in force.
    notes : list of str
        How the data was read, and what was assumed.
    """

    __module__ = "fairrec.evaluation"

    hits: float
    recall: float
    ndcg: float
    coverage: float
    gini: float
    fair_share: float
    table: pd.DataFrame
    items: pd.DataFrame
    groups: pd.DataFrame | None
    users: pd.DataFrame
    metrics: dict[str, float]
    params: dict[str, Setting]
    notes: list[str]

    def summary(self) -> str:
        """Return the figures beside the baselines, who pays, the groups and the notes as text."""
        lines = [
            *labelled(_facts(self)),
            "",
            *_comparison(self.table),
            *_group_lines(self.groups),
            *bulleted("About the data", tuple(self.notes)),
        ]
        return Summary("\n".join(lines))


def _facts(result: Evaluation) -> Iterator[tuple[str, str]]:
    metrics, params = result.metrics, result.params
    choices, users = int(result.users["held_out"].sum()), len(result.users)
    yield (
        "Held out",
        f"{counted(choices, 'choice')} by {counted(users, 'user')}; "
        f"{100 * (1 - cast(float, params['error_rate'])):g}% intervals are in brackets",
    )
    yield (
        "Lists",
        f"{params['lists']}; {metrics['list_length']:.3g} of "
        f"{counted(len(result.items), 'item')} on average",
    )
    if "loss" in metrics:
        row = pd.Series(metrics)
        yield (
            "Against top-k",
            f"a user loses {_ranged(row, 'loss')} hits on average; "
            f"{row['share_worse_off']:.0%} of users lose and {row['share_better_off']:.0%} gain",
        )
        yield (
            "Who pays",
            f"the worst-off tenth of users lose {_ranged(row, 'worst_tenth_loss')} hits each, "
            f"and the best-off tenth gain {row['best_tenth_gain']:.3f}; luck is a part of both",
        )


def _comparison(table: pd.DataFrame) -> list[str]:
    rows = [["", "hits a user", "recall", "NDCG", "coverage", "Gini", "worst share"]]
    for name, row in table.iterrows():
        accuracy = [_ranged(row, column) for column in ("hits", "recall", "ndcg")]
        spread = f"{row['coverage']:.1%}", f"{row['gini']:.3f}", f"{row['fair_share']:.3f}"
        rows.append([str(name), *accuracy, *spread])
    return columns(rows, "<<<<>>>")


def _group_lines(groups: pd.DataFrame | None) -> list[str]:
    if groups is None:
        return []
    rows = [["group", "items", "× fair share", "coverage", "hits a user", "recall"]]
    for name, row in groups.nsmallest(_MOST_GROUPS, "fair_share").iterrows():
        spread = f"{row['n_items']:,.0f}", f"{row['fair_share']:.3f}", f"{row['coverage']:.1%}"
        rows.append([printable(name, 24), *spread, _ranged(row, "hits"), _ranged(row, "recall")])
    first = f", {_MOST_GROUPS} of {len(groups):,}" if len(groups) > _MOST_GROUPS else ""
    table = (f"  {line}" for line in columns(rows, "<>>><<"))
    return ["", f"By group, the smallest share first{first}:", *table]


def _ranged(row: pd.Series, name: str) -> str:
    if pd.isna(row[name]):
        return "nothing held out"
    return f"{row[name]:.3f} [{row[f'{name}_low']:.3f}, {row[f'{name}_high']:.3f}]"
