"""The estimator that goes from a log to served lists."""

import os
from typing import Any, Self

import pandas as pd
from sklearn.base import BaseEstimator, clone
from sklearn.utils.validation import check_is_fitted

from fairrec._core.estimators import refuse_y
from fairrec._core.seeds import Seed
from fairrec.exceptions import ParameterError, PolicyFileError
from fairrec.planning import Problem, Solution
from fairrec.policy.candidates import Candidates
from fairrec.policy.explain import item_table
from fairrec.policy.params import SHELF_PARAMS, check_params
from fairrec.policy.plan import Plan, solve_shelf
from fairrec.policy.record import check_claims, from_record, to_record
from fairrec.policy.summary import summarise
from fairrec.serving import Rotation, Sampler
from fairrec.serving.format import read_document, write_document


class FairAssortmentPolicy(BaseEstimator):
    """The distribution over lists that earns most while treating items fairly.

    Fairness holds on average over impressions, not within each list.

    Parameters
    ----------
    k : int
        The most items in a list, K.
    delta : float or None
        The most by which two items' outcomes, each divided by its quality, may differ, δ.
        None or infinity sets no limit between items.
    outcome : {"visibility", "revenue", "marketshare"} or dict
        What is shared fairly. A dict gives a weighted mix.
    quality : {"weight", "uniform", "rating"} or a catalogue column
        What an item's outcome should be in proportion to, q.
    oracle, method, tol, time_limit
        As in `solve`.
    choice_model : ChoiceModel, optional
        Cloned and fitted to the log. By default ``ChoiceModel()``.
    random_state : int, Generator or None
        Seeds planning, and the draws made in this process.
    min_count : int
        Leave out items that the log has fewer times than this. At 0, catalogue items that it
        never showed are candidates too.
    max_items : int, optional
        Keep only this many candidates: those that the log has most often.
    min_size : int
        The fewest items in a list.
    max_revenue_loss : float, optional
        Ignore ``delta``, and find the smallest that gives up at most this share of revenue.
    group_delta : float, optional
        δ between groups, each with its items' total outcome and total quality.
    group_by : str, optional
        The catalogue column of groups, if not ``group``.
    min_exposure, max_exposure : float or a catalogue column, optional
        Limits on the chance that an item is shown. An empty cell sets no limit.
    warm_start : bool
        Start a refit from the last fit's assortments.
    salt : str
        Users keep their lists until this changes. A change needs no refit.
    verbose : "auto" or bool
        Show progress on standard error; by default, only for a long step on a terminal.

    Attributes
    ----------
    assortments_, probabilities_ : list of lists of ids, array
        The distribution.
    weights_, quality_, revenues_, exposure_, market_share_ : Series
        By item id. Exposure is the chance of being shown; market share, of being chosen.
    revenue_, upper_bound_, gap_ : float
        Expected revenue per impression, a proven bound on the optimum, and their relative gap.
    delta_, delta_max_, disparity_ : float
        The δ in force, the smallest that costs nothing, and the largest difference in the plan.
    price_of_fairness_ : float
        The share of the revenue-only policy's revenue that is given up.
    fingerprint_ : str
        Identifies the log's content.
    choice_model_ : ChoiceModel or None
        The fitted model. A policy file keeps its weights but not the model.
    """

    def __init__(
        self,
        k: int = 5,
        delta: float | None = 0.5,
        outcome: str | dict[str, float] = "visibility",
        quality: str = "weight",
        oracle: Any = "auto",
        choice_model: Any = None,
        random_state: Seed = 0,
        *,
        min_count: int = 0,
        max_items: int | None = None,
        min_size: int = 0,
        max_revenue_loss: float | None = None,
        group_by: str | None = None,
        group_delta: float | None = None,
        min_exposure: float | str | None = None,
        max_exposure: float | str | None = None,
        method: str = "auto",
        tol: float | None = None,
        time_limit: float | None = None,
        warm_start: bool = False,
        salt: str = "",
        verbose: bool | str = "auto",
    ) -> None:
        self.k = k
        self.delta = delta
        self.outcome = outcome
        self.quality = quality
        self.oracle = oracle
        self.choice_model = choice_model
        self.random_state = random_state
        self.min_count = min_count
        self.max_items = max_items
        self.min_size = min_size
        self.max_revenue_loss = max_revenue_loss
        self.group_by = group_by
        self.group_delta = group_delta
        self.min_exposure = min_exposure
        self.max_exposure = max_exposure
        self.method = method
        self.tol = tol
        self.time_limit = time_limit
        self.warm_start = warm_start
        self.salt = salt
        self.verbose = verbose

    def fit(self, log: Any, y: None = None, *, items: Any = None) -> Self:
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
        from fairrec.policy.selection import fit_shelf

        refuse_y(y)
        params = self.get_params(deep=False)
        check_params(params)
        model, shelf = fit_shelf(log, items, params)
        previous = getattr(self, "_plan", None) if self.warm_start else None
        return self._adopt(shelf, solve_shelf(shelf, params, previous), model)

    def replan(self, *, sold_out: Any = (), **params: Any) -> Self:
        """Return a new policy from the same weights. This one is unchanged and keeps serving.

        Parameters
        ----------
        sold_out : list of item ids
            Items to leave out.
        **params
            New values for planning parameters, such as ``delta`` or ``k``.
        """
        old, current = self._fitted(), self.get_params(deep=False)
        for name, value in params.items():
            if name not in current:
                raise ParameterError(f"replan has no parameter {name!r}")
            column = name.endswith("_exposure") and isinstance(value, str)
            if name in SHELF_PARAMS or (column and value != old.params[name]):
                raise ParameterError(
                    f"{name} depends on the log or catalogue: use fit to change it"
                )
        if "delta" in params:
            params.setdefault("max_revenue_loss", None)
        params = {**current, **{name: old.params[name] for name in SHELF_PARAMS}, **params}
        if params["group_delta"] is None:
            params["group_by"] = None
        check_params({**params, "choice_model": None})
        shelf = old.shelf.without(sold_out)
        # A named oracle must find its own columns.
        solution = solve_shelf(shelf, params, old if params["oracle"] == "auto" else None)
        return clone(type(self)(**params))._adopt(shelf, solution, self.choice_model_)

    def sample_assortment(
        self,
        user_id: Any = None,
        *,
        exclude: Any = None,
        random_state: Seed = None,
        salt: str | None = None,
        return_probability: bool = False,
    ) -> Any:
        """Draw one list of item ids, in shuffled order. See `Sampler.sample_assortment`."""
        self._fitted()
        return self._sampler.sample_assortment(
            user_id,
            exclude=exclude,
            random_state=random_state,
            salt=self.salt if salt is None else salt,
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
        """Draw one list for each row of ``requests``. See `Sampler.predict`."""
        self._fitted()
        return self._sampler.predict(
            requests,
            random_state=random_state,
            salt=self.salt if salt is None else salt,
            return_probability=return_probability,
        )

    def rotation(
        self, worker: int | None = None, n_workers: int | None = None, *, start: int = 0
    ) -> Rotation:
        """Return an even rotation through the lists. See `Sampler.rotation`."""
        self._fitted()
        self._sampler.salt = self.salt
        return self._sampler.rotation(worker, n_workers, start=start)

    def summary(self) -> str:
        """Return what fairness cost, who gained, what was assumed and how the data was read."""
        return summarise(self._fitted())

    def explain(self) -> pd.DataFrame:
        """Return a row per item: its outcomes here and under revenue-only, and its band edge."""
        return item_table(self._fitted())

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the policy as versioned JSON. An existing file is replaced whole or not at all."""
        write_document(path, {"kind": "single", "policy": self._record()})

    @classmethod
    def load(cls, path: str | os.PathLike[str], *, random_state: Seed = None) -> Self:
        """Open a saved policy. Unless ``random_state`` is given, every load draws differently."""
        document = read_document(path)
        if document["kind"] != "single":
            raise PolicyFileError(f"{path} holds a policy per segment: use SegmentedPolicy.load")
        try:
            policy = cls._from_record(document["policy"], random_state)
            check_claims(policy._plan)
        except PolicyFileError as error:
            raise PolicyFileError(f"{path} is damaged: {error}") from None
        return policy

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = False
        tags.input_tags.string = True
        return tags

    def _fitted(self) -> Plan:
        if not hasattr(self, "_plan"):
            check_is_fitted(self, "_plan")
        return self._plan

    def _problem(self) -> Problem:
        return self._fitted().problem()

    def _record(self) -> dict[str, Any]:
        return to_record(self._fitted(), self.salt)

    @classmethod
    def _from_record(cls, record: dict[str, Any], random_state: Seed = None) -> Self:
        plan = from_record(record, cls().get_params(deep=False))
        return cls(**plan.params)._install(plan, random_state)

    def _adopt(self, shelf: Candidates, solution: Solution, model: Any = None) -> Self:
        """Become the fitted policy for a shelf that has been solved with these parameters."""
        plan = Plan.of(shelf, self.get_params(deep=False), solution)
        return self._install(plan, self.random_state, model)

    def _install(self, plan: Plan, random_state: Seed, model: Any = None) -> Self:
        shelf, solution, ids = plan.shelf, plan.solution, plan.shelf.ids.tolist()
        self._sampler = Sampler(
            ids,
            solution.assortments,
            solution.probabilities,
            salt=self.salt,
            random_state=random_state,
        )
        self.assortments_ = [[ids[i] for i in items] for items in solution.assortments]
        self.probabilities_ = solution.probabilities.copy()
        self.weights_ = pd.Series(shelf.weights, shelf.ids, name="weight")
        self.quality_ = pd.Series(shelf.quality, shelf.ids, name="quality")
        self.revenues_ = pd.Series(shelf.revenues, shelf.ids, name="revenue")
        self.exposure_ = pd.Series(solution.exposure, shelf.ids, name="exposure")
        self.market_share_ = pd.Series(solution.market_share, shelf.ids, name="market_share")
        self.revenue_ = float(solution.revenue)
        self.upper_bound_ = float(solution.upper_bound)
        self.gap_ = float(solution.gap)
        self.delta_ = plan.delta
        self.delta_max_ = plan.delta_max
        self.disparity_ = float(solution.disparity)
        self.price_of_fairness_ = plan.price_of_fairness()
        self.fingerprint_ = shelf.fingerprint
        self.choice_model_ = model
        self._plan: Plan = plan
        return self
