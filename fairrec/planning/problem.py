"""The planning problem, as the caller states it."""

from collections.abc import Sequence
from copy import deepcopy
from inspect import signature
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from fairrec._core.checks import check_magnitude, same_order, sizes, vector
from fairrec._core.text import counted
from fairrec.constraints.base import Constraint
from fairrec.constraints.delta import DEFAULT_DELTA, Delta
from fairrec.constraints.exposure_limits import ExposureLimits
from fairrec.constraints.items import ItemTerms
from fairrec.constraints.kinds import constraints_from, replaced, without
from fairrec.constraints.list_rules import ListRules
from fairrec.constraints.outcome import Outcome, OutcomeLike
from fairrec.exceptions import InfeasibleError, ParameterError
from fairrec.planning.fairness import Fairness, rows_of

_APART_FROM_RULES = (
    *("weights", "revenues", "quality", "outcome", "groups", "constraints"),
    *("k", "min_size", "position_weights", "max_per_group", "_lists"),
)


class Problem:
    """Find the distribution over assortments that earns most while items are treated fairly.

    Parameters
    ----------
    weights : array of shape (n,)
        Positive multinomial-logit weights, w. Choosing nothing has weight 1.
    revenues : float or array of shape (n,)
        Non-negative revenue when an item is chosen, r.
    k : int
        The most items in an assortment, K.
    delta : float, array of shape (n, n) or None
        δ: how far one item's scaled outcome may exceed another's. In a matrix, ``delta[i, j]``
        limits item i's lead over item j, and ``inf`` sets no limit. None asks for no fairness
        between items.
    quality : array of shape (n,), optional
        Positive scores, q, that divide the outcomes. All ones by default.
    outcome : str, mapping or Outcome
        ``"visibility"``, ``"revenue"``, ``"marketshare"``, a mapping from these to their parts in
        a mix, or an `Outcome`.
    min_size : int
        The fewest items in an assortment.
    constraints : sequence of Fairness
        Further fairness constraints that must hold at the same time.
    min_exposure, max_exposure : float or array of shape (n,), optional
        Limits on the chance that an item is shown.
    groups : array of shape (n,), optional
        A label for each item. A group has its items' total outcome and total quality.
    group_delta : float or matrix, optional
        δ between those groups.
    fair_share : float or (float, float), optional
        Every item gets at least this part of its fair share, which is its part of the total
        quality times the total outcome. A pair adds a cap: ``(0.5, 3)`` allows from half to three
        times the fair share. It takes the place of ``delta``, which must be left out or None.
    group_fair_share : float or (float, float), optional
        The same for ``groups``. It combines with either rule between items.
    position_weights : array of shape (k,) or "log", optional
        The attention θ that each slot gets: above 0, at most 1 and not rising. ``"log"`` is
        1 / log₂(1 + slot). In slot j an item has the weight θ_j·w_i and the exposure θ_j. The
        solution's assortments are then ordered, first slot first.
    max_per_group : int, optional
        The most items of one of the ``groups`` in any one assortment.

    Examples
    --------
    >>> from fairrec import Problem, solve
    >>> problem = Problem([1.0, 1.0], revenues=[2.0, 1.0], k=1, fair_share=0.5)
    >>> solve(problem).exposure.round(2).tolist()
    [0.75, 0.25]
    """

    __module__ = "fairrec.planning"  # Its public home, which pickles name.

    group_delta: float | np.ndarray | None
    fair_share: float | tuple[float, float] | None
    group_fair_share: float | tuple[float, float] | None

    def __init__(
        self,
        weights: ArrayLike,
        revenues: ArrayLike,
        k: int = 5,
        delta: ArrayLike | None = DEFAULT_DELTA,
        quality: ArrayLike | None = None,
        outcome: OutcomeLike = "visibility",
        min_size: int = 0,
        *,
        constraints: Sequence[Fairness] = (),
        min_exposure: ArrayLike | None = None,
        max_exposure: ArrayLike | None = None,
        groups: ArrayLike | None = None,
        group_delta: ArrayLike | None = None,
        fair_share: float | tuple[float, float] | None = None,
        group_fair_share: float | tuple[float, float] | None = None,
        position_weights: ArrayLike | Literal["log"] | None = None,
        max_per_group: int | None = None,
    ) -> None:
        same_order(
            weights=weights,
            revenues=revenues,
            quality=quality,
            delta=delta,
            min_exposure=min_exposure,
            max_exposure=max_exposure,
            groups=groups,
        )
        self.weights = check_magnitude("weights", vector("weights", weights, sign="positive"))
        n = len(self.weights)
        self.revenues = check_magnitude("revenues", vector("revenues", revenues, n, "non-negative"))
        self.k, self.min_size = sizes(k, min_size, n)
        items = ItemTerms.of(self.revenues, outcome, quality, groups)
        self.quality = items.quality
        self.groups = None if groups is None else np.array(groups, object)
        self.outcome = deepcopy(outcome)
        if not isinstance(constraints, Sequence) or not all(
            isinstance(constraint, Fairness) for constraint in constraints
        ):
            raise ParameterError(f"constraints must be a list of Fairness, not {constraints!r}")
        for part in (outcome, *constraints, *(each.outcome for each in constraints)):
            same_order(
                weights=weights, **vars(part) if isinstance(part, Fairness | Outcome) else {}
            )
        self.constraints = deepcopy(tuple(constraints))
        self._lists = ListRules.of(k, self.min_size, position_weights, max_per_group).cut_to(n)
        self.position_weights = self._lists.position_weights
        self.max_per_group = self._lists.max_per_group
        _check_room(self._lists, items)
        limits = {
            "delta": delta,
            "group_delta": group_delta,
            "fair_share": fair_share,
            "group_fair_share": group_fair_share,
            "min_exposure": min_exposure,
            "max_exposure": max_exposure,
        }
        self._keep(constraints_from(limits), items)

    def _keep(self, rules: Sequence[Constraint], items: ItemTerms) -> None:
        """Adopt the constraints on the problem's own outcome, and show them as attributes."""
        self._rules, self._items = tuple(rules), items
        rows = [rule.rows(items) for rule in rules]
        rows += [rows_of(fairness, self.revenues) for fairness in self.constraints]
        # Fixed limits go last, where the planner looks for them.
        self._rows = sorted((each for each in rows if each.can_bind), key=lambda it: it.is_fixed)
        limits = next((rule for rule in rules if isinstance(rule, ExposureLimits)), None)
        chances = (limits or ExposureLimits(None, None)).rows(items)
        self.min_exposure, self.max_exposure = chances.lower, chances.upper
        self.delta = next((rule.limit for rule in rules if type(rule) is Delta), None)
        saved = {name: value for rule in rules for name, value in rule.saved().items()}
        for name in signature(Problem).parameters.keys() - vars(self).keys():
            setattr(self, name, saved.get(name))
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    def __getstate__(self) -> dict[str, object]:
        return {name: getattr(self, name) for name in signature(Problem).parameters}

    def __setstate__(self, state: dict[str, object]) -> None:
        arguments = {name: state[name] for name in signature(Problem).parameters if name in state}
        self.__init__(**arguments)  # type: ignore[misc]

    def __setattr__(self, name: str, value: object) -> None:
        if name in vars(self):
            raise AttributeError(
                f"a Problem cannot change its {name}; make a new one, or use with_delta"
            )
        super().__setattr__(name, value)

    def with_delta(self, delta: ArrayLike | None) -> "Problem":
        """Return the same problem with this δ between items, in the place of its rule there."""
        rule = Delta.from_saved({"delta": delta})
        rules = without(self._rules, "delta") if rule is None else replaced(self._rules, rule)
        return with_rules(self, rules)

    def scaled_outcomes(self, exposure: ArrayLike, market_share: ArrayLike) -> np.ndarray:
        """Return each item's outcome over its quality, given how often it is shown and chosen."""
        n = len(self.weights)
        return self._items.measure().scaled_outcomes(
            vector("exposure", exposure, n), vector("market_share", market_share, n)
        )

    def __repr__(self) -> str:
        delta = "matrix" if isinstance(self.delta, np.ndarray) else self.delta
        rule = f"delta={delta}" if self.fair_share is None else f"fair_share={self.fair_share}"
        return f"Problem({len(self.weights)} items, k={self.k}, {rule})"


def _check_room(lists: ListRules, items: ItemTerms) -> None:
    if (cap := lists.max_per_group) is None:
        return
    sizes = np.bincount(items.group_codes("max_per_group"))
    if (room := int(np.minimum(sizes, cap).sum())) < lists.min_size:
        raise InfeasibleError(
            f"with max_per_group={cap} and {counted(len(sizes), 'group')}, a list holds at most "
            f"{counted(room, 'item')}, but min_size is {lists.min_size}"
        )


def without_limits(problem: Problem) -> Problem:
    """Return the problem under the rules for a list alone."""
    free = with_rules(problem, ())
    vars(free).update(constraints=(), _rows=[])
    return free


def with_rules(
    problem: Problem, rules: Sequence[Constraint], items: ItemTerms | None = None
) -> Problem:
    """Return the problem under other constraints, and on other terms if ``items`` is given."""
    changed = Problem.__new__(Problem)
    vars(changed).update({name: getattr(problem, name) for name in _APART_FROM_RULES})
    changed._keep(rules, problem._items if items is None else items)
    return changed
