"""Items that leave or join between a fit and a re-plan."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from fairrec._core.ids import id_list
from fairrec._core.text import counted, some
from fairrec._core.warn import warn_caller
from fairrec.exceptions import DataWarning, LogError, ParameterError
from fairrec.logs.columns.frames import Frame
from fairrec.policy.candidates import Candidates
from fairrec.policy.fitted import FittedPlan
from fairrec.policy.settings import CandidateRules


@dataclass(frozen=True, eq=False)
class StockChange:
    sold_out: tuple[object, ...] = ()
    new_items: pd.DataFrame | None = None
    """A checked catalogue of the items that join."""

    @classmethod
    def of(cls, plan: FittedPlan, sold_out: object, new_items: Frame | None) -> "StockChange":
        """Check the ids against all of a policy's candidates, whichever part of it has them."""

        def known(ids: list[object]) -> np.ndarray:
            return (plan.candidates.positions(ids) >= 0) | (
                plan.pooled.candidates.positions(ids) >= 0
            )

        gone = id_list(sold_out, "sold_out")
        if gone and (unknown := [i for i, has in zip(gone, known(gone), strict=True) if not has]):
            warn_caller(
                f"sold_out names {counted(len(unknown), 'item')} that the policy does not have: "
                f"{some(unknown)}",
                DataWarning,
            )
        if new_items is None:
            return cls(tuple(gone))
        from fairrec.logs.columns.catalogue import check_catalogue

        catalogue = check_catalogue(new_items)
        if held := catalogue.index[known(catalogue.index.tolist())].tolist():
            raise ParameterError(
                f"new_items lists {counted(len(held), 'item')} that the policy already has: "
                f"{some(held)}. To change an item's weight or revenue, fit again"
            )
        return cls(tuple(gone), catalogue)

    def applied(self, candidates: Candidates, rules: CandidateRules) -> Candidates:
        kept = np.ones(len(candidates), bool)
        if self.sold_out:
            places = candidates.positions(self.sold_out)
            kept[places[places >= 0]] = False
        if self.new_items is not None and len(self.new_items):
            candidates = _with_new_items(candidates, self.new_items, rules)
            kept = np.append(kept, np.ones(len(self.new_items), bool))
        if not kept.any():
            raise ParameterError("every item is sold out, so there is nothing to plan")
        if kept.all():
            return candidates
        gone = candidates.ids[~kept].tolist()
        note = f"Left out {counted(len(gone), 'sold-out item')}: {some(gone)}."
        return candidates.take(kept).noting(note)


def _with_new_items(old: Candidates, table: pd.DataFrame, rules: CandidateRules) -> Candidates:
    from fairrec.choice.items import all_items
    from fairrec.policy.catalogue import catalogue_labels, limit_columns, positive_column

    n, assumptions = len(table), list(old.assumptions)
    weights = positive_column(table, "weight")
    if weights is None:
        weights = np.full(n, np.median(old.weights) / old.weight_scale)
        assumptions.append("Items that were added without a weight have the median weight.")
    quality = {"weight": weights, "uniform": np.ones(n)}.get(rules.quality)
    if quality is None and (quality := positive_column(table, rules.quality)) is None:
        raise LogError(f"new_items needs a column {rules.quality!r}: it is the policy's quality.")
    if "revenue" in table:
        revenues = table["revenue"].to_numpy(float)
    elif np.ptp(old.revenues) == 0:
        revenues = np.full(n, old.revenues[0])
    else:
        raise LogError("new_items needs a column 'revenue', as the policy's revenues differ.")

    new = {"weights": weights * old.weight_scale, "revenues": revenues, "quality": quality}
    new |= {"counts": np.zeros(n), **catalogue_labels(table, rules.group_by)}
    if old.standard_errors is not None:  # Nothing is known of them, so no item is less certain.
        new["standard_errors"] = np.full(n, old.standard_errors.max())
    # Margins are left out, as they depend on all the items and are made anew for each plan.
    held = replace(
        old, margins=None, group_margins=None, assumptions=tuple(dict.fromkeys(assumptions))
    )
    arrays, limits = held.arrays(), limit_columns(table, rules.columns)
    joined = held.with_arrays(
        all_items(old.ids, [("new_items", old.ids.append(table.index))]),
        {
            name: np.append(
                arrays.get(name, np.full(len(old), None)), new.get(name, np.full(n, None))
            )
            for name in arrays.keys() | new.keys()
        },
        {name: np.append(old.columns[name], values) for name, values in limits.items()},
    )
    return joined.noting(f"Added {counted(n, 'new item')}: {some(table.index.tolist())}.")
