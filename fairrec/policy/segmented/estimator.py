"""The estimator that fits a policy for each segment and routes requests to it."""

from collections.abc import Hashable, Mapping
from numbers import Integral
from typing import TYPE_CHECKING, Self

import pandas as pd

from fairrec._core.estimators import refuse_y, timed
from fairrec._core.seeds import Seed, generator
from fairrec.exceptions import ParameterError
from fairrec.logs.columns.frames import Frame
from fairrec.policy.base import Policy
from fairrec.policy.plan import Plan
from fairrec.policy.segmented.division import CHOICES, Division, Reach, Sharing
from fairrec.policy.segmented.plan import SegmentedPlan
from fairrec.policy.settings import Settings
from fairrec.policy.single import FairAssortmentPolicy, settings_of
from fairrec.policy.stock import StockChange
from fairrec.serving import SegmentedSampler

if TYPE_CHECKING:
    from fairrec.choice import ChoiceModel
    from fairrec.logs.cluster.log import AnyLog


class SegmentedPolicy(Policy[SegmentedPlan], kind="segmented", plan=SegmentedPlan):
    """A fair policy for each value of a column of the log, such as a country.

    Each segment's weights are shrunk toward those of the pooled log, the more so the less data
    it has. The pooled policy serves segments that are new, missing or could not be fitted.

    Parameters
    ----------
    policy : FairAssortmentPolicy, optional
        The parameters of every segment's policy. It is not itself fitted.
    by : str
        The column, of the log and of requests, that names the segment.
    fairness : {"within", "overall"}
        Whether the constraints hold in each segment, or across all traffic with each
        segment weighted by its share. Overall fairness takes its qualities from the pooled log.
    candidates : {"auto", "shared", "own"}
        Whether every segment may show every item, or only those in its own part of the log.
        ``"auto"`` shares them unless no item occurs in two segments.
    n_jobs : int, optional
        Worker processes, as in scikit-learn. A running Dask client takes precedence.

    Attributes
    ----------
    policies_ : dict
        A fitted `FairAssortmentPolicy` for each segment.
    pooled_ : FairAssortmentPolicy
        The policy fitted to the whole log.
    failed_ : dict
        The cause, for each segment that could not be fitted.
    shares_ : Series
        Each segment's share of the log's traffic, failed segments included.
    exposure_, market_share_, prices_ : Series
        By item id. These and the figures below are over the traffic of the fitted segments.
    revenue_, upper_bound_, gap_, price_of_fairness_ : float
        As in `FairAssortmentPolicy`.
    delta_, disparity_, fair_share_ : float
        The overall ones, or with ``fairness="within"`` those of the least fair segment.
    fingerprint_ : str
        Identifies the log's content.
    """

    __module__ = "fairrec.segments"  # Its public home, which pickles name.

    _sampler: SegmentedSampler

    def __init__(
        self,
        policy: FairAssortmentPolicy | None = None,
        by: str | None = None,
        *,
        fairness: Reach = "within",
        candidates: Sharing = "auto",
        n_jobs: int | None = None,
    ) -> None:
        self.policy = policy
        self.by = by
        self.fairness = fairness
        self.candidates = candidates
        self.n_jobs = n_jobs

    @timed
    def fit(self, log: "AnyLog", y: None = None, *, items: Frame | None = None) -> Self:
        """Fit the pooled policy and one for each segment. If this fails, an earlier fit is kept.

        Parameters
        ----------
        log, y, items
            As in `FairAssortmentPolicy.fit`. The log must have the column ``by``.
        """
        from fairrec.policy.segmented.fit import fit_segments
        from fairrec.policy.segmented.solve import plan_segments
        from fairrec.policy.segmented.workers import Workers

        refuse_y(y)
        settings, division, workers = (
            settings_of(self.policy),
            self._division(),
            Workers(self.n_jobs),
        )
        found = fit_segments(log, items, settings, division, workers)
        last = getattr(self, "_plan", None) if settings.warm_start else None
        plan = plan_segments(found.division, found.pooled, found.segments, settings, last, workers)
        return self._install(plan, settings.random_state, found.pooled_model, found.models)

    def table(self) -> pd.DataFrame:
        """Return a row per segment: its share and its policy's figures, or why it has none."""
        return self._fitted().segment_table()

    def _division(self) -> Division:
        if not isinstance(self.by, str) or not self.by:
            raise ParameterError(f"by must name one column of the log, not {self.by!r}")
        for name, choices in CHOICES.items():
            if (value := getattr(self, name)) not in choices:
                raise ParameterError(f"{name} must be one of {', '.join(choices)}, not {value!r}")
        if self.n_jobs == 0 or not isinstance(self.n_jobs, Integral | None):
            raise ParameterError(f"n_jobs must be a whole number other than 0, not {self.n_jobs!r}")
        return Division(self.by, self.fairness, self.candidates)

    def _salt(self) -> str:
        return self._sampler.salt if self.policy is None else self.policy.salt

    @classmethod
    def _around(cls, plan: SegmentedPlan) -> Self:
        template, division = FairAssortmentPolicy._around(plan.pooled), plan.division
        return cls(template, division.by, fairness=division.fairness, candidates=division.sharing)

    def _replanned(self, settings: Settings, change: StockChange) -> Self:
        from fairrec.policy.segmented.solve import replan_segments
        from fairrec.policy.segmented.workers import Workers

        plan = replan_segments(self._fitted(), settings, change, Workers(self.n_jobs))
        models = {segment: each.choice_model_ for segment, each in self.policies_.items()}
        fresh = self._around(plan).set_params(n_jobs=self.n_jobs)
        return fresh._install(plan, settings.random_state, self.pooled_.choice_model_, models)

    def _install(
        self,
        plan: SegmentedPlan,
        random_state: Seed,
        pooled_model: "ChoiceModel | None" = None,
        models: "Mapping[Hashable, ChoiceModel | None] | None" = None,
    ) -> Self:
        seeds, models = generator(random_state), models or {}

        def policy(part: Plan, model: "ChoiceModel | None") -> FairAssortmentPolicy:
            # A sampler with no seed draws afresh in each unpickled copy.
            seed = None if random_state is None else int(seeds.integers(2**63))
            return FairAssortmentPolicy._around(part)._install(part, seed, model)

        self.pooled_ = policy(plan.pooled, pooled_model)
        self.policies_ = {s: policy(part, models.get(s)) for s, part in plan.plans.items()}
        samplers = {segment: each._sampler for segment, each in self.policies_.items()}
        self._sampler = SegmentedSampler(plan.by, samplers, self.pooled_._sampler)
        self.failed_ = dict(plan.failed)
        self.shares_ = pd.Series(plan.division.shares, name="share").rename_axis(plan.by)
        return super()._install(plan, random_state)
