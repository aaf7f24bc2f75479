"""The paper's fully polynomial-time approximation scheme (its Algorithm 2)."""

import math
from dataclasses import dataclass

import numpy as np

from fairrec._core.checks import number
from fairrec._core.jit import kernel
from fairrec.exceptions import ParameterError
from fairrec.planning.oracles import _half
from fairrec.planning.oracles._intervals import inner_discount, well_behaving_edges
from fairrec.planning.oracles._knapsack import Items, Walk, positions, rank_eligible, take_walk
from fairrec.planning.oracles._limits import check_covered, check_work
from fairrec.planning.oracles._rescaled import ProfitTable, offer_lightest
from fairrec.planning.oracles.protocol import PricingProblem, Scope


@dataclass(frozen=True)
class FptasOracle:
    """Find an assortment worth at least ``1 - epsilon`` of the best one.

    The modified ½-approximation cuts each well-behaving interval into pieces with one
    ½-approximate set apiece. Utilities are rescaled by that set's and rounded up, and the pieces
    are cut again wherever a rounded utility changes. A dynamic programme solves each part, unless
    the relaxed knapsack proves that the part cannot beat the best assortment so far.

    Parameters
    ----------
    epsilon : float
        The share of the best value that may be lost, ε, strictly between 0 and 1. The default is
        the paper's. The work grows as 1 / ε².
    """

    __module__ = "fairrec.planning.oracles"  # Its public home, which pickles name.

    epsilon: float = 0.25

    def __post_init__(self) -> None:
        if not 0 < number("epsilon", self.epsilon, 0, 1) < 1:
            raise ParameterError(f"epsilon must be strictly between 0 and 1, not {self.epsilon!r}")

    def best_assortment(self, pricing: PricingProblem) -> tuple[int, ...]:
        """Return the positions of the best assortment found, in rising order."""
        self._check_scope(Scope.of(pricing), alone=True)
        items = Items.of(pricing)
        walk, edges = Walk.of(items), well_behaving_edges(items)
        chosen = np.zeros(len(items.weights), np.bool_)
        best = _half.round_profiles(items, walk, edges, chosen)
        _search(items, walk, ProfitTable.of(items, float(self.epsilon)), edges, best, chosen)
        return positions(chosen)

    def _check_scope(self, scope: Scope, alone: bool = False) -> None:
        check_covered("fptas", scope)
        check_work("fptas", scope, alone, 2 * _half.estimated_work(scope))
        n, k, scale = scope.n_items, scope.k, scope.k / self.epsilon
        # Levels turn about n·K/ε times, and the bound spares some nine parts in ten.
        parts, cells = n * scale / 10, n * k * (2 * scale + k)
        check_work("fptas", scope, alone, parts * cells, f" at epsilon={self.epsilon:g}")


@kernel
def _search(
    items: Items, walk: Walk, table: ProfitTable, edges: np.ndarray, best: float, chosen: np.ndarray
) -> float:
    """Run the modified ½-approximation, and solve each piece that it makes."""
    for interval in range(len(edges) - 1):
        low, high = edges[interval], edges[interval + 1]
        count = rank_eligible(items, walk, low, inner_discount(low, high))
        # Past the walk's last set the relaxation is that very set, which `best` already counts.
        for step in range(take_walk(items, walk, count, high)):
            start, end = max(low, walk.weight[step]), min(high, walk.weight[step + 1])
            if start >= end or _relaxed_bound(walk, step, start, end) <= best:
                continue
            # The ½-approximate set is this step's or the next item alone. They tie at most once.
            item = walk.enters[step + 1]
            more_earning = walk.earning[step] - items.earnings[item]
            more_cost = walk.cost[step] - items.costs[item]
            tie = more_earning / more_cost - 1
            tie = tie if start < tie < end else end
            for piece in ((start, tie), (tie, end)):
                if more_earning * inner_discount(piece[0], piece[1]) >= more_cost:
                    half_set = (walk.earning[step], walk.cost[step])
                else:
                    half_set = (items.earnings[item], items.costs[item])
                best = _solve_piece(items, walk, table, count, step, piece, half_set, best, chosen)
    return best


@kernel
def _solve_piece(
    items: Items,
    walk: Walk,
    table: ProfitTable,
    count: int,
    step: int,
    piece: tuple[float, float],
    half_set: tuple[float, float],
    best: float,
    chosen: np.ndarray,
) -> float:
    """Cut a piece wherever a level changes, and run the dynamic programme on each part.

    ``half_set`` holds the total earning and cost of the piece's ½-approximate set.
    """
    start, end = piece
    eligible = walk.eligible[:count]
    for place, item in enumerate(eligible):
        table.levels[place] = _level(items, item, half_set, table.scale, start)
        table.final_levels[place] = _level(items, item, half_set, table.scale, end)
        table.turns[place] = _next_turn(items, item, half_set, table, place)
    while start < end:
        turning, stop = -1, end
        for place in range(count):
            if table.turns[place] < stop:
                turning, stop = place, table.turns[place]
        if stop > start:
            if _relaxed_bound(walk, step, start, stop) > best:
                best = offer_lightest(items, table, eligible, stop, best, chosen)
            start = stop
        if turning >= 0:
            table.levels[turning] += (
                1 if table.levels[turning] < table.final_levels[turning] else -1
            )
            table.turns[turning] = _next_turn(items, eligible[turning], half_set, table, turning)
    return best


@kernel
def _level(
    items: Items, item: int, half_set: tuple[float, float], scale: float, capacity: float
) -> int:
    """Return the rescaled utility: the item's over the ½-approximate set's, times K / ε."""
    utility = items.earnings[item] - items.costs[item] * (1 + capacity)
    ratio = utility / (half_set[0] - half_set[1] * (1 + capacity))
    # The ratio lies in (0, 2], but for rounding at an edge where utilities vanish.
    return math.ceil(min(ratio, 2.0) * scale) if ratio > 0 else 1


@kernel
def _next_turn(
    items: Items, item: int, half_set: tuple[float, float], table: ProfitTable, place: int
) -> float:
    """Return the capacity at which a level, being monotone, next moves toward its final one."""
    level, final = table.levels[place], table.final_levels[place]
    if level == final:
        return np.inf
    ratio = (level if level < final else level - 1) / table.scale
    earning, cost = half_set
    return (items.earnings[item] - ratio * earning) / (items.costs[item] - ratio * cost) - 1


@kernel
def _relaxed_bound(walk: Walk, step: int, start: float, end: float) -> float:
    """Bound the knapsacks between two capacities: the utilities of one, the room of the other."""
    here = walk.earning[step] / (1 + start) - walk.cost[step]
    there = walk.earning[step + 1] / (1 + start) - walk.cost[step + 1]
    share = (end - walk.weight[step]) / (walk.weight[step + 1] - walk.weight[step])
    return here + share * (there - here)
