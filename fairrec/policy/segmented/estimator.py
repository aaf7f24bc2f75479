"""The estimator that fits a policy for each segment and routes requests to it."""

import os
from collections.abc import Mapping
from dataclasses import replace
from itertools import compress
from numbers import Integral
from typing import Any, Self

import pandas as pd
from sklearn.base import BaseEstimator, clone
from sklearn.utils.validation import check_is_fitted

from fairrec._core.estimators import refuse_y
from fairrec._core.ids import id_list
from fairrec._core.seeds import Seed, generator
from fairrec.exceptions import ParameterError, PolicyFileError
from fairrec.policy.params import check_params
from fairrec.policy.plan import Plan, solve_options
from fairrec.policy.segmented.figures import (
    overall_figures,
    overall_items,
    segment_table,
    summarise,
)
from fairrec.policy.segmented.record import CANDIDATES, FAIRNESS, SegmentedPlan, from_body, to_body
from fairrec.policy.single import FairAssortmentPolicy
from fairrec.serving import Rotation, SegmentedSampler
from fairrec.serving.format import read_document, write_document


class SegmentedPolicy(BaseEstimator):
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
        Whether δ and the other limits hold in each segment, or across all traffic with each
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
    exposure_, market_share_ : Series
        By item id. These and the figures below are over the traffic of the fitted segments.
    revenue_, upper_bound_, gap_, price_of_fairness_ : float
        As in `FairAssortmentPolicy`.
    delta_, disparity_ : float
        The overall ones, or with ``fairness="within"`` the largest of any segment.
    fingerprint_ : str
        Identifies the log's content.
    """

    def __init__(
        self,
        policy: FairAssortmentPolicy | None = None,
        by: str | None = None,
        *,
        fairness: str = "within",
        candidates: str = "auto",
        n_jobs: int | None = None,
    ) -> None:
        self.policy = policy
        self.by = by
        self.fairness = fairness
        self.candidates = candidates
        self.n_jobs = n_jobs

    def fit(self, log: Any, y: None = None, *, items: Any = None) -> Self:
        """Fit the pooled policy and one for each segment. If this fails, an earlier fit is kept.

        Parameters
        ----------
        log, y, items
            As in `FairAssortmentPolicy.fit`. The log must have the column ``by``.
        """
        from fairrec.policy.segmented.fit import fit_shelves
        from fairrec.policy.segmented.plan import plan_pooled, plan_segments
        from fairrec.policy.segmented.workers import Workers

        refuse_y(y)
        by, params = self._checked()
        workers = Workers(self.n_jobs)
        last = getattr(self, "_segmentation", None) if params["warm_start"] else None
        shelves = fit_shelves(log, items, params, by, self.fairness, self.candidates, workers)
        pooled = plan_pooled(shelves.pooled, params, last.pooled if last else None)
        found = SegmentedPlan(
            by=by,
            fairness=self.fairness,
            candidates=self.candidates,
            own_items=shelves.own_items,
            pooled=pooled,
            plans=last.plans if last else {},
            shares=shelves.shares,
            failed={},
        )
        found = plan_segments(found, shelves.segments, workers)
        seed = (self.policy or FairAssortmentPolicy()).random_state
        return self._install(found, seed, shelves.pooled_model, shelves.models)

    def replan(self, *, sold_out: Any = (), **params: Any) -> Self:
        """Return a new policy from the same weights. See `FairAssortmentPolicy.replan`."""
        from fairrec.policy.segmented.plan import plan_segments, without_sold_out
        from fairrec.policy.segmented.workers import Workers

        old, workers = self._fitted(), Workers(self.n_jobs)
        shelves = without_sold_out(old, sold_out, workers)
        # Under own items, a segment may have candidates that the pooled policy lacks.
        gone = id_list(sold_out, "sold_out")
        known = list(compress(gone, old.pooled.shelf.positions(gone) >= 0))
        pooled = self.pooled_.replan(sold_out=known, **{"salt": self._routes().salt, **params})
        starts = old.plans if pooled.oracle == "auto" else {}
        found = plan_segments(replace(old, pooled=pooled._plan, plans=starts), shelves, workers)
        models = {segment: each.choice_model_ for segment, each in self.policies_.items()}
        fresh = self._around(found).set_params(n_jobs=self.n_jobs)
        return fresh._install(found, pooled.random_state, pooled.choice_model_, models)

    def sample_assortment(
        self,
        user_id: Any = None,
        *,
        segment: Any = None,
        exclude: Any = None,
        random_state: Seed = None,
        salt: str | None = None,
        return_probability: bool = False,
    ) -> Any:
        """Draw one list from this ``segment``'s policy. See `Sampler.sample_assortment`."""
        return self._routes().sample_assortment(
            user_id,
            segment=segment,
            exclude=exclude,
            random_state=random_state,
            salt=salt,
            return_probability=return_probability,
        )

    def predict(
        self,
        requests: Any,
        *,
        random_state: Seed = None,
        salt: str | None = None,
        return_probability: bool = False,
    ) -> Any:
        """Draw one list for each request, routed by its ``by`` column. See `Sampler.predict`."""
        return self._routes().predict(
            requests, random_state=random_state, salt=salt, return_probability=return_probability
        )

    def rotation(
        self,
        worker: int | None = None,
        n_workers: int | None = None,
        *,
        segment: Any = None,
        start: int = 0,
    ) -> Rotation:
        """Return an even rotation through one ``segment``'s lists. See `Sampler.rotation`."""
        return self._routes().rotation(worker, n_workers, segment=segment, start=start)

    def table(self) -> pd.DataFrame:
        """Return a row per segment: its share and its policy's figures, or why it has none."""
        return segment_table(self._fitted())

    def explain(self) -> pd.DataFrame:
        """Return a row per item, over all traffic. For one segment, explain it in `policies_`."""
        return overall_items(self._fitted())

    def summary(self) -> str:
        """Return the overall figures, the largest segments, and those that failed."""
        return summarise(self._fitted())

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write all the policies to one JSON file, which is replaced whole or not at all."""
        write_document(path, to_body(self._fitted(), self._routes().salt))

    @classmethod
    def load(cls, path: str | os.PathLike[str], *, random_state: Seed = None) -> Self:
        """Open a saved policy. Unless ``random_state`` is given, every load draws differently."""
        document = read_document(path)
        if document["kind"] != "segmented":
            raise PolicyFileError(f"{path} holds a single policy: use FairAssortmentPolicy.load")
        try:
            found = from_body(document, FairAssortmentPolicy().get_params(deep=False))
        except PolicyFileError as error:
            raise PolicyFileError(f"{path} is damaged: {error}") from None
        return cls._around(found)._install(found, random_state, None, {})

    def __sklearn_tags__(self) -> Any:
        return FairAssortmentPolicy().__sklearn_tags__()

    @classmethod
    def _around(cls, found: SegmentedPlan) -> Self:
        """Return an unfitted estimator with the parameters that made these plans."""
        template = FairAssortmentPolicy(**found.pooled.params)
        return cls(template, found.by, fairness=found.fairness, candidates=found.candidates)

    def _checked(self) -> tuple[str, dict[str, Any]]:
        """Return the segments' column and the parameters of their policies."""
        if not isinstance(self.policy, FairAssortmentPolicy | None):
            raise ParameterError(f"policy must be a FairAssortmentPolicy(...), not {self.policy!r}")
        if not isinstance(self.by, str) or not self.by:
            raise ParameterError(f"by must name one column of the log, not {self.by!r}")
        for name, choices in (("fairness", FAIRNESS), ("candidates", CANDIDATES)):
            if (value := getattr(self, name)) not in choices:
                raise ParameterError(f"{name} must be one of {', '.join(choices)}, not {value!r}")
        if self.n_jobs == 0 or not isinstance(self.n_jobs, Integral | None):
            raise ParameterError(f"n_jobs must be a whole number other than 0, not {self.n_jobs!r}")
        params = clone(self.policy or FairAssortmentPolicy()).get_params(deep=False)
        check_params(params)
        # One fixed seed, so that a plan does not depend on which worker made it.
        return self.by, {**params, "random_state": solve_options(params).random_state}

    def _fitted(self) -> SegmentedPlan:
        if not hasattr(self, "_segmentation"):
            check_is_fitted(self, "_segmentation")
        return self._segmentation

    def _routes(self) -> SegmentedSampler:
        self._fitted()
        if self.policy is not None:
            self._sampler.salt = self.policy.salt
        return self._sampler

    def _install(
        self, found: SegmentedPlan, random_state: Seed, pooled_model: Any, models: Mapping[Any, Any]
    ) -> Self:
        seeds = generator(random_state)

        def policy(plan: Plan, model: Any) -> FairAssortmentPolicy:
            seed = int(seeds.integers(2**63))
            return FairAssortmentPolicy(**plan.params)._install(plan, seed, model)

        self.pooled_ = policy(found.pooled, pooled_model)
        self.policies_ = {s: policy(plan, models.get(s)) for s, plan in found.plans.items()}
        samplers = {segment: each._sampler for segment, each in self.policies_.items()}
        self._sampler = SegmentedSampler(found.by, samplers, self.pooled_._sampler)
        self.failed_ = dict(found.failed)
        self.shares_ = pd.Series(found.shares, name="share").rename_axis(found.by)
        figures = overall_figures(found)
        self.exposure_, self.market_share_ = figures.exposure, figures.market_share
        self.revenue_, self.upper_bound_ = figures.revenue, figures.upper_bound
        self.gap_, self.price_of_fairness_ = figures.gap, figures.price_of_fairness
        self.delta_, self.disparity_ = figures.delta, figures.disparity
        self.fingerprint_ = self.pooled_.fingerprint_
        self._segmentation: SegmentedPlan = found
        return self
