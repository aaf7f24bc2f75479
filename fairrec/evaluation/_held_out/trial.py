"""The logs of an evaluation, and the two plain recommenders that lists are set beside."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from fairrec._core.checks import number
from fairrec._core.warn import warn_caller
from fairrec.evaluation._held_out.choices import HeldOut, UserLog
from fairrec.evaluation._held_out.contenders import Contender, PositionWeights
from fairrec.evaluation._held_out.judge import Judge, Measured
from fairrec.exceptions import DataWarning, ParameterError
from fairrec.logs.columns.frames import Frame
from fairrec.logs.values.ids import Ids
from fairrec.policy.base import AnyPolicy
from fairrec.policy.fitted import FittedPlan


class Trial(NamedTuple):
    held_out: HeldOut
    train: UserLog | None
    exclude_seen: bool
    error_rate: float

    @classmethod
    def of(
        cls,
        held_out: Frame,
        train: Frame | None,
        exclude_seen: bool,
        like_threshold: float | None,
        error_rate: float,
    ) -> "Trial":
        if not 0 < number("error_rate", error_rate) < 1:
            raise ParameterError(f"error_rate must be between 0 and 1, not {error_rate!r}")
        if not isinstance(exclude_seen, bool | np.bool_):
            raise ParameterError(f"exclude_seen must be True or False, not {exclude_seen!r}")
        if like_threshold is not None:
            number("like_threshold", like_threshold, -np.inf)
        past = None if train is None else UserLog.of(train, "train")
        held = HeldOut.of(UserLog.of(held_out, "held_out"), past, like_threshold)
        return cls(held, past, bool(exclude_seen), error_rate)

    def judge(self, items: pd.DataFrame) -> Judge:
        Ids(items.index).join(self.held_out.source.log.items, ours="the lists", theirs="held_out")
        return Judge(self.held_out, items.rename_axis("item_id"), self.error_rate)

    def top_k(self, policy: AnyPolicy) -> Contender:
        """Return the same policy's lists with no limit on fairness."""
        plain = policy._under(()) if policy._fitted().constraints else policy
        return Contender.of_plan(plain._fitted(), self.held_out)

    def baselines(
        self, judge: Judge, top_k: Contender | None, k: int, position_weights: PositionWeights
    ) -> dict[str, Measured]:
        found = {} if top_k is None else {"top-k": top_k}
        if self.train is not None:
            found["popularity"] = Contender.of_popularity(
                self.train, self.held_out, judge.items.index, k, self.exclude_seen, position_weights
            )
        return {name: judge.measure(contender) for name, contender in found.items()}

    def leaks(self, plan: FittedPlan | None) -> list[str]:
        """Warn of, and return, any sign that the fit saw what was held out."""
        source, doubts = self.held_out.source, []
        if plan is not None and plan.candidates.fingerprint == source.log.fingerprint():
            doubts.append("The policy was fitted to held_out itself, so its accuracy is not real.")
        # A click or a purchase may well be repeated; most ratings are not.
        if self.train is not None and source.log.rating is not None:
            users, items = self.held_out.users, source.log.items
            held = source.pairs(self.held_out.chosen, users, items)
            again = np.isin(held, self.train.pairs(self.train.seen(), users, items)).mean()
            if again > 0.5:
                doubts.append(
                    f"{again:.0%} of the held-out likes are in train too, so the accuracy is not "
                    "real. Split the log with split_log, and fit on the first part alone."
                )
        for doubt in doubts:
            warn_caller(doubt, DataWarning)
        return doubts


def planned_items(plan: FittedPlan) -> pd.DataFrame:
    candidates = plan.candidates
    columns = {"title": candidates.titles, "group": candidates.groups}
    labels = {name: values for name, values in columns.items() if values is not None}
    return pd.DataFrame({**labels, "quality": candidates.quality}, candidates.ids)
