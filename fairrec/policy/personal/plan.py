"""A distribution over lists for each user, and one for everybody else."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from fairrec._core.text import counted
from fairrec._core.types import Json
from fairrec.logs.values.text import index_of
from fairrec.policy.fitted import Figures, FittedPlan, ListLengths
from fairrec.policy.limits import checked_constraints
from fairrec.policy.personal.options import Origin, PersonalOptions
from fairrec.policy.plan import Plan, candidate_count
from fairrec.policy.record import check_claims, result_record, unit_prices_from
from fairrec.policy.settings import Settings
from fairrec.serving.fields import AMOUNT, CHANCE, OBJECT, TEXT, column, field, one_of
from fairrec.serving.users import UserPlans, owners

_NUMBERS = ("revenue", "upper_bound", "gap", "disparity", "fair_share")
_SHARES = ("exposure", "market_share", "baseline_exposure", "baseline_market_share")
_TRAFFIC = {"equal": "counted equally", "log": "counted by the log", "given": "counted as given"}


@dataclass(frozen=True, eq=False, kw_only=True)
class PersonalizedPlan(FittedPlan):
    """The candidates' weights are their means over the traffic."""

    everyone: Plan
    users: UserPlans
    origin: Origin

    @cached_property
    def user_ids(self) -> pd.Index:
        return index_of(self.users.ids, "user_id")

    def name_words(self) -> list[str]:
        return ["personalised"]

    def headline(self) -> str:
        users = counted(len(self.users.traffic), "user")
        return f"lists of {self.lists.sizes()} for {users}, from {candidate_count(self.candidates)}"

    def summary_rows(self) -> list[tuple[str, str]]:
        users, options = self.users, self.origin.options
        each = len(users.candidate_items) / len(users.traffic)
        seen = "seen items are excluded" if len(users.seen_items) else "no item is excluded as seen"
        everyone = self.everyone
        strangers = f"draw from {counted(everyone.figures.n_lists, 'list')} for everyone"
        kept = {each.setting for each in everyone.constraints}
        if dropped := [each.setting for each in self.constraints if each.setting not in kept]:
            strangers += f", which cannot keep {' or '.join(dropped)}"
        elif kept:
            strangers += f", by the same rules; gap {everyone.figures.gap:.3%}"
        return [
            ("Scores", self.origin.source),
            (
                "Users",
                f"{_TRAFFIC[options.traffic]}, with {each:,.0f} candidates on average; {seen}",
            ),
            ("Unknown users", strangers),
        ]

    def list_chances(self) -> np.ndarray:
        """Return the share of all requests that gets each of the users' lists."""
        return self.users.probabilities * self.users.traffic[owners(self.users.list_starts)]

    def list_lengths(self) -> ListLengths:
        chances, sizes = self.list_chances(), np.count_nonzero(self.users.lists >= 0, axis=1)
        return ListLengths(chances @ sizes, chances @ (sizes == 0), self.lists.k)

    def counts(self) -> dict[str, int]:
        return super().counts() | {"n_users": len(self.users.traffic)}

    def own_params(self) -> dict[str, object]:
        return self.origin.options.saved()

    def distribution(self, user_id: object = None) -> tuple[Sequence[Sequence[int]], np.ndarray]:
        if (row := self.users.row(user_id)) < 0:
            lists, probabilities = self.everyone.distribution()
            if self.lists.position_weights is None:
                weights = self.candidates.weights
                lists = [sorted(items, key=lambda item: -weights[item]) for items in lists]
            return lists, probabilities
        own = slice(self.users.list_starts[row], self.users.list_starts[row + 1])
        lists = [[item for item in items if item >= 0] for items in self.users.lists[own].tolist()]
        return lists, self.users.probabilities[own]

    def weights_for(self, user_id: object = None) -> np.ndarray:
        if (row := self.users.row(user_id)) < 0:
            return self.candidates.weights
        items, weights = self.users.candidates(row)
        return np.bincount(items, weights, len(self.candidates))

    def tightest(self, setting: str) -> float:
        from fairrec.planning.personal.entry import tightest_feasible
        from fairrec.planning.personal.problem import PersonalProblem
        from fairrec.planning.personal.users import Users

        own = self.users
        users = Users(own.candidate_starts, own.candidate_items, own.candidate_weights, own.traffic)
        revenues = self.candidates.revenues
        problem = PersonalProblem(users, revenues, self.lists, self.terms, self.constraints)
        return tightest_feasible(problem, setting).value

    def body(self, params: Mapping[str, object]) -> Json:
        origin = self.origin
        personal = result_record(self) | {
            **{name: getattr(self.figures, name).tolist() for name in _SHARES},
            "price": self.figures.prices.tolist(),
            "params": origin.options.saved(),
            "source": origin.source,
            "from_table": origin.from_table,
            "score_map": origin.score_map,
        }
        record, arrays = self.everyone.record(params), self.users.arrays()
        return {"kind": "personalized", "policy": record, "personal": personal, "arrays": arrays}

    @classmethod
    def from_body(cls, body: Json, settings: Settings) -> Self:
        everyone, users = Plan.from_record(body["policy"], settings), UserPlans(**body["arrays"])
        saved, where, n = body["personal"], "personal.", len(everyone.candidates)
        read = {name: field(saved, where, name, AMOUNT) for name in _NUMBERS}
        read |= {name: np.array(column(saved, where, name, CHANCE, n), float) for name in _SHARES}
        figures = Figures(
            prices=np.array(saved["price"], float),
            unit_prices=unit_prices_from({**body["policy"], "result": saved}),
            delta_max=field(saved, where, "delta_max", AMOUNT.or_null()),
            n_lists=len(users.lists),
            **read,
        )
        origin = Origin(
            PersonalOptions.from_saved(field(saved, where, "params", OBJECT), f"{where}params."),
            field(saved, where, "source", TEXT),
            field(saved, where, "from_table", one_of(True, False)),
            saved.get("score_map"),
        )
        return cls(
            settings=settings,
            candidates=everyone.candidates,
            constraints=checked_constraints({"delta": None, **saved["in_force"]}),
            figures=figures,
            everyone=everyone,
            users=users,
            origin=origin,
        )

    def check(self) -> None:
        self.everyone.check()
        check_claims(self)
