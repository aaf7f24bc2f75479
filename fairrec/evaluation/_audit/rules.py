"""What some traffic is held to: a policy's promises, or the limits that the caller sets."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from fairrec.choice import ChoiceModel
from fairrec.choice.quality import quality_scores
from fairrec.constraints.outcome import coefficients
from fairrec.exceptions import ParameterError
from fairrec.logs.values.ids import Ids
from fairrec.policy.plan import Plan
from fairrec.policy.segmented.figures import overall_items
from fairrec.policy.segmented.record import SegmentedPlan
from fairrec.policy.selection import _catalogue_columns


@dataclass(frozen=True, eq=False, kw_only=True)
class Rules:
    """The items that have a claim to exposure, and the limits between them."""

    items: pd.DataFrame
    """By id: ``unit_revenue``, and where they are known ``title``, ``group``, ``quality``,
    ``weight``, ``planned_exposure``, ``min_exposure`` and ``max_exposure``."""
    outcome: Any
    delta: float | None
    group_delta: float | None
    k: int | None = None
    fits_quality: bool = False
    """Qualities are weights, still to be fitted to the audited log."""

    @property
    def compares(self) -> bool:
        return self.fits_quality or "quality" in self.items

    def coefficients(self) -> tuple[np.ndarray, np.ndarray]:
        """Return what a choice and a showing add to each item's outcome."""
        return coefficients(self.outcome, self.items["unit_revenue"].to_numpy())

    def intervals(self) -> int:
        """Return how many intervals a verdict rests on, the number of lists included."""
        if not self.compares:
            return len(self.items) + 1
        by_choice, by_showing = (int(part.any()) for part in self.coefficients())
        groups = self.items["group"].nunique() if "group" in self.items else 0
        per_item = 1 + by_choice + self.fits_quality
        return len(self.items) * per_item + groups * (by_choice + by_showing) + 1

    def unlimited(self) -> "Rules":
        """Return rules under which the traffic is described and not judged."""
        items = self.items.drop(
            columns=["quality", "min_exposure", "max_exposure"], errors="ignore"
        )
        return replace(self, items=items, delta=None, group_delta=None, fits_quality=False)

    def amended(
        self,
        catalogue: pd.DataFrame | None,
        delta: float | None,
        group_by: str | None,
        group_delta: float | None,
    ) -> "Rules":
        """Return these rules with the caller's limits, and the catalogue's titles and groups."""
        asked = {"group_by": group_by, "min_exposure": None, "max_exposure": None}
        items = self.items.copy()
        for name, labels in _catalogue_columns(catalogue, asked).items():
            assert catalogue is not None
            column = name.removesuffix("s")
            # A policy's promise is about the groups that it was planned with.
            if column in items and not (column == "group" and group_by):
                continue
            items[column] = np.append(labels, [None])[Ids(catalogue.index).positions(items.index)]
        if group_by is not None and "group" in self.items and group_delta is None:
            regrouped = not items["group"].equals(self.items["group"])
            group_delta = None if regrouped else self.group_delta
        elif group_delta is None:
            group_delta = self.group_delta
        if group_delta is not None and "group" not in items:
            raise ParameterError(
                "group_delta needs groups: give a catalogue that has a 'group' column, or name "
                "another of its columns in group_by"
            )
        delta = self.delta if delta is None else delta
        return replace(self, items=items, delta=delta, group_delta=group_delta)


def plan_rules(plan: Plan) -> Rules:
    shelf, params = plan.shelf, plan.params
    columns = {
        "title": shelf.titles,
        "group": shelf.groups,
        "unit_revenue": shelf.revenues,
        "quality": shelf.quality,
        "weight": shelf.weights,
        "planned_exposure": plan.solution.exposure,
    }
    for name in ("min_exposure", "max_exposure"):
        columns[name] = getattr(shelf, name) if isinstance(params[name], str) else params[name]
    delta = plan.solution.delta
    return Rules(
        items=pd.DataFrame({name: x for name, x in columns.items() if x is not None}, shelf.ids),
        outcome=params["outcome"],
        delta=None if delta is None else float(delta),
        group_delta=params["group_delta"],
        k=params["k"],
    )


def overall_rules(found: SegmentedPlan) -> Rules:
    """Return what a segmented policy promises of the traffic of all its segments together."""
    table = overall_items(found).rename(columns={"exposure": "planned_exposure"})
    rules = plan_rules(next(iter(found.plans.values())))
    items = table.filter(["title", "group", "unit_revenue", "quality", "planned_exposure"])
    if found.fairness == "within":
        return replace(rules, items=items).unlimited()
    limits = plan_rules(found.pooled).items.filter(["min_exposure", "max_exposure"])
    limits = limits.iloc[found.pooled.shelf.positions(items.index)].set_axis(items.index)
    return replace(rules, items=items.join(limits))


def stated_rules(
    ids: pd.Index, catalogue: pd.DataFrame | None, outcome: Any, quality: str, revenues: np.ndarray
) -> Rules:
    """Return rules, with no limits yet, for a log that no policy comes with."""
    items = pd.DataFrame({"unit_revenue": revenues}, ids)
    if quality != "weight":
        model = ChoiceModel(weights=pd.Series(1.0, ids)).fit(None)
        items["quality"] = quality_scores(quality, model, catalogue, items=ids).to_numpy()
    rules = Rules(
        items=items, outcome=outcome, delta=None, group_delta=None, fits_quality=quality == "weight"
    )
    rules.coefficients()  # Refuses an outcome that it does not know.
    return rules
