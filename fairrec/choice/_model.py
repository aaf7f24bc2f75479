"""The choice model as a scikit-learn estimator."""

import hashlib
from collections.abc import Sequence
from typing import Literal, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from fairrec._core.estimators import refuse_y
from fairrec._core.threads import one_blas_thread
from fairrec.choice._estimate import Estimate, from_given, from_logit, from_mean_ratings
from fairrec.choice._score import Scorer
from fairrec.choice._source import Source, open_log
from fairrec.choice._summary import ChoiceSummary
from fairrec.choice.items import by_item, row_features
from fairrec.choice.ratings import shrunken_means
from fairrec.choice.settings import (
    ChoiceSettings,
    GivenWeights,
    Ratings,
    given_weights,
)
from fairrec.exceptions import LogError
from fairrec.logs.cluster.log import AnyLog, dropped_items, with_meanings
from fairrec.logs.columns.catalogue import check_catalogue, without_dropped
from fairrec.logs.columns.frames import Frame
from fairrec.logs.columns.meanings import EventKinds, Values
from fairrec.logs.values.ids import Ids
from fairrec.logs.values.pickles import portable, restored
from fairrec.logs.values.times import Duration, Moment, Window

_PICKLE_VERSION = 1


class ChoiceModel(BaseEstimator):
    """A multinomial logit: from slate S, item i is chosen with chance w_i / (1 + Σ_S w_j).

    Parameters
    ----------
    alpha : "auto" or float
        Shrinkage: the precision (1 / variance) of log weights around the overall rate. "auto"
        chooses it from the data, and 0 is plain maximum likelihood.
    outside_share : float, optional
        The share of visitors who choose nothing from five typical items. It sets the weights'
        scale for ratings, events, and slates that all have a click. By default 0.5.
    features : list of str, optional
        Columns of the log (the value when shown) or of the catalogue that enter the utility.
    position : "auto" or bool
        Whether each position gets its own effect. "auto" uses a position column if there is one,
        and True requires one.
    ratings : {"liked", "popular", "mean"}
        Make weights from the odds of a like, from the item's share of all likes, or from the mean
        rating as the paper does. "popular" best predicts what people will pick next.
    like_threshold : float, optional
        The least rating that is a like. By default, the start of the scale's top quarter.
    rating_factor : float, optional
        With ``ratings="mean"``, the paper's s in w = s × mean, in place of `outside_share`.
    since, until : date, optional
        Use rows from `since` up to, but not including, `until`.
    half_life : float, str or timedelta, optional
        The age at which a row counts half. A number is days.
    now : date, optional
        The moment from which ages are measured. By default, the newest row's. Later rows count
        in full.
    weights : Series, dict or str, optional
        Your own weights by item id, or their column in the catalogue, in place of a fit.
    prior : Series, dict or str, optional
        Weights, given likewise, to shrink toward in place of the overall rate.
    max_iter : int
        The most Newton steps.
    shown, chosen, unrated, drop_items, skip_bad_rows : optional
        What the log's values mean, and which rows to go without, as for `read_log`. They are for
        a frame that did not come through it.

    Attributes
    ----------
    weights_ : Series
        By item id, at the catalogue's feature values and a neutral position.
    standard_errors_ : Series
        Of the logarithm of each weight; NaN where weights were not fitted.
    counts_ : Series
        Times shown, rated or bought. 0 marks an item that the log never showed.
    coef_ : Series
        The change in log weight for one unit of each feature, and for each position.
    alpha_ : float
        The shrinkage in force.
    log_likelihood_ : float
        Of the log, without the shrinkage penalty.
    converged_ : bool
    n_iter_ : int
    kind_ : {"slate", "rating", "event"} or None
    mean_ratings_, prices_ : Series or None
        Each item's shrunken mean rating and median price, if the log has them.
    assumptions_, notes_ : list of str
        What the log could not settle; and how it was read and fitted.
    fingerprint_ : str
        A digest of the log's content.

    Examples
    --------
    >>> from fairrec.datasets import simulate_shop
    >>> shop = simulate_shop(n_items=10)
    >>> model = ChoiceModel().fit(shop.log)
    >>> model.weights_.idxmax() == shop.weights.idxmax()
    True
    """

    __module__ = "fairrec.choice"  # Its public home, which pickles name.

    def __init__(
        self,
        alpha: float | Literal["auto"] = "auto",
        outside_share: float | None = None,
        features: Sequence[str] | None = None,
        *,
        position: bool | Literal["auto"] = "auto",
        ratings: Ratings = "liked",
        like_threshold: float | None = None,
        rating_factor: float | None = None,
        since: Moment | None = None,
        until: Moment | None = None,
        half_life: Duration | None = None,
        now: Moment | None = None,
        weights: GivenWeights | None = None,
        prior: GivenWeights | None = None,
        max_iter: int = 100,
        shown: EventKinds | None = None,
        chosen: EventKinds | None = None,
        unrated: Values | None = None,
        drop_items: Values | None = None,
        skip_bad_rows: bool = False,
    ) -> None:
        self.alpha = alpha
        self.outside_share = outside_share
        self.features = features
        self.position = position
        self.ratings = ratings
        self.like_threshold = like_threshold
        self.rating_factor = rating_factor
        self.since = since
        self.until = until
        self.half_life = half_life
        self.now = now
        self.weights = weights
        self.prior = prior
        self.max_iter = max_iter
        self.shown = shown
        self.chosen = chosen
        self.unrated = unrated
        self.drop_items = drop_items
        self.skip_bad_rows = skip_bad_rows

    def fit(self, log: AnyLog | None, y: None = None, *, items: Frame | None = None) -> Self:
        """Estimate the weights. If this fails, an earlier fit is kept.

        Parameters
        ----------
        log : pandas, Polars, Arrow or Dask table
            A slate, rating or event log. It may be None if `weights` are given.
        y : None
            Ignored.
        items : table, optional
            The catalogue. Its items all get a weight, even those that the log never showed.
        """
        refuse_y(y)
        settings = ChoiceSettings.of(self)
        catalogue = None if items is None else check_catalogue(items)
        weights = given_weights("weights", self.weights, catalogue)
        prior = given_weights("prior", self.prior, catalogue)
        dropped = list(settings.meanings.drop_items)
        if log is not None:
            log = with_meanings(log, settings.meanings, settings.features)
            dropped = dropped_items(log)
        catalogue, weights, prior = (
            without_dropped(x, dropped) for x in (catalogue, weights, prior)
        )
        if weights is not None and log is None:
            return self._adopt(from_given(None, catalogue, weights, settings.outside_share), None)
        clicks_optional = prior is not None or weights is not None
        logged = row_features(settings.features, catalogue)
        position = settings.position is not False
        source = open_log(log, logged, position, settings.window, clicks_optional=clicks_optional)
        if weights is not None:
            estimate = from_given(source, catalogue, weights, settings.outside_share)
        elif settings.ratings == "mean":
            estimate = from_mean_ratings(source, catalogue, prior, settings)
        elif settings.position and not source.totals.slots.any():
            raise LogError("Positions were asked for, but the log has no numeric position column.")
        else:
            with one_blas_thread():
                estimate = from_logit(source, catalogue, prior, settings)
        return self._adopt(estimate, source)

    def score(self, log: AnyLog, y: None = None) -> float:
        """Return the log-likelihood of a held-out log: a total, and higher is better.

        Every row counts, whatever `since`, `until` and `half_life` say. An item that the model
        does not know gets the overall rate.
        """
        check_is_fitted(self)
        scorer = self._scorer
        log = with_meanings(log, ChoiceSettings.of(self).meanings, scorer.feature_names)
        position = bool(scorer.slot_effects.any())
        # A few held-out slates may have a click in every row without being a log of events.
        elsewhere = None if scorer.kind == "slate" else ()
        source = open_log(
            log, scorer.feature_names, position, Window(), clicks_optional=True, elsewhere=elsewhere
        )
        return scorer(source)

    def summary(self) -> ChoiceSummary:
        """Return weights, standard errors, counts and convergence.

        The result prints as text, and has the tables ``items`` and ``coefficients``.
        """
        check_is_fitted(self)
        margin = np.exp(1.959964 * self.standard_errors_)
        columns = {
            "weight": self.weights_,
            "standard_error": self.standard_errors_,
            "low": self.weights_ / margin,
            "high": self.weights_ * margin,
            "count": self.counts_,
            "clicks": self._clicks,
            "never_shown": self.counts_ == 0,
        }
        items = pd.DataFrame(columns).sort_values("weight", ascending=False, kind="stable")
        return ChoiceSummary(
            items, self._coefficients.copy(), self._facts, self.assumptions_, self.notes_
        )

    def __getstate__(self) -> dict[str, object]:
        """Return plain values, so that a pickle outlives any move of a private class."""
        state = {**vars(self), "version": _PICKLE_VERSION}
        if "_scorer" in state:
            state["_scorer"] = vars(self._scorer)
        return portable(state)

    def __setstate__(self, state: dict[str, object]) -> None:
        state = restored(state)
        # A keyword that is newer than the pickle takes its default.
        self.__dict__.update(vars(ChoiceModel()) | state)
        self.__dict__.pop("version", None)
        if isinstance(fields := state.get("_scorer"), dict):  # The first release held the object.
            self._scorer = Scorer(**fields)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = False
        tags.input_tags.string = True
        return tags

    def _adopt(self, estimate: Estimate, source: Source | None) -> Self:
        ids, logit = estimate.weights.index.rename("item_id"), estimate.logit

        def series(values: np.ndarray | pd.Series | float, name: str) -> pd.Series:
            return pd.Series(values, ids, name=name, dtype=float)

        self.weights_ = series(estimate.weights.to_numpy(), "weight")
        self.log_likelihood_ = estimate.log_likelihood
        self.assumptions_, self.notes_ = estimate.assumptions, estimate.notes
        self._scorer, self._rating_factor = estimate.scorer, estimate.rating_factor
        self.kind_, self.prices_, self.mean_ratings_, self._now = None, None, None, None
        self.counts_, self.fingerprint_ = series(0.0, "count"), ""
        if source is not None:
            totals = source.totals
            self.kind_, self.fingerprint_, self._now = totals.kind, source.fingerprint, source.now
            self.notes_ = source.notes + self.notes_
            self.counts_ = series(by_item(totals.items["count"], ids), "count").fillna(0).round(9)
            if source.prices is not None:
                self.prices_ = series(by_item(source.prices, ids), "price")
            if totals.kind == "rating":
                places = Ids(totals.items.index).positions(ids)
                means = shrunken_means(totals, len(totals.items) + 1)
                self.mean_ratings_ = series(means[places], "mean_rating")
        if self.weights is not None:
            content = repr((self.fingerprint_, Ids(ids).text.tolist(), self.weights_.tolist()))
            self.fingerprint_ = hashlib.sha256(content.encode()).hexdigest()[:16]

        self._facts = {"Items": f"{len(ids):,}"}
        if logit is None:
            self.standard_errors_ = series(np.nan, "standard_error")
            self._clicks = series(np.nan, "clicks")
            self._coefficients = pd.DataFrame(
                columns=["coefficient", "standard_error"], dtype=float
            )
            self.alpha_, self.converged_, self.n_iter_ = 0.0, True, 0
        else:
            self.standard_errors_ = series(logit.standard_errors, "standard_error")
            self._clicks = series(np.pad(logit.clicks, (0, len(ids) - len(logit.clicks))), "clicks")
            self._coefficients = logit.coefficients
            self.alpha_, self.n_iter_ = logit.alpha, logit.iterations
            self.converged_ = logit.converged
            chosen = ", chosen from the data" * isinstance(self.alpha, str)
            exact = "exact" if logit.exact_errors else "approximate"
            self._facts |= {
                "Shrinkage": f"alpha = {logit.alpha:g}{chosen}",
                "Converged": f"{'yes' if logit.converged else 'NO'}, after {self.n_iter_} steps",
                "Standard errors": f"of log weights, from the {exact} Hessian",
            }
        if not np.isnan(self.log_likelihood_):
            self._facts["Log-likelihood"] = f"{self.log_likelihood_:,.3f}"
        self.coef_ = self._coefficients["coefficient"].copy()
        return self
