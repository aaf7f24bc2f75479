"""What every kind of policy does once it is fitted: serve, report, re-plan, save and load."""

from abc import abstractmethod
from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, ClassVar, Generic, Literal, Self, TypeVar

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from fairrec._core.estimators import timed
from fairrec._core.seeds import Seed
from fairrec._core.types import FileLike, Json
from fairrec._migration import policy_state
from fairrec.constraints.base import Constraint
from fairrec.constraints.kinds import fairness_limit, replaced, without
from fairrec.exceptions import FairrecError, InfeasibleError, ParameterError, PolicyFileError
from fairrec.logs.columns.frames import Frame
from fairrec.logs.values.pickles import portable, restored
from fairrec.policy.explain import group_table, item_table
from fairrec.policy.fitted import FittedPlan
from fairrec.policy.keywords import Keywords, from_json, values_of
from fairrec.policy.limits import replanned
from fairrec.policy.settings import Settings
from fairrec.policy.stock import StockChange
from fairrec.policy.summary import summarise
from fairrec.serving import Controller
from fairrec.serving.base import BaseSampler, ListServer
from fairrec.serving.format import name_of, read_document, write_document
from fairrec.serving.load import sampler_of

if TYPE_CHECKING:
    from fairrec.choice import ChoiceModel

PlanType = TypeVar("PlanType", bound=FittedPlan, covariant=True)

_STATE_VERSION = 1
_NEED_THE_DATA = ("choice_model", "quality", "min_count", "max_items", "group_by")


