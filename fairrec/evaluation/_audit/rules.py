"""What some traffic is held to: a policy's promises, or the limits that the caller sets."""

from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np
import pandas as pd

from fairrec.choice import ChoiceModel
from fairrec.choice.quality import quality_scores
from fairrec.constraints.outcome import coefficients
from fairrec.exceptions import ParameterError
from fairrec.logs.values.ids import Ids
from fairrec.policy.catalogue import catalogue_labels
from fairrec.policy.fitted import FittedPlan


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
        items = self.items.copy()
        for name, labels in catalogue_labels(catalogue, group_by).items():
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


def plan_rules(plan: FittedPlan) -> Rules:
    candidates, limits = plan.candidates, plan.in_force()
    columns = {
        "title": candidates.titles,
        "group": candidates.groups,
        "unit_revenue": candidates.revenues,
        "quality": candidates.quality,
        "weight": candidates.weights,
        "planned_exposure": plan.figures.exposure,
        **{name: limits.get(name) for name in ("min_exposure", "max_exposure")},
        **candidates.columns,
    }
    items = {name: values for name, values in columns.items() if values is not None}
    return Rules(
        items=pd.DataFrame(items, candidates.ids),
        outcome=plan.settings.outcome,
        delta=plan.delta,
        group_delta=cast(float | None, limits.get("group_delta")),
        k=plan.settings.lists.k,
    )


def overall_rules(plan: FittedPlan) -> Rules:
    """Return what a segmented policy promises of the traffic of all its segments together."""
    rules = plan_rules(plan)
    rules = replace(rules, items=rules.items.drop(columns="weight"))
    return rules if plan.keeps_constraints else rules.unlimited()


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
