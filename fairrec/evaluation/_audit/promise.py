"""What some traffic is held to: a policy's promises, or the limits that the caller sets."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from fairrec.choice import ChoiceModel
from fairrec.choice.quality import quality_scores
from fairrec.constraints.base import Constraint
from fairrec.constraints.items import ItemTerms
from fairrec.constraints.kinds import replaced
from fairrec.constraints.outcome import OutcomeName, coefficients
from fairrec.evaluation._served import ServingLog
from fairrec.exceptions import ParameterError
from fairrec.logs.values.ids import Ids
from fairrec.policy.catalogue import catalogue_labels
from fairrec.policy.fitted import FittedPlan

NamedOutcome = OutcomeName | Mapping[str, float]


def knows_requests(plan: FittedPlan, served: ServingLog) -> bool:
    """Say whether the log tells which of the plan's distributions each list was due from."""
    return not len(plan.user_ids) or served.users is not None


@dataclass(frozen=True, eq=False, kw_only=True)
class Promise:
    """The items that have a claim to exposure, and the limits between them."""

    items: pd.DataFrame
    """By id: ``unit_revenue``, and where they are known ``title``, ``group``, ``quality``,
    ``weight`` and ``planned_exposure``."""
    outcome: NamedOutcome
    constraints: tuple[Constraint, ...] = ()
    columns: Mapping[str, np.ndarray] = field(default_factory=dict)
    """As in `ItemTerms`."""
    position_weights: tuple[float, ...] | None = None
    plan: FittedPlan | None = None
    fits_quality: bool = False
    """Qualities are weights, still to be fitted to the audited log."""

    @classmethod
    def of(cls, plan: FittedPlan) -> "Promise":
        candidates = plan.candidates
        columns = {
            "title": candidates.titles,
            "group": candidates.groups,
            "unit_revenue": candidates.revenues,
            "quality": candidates.quality,
            # A mean over segments or users predicts no one's clicks.
            "weight": None if plan.by or len(plan.user_ids) else candidates.weights,
            "planned_exposure": plan.figures.exposure,
        }
        known = {name: values for name, values in columns.items() if values is not None}
        return cls(
            items=pd.DataFrame(known, candidates.ids),
            outcome=plan.settings.outcome,
            constraints=plan.constraints,
            columns=candidates.columns,
            position_weights=plan.lists.position_weights,
            plan=plan,
        )

    @classmethod
    def stated(
        cls,
        revenues: pd.Series,
        catalogue: pd.DataFrame | None,
        outcome: NamedOutcome,
        quality: str,
    ) -> "Promise":
        """Return a promise, with no limits yet, for a log that no policy comes with."""
        coefficients(outcome, revenues.to_numpy())  # Refuses an outcome that it does not know.
        items, ids = revenues.to_frame("unit_revenue"), revenues.index
        if quality != "weight":
            model = ChoiceModel(weights=pd.Series(1.0, ids)).fit(None)
            items["quality"] = quality_scores(quality, model, catalogue, items=ids).to_numpy()
        return cls(items=items, outcome=outcome, fits_quality=quality == "weight")

    @property
    def compares(self) -> bool:
        return self.fits_quality or "quality" in self.items

    @property
    def counts_choices(self) -> bool:
        return bool(self.terms().per_choice.any())

    def groups(self) -> tuple[np.ndarray, pd.Index]:
        """Return each item's group number, and the groups. Items in none share the next number."""
        codes, labels = pd.factorize(self.items.get("group", pd.Series(None, self.items.index)))
        return np.where(codes < 0, len(labels), codes), pd.Index(labels, name="group")

    def terms(self, quality: np.ndarray | None = None) -> ItemTerms:
        """Return terms without a plan's margins: the floor that was asked for is the promise."""
        revenues = self.items["unit_revenue"].to_numpy()
        terms = ItemTerms.of(revenues, self.outcome, quality, columns=self.columns)
        return replace(terms, groups=self.groups()[0])

    def intervals(self) -> int:
        """Return how many intervals a verdict rests on, the number of lists included."""
        if not self.compares:
            return len(self.items) + 1
        terms = self.terms()
        by_choice, by_showing = int(terms.per_choice.any()), int(terms.per_showing.any())
        sums = len(self.groups()[1]) + 1  # Each group's outcome, and the total.
        per_item = 1 + by_choice + self.fits_quality
        return len(self.items) * per_item + sums * (by_choice + by_showing) + 1

    def unlimited(self) -> "Promise":
        """Return a promise under which the traffic is described and not judged."""
        items = self.items.drop(columns="quality", errors="ignore")
        return replace(self, items=items, constraints=(), fits_quality=False)

    def amended(
        self, catalogue: pd.DataFrame | None, group_by: str | None, limits: Sequence[Constraint]
    ) -> "Promise":
        """Return this with the caller's limits, and the catalogue's titles and groups."""
        items, constraints = self.items.copy(), self.constraints
        for name, labels in catalogue_labels(catalogue, group_by).items():
            assert catalogue is not None
            column = name.removesuffix("s")
            # A policy's promise is about the groups that it was planned with.
            if column not in items or (column == "group" and group_by):
                places = Ids(catalogue.index).positions(items.index)
                items[column] = np.append(labels, [None])[places]
        if "group" in self.items and not items["group"].equals(self.items["group"]):
            constraints = tuple(each for each in constraints if not each.between_groups)
        for limit in limits:
            if limit.between_groups and not ("group" in items and items["group"].notna().any()):
                raise ParameterError(
                    f"{limit.setting} needs groups: give a catalogue that has a 'group' column, "
                    "or name another of its columns in group_by"
                )
            constraints = replaced(constraints, limit)
        return replace(self, items=items, constraints=constraints)