class Policy(BaseEstimator, ListServer, Generic[PlanType]):
    """A kind of policy adds ``fit``, the abstract methods below, and a `FittedPlan` of its own."""

    _kinds: ClassVar[dict[str, type["AnyPolicy"]]] = {}
    """Each kind's estimator, by the name that its files carry."""
    _kind: ClassVar[str]
    _plan_type: ClassVar[type[FittedPlan]]
    _sampler: BaseSampler

    def __init_subclass__(cls, kind: str = "", plan: type[FittedPlan] | None = None) -> None:
        super().__init_subclass__()
        if plan is not None:
            cls._kind, cls._plan_type, cls._kinds[kind] = kind, plan, cls

    @abstractmethod
    def _salt(self) -> str:
        """Return the salt as it is now: of all the keywords, it alone needs no refit."""

    @classmethod
    @abstractmethod
    def _around(cls, plan: PlanType) -> Self:  # type: ignore[misc]
        """Return an unfitted estimator with the keywords that made this plan."""

    @abstractmethod
    def _replanned(self, settings: Settings, change: StockChange) -> Self:
        """Return a new policy from the same weights."""

    @timed
    def replan(
        self, *, sold_out: Iterable[Hashable] = (), new_items: Frame | None = None, **params: object
    ) -> Self:
        """Return a new policy from the same weights. This one is unchanged and keeps serving.

        Parameters
        ----------
        sold_out : list of item ids
            Items to leave out.
        new_items : DataFrame, optional
            A catalogue of items to add. Its optional column ``weight`` gives their choice
            weights; without it they get the median.
        **params
            New values for planning parameters, such as ``k`` or ``fair_share``. A ``delta``
            takes the place of a ``fair_share`` or a revenue budget, and the other way round.
        """
        plan, keywords = self._fitted(), self._keywords_to_replan()
        at_fit = values_of(plan.settings.keywords())
        for name in params:
            if name not in at_fit:
                raise ParameterError(f"replan has no parameter {name!r}")
            if name in _NEED_THE_DATA:
                raise _needs_a_fit(name)
        vars(keywords).update({name: at_fit[name] for name in _NEED_THE_DATA})
        settings = Settings.of(replanned(keywords, params))
        for name, column in settings.candidates.columns.items():
            if column != plan.settings.candidates.columns.get(name):
                raise _needs_a_fit(name)
        settings.require("oracle")
        return self._replanned(settings, StockChange.of(plan, sold_out, new_items))

    def controller(self, state: Json | None = None) -> Controller:
        """Return a server that keeps the policy's rules over the traffic that really comes.

        Parameters
        ----------
        state : dict, optional
            What `Controller.state` returned, for this policy or an earlier one.
        """
        # Made as from a file: it needs weights and rules, and a sampler may hold only lists.
        return sampler_of(self._body()).controller(state)

    def summary(self) -> str:
        """Return what fairness cost, who gained, what was assumed and how the data was read."""
        return summarise(self._fitted())

    def explain(self, by: Literal["item", "group"] = "item") -> pd.DataFrame:
        """Return what each item or group gets over all traffic, here and under revenue-only."""
        plan = self._fitted()
        if by not in ("item", "group"):
            raise ParameterError(f"by must be 'item' or 'group', not {by!r}")
        table = item_table(plan) if by == "item" else group_table(plan)
        if table is None:
            raise ParameterError(
                "the policy has no groups: fit it with a catalogue that has a 'group' column"
            )
        return table

    def save(self, path: FileLike) -> None:
        """Write the policy to one file. An existing file is replaced whole or not at all."""
        write_document(path, self._body())

    @classmethod
    def load(cls, path: FileLike, *, random_state: Seed = None) -> Self:
        """Open a saved policy. Unless ``random_state`` is given, every load draws differently."""
        document = read_document(path)
        if (kind := document["kind"]) != cls._kind:
            opener = f"{cls._kinds[kind].__name__}.load"
            raise PolicyFileError(
                f"{name_of(path)} holds a {kind} policy: use load_policy or {opener}"
            )
        return cls._from_document(document, path, random_state)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = False
        tags.input_tags.string = True
        return tags

    def __getstate__(self) -> dict[str, object]:
        """Hold the plan as a file does, so that a pickle names none of the private classes."""
        state = {**portable(vars(self)), "_version": _STATE_VERSION}
        if state.pop("_plan", None) is not None:
            plan = self._plan
            state["_saved_plan"] = plan.body(values_of(plan.settings.keywords()))
        return state

    def __setstate__(self, state: Json) -> None:
        state = dict(state if "_version" in state else policy_state(state))
        if state.pop("_version") > _STATE_VERSION:
            raise PolicyFileError("the pickle is from a newer release: upgrade fairrec to open it")
        if (body := state.pop("_saved_plan", None)) is not None:
            self._show(self._plan_from(body))
        self.__dict__.update(restored(state))

    def _fitted(self) -> PlanType:
        if not hasattr(self, "_plan"):
            check_is_fitted(self, "_plan")
        return self._plan

    def _server(self) -> BaseSampler:
        self._fitted()
        self._sampler.salt = self._salt()
        return self._sampler

    def _body(self) -> Json:
        plan = self._fitted()
        return plan.body(plan.settings.saved() | {"salt": self._salt()})

    def _keywords_to_replan(self) -> Keywords:
        keywords = self._fitted().settings.keywords()
        keywords.salt = self._salt()
        return keywords

    def _install(self, plan: PlanType, random_state: Seed) -> Self:  # type: ignore[misc]
        """Become the fitted policy of a plan. Each kind extends this with its sampler."""
        self._show(plan)
        return self

    def _show(self, plan: PlanType) -> None:  # type: ignore[misc]
        """Set the attributes that every kind has."""
        ids, figures = plan.candidates.ids, plan.figures
        self.exposure_ = pd.Series(figures.exposure, ids, name="exposure", copy=True)
        self.market_share_ = pd.Series(figures.market_share, ids, name="market_share", copy=True)
        self.prices_ = pd.Series(figures.prices, ids, name="price", copy=True)
        self.revenue_ = figures.revenue
        self.upper_bound_ = figures.upper_bound
        self.gap_ = figures.gap
        self.delta_ = plan.delta
        self.disparity_ = figures.disparity
        self.fair_share_ = figures.fair_share
        self.price_of_fairness_ = plan.price_of_fairness
        self.fingerprint_ = plan.candidates.fingerprint
        self._seconds = 0.0
        self._plan: PlanType = plan

    def _show_inputs(self, plan: FittedPlan, model: "ChoiceModel | None") -> None:
        """Set the attributes of a kind that has one choice model for all its traffic."""
        candidates = plan.candidates
        self.weights_ = pd.Series(candidates.weights, candidates.ids, name="weight", copy=True)
        self.quality_ = pd.Series(candidates.quality, candidates.ids, name="quality", copy=True)
        self.revenues_ = pd.Series(candidates.revenues, candidates.ids, name="revenue", copy=True)
        self.delta_max_ = plan.figures.delta_max
        self.choice_model_ = model

    @classmethod
    def _plan_from(cls, body: Json) -> PlanType:
        settings = Settings.of(from_json(body["policy"]["params"]))
        return cls._plan_type.from_body(body, settings)  # type: ignore[return-value]

    @classmethod
    def _from_document(cls, document: Json, path: FileLike, random_state: Seed) -> Self:
        try:
            with np.errstate(over="raise", invalid="raise", divide="raise"):
                plan = cls._plan_from(document)
                plan.check()
        except FairrecError as error:
            where = "" if isinstance(error, PolicyFileError) else "in its parameters, "
            raise PolicyFileError(f"{name_of(path)} is damaged: {where}{error}") from None
        except ArithmeticError as error:
            message = f"{name_of(path)} is damaged: it holds a number out of range ({error})"
            raise PolicyFileError(message) from None
        return cls._around(plan)._install(plan, random_state)

    def _under(self, constraints: Sequence[Constraint]) -> Self:
        """Return the policy that keeps just these constraints, and is otherwise as fitted."""
        settings = self._fitted().settings.under(constraints)
        settings.require("oracle")
        return self._replanned(settings, StockChange())

    def _span(self, setting: str) -> tuple[float, float]:
        """Return a fairness setting's tightest feasible value, and where it stops mattering."""
        plan = self._fitted()
        limit = fairness_limit(plan.constraints, setting).at(plan.tightest(setting))
        if plan.keeps_constraints and plan.pooled is not plan:  # The whole may allow less.
            try:
                self._under(replaced(plan.constraints, limit))
            except InfeasibleError as error:
                feasible = error.largest_fair_share if limit.is_floor else error.smallest_delta
                limit = limit if feasible is None else limit.at(feasible)
        if setting == "delta" and plan.figures.delta_max is not None:
            return limit.value, plan.figures.delta_max
        free = self._under(without(plan.constraints, setting))._fitted()
        kept = (limit.tightest_kept(*part.achieved) for part in free.judged())
        return limit.value, max((limit, *kept), key=lambda each: each.looseness).value

    def _sweep(self, setting: str, values: Sequence[float]) -> Iterator[Self]:
        """Yield the policy at each value of a fairness setting. Each is a re-plan of the last."""
        plan, last = self._fitted(), self
        limit = fairness_limit(plan.constraints, setting)
        for value in values:
            last = last._under(replaced(plan.constraints, limit.at(value)))
            for part, cause in last._fitted().failed.items():
                if part not in plan.failed:
                    where = f"{setting} = {value:g}"
                    raise InfeasibleError(f"segment {part!r} has no plan at {where}: {cause}")
            yield last


AnyPolicy = Policy[FittedPlan]


def _needs_a_fit(name: str) -> ParameterError:
    return ParameterError(f"{name} depends on the log or catalogue: use fit to change it")


def fitted_plan(policy: object, name: str = "policy") -> FittedPlan:
    """Return the plan of an argument that must be a fitted policy."""
    if not isinstance(policy, Policy):
        raise ParameterError(
            f"{name} needs a fitted or loaded policy, not a {type(policy).__name__}"
        )
    return policy._fitted()


def load_policy(path: FileLike, *, random_state: Seed = None) -> AnyPolicy:
    """Open a saved policy of any kind.

    Parameters
    ----------
    path : str, path or open file
        A file written by ``save`` or ``fairrec fit``.
    random_state : int, Generator or None
        Seeds the draws. By default every load draws differently.

    Returns
    -------
    FairAssortmentPolicy, SegmentedPolicy or PersonalizedPolicy

    Raises
    ------
    PolicyFileError
        If the file is damaged or comes from a newer release.
    """
    document = read_document(path)
    return Policy._kinds[document["kind"]]._from_document(document, path, random_state)
