"""Problems with position weights or caps in a list, which go to the planner for each user.

Its kernels and its proof cover those rules, and a market is to it one user with much traffic.
"""

from collections.abc import Sequence

import numpy as np

from fairrec._core.logit import item_shares
from fairrec.planning.markets import Markets
from fairrec.planning.personal.problem import PersonalPlan, PersonalProblem
from fairrec.planning.personal.users import Users
from fairrec.planning.planner import WarmStart
from fairrec.planning.solution import Solution


def as_users(markets: Markets) -> PersonalProblem:
    first = markets.problems[0]
    weights = np.array([problem.weights for problem in markets.problems])
    offered = weights if markets.available is None else weights * markets.available
    own = {rule.setting for rule in markets.rules}
    return PersonalProblem(
        Users.dense(offered, markets.shares),
        first.revenues,
        first._lists,
        first._items,
        markets.rules,
        tuple(rows for rows in first._rows if rows.setting not in own),
    )


def starting_prices(warm_starts: Sequence[WarmStart]) -> dict[str, np.ndarray] | None:
    """That planner starts from prices, which only a whole `Solution` has."""
    return next((it._unit_prices for it in warm_starts if isinstance(it, Solution)), None)


def solutions_of(plan: PersonalPlan, markets: Markets) -> list[Solution]:
    """Return the plan market by market, as `solve_jointly` does."""
    first, lists, found = markets.problems[0], plan.lists, []
    for at, problem in enumerate(markets.problems):
        rows = slice(lists.starts[at], lists.starts[at + 1])
        shown = [[item for item in row if item >= 0] for row in lists.items[rows].tolist()]
        assortments = [tuple(row if first.position_weights else sorted(row)) for row in shown]
        probabilities = lists.probabilities[rows]
        exposure, market_share = item_shares(
            problem.weights, assortments, probabilities, first.position_weights
        )
        revenue = float(first.revenues @ market_share)
        found.append(
            Solution(
                assortments=assortments,
                probabilities=probabilities,
                revenue=revenue,
                upper_bound=revenue + plan.upper_bound - plan.revenue,
                gap=plan.gap,
                exposure=np.minimum(exposure, 1),
                market_share=market_share,
                delta=first.delta,
                disparity=plan.disparity,
                fair_share=plan.fair_share,
                prices=plan.prices,
                _unit_prices=plan.unit_prices,
                route=plan.route,
                rounds=plan.rounds,
                seconds=plan.seconds,
            )
        )
    return found
