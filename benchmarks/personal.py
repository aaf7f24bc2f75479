"""Plans for each user, plain and with ordered, capped lists, beside an exact min-cost flow.

The MovieLens rows need FAIRREC_DATA to name a folder that holds ml-100k/u.data.
"""

import json
import os
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from ortools.graph.python import min_cost_flow

from benchmarks.harness import Row, process, seconds
from benchmarks.instances import FAMILIES, catalogue
from fairrec import FairAssortmentPolicy, PersonalizedPolicy, Problem, solve
from fairrec.constraints.fair_share import FairShare
from fairrec.constraints.items import ItemTerms
from fairrec.constraints.list_rules import ListRules
from fairrec.planning.personal.entry import plan_for_users
from fairrec.planning.personal.problem import PersonalProblem
from fairrec.planning.personal.users import Users
from pipelines.personalized_study import movielens

K, FLOOR, N_ITEMS, CANDIDATES, N_GROUPS, CAP = 10, 0.5, 10_000, 100, 20, 2
LOG_SLOTS = tuple(1 / np.log2(2 + np.arange(K)))


def simulated(n_users: int, seed: int = 0) -> Users:
    """Give each user one candidate from each of 100 bands of popularity, the top ones narrow.

    So popular items are in most users' tables, and each item of the tail is in a few.
    """
    random = np.random.default_rng(seed)
    edges = np.rint(np.geomspace(20, N_ITEMS + 20, CANDIDATES + 1)).astype(np.int32) - 20
    turns = random.permuted(
        np.tile(np.arange(n_users, dtype=np.int32)[:, None], CANDIDATES), axis=0
    )
    items = random.permuted(edges[:-1] + turns % np.diff(edges), axis=1)
    tastes = random.lognormal(0, 0.7, items.shape) * random.lognormal(0, 0.3, (n_users, 1))
    weights = 0.03 * (items + 10.0) ** -0.35 * tastes
    return Users(
        np.arange(n_users + 1) * CANDIDATES, items.ravel(), weights.ravel(), np.ones(n_users)
    )


def users_of(policy: PersonalizedPolicy) -> Users:
    own = policy._fitted().users
    return Users(own.candidate_starts, own.candidate_items, own.candidate_weights, own.traffic)


def problem_for(users: Users, n_items: int, both_rules: bool = False) -> PersonalProblem:
    revenues = np.ones(n_items)
    lists = ListRules(K, K, LOG_SLOTS, CAP) if both_rules else ListRules(K, K)
    items = ItemTerms.of(revenues, groups=np.arange(n_items) % N_GROUPS)
    return PersonalProblem(users, revenues, lists, items, (FairShare(FLOOR),))


def exact_flow(users: Users, n_items: int) -> None:
    """Give each user one list, for the largest sum of weights at the floor rounded down."""
    n, floor = len(users), int(FLOOR * K * len(users) / n_items)
    flow, item_nodes = min_cost_flow.SimpleMinCostFlow(), n + np.arange(n_items)
    flow.add_arcs_with_capacity_and_unit_cost(
        np.r_[np.repeat(np.arange(n), np.diff(users.starts)), item_nodes],
        np.r_[n + users.items, np.full(n_items, n + n_items)],
        np.r_[np.ones(len(users.items), int), np.full(n_items, n)],
        np.r_[-np.rint(1e4 * users.weights / users.weights.mean()), np.zeros(n_items)].astype(int),
    )
    supplies = np.r_[np.full(n, K), np.full(n_items, -floor), floor * n_items - n * K]
    flow.set_nodes_supplies(np.arange(len(supplies)), supplies)
    if flow.solve() != flow.OPTIMAL:
        raise RuntimeError("the flow has no solution")


def _planned(users: Users, n_items: int, both_rules: bool) -> tuple[float, float]:
    """Return the seconds, as the median of three runs if they are short, and the gap in percent."""
    problem, repeats = problem_for(users, n_items, both_rules), 1 if len(users) > 10_000 else 3
    gaps: list[float] = []
    took = seconds(lambda: gaps.append(plan_for_users(problem).gap), repeats)
    return took, 100 * max(gaps)


def _rows(
    work: str, users: Users, n_items: int, plain: tuple[float, float], yardstick: float
) -> Iterator[Row]:
    """Yield what follows a plain plan's time: its gap, the same with both rules, and the flow."""
    yield Row(f"{work}: proven gap", plain[1], "%", at_most=0.5)
    took, gap = _planned(users, n_items, both_rules=True)
    yield Row(f"{work}, ordered and capped", took / plain[0], "× the plain time", at_most=2)
    yield Row(f"{work}, ordered and capped: proven gap", gap, "%", at_most=0.5)
    yield Row(
        f"{work}: exact min-cost flow",
        seconds(lambda: exact_flow(users, n_items), 1) / yardstick,
        "yardsticks",
        note="for summed weights and one list each, which is an easier problem",
    )


def _for_everyone(yardstick: float) -> Iterator[Row]:
    for family in FAMILIES:
        weights, revenues = catalogue(family, 1000)
        for name, delta, floor in (("δ", 5 / weights.sum(), None), ("a floor", None, FLOOR)):
            problem = Problem(
                *(weights, revenues, K, delta, weights),
                fair_share=floor,
                groups=np.arange(1000) % N_GROUPS,
                position_weights=LOG_SLOTS,
                max_per_group=CAP,
            )
            solution = solve(problem)
            work = f"1,000 items for everyone, ordered and capped, {family}, {name}"
            yield Row(work, solution.seconds / yardstick, "yardsticks", at_most=20)
            yield Row(f"{work}: proven gap", 100 * solution.gap, "%", at_most=0.5)


def _movielens(data: Path, yardstick: float) -> Iterator[Row]:
    """Plan for the weights that the built-in recommender gives."""
    base = FairAssortmentPolicy(k=K, min_size=K, delta=None, quality="uniform")
    policy = PersonalizedPolicy(base).fit(movielens(data)[0])
    work, users = "MovieLens, 943 users", users_of(policy)
    plain = _planned(users, 1000, False)
    yield Row(work, plain[0] / yardstick, "yardsticks", at_most=5)
    yield Row(
        f"{work}: a whole replan",
        seconds(lambda: policy.replan(fair_share=FLOOR)) / yardstick,
        "yardsticks",
        note="with the top-k baseline and the lists for unknown users",
    )
    yield from _rows(work, users, 1000, plain, yardstick)


def warm_up() -> None:
    """Compile or load the kernels."""
    plan_for_users(problem_for(Users.dense(np.random.default_rng(0).random((100, 100))), 100))


def run(yardstick: float) -> Iterator[Row]:
    warm_up()
    yield from _for_everyone(yardstick)
    if (data := Path(os.environ.get("FAIRREC_DATA", ""))).joinpath("ml-100k").exists():
        yield from _movielens(data, yardstick)
    work = f"100,000 users with {CANDIDATES} candidates from {N_ITEMS:,} items"
    _, peak, printed = process([sys.executable, "-m", __name__])
    small, large = json.loads(printed)
    yield Row(work, large[0] / yardstick, "yardsticks", at_most=60)
    yield Row(f"{work}: peak memory", peak, "GB", at_most=2)
    yield Row(work, large[0] / small[0], "× the time for 10,000", at_most=12)
    yield from _rows(work, simulated(100_000), N_ITEMS, large, yardstick)


if __name__ == "__main__":
    warm_up()
    print(json.dumps([_planned(simulated(n), N_ITEMS, False) for n in (10_000, 100_000)]))
