"""From a shelf and the estimator's parameters to a solved plan."""

from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from fairrec._core.logit import item_shares
from fairrec._core.progress import progress_line
from fairrec._core.seeds import generator
from fairrec._core.text import counted, some
from fairrec.exceptions import LogError, ParameterError
from fairrec.planning import Fairness, Problem, Solution
from fairrec.planning.options import SolverOptions
from fairrec.policy.candidates import Candidates
from fairrec.policy.params import Params


@dataclass(frozen=True, eq=False)
class Plan:
    """A solved shelf: all that a fitted policy is made of, and all that its file holds."""

    shelf: Candidates
    params: Params
    """As they were when it was solved; ``set_params`` may have changed the estimator's since."""
    solution: Solution
    revenue_only: tuple[int, ...]
    """The assortment that earns most, with no thought for fairness."""
    delta_max: float

    @classmethod
    def of(cls, shelf: Candidates, params: Params, solution: Solution) -> "Plan":
        from fairrec.planning.tradeoff import delta_max, revenue_only

        problem = make_problem(shelf, params)
        best = tuple(map(int, revenue_only(problem).assortments[0]))
        return cls(shelf, dict(params), solution, best, float(delta_max(problem)))

    @property
    def delta(self) -> float | None:
        """The δ in force, which a revenue budget may have chosen."""
        return None if self.solution.delta is None else float(self.solution.delta)

    def problem(self) -> Problem:
        """Return the problem at the δ in force."""
        return make_problem(self.shelf, {**self.params, "delta": self.delta})

    def baseline(self) -> tuple[np.ndarray, np.ndarray]:
        """Return each item's exposure and market share under the revenue-only policy."""
        return item_shares(self.shelf.weights, [self.revenue_only], [1.0])

    def baseline_revenue(self) -> float:
        return float(self.baseline()[1] @ self.shelf.revenues)

    def price_of_fairness(self) -> float:
        best = self.baseline_revenue()
        return max(0.0, 1 - float(self.solution.revenue) / best) if best > 0 else 0.0


def make_problem(shelf: Candidates, params: Params) -> Problem:
    constraints = []
    if params["group_delta"] is not None:
        constraints.append(
            Fairness(params["group_delta"], params["outcome"], shelf.quality, _group_codes(shelf))
        )
    low = _limit(params["min_exposure"], shelf.min_exposure)
    high = _limit(params["max_exposure"], shelf.max_exposure)
    if low is not None and high is not None and np.any(low > high):
        crossed = shelf.ids[np.broadcast_to(low > high, len(shelf.ids))].tolist()
        raise ParameterError(f"min_exposure is above max_exposure for {some(crossed)}")
    return Problem(
        shelf.weights,
        shelf.revenues,
        k=params["k"],
        delta=None if params["delta"] == np.inf else params["delta"],
        quality=shelf.quality,
        outcome=params["outcome"],
        min_size=params["min_size"],
        constraints=constraints,
        min_exposure=low,
        max_exposure=high,
    )


def _limit(param: float | str | None, column: np.ndarray | None) -> Any:
    if not isinstance(param, str):
        return param
    if column is None:
        raise ParameterError(f"the policy holds no exposure limits from a column {param!r}")
    return column


def _group_codes(shelf: Candidates) -> np.ndarray:
    if shelf.groups is None:
        raise ParameterError(
            "group_delta needs groups: fit with a catalogue that has a 'group' column, "
            "or name another column in group_by"
        )
    codes = pd.factorize(shelf.groups)[0]
    if missing := shelf.ids[codes < 0].tolist():
        raise LogError(
            f"fairness between groups needs a group for every item, but the catalogue gives none "
            f"for {counted(len(missing), 'item')}: {some(missing)}"
        )
    return codes


def solve_options(params: Params) -> SolverOptions:
    """Return the arguments of ``solve`` that the parameters set."""
    seed = params["random_state"]
    return SolverOptions(
        params["oracle"],
        params["method"],
        params["tol"],
        params["time_limit"],
        random_state=int(seed if isinstance(seed, Integral) else generator(seed).integers(2**31)),
    )


def solve_shelf(shelf: Candidates, params: Params, previous: Plan | None = None) -> Solution:
    """Plan a shelf, starting from what is left of a previous plan's assortments."""
    from fairrec.planning.entry import solve_jointly
    from fairrec.planning.markets import Markets
    from fairrec.planning.tradeoff import within_budget

    markets, options = Markets.one(make_problem(shelf, params)), solve_options(params)
    start = [] if previous is None else _carried_over(previous, shelf, params)
    starts, loss = [start] if start else [], params["max_revenue_loss"]
    with progress_line(params["verbose"]) as progress:
        if loss is None:
            return solve_jointly(markets, options, starts, progress)[0]
        return within_budget(markets, loss, "delta", options, starts, progress).solutions[0]


def _carried_over(previous: Plan, shelf: Candidates, params: Params) -> list[tuple[int, ...]]:
    moved = shelf.positions(previous.shelf.ids).tolist()
    remains = (
        tuple(sorted([moved[i] for i in items if moved[i] >= 0][: params["k"]]))
        for items in previous.solution.assortments
    )
    return [items for items in dict.fromkeys(remains) if len(items) >= max(1, params["min_size"])]
