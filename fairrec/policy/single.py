"""The estimator that plans the same lists for everyone."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Self

from fairrec._core.estimators import refuse_y, timed
from fairrec._core.seeds import Seed
from fairrec.exceptions import ParameterError
from fairrec.logs.columns.frames import Frame
from fairrec.policy.base import Policy
from fairrec.policy.keywords import Keywords, copied, values_of
from fairrec.policy.plan import Plan, plan_for, swept
from fairrec.policy.settings import Settings
from fairrec.policy.stock import StockChange
from fairrec.serving import Sampler

if TYPE_CHECKING:
    from fairrec.choice import ChoiceModel
    from fairrec.logs.cluster.log import AnyLog


class FairAssortmentPolicy(Keywords, Policy[Plan], kind="single", plan=Plan):
    """The distribution over lists that earns most while treating items fairly.

    Fairness holds on average over impressions, not within each list.

    Parameters
    ----------
    k : int
        The most items in a list, K.
    delta : float or None
        The most by which two items' outcomes, each divided by its quality, may differ, δ.
        None or infinity sets no limit between items.
    fair_share : float, (float, float) or "auto", optional
        In place of ``delta``: every item gets at least this part of its fair share, which is its
        part of the total quality times the total outcome. A pair such as ``(0.5, 3)`` adds a cap.
        ``"auto"`` finds the largest floor within ``max_revenue_loss``.
    group_fair_share : float, (float, float) or "auto", optional
        The same for groups. It combines with either rule between items.
    confidence : float, optional
        Raise each floor until it holds for the true weights with this confidence, such as 0.95.
    outcome : {"visibility", "revenue", "marketshare"} or dict
        What is shared fairly. A dict gives a weighted mix.
    quality : {"weight", "uniform", "rating"} or a catalogue column
        What an item's outcome should be in proportion to, q.
    oracle, method, tol, time_limit
        As in `solve`.
    choice_model : ChoiceModel, optional
        Cloned and fitted to the log; by default ``ChoiceModel()``. One inside a
        ``FrozenEstimator`` is used as it is.
    random_state : int, Generator or None
        Seeds planning, and the draws made in this process.
    min_count : int
        Leave out items that the log has fewer times than this. At 0, catalogue items that it
        never showed are candidates too.
    max_items : int, optional
        Keep only this many candidates: those that the log has most often.
    min_size : int
        The fewest items in a list.
    position_weights : sequence of float, "log" or "fitted", optional
        The attention θ that each of the ``k`` slots gets: in (0, 1], and not rising. ``"log"`` is
        1 / log₂(1 + slot), and ``"fitted"`` takes the choice model's position effects. The plan
        then chooses the order, and a showing counts as its slot's θ.
    max_per_group : int, optional
        The most items of one group in any one list.
    max_revenue_loss : float, optional
        Be as fair as this loss of revenue allows. It finds the floor that is ``"auto"``, or
        else the smallest δ, in which case ``delta`` is ignored.
    group_delta : float, optional
        δ between groups, each with its items' total outcome and total quality.
    group_by : str, optional
        The catalogue column of groups, if not ``group``.
    min_exposure, max_exposure : float or a catalogue column, optional
        Limits on the chance that an item is shown. An empty cell sets no limit.
    warm_start : bool
        Start a refit from the last fit's lists.
    salt : str
        Users keep their lists until this changes. A change needs no refit.
    verbose : "auto" or bool
        Show progress on standard error; by default, only for a long step on a terminal.

    Attributes
    ----------
    assortments_, probabilities_ : list of lists of ids, array
        The distribution.
    weights_, quality_, revenues_, exposure_, market_share_ : Series
        By item id. Exposure is the chance of being shown (with position weights, the expected
        θ); market share is the chance of being chosen.
    prices_ : Series
        What one more showing of each item is worth to the constraints, in units of revenue.
    revenue_, upper_bound_, gap_ : float
        Expected revenue per impression, a proven bound on the optimum, and their relative gap.
    delta_, delta_max_, disparity_ : float
        The δ in force, the smallest that costs nothing, and the largest difference in the plan.
    fair_share_ : float
        The smallest multiple of its fair share that an item gets.
    price_of_fairness_ : float
        The share of the revenue-only policy's revenue that is given up.
    fingerprint_ : str
        Identifies the log's content.
    choice_model_ : ChoiceModel or None
        The fitted model. A policy file keeps its weights but not the model.

    Examples
    --------
    >>> from fairrec.datasets import simulate_shop
    >>> log, catalogue, _ = simulate_shop(n_items=8, n_impressions=2_000)
    >>> policy = FairAssortmentPolicy(k=3, min_size=3, fair_share=0.5).fit(log, items=catalogue)
    >>> round(policy.fair_share_, 3)
    0.5
    >>> len(policy.sample_assortment("user-42"))
    3
    """

    __module__ = "fairrec.policy"  # Its public home, which pickles name.

    _sampler: Sampler

    @timed
    def fit(self, log: "AnyLog | None", y: None = None, *, items: Frame | None = None) -> Self:
        """Fit the choice model to a log, and plan. If this fails, an earlier fit is kept.

        Parameters
        ----------
        log : DataFrame
            A slate, rating or event log: pandas, Polars, Arrow or Dask.
        y : None
            Not used: clicks and ratings are columns of the log.
        items : DataFrame, optional
            The catalogue. Only the items that it lists are candidates.
        """
        from fairrec.policy.selection import fit_candidates

        refuse_y(y)
        settings = settings_of(self)
        model, candidates = fit_candidates(log, items, settings)
        previous = getattr(self, "_plan", None) if settings.warm_start else None
        return self._install(plan_for(candidates, settings, previous), self.random_state, model)

    def _salt(self) -> str:
        return self.salt

    @classmethod
    def _around(cls, plan: Plan) -> Self:
        policy = cls()
        policy.__dict__.update(values_of(plan.settings.keywords()))
        return policy

    def _keywords_to_replan(self) -> Keywords:
        """Start from the keywords as they are now, so that ``set_params`` prepares a re-plan."""
        return copied(self)

    def _replanned(self, settings: Settings, change: StockChange) -> Self:
        old = self._fitted()
        candidates = change.applied(old.candidates, settings.candidates)
        # A named oracle must find its own columns.
        plan = plan_for(candidates, settings, old if settings.solver.oracle == "auto" else None)
        return self._around(plan)._install(plan, settings.random_state, self.choice_model_)

    def _sweep(self, setting: str, values: Sequence[float]) -> Iterator[Self]:
        self._fitted().settings.require("oracle")
        for plan in swept(self._fitted(), setting, values):
            yield self._around(plan)._install(plan, plan.settings.random_state, self.choice_model_)

    def _install(self, plan: Plan, random_state: Seed, model: "ChoiceModel | None" = None) -> Self:
        solution, ids = plan.solution, plan.candidates.ids.tolist()
        self._sampler = Sampler(
            ids,
            solution.assortments,
            solution.probabilities,
            salt=self.salt,
            random_state=random_state,
            ordered=plan.lists.position_weights is not None,
        )
        self.assortments_ = [[ids[i] for i in items] for items in solution.assortments]
        self.probabilities_ = solution.probabilities.copy()
        self._show_inputs(plan, model)
        return super()._install(plan, random_state)


def settings_of(policy: FairAssortmentPolicy | None) -> Settings:
    """Return the settings for a fit, from the estimator that states them or from the defaults."""
    if not isinstance(policy, FairAssortmentPolicy | None):
        raise ParameterError(f"policy must be a FairAssortmentPolicy(...), not {policy!r}")
    settings = Settings.of(Keywords() if policy is None else policy)
    settings.require("choice_model", "oracle")
    return settings
