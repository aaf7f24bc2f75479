"""All that a fitted segmented policy is made of."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from fairrec._core.text import bulleted, columns, counted, printable
from fairrec._core.types import Json
from fairrec.constraints.kinds import fairness_limit
from fairrec.exceptions import PolicyFileError
from fairrec.logs.values.text import TEXT
from fairrec.policy.fitted import OTHER, FittedPlan, ListLengths, Part
from fairrec.policy.plan import Plan, candidate_count
from fairrec.policy.record import check_claims
from fairrec.policy.segmented.division import Division
from fairrec.policy.segmented.merge import Merger
from fairrec.policy.settings import Settings

_MOST_LISTED = 20


@dataclass(frozen=True, eq=False, kw_only=True)
class SegmentedPlan(FittedPlan):
    """Its own candidates and figures are over the traffic of the segments that have a plan."""

    division: Division
    plans: Mapping[Hashable, Plan]
    fallback: Plan
    """The plan of the whole log, which serves all other traffic."""

    @classmethod
    def of(cls, division: Division, fallback: Plan, plans: Mapping[Hashable, Plan]) -> Self:
        overall = division.fairness == "overall"
        if overall:
            plans = {label: replace(plan, keeps_constraints=False) for label, plan in plans.items()}
        merger = Merger(list(plans.values()), [division.shares[label] for label in plans])
        return cls(
            settings=fallback.settings,
            candidates=merger.candidates(fallback.candidates),
            constraints=merger.loosest_constraints(),
            figures=merger.figures(planned_together=overall),
            keeps_constraints=overall,
            division=division,
            plans=plans,
            fallback=fallback,
        )

    @property
    def by(self) -> str:
        return self.division.by

    @property
    def pooled(self) -> Plan:
        return self.fallback

    @property
    def failed(self) -> Mapping[Hashable, str]:
        return self.division.failed

    def parts(self) -> dict[Hashable, Part]:
        parts = {
            label: Part(self.division.shares[label], plan) for label, plan in self.plans.items()
        }
        rest = max(0.0, 1 - sum(part.share for part in parts.values()))
        return parts | {OTHER: Part(rest, self.fallback)}

    def distribution(self, user_id: object = None) -> tuple[Sequence[Sequence[int]], np.ndarray]:
        """Return the segments' lists together, each as likely as it is in all their traffic."""
        lists, chances = [], []
        for label, plan in self.plans.items():
            places = self.candidates.positions(plan.candidates.ids).tolist()
            lists += [[places[i] for i in items] for items in plan.solution.assortments]
            chances.append(self.division.shares[label] * plan.solution.probabilities)
        joined = np.concatenate(chances)
        return lists, joined / joined.sum()

    def market_shares(self, factors: np.ndarray) -> np.ndarray:
        total = np.zeros(factors.shape)
        for share, plan in zip(self._traffic(), self.plans.values(), strict=True):
            places = self.candidates.positions(plan.candidates.ids)
            total[:, places] += share * plan.market_shares(factors[:, places])
        return total

    def list_lengths(self) -> ListLengths:
        return ListLengths(*self._traffic() @ [plan.list_lengths() for plan in self.plans.values()])

    def _traffic(self) -> np.ndarray:
        """Return each plan's share of the traffic that has a plan."""
        shares = np.array([self.division.shares[label] for label in self.plans])
        return shares / shares.sum()

    def tightest(self, setting: str) -> float:
        limit = fairness_limit(self.constraints, setting)
        alone = [plan for plan in (self.fallback, *self.plans.values()) if plan.keeps_constraints]
        limits = (limit.at(plan.tightest(setting)) for plan in alone)
        return max(limits, key=lambda each: each.looseness).value

    def counts(self) -> dict[str, int]:
        sizes = {"n_segments": len(self.plans), "n_failed_segments": len(self.failed)}
        return {"n_items": len(self.candidates), **sizes}

    def own_params(self) -> dict[str, object]:
        return {"by": self.by, "fairness": self.division.fairness}

    def own_results(self) -> dict[str, object]:
        return {"failed_segments": {str(value): cause for value, cause in self.failed.items()}}

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"segments": self.segment_table()}

    def segment_table(self) -> pd.DataFrame:
        shares, rows = self.division.shares, []
        for segment, share in shares.items():
            row: dict[str, object] = {"share": share}
            if (plan := self.plans.get(segment)) is not None:
                row |= {
                    **plan.counts(),
                    "revenue": plan.figures.revenue,
                    "upper_bound": plan.figures.upper_bound,
                    "gap": plan.figures.gap,
                    "price_of_fairness": plan.price_of_fairness,
                    "delta": np.nan if plan.delta is None else plan.delta,
                    "disparity": plan.figures.disparity,
                    "fair_share": plan.figures.fair_share,
                }
            rows.append(row)
        table = pd.DataFrame(rows, pd.Index(list(shares), name=self.by))
        table["failure"] = pd.array([self.failed.get(segment) for segment in shares], TEXT)
        table = table.astype({"n_items": "Int64", "n_assortments": "Int64"})
        return table.sort_values("share", ascending=False, kind="stable")

    def headline(self) -> str:
        shared = f"sharing {candidate_count(self.candidates)}"
        items = "each with its own items" if self.division.own_items else shared
        segments = counted(len(self.plans), "segment")
        return f"{segments} by {self.by}, {items}; lists of {self.lists.sizes()}"

    def name_words(self) -> list[str]:
        return [f"by {self.by}"]

    def scope(self) -> str:
        return "across all traffic" if self.keeps_constraints else "within each segment"

    def summary_rows(self) -> list[tuple[str, str]]:
        rest = self.parts()[OTHER].share
        text = (
            f"serves the {rest:.2%} of the log with a missing or failed segment, which the "
            "figures above leave out"
        )
        return [("Pooled policy", text)] if rest > 1e-9 else []

    def summary_sections(self) -> list[str]:
        table = self.segment_table()
        table = table[table["failure"].isna()]
        rows = [[printable(self.by, 24), "share", "items", "lists", "revenue", "price of fairness"]]
        rows += [
            [
                printable(row.Index, 24),
                f"{row.share:.1%}",
                f"{row.n_items:,}",
                f"{row.n_assortments:,}",
                f"{row.revenue:.5g}",
                f"{row.price_of_fairness:.2%}",
            ]
            for row in table.head(_MOST_LISTED).itertuples()
        ]
        lines = ["", *(f"  {line}" for line in columns(rows, "<>>>>>"))]
        if len(table) > _MOST_LISTED:
            lines.append(f"  and {counted(len(table) - _MOST_LISTED, 'smaller segment')}")
        failures = [f"{segment!r}: {cause}" for segment, cause in self.failed.items()]
        return lines + bulleted("Not fitted, and served by the pooled policy", failures)

    def body(self, params: Mapping[str, object]) -> Json:
        return {
            "kind": "segmented",
            "by": self.by,
            "segmentation": self.division.record(),
            "policy": self.fallback.record(params),
            "segments": [
                {
                    "value": label,
                    "share": self.division.shares[label],
                    "policy": plan.record(params),
                }
                for label, plan in self.plans.items()
            ],
        }

    @classmethod
    def from_body(cls, body: Json, settings: Settings) -> Self:
        division = Division.from_body(body)
        plans = {
            each["value"]: Plan.from_record(each["policy"], settings) for each in body["segments"]
        }
        if len({tuple(each.setting for each in plan.constraints) for plan in plans.values()}) > 1:
            raise PolicyFileError("its segments do not keep the same kinds of constraint")
        return cls.of(division, Plan.from_record(body["policy"], settings), plans)

    def check(self) -> None:
        for plan in (self.fallback, *self.plans.values()):
            plan.check()
        if self.keeps_constraints:
            check_claims(self)
