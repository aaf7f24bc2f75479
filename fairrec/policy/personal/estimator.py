"""The estimator that gives each user a fair list of their own."""

from typing import TYPE_CHECKING, Self, cast

import numpy as np
import pandas as pd

from fairrec._core.estimators import refuse_y, timed
from fairrec._core.seeds import Seed
from fairrec._core.types import Id
from fairrec.exceptions import ParameterError
from fairrec.logs.columns.frames import Frame
from fairrec.policy.base import Policy
from fairrec.policy.personal.options import PersonalOptions, Traffic
from fairrec.policy.personal.plan import PersonalizedPlan
from fairrec.policy.settings import Settings
from fairrec.policy.single import FairAssortmentPolicy, settings_of
from fairrec.policy.stock import StockChange
from fairrec.serving.load import sampler_of
from fairrec.serving.personalized import PersonalizedSampler

if TYPE_CHECKING:
    from fairrec.choice import ChoiceModel, Recommender
    from fairrec.choice.personal.table import Scores
    from fairrec.logs.cluster.log import AnyLog


class PersonalizedPolicy(Policy[PersonalizedPlan], kind="personalized", plan=PersonalizedPlan):
    """A list for each user, such that the items are treated fairly over all the traffic.

    A fitted policy, and its file, hold user ids and the items that each user has seen.

    Parameters
    ----------
    policy : FairAssortmentPolicy, optional
        Unfitted. It states the lists' size, the rules of fairness and every other setting.
    recommender : Recommender or a model of ``implicit``, optional
        Copied and trained on the log. By default EASE, or item neighbours if users chose more
        than 6,000 different items.
    exclude_seen : bool
        Never show a user an item that they rated, bought or clicked in the log.
    traffic : "log" or Series, optional
        Each user's share of the requests: equal by default, as in the log, or by user id.
    n_candidates : int, optional
        How many of a user's best items by the recommender are candidates, beside those that the
        tail needs; by default 100. Up to two million pairs of a user and an item, all are.
    fill_candidates : bool
        Add candidates to a table of scores, so that items which it leaves out can be shown.

    Attributes
    ----------
    revenue_, upper_bound_, gap_, exposure_, market_share_, fair_share_, ...
        As in `FairAssortmentPolicy`, over all the traffic. ``weights_`` holds mean weights.
    prices_ : Series
        By item id, what one more showing of the item is worth to fairness.
    traffic_ : Series
        By user id, the share of the requests.

    Examples
    --------
    >>> from fairrec.datasets import simulate_tastes
    >>> shop = simulate_tastes(n_users=200, n_items=40)
    >>> base = FairAssortmentPolicy(k=5, min_size=5, fair_share=0.5, quality="uniform")
    >>> policy = PersonalizedPolicy(base).fit(shop.log, items=shop.catalogue)
    >>> round(policy.fair_share_, 2), len(policy.sample_assortment("user-042"))
    (0.5, 5)
    """

    __module__ = "fairrec.policy"  # Its public home, which pickles name.

    def __init__(
        self,
        policy: FairAssortmentPolicy | None = None,
        recommender: "Recommender | None" = None,
        exclude_seen: bool = True,
        traffic: Traffic | None = None,
        *,
        n_candidates: int | None = None,
        fill_candidates: bool = False,
    ) -> None:
        self.policy = policy
        self.recommender = recommender
        self.exclude_seen = exclude_seen
        self.traffic = traffic
        self.n_candidates = n_candidates
        self.fill_candidates = fill_candidates

    @timed
    def fit(
        self,
        log: "AnyLog | None" = None,
        y: None = None,
        *,
        items: Frame | None = None,
        scores: "Scores | None" = None,
        held_out: "AnyLog | None" = None,
    ) -> Self:
        """Weigh each user's candidates, and plan. If this fails, an earlier fit is kept.

        Parameters
        ----------
        log : DataFrame
            A slate, rating or event log with user ids. It may be None beside ``scores``.
        y : None
            Not used.
        items : DataFrame, optional
            The catalogue. Only the items that it lists are candidates.
        scores : DataFrame or path, optional
            Your own model's output, in place of a recommender: ``user_id``, ``item_id``, and one
            of ``score`` (any scale; higher is better), ``rank``, ``logit`` or ``weight`` (logit
            weights, used as they are). A user's rows are that user's candidates. A Dask
            DataFrame is planned on its cluster.
        held_out : DataFrame, optional
            A log of choices that the model behind ``scores`` did not train on, to calibrate them.
        """
        from fairrec.choice.personal.recommenders import checked_recommender, name_of
        from fairrec.policy.personal.fit import Inputs, fit_audience
        from fairrec.policy.personal.solve import plan_audience

        if hasattr(y, "columns"):
            raise ParameterError("pass tables by name: fit(log, items=catalogue, scores=table)")
        refuse_y(y)
        settings, recommender = settings_of(self.policy), self.recommender
        if isinstance(recommender, dict) and "unsaved" in recommender:
            raise ParameterError(
                f"recommender was a {recommender['unsaved']}, which a policy file cannot hold: "
                "pass recommender again"
            )
        recommender = None if recommender is None else checked_recommender(recommender)
        options = PersonalOptions.of(
            None if recommender is None else name_of(recommender),
            self.exclude_seen,
            self.traffic,
            self.n_candidates,
            self.fill_candidates,
        )
        given = Inputs(log, items, scores, held_out, recommender, self.traffic)
        model, candidates, audience = fit_audience(given, settings, options)
        previous = getattr(self, "_plan", None) if settings.warm_start else None
        plan = plan_audience(candidates, audience, settings, previous)
        return self._install(plan, settings.random_state, model)

    def distribution(self, user_id: object = None) -> tuple[list[list[Id]], np.ndarray]:
        """Return the lists that a user may get, in served order, and their probabilities.

        For an unknown user, or none, they are the fair lists for everyone.
        """
        return cast(PersonalizedSampler, self._server()).distribution(user_id)

    def recommend(self) -> pd.DataFrame:
        """Return one list for every user, for a nightly batch or an e-mail.

        Independent draws meet the plan only on average. Here the number of lists that hold an
        item is within one of what the plan expects if every user comes once.

        Returns
        -------
        DataFrame
            ``user_id``, ``item_id`` and ``rank``, which is 1 at the top of a list.
        """
        from fairrec.planning.personal.rounding import one_list_each
        from fairrec.planning.personal.users import UserLists

        plan = self._fitted()
        users = plan.users
        starts, items = users.list_starts.astype(np.int64), users.lists.astype(np.int32)
        lists = UserLists(starts, items, users.probabilities, users.slot_weights())
        chosen = one_list_each(lists, plan.lists, plan.terms.groups)
        user, slot = np.nonzero(chosen >= 0)
        ids = {"user_id": plan.user_ids[user], "item_id": plan.candidates.ids[chosen[user, slot]]}
        return pd.DataFrame({**ids, "rank": slot + 1})

    @property
    def traffic_(self) -> pd.Series:
        return _traffic(self._fitted())

    @property
    def assortments_(self) -> list[list[Id]]:
        """Every user's lists, one user after another."""
        plan = self._fitted()
        ids = plan.candidates.ids.tolist()
        return [[ids[item] for item in items if item >= 0] for items in plan.users.lists.tolist()]

    @property
    def probabilities_(self) -> np.ndarray:
        """The share of all requests that gets each of `assortments_`."""
        return self._fitted().list_chances()

    def _salt(self) -> str:
        return self._sampler.salt if self.policy is None else self.policy.salt

    @classmethod
    def _around(cls, plan: PersonalizedPlan) -> Self:
        options = plan.origin.options
        named: Traffic | None = "log" if options.traffic == "log" else None
        policy = cls(
            FairAssortmentPolicy._around(plan.everyone),
            exclude_seen=options.exclude_seen,
            traffic=_traffic(plan) if options.traffic == "given" else named,
            n_candidates=options.n_candidates,
            fill_candidates=options.fill_candidates,
        )
        unsaved = None if options.recommender is None else {"unsaved": options.recommender}
        return policy.set_params(recommender=unsaved)

    def _replanned(self, settings: Settings, change: StockChange) -> Self:
        from fairrec.policy.personal.audience import Audience
        from fairrec.policy.personal.solve import plan_audience

        old = self._fitted()
        candidates = change.applied(old.candidates, settings.candidates)
        audience = Audience.of_plan(
            old.users, old.origin, old.candidates, candidates, settings.lists.k
        )
        plan = plan_audience(candidates, audience, settings, old)
        policy = self._around(plan).set_params(recommender=self.recommender)
        return policy._install(plan, settings.random_state, self.choice_model_)

    def _install(
        self, plan: PersonalizedPlan, random_state: Seed, model: "ChoiceModel | None" = None
    ) -> Self:
        self._sampler = sampler_of(plan.body(plan.settings.saved()), random_state)
        self._show_inputs(plan, model)
        return super()._install(plan, random_state)


def _traffic(plan: PersonalizedPlan) -> pd.Series:
    return pd.Series(plan.users.traffic, plan.user_ids, name="traffic", copy=True)
